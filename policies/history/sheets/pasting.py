"""Settings as a message gives them, ready to paste into a site file."""

import json
from collections.abc import Mapping, Sequence

Value = str | Sequence[str] | None


def toml_section(name: str, values: Mapping[str, Value]) -> str:
    """Return a section. A key whose value is not known is left as a comment to fill in."""
    return "\n".join([f"[{name}]", *(toml_setting(key, value) for key, value in values.items())])


def toml_setting(key: str, value: Value) -> str:
    """Return one line, in which nothing can act on an editor or a terminal."""
    if not value:
        return f'# {key} = "..."'
    text = json.dumps(value, ensure_ascii=False)
    return f"{key} = " + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)

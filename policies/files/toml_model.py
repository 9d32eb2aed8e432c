"""Turn a TOML file into a pydantic model, or into one message with the file, key and likely fix."""

import difflib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from policies.errors import InputError
from policies.files.access import read_text

_Model = TypeVar("_Model", bound=BaseModel)
_Location = tuple[int | str, ...]

_MOST_PROBLEMS = 5
"""Enough to mend in one go. More would push the first, often the cause of the rest, off screen."""
_MOST_GUESSES = 100
"""Guessing at a misspelt key is slow, and the wrong file may hold thousands of unknown ones."""
_UNITS = re.compile(
    r"(?<![a-z])(ms|milliseconds?|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?)(?![a-z])"
)
_SYNTAX_HINTS = (
    (r"[“”‘’]", 'Use straight quotes, as in "text".'),
    (r"[^\S \t]", "It has a special space in it, as pasted text can. Type the spaces again."),
    (r"=\s*\.\d", "Put a 0 before the decimal point."),
    (r"\^", "Write a power of ten as in 1e-6."),
    (r"=\s*\d+, ", "Put a list in brackets, as in [12, 16]."),
    (r"^\[[^\[]", "A section may appear once. For a list of them, write [[name]] each time."),
    (r"=\s*\d+,\d", "Write decimals with a point, and no separator between thousands."),
    (r"=\s*[\d.]+\s*[A-Za-z%]", "Write the number alone: its unit is in the key's name."),
    (r"=\s*[A-Za-z]", 'Put text in quotes, as in "text"; true and false are in lower case.'),
)


def load_model(path: Path, model: type[_Model]) -> _Model:
    """Read and check a TOML file. Raise InputError if anything is wrong with it."""
    return check_model(parse_toml(read_text(path), path), model, path)


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Parse TOML text, explaining a syntax error."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: not valid TOML: it is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{source}: not valid TOML: {error}.{_hint(text, error)}") from None


def check_model(values: dict[str, Any], model: type[_Model], source: object) -> _Model:
    """Build `model` from parsed values, explaining whatever is wrong with them."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = list(_problems(model, error.errors()))
    lines = [f"{source}: {problem}" for problem in problems[:_MOST_PROBLEMS]]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"... and {len(problems) - _MOST_PROBLEMS} more.")
    raise InputError("\n".join(lines))


def _hint(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].split("#")[0].strip()
    fix = next((fix for pattern, fix in _SYNTAX_HINTS if re.search(pattern, line)), "")
    # A line with a password in it must not reach a log.
    shown = line.split("=")[0] if "password" in line.lower() else line[:80]
    return f" The line reads {shown!r}. {fix}".rstrip()


def _problems(model: type[BaseModel], errors: list[ErrorDetails]) -> Iterator[str]:
    unknown = {
        error["loc"]: _likely_key(model, error["loc"])
        for error in errors[:_MOST_GUESSES]
        if error["type"] == "extra_forbidden"
    }
    # A misspelt key is one mistake, not an unknown key and a missing one.
    misspelt = {(*place[:-1], key) for place, key in unknown.items()}
    for error in errors:
        place = error["loc"]
        if place in unknown:
            yield f"{_spell(place)}: {_unknown_key(model, place, unknown[place])}"
        elif not _is_echo(error, errors, misspelt):
            yield f"{_spell(place)}: {_wrong_value(error)}".removeprefix(": ")


def _is_echo(error: ErrorDetails, errors: list[ErrorDetails], misspelt: set[Any]) -> bool:
    """Tell whether an error only follows from another one."""
    place = error["loc"]
    if error["type"] == "too_short":
        return any(other["loc"][: len(place)] == place != other["loc"] for other in errors)
    return error["type"] == "missing" and place in misspelt


def _spell(place: _Location) -> str:
    """Write a location as a user would look for it, counting list entries from 1."""
    steps = (
        f"[{step + 1}]" if isinstance(step, int) else f".{_printable(step)}"
        for step in place
        if step != "[key]"
    )
    return "".join(steps).lstrip(".")


def _printable(key: str) -> str:
    return key[:60] if key.isprintable() else repr(key[:60])


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _keys_beside(model: type[BaseModel], place: _Location) -> list[str]:
    for step in place[:-1]:
        if step in model.model_fields:
            model = next(_models_in(model.model_fields[str(step)].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _likely_key(model: type[BaseModel], place: _Location) -> str | None:
    written, keys = str(place[-1]).lower(), _keys_beside(model, place)
    same_but_unit = [key for key in keys if _UNITS.sub("", key) == _UNITS.sub("", written)]
    return next(iter(same_but_unit or difflib.get_close_matches(written, keys, n=1)), None)


def _unknown_key(model: type[BaseModel], place: _Location, likely: str | None) -> str:
    written = str(place[-1])
    if written in model.model_fields:
        return "misplaced key. Move it to the top of the file, or make it a [section] of its own."
    for section in model.model_fields:
        if written in _keys_beside(model, (section, written)):
            return f"misplaced key. Move it under [{section}]."
    if likely is None:
        return f"unknown key. The keys here are: {', '.join(_keys_beside(model, place))}."
    unit, written_unit = _UNITS.findall(likely), _UNITS.findall(written)
    if unit and written_unit and unit != written_unit:
        return f"unknown key. Use {likely}, and convert the value to that unit."
    return f"unknown key. Did you mean {likely}?"


def _wrong_value(error: ErrorDetails) -> str:
    if error["type"] == "missing":
        return "missing. Add it."
    if error["type"] == "value_error":
        return f"{error['ctx']['error']}".rstrip(".") + "."
    if error["type"] in ("model_type", "dict_type"):
        return "should be a section, written as [name] with its keys below."
    if error["type"] in ("tuple_type", "list_type"):
        return "should be a list: [a, b] for values, or one [[name]] heading an entry."
    if error["type"] == "too_short":
        return f"needs at least {error['ctx']['min_length']} entry."
    demand = error["msg"].removeprefix("Input ").removeprefix("Tuple ")
    if error["loc"][-1:] == ("[key]",) and error["type"] == "literal_error":
        return f"unknown key. It {demand}."
    return f"{demand}, but is {repr(error['input'])[:60]}. Check the value and its unit."

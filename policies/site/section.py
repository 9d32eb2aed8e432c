"""What every section of a site file shares.

The docstrings of the sections and of their fields are the text of docs/site-file.md, which
`python -m tools.references` writes. A range with no reason beside it only catches a slip, such as
a value in the wrong unit.
"""

from difflib import get_close_matches
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict


def _bare_number(value: object) -> object:
    if isinstance(value, bool | str):
        raise ValueError(
            f"should be a number, but is {repr(value)[:60]}. "
            "Write it without quotes or a unit: the unit is in the key's name"
        )
    return value


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        likely = get_close_matches(name[:60], available_timezones(), n=1) or ["Europe/Berlin"]
        raise ValueError(
            f'{name[:60]!r} is not a time zone. Use an IANA name, such as "{likely[0]}"'
        ) from None
    return name


TimeZoneName = Annotated[str, AfterValidator(_known_zone)]
Number = Annotated[float, BeforeValidator(_bare_number)]
Whole = Annotated[int, BeforeValidator(_bare_number)]


def format_versions(latest: int) -> AfterValidator:
    """Return a check that refuses a file from a later release, which might be misread."""

    def check(version: int) -> int:
        if not 1 <= version <= latest:
            raise ValueError(f"this release reads up to {latest}. Upgrade waveless")
        return version

    return AfterValidator(check)


class Section(BaseModel):
    """An immutable group of settings in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

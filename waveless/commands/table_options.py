"""The flags of every command that reads a user's table. Each overrides a key of [scans]."""

from typing import Annotated, Any

import typer

from policies.files.toml_model import check_model
from policies.site import Site
from policies.site.scans import Scans


def _option(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation, rich_help_panel="Reading the file")


TimeZone = Annotated[
    str | None, _option("ZONE", "The zone of times that name none, such as Europe/Berlin.")
]
DateOrder = Annotated[
    str | None, _option("ORDER", "day-first, month-first or year-first, for dates like 05/01/26.")
]
Encoding = Annotated[str | None, _option("NAME", "The code page of a text file, such as cp1250.")]
DecimalMark = Annotated[str | None, _option("MARK", "point or comma, for numbers like 1,234.")]


def with_flags(
    site: Site,
    time_zone: str | None,
    date_order: str | None,
    encoding: str | None,
    decimal_mark: str | None,
) -> Scans:
    """Return the site's [scans] under the given flags. The zone defaults to the calendar's."""
    flags = {
        "time_zone": time_zone,
        "date_order": date_order,
        "encoding": encoding,
        "decimal_mark": decimal_mark,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    local = {"time_zone": site.calendar.time_zone} if site.calendar else {}
    settings = local | site.scans.model_dump(exclude_none=True) | given
    return check_model(settings, Scans, "command line")

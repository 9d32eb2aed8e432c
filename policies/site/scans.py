"""How the site's tables are read: its scan logs, and its histories of counts and of picking."""

import io
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from policies.site.section import Number, Section

DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]

_Header = Annotated[str, Field(min_length=1)] | None


class Headers(Section):
    """The [scans.columns] section: what the site's own files call each column."""

    order_id: _Header = None
    item_id: _Header = None
    zone: _Header = None
    released_at: _Header = None
    chute_at: _Header = None
    packed_at: _Header = None
    packer_id: _Header = None

    time: _Header = None
    in_transit: _Header = None
    incomplete_chutes: _Header = None
    complete_chutes: _Header = None
    released_total: _Header = None
    packed_total: _Header = None
    packers: _Header = None
    pickers: _Header = None
    batch_size: _Header = None
    orders_per_hour: _Header = None


class Scans(Section):
    """The [scans] section. Each key settles something that a file may leave open."""

    time_zone: str | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    duplicate_seconds: Number = Field(default=0, ge=0, le=600)
    columns: Headers = Headers()

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            ZoneInfo("UTC" if name is None else name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone such as "Europe/Berlin"') from None
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), "utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is not an encoding such as "utf-8" or "cp1252"') from None
        return name

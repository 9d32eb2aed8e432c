"""How the site's files are read: its scan logs, and its histories of counts and of picking."""

import io
from typing import Annotated, Literal

from pydantic import Field, field_validator

from policies.site.section import Number, Section, TimeZoneName

DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]

_Header = Annotated[str, Field(min_length=1)] | None


class Headers(Section):
    """The headers that the site's own files give to each column, where they are not these keys.

    Case, spaces and punctuation in a header do not matter.
    """

    order_id: _Header = None
    """In a scan log, the order that the item belongs to."""
    item_id: _Header = None
    """In a scan log, a name for each physical item, which tells duplicate scans apart. It is
    used only if it is set here, since a column of that name often holds the article."""
    zone: _Header = None
    """In a scan log, the item's pick zone."""
    released_at: _Header = None
    """In a scan log, the time of the order's first pick."""
    chute_at: _Header = None
    """In a scan log, the time at which the item reached its chute."""
    packed_at: _Header = None
    """In a scan log, the time at which the order was packed."""
    packer_id: _Header = None
    """In a scan log, who packed the order."""

    time: _Header = None
    """In a history of counts, the time of the row."""
    in_transit: _Header = None
    """In a history of counts, the orders in transit."""
    incomplete_chutes: _Header = None
    """In a history of counts, the chutes whose order still lacks items."""
    complete_chutes: _Header = None
    """In a history of counts, the chutes whose order is complete."""
    released_total: _Header = None
    """In a history of counts, the running total of orders released."""
    packed_total: _Header = None
    """In a history of counts, the running total of orders packed."""
    packers: _Header = None
    """In a history of counts, the packers at work."""
    pickers: _Header = None
    """In a history of picking, the pickers at work."""
    batch_size: _Header = None
    """In a history of picking, the batch size in force."""
    orders_per_hour: _Header = None
    """In a history of counts or of picking, the release rate."""


class Scans(Section):
    """How `waveless fit` and `waveless validate` read the site's logs and histories.

    Most files need none of these keys. Where a file leaves something open, an error or a note
    names the key that settles it. The first four can also be given as flags.
    """

    time_zone: TimeZoneName | None = None
    """The IANA zone of times that name none. If it is not set, it is the calendar's zone, or UTC
    without a calendar."""
    date_order: DateOrder | None = None
    """How to read a date such as `05/01/26`. If it is not set, the dates themselves must show
    it, though one with dots is taken to be day first."""
    decimal_mark: DecimalMark | None = None
    """How to read a number such as `1,234`. If it is not set, the column itself must show it."""
    encoding: str | None = None
    """The code page of a text file, such as `"cp1250"`. If it is not set, it is what a
    byte-order mark says, or else UTF-8, or else Windows-1252."""
    duplicate_seconds: Number = Field(default=0, ge=0, le=600)
    """Scans of the same order and zone that are at most this far apart count as one item. Set it
    if scanners read an item twice within moments."""
    columns: Headers = Headers()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), "utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is not an encoding such as "utf-8" or "cp1252"') from None
        return name

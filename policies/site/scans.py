"""How the site's files are read: its scan logs, and its histories of counts and of picking."""

import io
from typing import Annotated, Literal

from pydantic import Field, field_validator

from policies.site.section import Number, Section, TimeZoneName

DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]

RowMeaning = Literal["unit", "line"]
AlikeRows = Literal["items", "duplicates"]

_Name = Annotated[str, Field(min_length=1)]
_Header = _Name | tuple[_Name, ...] | None


class _Names(Section):
    """A section whose every value is a name or a list of them."""

    @property
    def mapped(self) -> dict[str, tuple[str, ...]]:
        """The names under each key that has any."""
        return {key: (names,) if isinstance(names, str) else names for key, names in self if names}


class Headers(_Names):
    """The headers that the site's own files give to each column, where they are not these keys.

    Case, spaces and punctuation in a header do not matter, and the usual names need no mapping.
    Where files differ, give a list of headers.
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
    quantity: _Header = None
    """In a scan log, the units on the order line."""
    sku: _Header = None
    """In a scan log, the article or the number of the order line. It tells an order's lines apart,
    and links a pick to its chute scan."""
    event: _Header = None
    """In a scan log with a row for each event, what happened."""
    released_date: _Header = None
    """In a scan log, the date of `released_at`, if that is only a time of day."""
    chute_date: _Header = None
    """In a scan log, the date of `chute_at`, if that is only a time of day."""
    packed_date: _Header = None
    """In a scan log, the date of `packed_at`, if that is only a time of day."""

    time: _Header = None
    """In a history of counts or a log of events, the time of the row."""
    date: _Header = None
    """In any file, the date of a row whose times are only times of day."""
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
    backlog: _Header = None
    """In a history of counts, the orders that could be released."""
    pickers: _Header = None
    """In a history of counts or of picking, the pickers at work."""
    batch_size: _Header = None
    """In a history of counts or of picking, the batch size in force."""
    orders_per_hour: _Header = None
    """In a history of counts or of picking, the release rate."""


class Events(_Names):
    """What a scan log with a row for each event calls them, where the names are not usual ones.

    Case, spaces and punctuation do not matter. A file that holds one stage and has no column of
    events is told by its own name, which must contain one of these.
    """

    released: _Header = None
    """An order's release, or a pick. The earliest is the order's first pick."""
    chute: _Header = None
    """An item's arrival in its chute."""
    packed: _Header = None
    """The packing of an order."""
    ignored: _Header = None
    """Events that are none of these, and need no warning."""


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
    row: RowMeaning | None = None
    """What a row of a scan log with a `quantity` stands for: an order `"line"` of that many units,
    or one `"unit"`, whatever the quantity says. If it is not set, the rows themselves show it."""
    alike_rows: AlikeRows | None = None
    """What rows of one file are if they agree in everything: different `"items"` that were scanned
    together, or `"duplicates"` of one scan. If it is not set, their pattern shows it."""
    columns: Headers = Headers()
    events: Events = Events()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), "utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is not an encoding such as "utf-8" or "cp1252"') from None
        return name

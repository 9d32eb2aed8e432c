"""What a caller wants from a sheet, and where a header row has it."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Mapped = Mapping[str, tuple[str, ...]]
"""The headers that the site file gives to each column."""

_WHOLE_NUMBER = re.compile(r"\d+([.,]0*)?|\d([.,]\d+)?[eE]\+?\d+")
_DATE = re.compile(r"\d{1,4}([-./])\w{1,3}\1\d{2,4}|20\d\d[01]\d[0-3]\d")
# How the header of a time ends, and what stands in that place in the header of its date.
_TIME_ENDING = re.compile(r"(at|timestamp|datetime|time|ts|tm)$")
_DATE_ENDINGS = ("date", "day", "dt", "on")


@dataclass(frozen=True)
class Column:
    """One wanted column.

    A label is text with few distinct values, and a count is a whole number from 0 to `most`. An id
    is text that is only ever compared, so it is read as a hash. An optional column may be absent,
    and its cells may be blank; `blanks` allows only the latter. A time may have its date in
    another column.
    """

    name: str
    kind: Literal["text", "id", "label", "count", "number", "time"]
    optional: bool = False
    blanks: bool = False
    aliases: tuple[str, ...] = ()
    most: float = math.inf
    tentative: bool = False
    """Whether a column of this name may well mean something else. Unless the site file maps it, a
    tentative count is passed over if it holds none. A tentative id never spoils a row."""

    @property
    def date_name(self) -> str:
        """The name of the column that holds a time's date."""
        return "date" if self.name == "time" else f"{self.name.removesuffix('_at')}_date"


Form = Sequence[Column]
"""The columns of one kind of file."""


@dataclass(frozen=True)
class Header:
    """A row of column names, where each wanted column stands in it, and the first rows below."""

    cells: tuple[str, ...]
    form: Form
    places: dict[str, int]
    below: Sequence[Sequence[str]] = ()

    @property
    def missing(self) -> list[str]:
        """The required columns that the row does not name."""
        return [c.name for c in self.form if not c.optional and c.name not in self.places]

    @property
    def unused(self) -> list[int]:
        """The places of the named columns that are not read."""
        used = set(self.places.values())
        return [
            place for place, cell in enumerate(self.cells) if cell.strip() and place not in used
        ]

    def title(self, name: str) -> str:
        """Return a column's name as the file spells it."""
        return self.cells[self.places[name]].strip()

    def sample(self, place: int) -> list[str]:
        """Return the first cells of a column, blank ones included."""
        return [row[place].strip() if place < len(row) else "" for row in self.below]

    def mostly(self, place: int, holds: Callable[[str], object]) -> bool:
        """Say whether something holds for at least half of a column's first filled cells."""
        filled = list(filter(None, self.sample(place)))
        return 2 * sum(bool(holds(cell)) for cell in filled) >= len(filled)

    def has_counts(self, place: int) -> bool:
        """Say whether a column starts with whole numbers."""
        return self.mostly(place, _WHOLE_NUMBER.fullmatch)

    def has_dates(self, place: int) -> bool:
        """Say whether a column starts with dates that have no time of day."""
        return any(self.sample(place)) and self.mostly(place, _DATE.fullmatch)


def as_header(
    cells: tuple[str, ...], below: Sequence[Sequence[str]], form: Form, mapped: Mapped
) -> Header:
    """Find the columns of a form in a row. A mapped header comes first, and an alias last."""
    header = Header(cells, form, {}, below)
    keys, places = [name_key(cell) for cell in cells], header.places

    def claim(name: str, spellings: Sequence[str], fits: Callable[[int], bool]) -> None:
        found = (keys.index(key) for key in map(name_key, spellings) if key in keys)
        if name not in places and (place := next(filter(fits, found), None)) is not None:
            places[name] = place

    def is_free(place: int) -> bool:
        return place not in places.values()

    def is_free_count(place: int) -> bool:
        return is_free(place) and header.has_counts(place)

    for column in form:
        claim(column.name, mapped.get(column.name, ()), lambda _: True)
    for column in form:
        checked = column.tentative and column.kind == "count"
        claim(column.name, (column.name, *column.aliases), is_free_count if checked else is_free)
    times = [column for column in form if column.kind == "time" and column.name in places]
    for column in times:
        claim(column.date_name, mapped.get(column.date_name, ()), lambda _: True)
        stem = _TIME_ENDING.sub("", keys[places[column.name]])
        like_its_time = [*(stem + ending for ending in _DATE_ENDINGS), f"date{stem}"]
        claim(column.date_name, (column.date_name, *like_its_time), is_free)
    if any(column.date_name not in places for column in times):
        claim("date", (*mapped.get("date", ()), "date", "day"), is_free)
    return header


@lru_cache(maxsize=4096)  # Every spelling is tried on every row that may be the header.
def name_key(name: str) -> str:
    """Reduce a name to its letters and digits, so that case and spacing do not matter."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, folded)) or folded

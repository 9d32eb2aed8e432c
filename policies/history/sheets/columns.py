"""What a caller wants from a sheet, and finding the row that names those columns."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from policies.errors import InputError

# Exports may open with a title and their filters, but not with pages of them.
HEADER_WITHIN_ROWS = 100


@dataclass(frozen=True)
class Column:
    """One wanted column.

    A label is text with few distinct values, and a count is a whole number from 0. An optional
    column may be absent, and its cells may be blank; `blanks` allows only the latter.
    """

    name: str
    kind: Literal["text", "label", "count", "number", "time"]
    optional: bool = False
    blanks: bool = False
    aliases: tuple[str, ...] = ()


class MissingColumnsError(InputError):
    """No row of the file names every required column."""

    def __init__(self, missing: Sequence[str], message: str) -> None:
        super().__init__(message)
        self.missing = tuple(missing)


@dataclass(frozen=True)
class Header:
    """A row of column names, and where each wanted column stands in it."""

    cells: tuple[str, ...]
    places: dict[str, int]

    def title(self, name: str) -> str:
        """Return a column's name as the file spells it."""
        return self.cells[self.places[name]].strip()


class HeaderSearch:
    """Tries rows as the header, and remembers the nearest miss to explain a failure."""

    def __init__(self, source: object, columns: Sequence[Column], mapped: dict[str, str]) -> None:
        self._source = source
        self._mapped = mapped
        self._spellings = {
            column.name: [
                _key(spelling)
                for spelling in (mapped.get(column.name, column.name), column.name, *column.aliases)
            ]
            for column in columns
        }
        self._required = [column.name for column in columns if not column.optional]
        self._nearest = Header((), {})

    def find(self, rows: Iterable[Sequence[str | None]]) -> tuple[int, Header] | None:
        """Return the first row that names every required column, and its index."""
        for index, row in enumerate(rows):
            cells = tuple(cell or "" for cell in row)
            keys = [_key(cell) for cell in cells]
            header = Header(cells, self._places(keys))
            if all(name in header.places for name in self._required):
                self._refuse_doubles(header, keys)
                return index, header
            self._nearest = max(self._nearest, header, key=_likeness)
        return None

    def failure(self) -> MissingColumnsError:
        """Return the error for a file in which no row was the header."""
        missing = [name for name in self._required if name not in self._nearest.places]
        found = [cell.strip()[:40] for cell in self._nearest.cells if cell.strip()][:30]
        if not found:
            return MissingColumnsError(missing, f"{self._source}: the file is empty.")
        wanted = ", ".join(repr(self._mapped.get(name, name)) for name in missing)
        return MissingColumnsError(
            missing,
            f"{self._source}: no column {wanted}. The likeliest header row has {found}. Rename the "
            f'columns, or map them under [scans.columns] in the site file: {missing[0]} = "...".',
        )

    def _places(self, keys: list[str]) -> dict[str, int]:
        return {
            name: places[0]
            for name, spellings in self._spellings.items()
            if (places := [keys.index(spelling) for spelling in spellings if spelling in keys])
        }

    def _refuse_doubles(self, header: Header, keys: list[str]) -> None:
        for name, place in header.places.items():
            if keys.count(keys[place]) > 1:
                raise InputError(
                    f"{self._source}: two columns are called {header.title(name)!r}. "
                    "Rename or remove one."
                )


def _likeness(header: Header) -> tuple[int, int]:
    return len(header.places), sum(cell.strip()[:1].isalpha() for cell in header.cells)


def _key(name: str) -> str:
    """Reduce a column name to its letters and digits, so that case and spacing do not matter."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, folded)) or folded

"""Finding the row that names the wanted columns, or saying how to map those that it lacks."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from policies.errors import InputError
from policies.history.sheets.columns import Form, Header, Mapped, as_header, name_key
from policies.history.sheets.pasting import toml_section

# Exports may open with a title and their filters, but not with pages of them.
_HEADER_WITHIN_ROWS = 100
# Enough rows below a header to show what each column holds.
_SAMPLE_ROWS = 200
HEAD_ROWS = _HEADER_WITHIN_ROWS + _SAMPLE_ROWS


class MissingColumnsError(InputError):
    """No row of the file names every required column."""

    def __init__(self, missing: Sequence[str], message: str, nearest: Header | None = None) -> None:
        super().__init__(message)
        self.missing = tuple(missing)
        self.nearest = nearest
        """The row that is likeliest to be the header, unless the file is empty."""


class HeaderSearch:
    """Tries rows as the header, and remembers the nearest miss to explain a failure."""

    def __init__(self, source: object, forms: Sequence[Form], mapped: Mapped) -> None:
        self._source, self._forms, self._mapped = source, forms, mapped
        self._nearest = Header((), forms[0], {})

    def find(self, head: Iterable[Sequence[object]]) -> tuple[int, Header] | None:
        """Return the first row that has every required column of some form, and its index."""
        rows = [tuple("" if cell is None else str(cell) for cell in row) for row in head]
        for index, cells in enumerate(rows[:_HEADER_WITHIN_ROWS]):
            for form in self._forms:
                header = as_header(cells, rows[index + 1 :], form, self._mapped)
                if not header.missing:
                    self._refuse_doubles(header)
                    return index, header
                self._nearest = max(self._nearest, header, key=_likeness)
        return None

    def failure(self) -> MissingColumnsError:
        """Return the error for a file in which no row was the header."""
        header = self._nearest
        if not any(cell.strip() for cell in header.cells):
            return MissingColumnsError(header.missing, f"{self._source}: the file is empty.")
        unused = {name_key(header.cells[place]): header.cells[place] for place in header.unused}
        guesses: dict[str, str | None] = {}
        for name in header.missing:
            close = get_close_matches(name_key(name), unused, n=1)
            guesses[name] = unused.pop(close[0]).strip() if close else None
        return missing_columns(self._source, header, header.missing, self._mapped, guesses)

    def _refuse_doubles(self, header: Header) -> None:
        keys = [name_key(cell) for cell in header.cells]
        for column in header.form:
            place = header.places.get(column.name)
            if place is None or keys.count(keys[place]) == 1:
                continue
            copies = [header.sample(at) for at, key in enumerate(keys) if key == keys[place]]
            # A join of two tables repeats their common columns, which does no harm.
            if not (column.tentative and all(copy == copies[0] for copy in copies)):
                raise InputError(
                    f"{self._source}: two columns are called {header.title(column.name)!r}. "
                    "Rename or remove one."
                )


def missing_columns(
    source: object,
    header: Header,
    missing: Sequence[str],
    mapped: Mapped,
    guesses: dict[str, str | None],
) -> MissingColumnsError:
    """Return the error for a header that lacks some columns, with a mapping to paste."""
    wanted = ", ".join(repr(mapped.get(name, (name,))[0]) for name in missing)
    found = [cell.strip()[:40] for cell in header.cells if cell.strip()][:30]
    return MissingColumnsError(
        missing,
        f"{source}: no column {wanted}. The likeliest header row has {found}. Rename the columns, "
        "or map them under [scans.columns] in the site file. Check this guess, and paste it:\n\n"
        f"{toml_section('scans.columns', guesses)}\n",
        header,
    )


def _likeness(header: Header) -> tuple[int, int]:
    words = sum(cell.strip()[:1].isalpha() and "\ufffd" not in cell for cell in header.cells)
    return len(header.places), words

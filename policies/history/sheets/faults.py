"""Bad cells: which rows they spoil, and the first few of them by line and column."""

from bisect import bisect_right
from collections.abc import Callable

import polars as pl

from policies.history.sheets.columns import Header
from policies.history.sheets.delimited import Block

# Enough to show a pattern, on one screen.
_MOST_SHOWN = 10


class Faults:
    """Collects faults by row, counted from 0 through all the blocks of a file."""

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._origins: list[tuple[Header, str]] = []
        self._rows = [pl.Series(dtype=pl.UInt32)]
        self._first: list[tuple[int, str | None, str]] = []

    def enter(self, block: Block, start: int) -> None:
        """Record that the rows from `start` on come from this block."""
        self._starts.append(start)
        self._origins.append((block.header, block.place))

    def add(
        self, bad: pl.Series, column: str | None, explain: Callable[[int], str], start: int = 0
    ) -> None:
        """Record the rows marked in `bad`, whose first is row `start`, and `explain` a few."""
        indices = bad.arg_true()
        self._rows.append(indices + start)
        self._first += [(start + index, column, explain(index)) for index in indices[:_MOST_SHOWN]]

    def rows(self) -> pl.Series:
        """Return every bad row once."""
        return pl.concat(self._rows).unique()

    def examples(self, lines: pl.Series) -> list[str]:
        """Describe the first faults, given the line of each row."""
        examples = []
        for row, column, fault in sorted(self._first, key=lambda fault: fault[0])[:_MOST_SHOWN]:
            examples.append(f"{self.place(row, lines[row], column)}: {fault}")
        return examples

    def place(self, row: int, line: int, column: str | None) -> str:
        """Say where a cell is, in the file's own terms."""
        header, place = self._origins[bisect_right(self._starts, row) - 1]
        title = f", column {header.title(column)!r}" if column in header.places else ""
        return f"{place.format(line)}{title}"

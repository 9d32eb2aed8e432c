"""CSV in which text stays text, whichever spreadsheet opens it."""

import csv
import io
from collections.abc import Iterable, Sequence

Cell = str | float | None

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Return rows as CSV. Text that would be taken for a formula gets an apostrophe first."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows([_as_text(cell) for cell in row] for row in rows)
    return text.getvalue()


def _as_text(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    # Control characters would act on a terminal that shows the file.
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in cell)
    return f"'{shown}" if shown.lstrip().startswith(_FORMULA_STARTS) else shown

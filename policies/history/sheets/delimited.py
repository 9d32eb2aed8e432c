"""Delimited text, read a block at a time so that memory follows the columns kept, not the file.

Polars splits each block. One that it cannot split line for line (a stray quote, a line break in
a cell) goes to the slower and more forgiving csv module, so line numbers are always exact.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import IO, NamedTuple

import polars as pl

from policies.errors import InputError
from policies.files.access import marked_encoding
from policies.history.sheets.columns import Header
from policies.history.sheets.header_search import HEAD_ROWS, HeaderSearch

# Far beyond any real row, and under the csv module's limit for one cell.
LONGEST_LINE = 100_000

# Large enough for polars to be quick, and small enough to keep little raw text in memory.
_BLOCK_CHARACTERS = 1 << 24
# A last row is judged by this many before it, which show what a whole row looks like.
_TAIL_ROWS = 100
_SEPARATORS = ",;\t|"
_CODE_PAGES = (*(f"cp125{digit}" for digit in "2013456"), "cp932", "gbk", "cp949", "cp950")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class Block(NamedTuple):
    """Raw cells under the wanted names, with `line` and perhaps `surplus` (a cell too many)."""

    cells: pl.DataFrame
    header: Header
    place: str
    separator: str | None = None
    done: float = 0.0
    cut_short: bool = False
    """Whether the file ends in the middle of this block's last row."""


def delimited_blocks(
    path: Path, data: IO[bytes], search: HeaderSearch, encoding: str | None, notes: list[str]
) -> Iterator[Block]:
    """Find the encoding, the separator and the header, and yield the rows below it."""
    head = data.read(4 * LONGEST_LINE)  # a character takes up to four bytes
    data.seek(0)
    known = marked_encoding(head) or encoding
    encoding, separator, index, header = _layout(path, head, known, search)
    if not known and encoding != "utf-8":
        notes.append(_guessed_encoding(index + 1, header.cells, encoding))
    errors = "strict" if known else "surrogateescape"
    # Left open on purpose: the caller owns `data`.
    text = io.TextIOWrapper(data, encoding, errors)
    line, mended = index + 2, encoding != "utf-8"
    try:
        for _ in range(index + 1):
            text.readline()
        while block := _next_block(path, text, line):
            is_last = len(block) < _BLOCK_CHARACTERS
            whole_cells = _before_the_cut(block, separator, header) if is_last else None
            block = whole_cells or block
            if not block.isascii() and _UNDECODED.search(block):
                if not mended:
                    notes.append(_guessed_western(block, separator, header, line))
                block, mended = block.translate(_WINDOWS_1252), True
            cells, lines = _split_quickly(block, separator, header, line) or _split_carefully(
                path, block, text, separator, header, line
            )
            yield Block(cells, header, "line {}", separator, cut_short=whole_cells is not None)
            line += lines
    except UnicodeError as error:
        raise InputError(
            f"{path}: not valid {encoding}, or cut short. Name its encoding with --encoding."
        ) from error
    finally:
        text.detach()


def _layout(
    path: Path, head: bytes, known: str | None, search: HeaderSearch
) -> tuple[str, str, int, Header]:
    """Return the first encoding and separator under which some line is the header."""
    for encoding in (known,) if known else ("utf-8", *_CODE_PAGES):
        text = head.decode(encoding, "replace")
        lines = list(islice(io.StringIO(text, newline=None), HEAD_ROWS))
        for separator in _SEPARATORS:
            if found := search.find(_cells(line, separator) for line in lines):
                return encoding, separator, *found
        if "\0" in text:
            raise InputError(f"{path}: not a sheet. Save it as CSV, Parquet or xlsx.")
        if head.isascii():
            break
    raise search.failure()


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:LONGEST_LINE]], delimiter=separator, skipinitialspace=True), [])


def _guessed_western(block: str, separator: str, header: Header, first_line: int) -> str:
    """Show the first text that is not UTF-8, from a column that is read if there is any."""
    lines = enumerate(io.StringIO(block), first_line)
    odd = ((line, _cells(text, separator)) for line, text in lines if _UNDECODED.search(text))
    rows = list(islice(odd, HEAD_ROWS))
    read = (
        (line, [cells[place]])
        for line, cells in rows
        for place in header.places.values()
        if place < len(cells) and _UNDECODED.search(cells[place])
    )
    line, cells = next(read, rows[0])
    return _guessed_encoding(line, [cell.translate(_WINDOWS_1252) for cell in cells], "cp1252")


def _guessed_encoding(line: int, cells: Sequence[str], encoding: str) -> str:
    example = next((cell for cell in cells if not cell.isascii()), "")
    return (
        f"Line {line} is not UTF-8, so such text was read as {encoding}, which gives "
        f"{example.strip()[:40]!r}. If that looks wrong, give the right code page with --encoding."
    )


def _before_the_cut(block: str, separator: str, header: Header) -> str | None:
    """If the file ends in the middle of a row, return its last block without the broken cell."""
    text = block.rstrip("\n")
    *earlier, last = text.rsplit("\n", _TAIL_ROWS)[-_TAIL_ROWS:]
    rows, cells = [_cells(line, separator) for line in earlier if line], _cells(last, separator)
    if not last.strip(f' "\0\x1a{separator}') or (last.count('"') % 2 and text != block):
        return None
    width = len(header.cells)
    if len(cells) < width:
        # Some programs leave out the blank cells at the end of every row.
        is_cut = all(len(row) >= width for row in rows) if rows else text == block
    else:
        lengths = [len(row[-1]) for row in rows if row[-1]]
        is_fixed = len(lengths) > _TAIL_ROWS / 2 and len(set(lengths)) == 1
        is_cut = text == block and is_fixed and 0 < len(cells[-1]) < lengths[0]
    if not is_cut:
        return None
    kept = io.StringIO()
    csv.writer(kept, delimiter=separator, lineterminator="\n").writerow(
        [*cells[:-1], "", ""][:width]
    )
    return text.removesuffix(last) + kept.getvalue()


def _next_block(path: Path, text: IO[str], line: int) -> str:
    block, rest = text.read(_BLOCK_CHARACTERS), text.readline(LONGEST_LINE)
    if len(rest) == LONGEST_LINE:
        line += block.count("\n")
        raise InputError(f"{path}: line {line} is over the limit of {LONGEST_LINE:,} characters.")
    return block + rest


def _places(header: Header) -> dict[str, int]:
    return {**header.places, "surplus": len(header.cells)}


def _split_quickly(
    block: str, separator: str, header: Header, first_line: int
) -> tuple[pl.DataFrame, int] | None:
    if '"' in block and f'{separator} "' in block:
        return None
    places = _places(header)
    names = separator.join(map(str, range(places["surplus"] + 1)))
    try:
        cells = pl.read_csv(
            f"{names}\n{block}".encode(),
            separator=separator,
            columns=sorted(set(places.values())),
            infer_schema=False,
            truncate_ragged_lines=True,
        )
    except pl.exceptions.ComputeError:
        return None
    if cells.height != block.count("\n") + (not block.endswith("\n")):
        return None
    named = cells.select(pl.col(str(place)).alias(name) for name, place in places.items())
    return named.with_row_index("line", first_line), cells.height


def _split_carefully(
    path: Path, block: str, rest: IO[str], separator: str, header: Header, first_line: int
) -> tuple[pl.DataFrame, int]:
    """Split with the csv module, reading on into `rest` if the block ends inside a quoted cell."""
    places, lines = _places(header), io.StringIO(block).readlines()
    further = (line.translate(_WINDOWS_1252) for line in rest)
    reader = csv.reader(chain(lines, further), delimiter=separator, skipinitialspace=True)
    padding, rows = [""] * (places["surplus"] + 1), []
    while reader.line_num < len(lines):
        line = first_line + reader.line_num
        try:
            row = next(reader)
        except csv.Error:
            row = None
        ran_on = first_line + reader.line_num > line + 1
        if row is None or (ran_on and _swallowed_rows(row, separator, len(header.cells))):
            raise InputError(f'{path}: line {line} opens a quote (") that it does not close.')
        row += padding
        rows.append((line, *(row[place] for place in places.values())))
    schema = {"line": pl.UInt32, **dict.fromkeys(places, pl.String)}
    return pl.DataFrame(rows, schema, orient="row"), reader.line_num


def _swallowed_rows(row: list[str], separator: str, width: int) -> bool:
    """Tell a cell that has run over other rows from one that merely holds a line break."""
    return any("\n" in cell and cell.count(separator) >= width - 1 for cell in row)

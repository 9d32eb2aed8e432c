"""From a file of any kind, told by its first bytes, to blocks of raw cells."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import fastexcel
import polars as pl

from policies.errors import InputError
from policies.history.sheets.columns import Header
from policies.history.sheets.delimited import Block, delimited_blocks
from policies.history.sheets.header_search import HEAD_ROWS, HeaderSearch

_GZIP, _ZIP, _PARQUET, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_SPELT_TYPES = (pl.String, pl.Categorical, pl.Enum, pl.Boolean, pl.Date, pl.Time, pl.Datetime)
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
# Large enough for polars to be quick, and small enough to keep little raw text in memory.
_PARQUET_BLOCK_ROWS = 1_000_000
# The type of a cell that holds any error but #N/A, which is how a look-up says "none".
_ERROR_TYPE = re.compile(rb' t="e"(?=[^<]*(?:<f[^<]*(?:</f>\s*)?)?<v>(?!#N/A<))')
_DAMAGE = (
    EOFError,
    zlib.error,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
)


def read_blocks(
    path: Path, search: HeaderSearch, encoding: str | None, notes: list[str]
) -> Generator[Block, None, None]:
    """Yield the rows below the header. Whatever had to be assumed is added to `notes`."""
    try:
        with _seekable(path) as file:
            size = file.seek(0, io.SEEK_END)
            with _unpacked(path, file) as data:
                for block in _blocks(path, data, search, encoding, notes):
                    yield block._replace(done=block.done or file.tell() / size)
    except _DAMAGE as error:
        cause = repr(str(error).partition("\n")[0][:100])
        raise InputError(f"{path}: damaged or cut short ({cause}). Export it again.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from error


def _blocks(
    path: Path, data: IO[bytes], search: HeaderSearch, encoding: str | None, notes: list[str]
) -> Iterator[Block]:
    magic = _magic(data)
    if magic == _PARQUET:
        return _parquet_blocks(data.read(), search)
    if magic in (_ZIP, _OLD_EXCEL):
        return _workbook_blocks(data.read(), search, notes)
    return delimited_blocks(path, data, search, encoding, notes)


def _magic(data: IO[bytes]) -> bytes:
    data.seek(0)
    magic = data.read(4)
    data.seek(0)
    return magic


@contextmanager
def _seekable(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        yield file if file.seekable() else io.BytesIO(file.read())


@contextmanager
def _unpacked(path: Path, file: IO[bytes]) -> Iterator[IO[bytes]]:
    magic = _magic(file)
    if magic.startswith(_GZIP):
        with gzip.open(file) as data:
            yield cast(IO[bytes], data)
    elif magic == _ZIP:
        with zipfile.ZipFile(file) as archive:
            is_workbook = _WORKBOOK_PARTS.intersection(archive.namelist())
            yield file if is_workbook else _only_member(path, archive)
    else:
        yield file


def _only_member(path: Path, archive: zipfile.ZipFile) -> IO[bytes]:
    names = [name for name in archive.namelist() if name[-1] != "/" and "__MACOSX" not in name]
    if len(names) != 1:
        raise InputError(f"{path}: this archive holds {len(names)} files. Unpack the one to read.")
    try:
        return archive.open(names[0])
    except RuntimeError as error:
        raise InputError(f"{path}: this archive is locked or unusual. Unpack it first.") from error


def _parquet_blocks(data: bytes, search: HeaderSearch) -> Iterator[Block]:
    table = pl.scan_parquet(io.BytesIO(data))
    found = search.find([table.collect_schema().names(), *_plain_rows(table.head(HEAD_ROWS))])
    if found is None or found[0] > 0:
        raise search.failure()
    header, height = found[1], table.select(pl.len()).collect().item()
    for start in range(0, height, _PARQUET_BLOCK_ROWS):
        cells = _wanted(table.slice(start, _PARQUET_BLOCK_ROWS), header, start + 1)
        yield Block(cells, header, "row {}", done=(start + cells.height) / height)


def _plain_rows(table: pl.LazyFrame) -> list[tuple[object, ...]]:
    """Return the rows as text, blank where a column has no plain spelling."""
    columns = (
        pl.nth(place).cast(pl.String)
        if dtype.is_numeric() or dtype in _SPELT_TYPES
        else pl.lit(None).alias(name)
        for place, (name, dtype) in enumerate(table.collect_schema().items())
    )
    return table.with_columns(columns).collect().rows()


def _workbook_blocks(data: bytes, search: HeaderSearch, notes: list[str]) -> Iterator[Block]:
    """Read every sheet that has the header, since a long log runs over several."""
    book, read = fastexcel.read_excel(_errors_as_text(data)), []
    for name in book.sheet_names:
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
        if found := search.find(sheet.head(HEAD_ROWS).iter_rows()):
            index, header = found
            cells = _wanted(sheet.lazy().slice(index + 1), header, index + 2)
            sheet_name = repr(name).replace("{", "{{").replace("}", "}}")
            yield Block(cells, header, f"sheet {sheet_name}, line {{}}", done=1.0)
            read.append(name)
    if not read:
        raise search.failure()
    if len(read) > 1:
        notes.append(f"The sheets {read} were read as one.")


def _errors_as_text(data: bytes) -> bytes:
    """Retype error cells, which the reader would take for blanks or, if they are new, refuse."""
    if not data.startswith(_ZIP):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        sheets = (name for name in book.namelist() if name.startswith("xl/worksheets/"))
        if not any(_ERROR_TYPE.search(book.read(name)) for name in sheets):
            return data
        retyped = io.BytesIO()
        with zipfile.ZipFile(retyped, "w") as copy:
            for name in book.namelist():
                copy.writestr(name, _ERROR_TYPE.sub(b' t="str"', book.read(name)))
    return retyped.getvalue()


def _wanted(table: pl.LazyFrame, header: Header, first_line: int) -> pl.DataFrame:
    columns = (pl.nth(place).alias(name) for name, place in header.places.items())
    return table.select(columns).with_row_index("line", first_line).collect()

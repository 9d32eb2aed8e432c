"""Reading users' files as they are really saved, and writing ours so that none is ever torn."""

import codecs
import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from policies.errors import InputError, WavelessError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a file's first bytes give away, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: in mostly Latin text, well over half of every other byte is zero.
    sample = head[:256]
    if sample[1::2].count(0) > len(sample) // 4:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) // 4:
        return "utf-16-be"
    return None


def decode_text(data: bytes, source: object) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and make every line end in a plain newline."""
    marked = marked_encoding(data)
    for encoding in (marked,) if marked else ("utf-8", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{source}: this is not a text file in a known encoding. Save it as UTF-8.")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Read a whole file, refusing one over `max_bytes` without reading further."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes for such a file.")
    return data


def read_text(path: Path, max_bytes: int = 1 << 20) -> str:
    """Read a small text file, however it was saved. The limit keeps a wrong path out of memory."""
    return decode_text(read_bytes(path, max_bytes), path)


def check_writable(path: Path, *inputs: Path) -> None:
    """Refuse an output path now, rather than after a long job or at the cost of an input."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: is an input, and would be overwritten. Choose another --out.")
    if path.is_dir():
        raise InputError(f"{path}: is a folder, but a file is to be written there.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"{folder}: is a file, but a folder is needed there.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: no permission to write there.")


def check_page_writable(path: Path, *inputs: Path) -> None:
    """Like `check_writable`, and refuse to put a page in the place of another kind of file."""
    check_writable(path, *inputs)
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: exists and is not a page. Give --out a name ending in .html.")


def write_atomically(path: Path, content: bytes | str | Iterable[bytes]) -> None:
    """Replace `path` so that a reader, or a crash, finds either the old file or the new one."""
    content = content.encode() if isinstance(content, str) else content
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.writelines([content] if isinstance(content, bytes) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        _sync_folder(path.parent)
    except OSError as error:
        raise WavelessError(f"{path}: cannot be written: {error.strerror}.") from error


def _sync_folder(folder: Path) -> None:
    # A rename survives a power cut only once its folder is flushed, which Windows cannot do.
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

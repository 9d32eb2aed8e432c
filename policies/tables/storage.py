"""The tables file. One file holds every table, so one rename replaces them all.

line 1   "waveless-tables", a space, the format version
line 2   SHA-256, in hex, of everything after this line
line 3   the manifest, as JSON
then     zlib blocks of little-endian 16-bit rates, whose sizes the manifest lists
"""

import hashlib
import json
from dataclasses import asdict
from itertools import accumulate, pairwise
from os import PathLike
from pathlib import Path
from typing import Any

from policies.errors import InputError
from policies.files.access import read_bytes, write_atomically
from policies.tables.certificate import Certificate
from policies.tables.closures import Size, Span
from policies.tables.grid import Axis, RateGrid
from policies.tables.look_ahead import LeadTimes, LookAhead
from policies.tables.table_set import Table, Tables

FORMAT_VERSION = 2
"""Version 2 only adds keys to the manifest, and their defaults describe version 1."""

_MAGIC = b"waveless-tables"
_MOST_BYTES = 1 << 29
"""Half a gigabyte, so that a wrong file cannot use up the daemon's memory."""


def tables_path(directory: str | PathLike[str]) -> Path:
    """Return the file in which a tables directory keeps its tables."""
    return Path(directory) / "policy.tables"


def write_tables(tables: Tables, directory: str | PathLike[str]) -> None:
    """Do the work of `Tables.save`, by one rename."""
    body = _encode(tables)
    checksum = hashlib.sha256(body).hexdigest().encode()
    head = b"%s %d\n%s\n" % (_MAGIC, FORMAT_VERSION, checksum)
    write_atomically(tables_path(directory), head + body)


def load_tables(directory: str | PathLike[str]) -> Tables:
    """Read the tables that `waveless solve` wrote. Raise InputError if they are not whole."""
    path = Path(directory) if Path(directory).is_file() else tables_path(directory)
    if not path.exists():
        raise InputError(f"{directory}: no tables here. Build them with `waveless solve`.")
    title, checksum, body = [*read_bytes(path, _MOST_BYTES).split(b"\n", 2), b"", b""][:3]
    magic, _, version = title[:40].partition(b" ")
    if magic != _MAGIC or not version.isdigit():
        raise InputError(f"{path}: this is not a tables file. Build one with `waveless solve`.")
    if not 1 <= int(version) <= FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {int(version)}, but this release reads up to "
            f"{FORMAT_VERSION}. Upgrade waveless, or solve again."
        )
    if hashlib.sha256(body).hexdigest().encode() != checksum:
        raise InputError(f"{path}: damaged, its checksum does not match. Copy or solve it again.")
    try:
        return _decode(body)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: its manifest is malformed ({error!r}). Solve again.") from error


def _encode(tables: Tables) -> bytes:
    # Many grids share their axes or their rates, so each is stored once and named by its index.
    blocks: dict[bytes, int] = {}
    axes: dict[Axis, int] = {}

    def entry(grid: RateGrid) -> dict[str, Any]:
        return vars(grid) | {
            "axes": [axes.setdefault(axis, len(axes)) for axis in grid.axes],
            "packed_steps": blocks.setdefault(grid.packed_steps, len(blocks)),
        }

    def size(end: Size) -> dict[str, Any]:
        return end._asdict() | {"certificate": asdict(end.certificate)}

    manifest: dict[str, Any] = {
        "site_name": tables.site_name,
        "built_from": tables.built_from,
        "method": tables.method,
        "tables": [
            {"certificate": asdict(table.certificate), "grid": entry(table.grid)}
            for _, table in sorted(tables.by_packers.items())
        ],
    }
    if isinstance(ahead := tables.look_ahead, LeadTimes):
        manifest["lead_times"] = vars(ahead)
    elif ahead:
        grids = [[*pair, [entry(grid) for grid in stages]] for pair, stages in ahead.grids.items()]
        manifest["look_ahead"] = vars(ahead) | {"grids": grids}
    manifest["spans"] = [
        {"grid": entry(span.grid), "small": size(span.small), "large": size(span.large)}
        for span in tables.spans
    ]
    manifest |= {"axes": list(axes), "block_sizes": [len(block) for block in blocks]}
    return b"".join([json.dumps(manifest, separators=(",", ":")).encode(), b"\n", *blocks])


def _decode(body: bytes) -> Tables:
    start = body.index(b"\n") + 1
    manifest = json.loads(body[:start])
    offsets = accumulate(manifest["block_sizes"], initial=start)
    blocks = [body[begin:end] for begin, end in pairwise(offsets)]
    axes = [tuple(axis) for axis in manifest["axes"]]

    def grid(entry: dict[str, Any]) -> RateGrid:
        entry["axes"] = tuple(axes[index] for index in entry["axes"])
        entry["packed_steps"] = blocks[entry["packed_steps"]]
        if "weights" in entry:
            entry["weights"] = tuple(map(tuple, entry["weights"]))
        return RateGrid(**entry)

    def size(entry: dict[str, Any]) -> Size:
        return Size(entry["chutes"], entry["scale"], Certificate(**entry["certificate"]))

    look_ahead: LeadTimes | LookAhead | None = None
    if leads := manifest.get("lead_times"):
        look_ahead = LeadTimes(tuple(leads["levels"]), tuple(map(tuple, leads["minutes"])))
    elif ahead := manifest.get("look_ahead"):
        look_ahead = LookAhead(
            tuple(ahead["levels"]),
            tuple(ahead["minutes"]),
            ahead["horizon_minutes"],
            {(a, b): tuple(map(grid, stages)) for a, b, stages in ahead["grids"]},
        )
    tables = [Table(grid(t["grid"]), Certificate(**t["certificate"])) for t in manifest["tables"]]
    return Tables(
        site_name=manifest["site_name"],
        built_from=manifest["built_from"],
        method=manifest["method"],
        by_packers={table.certificate.packers: table for table in tables},
        look_ahead=look_ahead,
        spans=tuple(
            Span(grid(span["grid"]), size(span["small"]), size(span["large"]))
            for span in manifest.get("spans", ())
        ),
    )

"""What a column with an unknown name probably holds, by that name and by its first cells."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from policies.errors import InputError
from policies.history.logs.layouts.forms import STAGES
from policies.history.sheets import Header, MissingColumnsError, name_key
from policies.history.sheets.header_search import missing_columns
from policies.history.sheets.pasting import toml_setting
from policies.history.sheets.times import TimeReader
from policies.site.scans import Scans

_TIMES = (*STAGES.values(), "time")
# Enough of a header to tell what kind of file it is.
_MOST_SHOWN = 10
# Parts of headers, in the languages whose month names are read too.
_HINTS = {
    "packed_at": "pack|emball|embal|imball|end|finish|done|fertig",
    "chute_at": "chute|sort|arriv|divert|rutsche|ankunft|goulotte|lleg|aankomst",
    "released_at": "releas|pick|start|begin|frei|kommiss|prel|liber|vrijg",
    "quantity": "qty|quant|units|pieces|pcs|eaches|(^|item|unit|piece)(count|cnt)$|menge|anzahl"
    "|stück|stk|qt[eéà]|cantid|aantal",
    "packer_id": "packer|packedby|packuser|packop|operat|user|employee|worker|mitarbeiter|emball",
    "zone": "zon[ae]|area|bereich|secteur|gebied",
    "event": "event|type|status|activ|action|step|stage|ereignis|vorgang",
    "order_id": "ord|auftr|aufnr|bestell|commande|pedido|shipment|deliver|vbeln",
}
_LOSSES = {
    "quantity": "quantities, so each row counts as one unit",
    "zone": "pick zones",
    "packer_id": "the packers",
}
# A column that says these of some rows marks rows that may not belong in the log.
_VOID = re.compile(r"cancel|void|delete|storn|annul", re.IGNORECASE)
_SORTER = re.compile(r"(sorter|site|warehouse|facility)(id|name|no|code)?")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?", re.IGNORECASE)


def with_guess(
    path: Path, header: Header, scans: Scans, missing: Sequence[str] = ()
) -> MissingColumnsError:
    """Return the error for a header that is not a scan log's, with the likeliest mapping."""
    times = _times(header, scans)
    if not (times or header.places):
        return MissingColumnsError(
            ["order_id", *STAGES.values()],
            f"{path}: no column 'order_id', and none that holds times. Its likeliest header is "
            f"{[cell[:40] for cell in header.cells[:_MOST_SHOWN]]}.",
        )
    named = [name for name in STAGES.values() if name in header.places]
    is_events = not (missing or named) and len(times) == 1
    needed = ["order_id", *(["event", "time"] if is_events else STAGES.values())]
    taken = {name: place for name, place in header.places.items() if place not in times}
    unnamed = [name for name in needed if name not in header.places]
    free_times = [place for place in times if place in header.unused]
    guessed = _match_times(header, [name for name in unnamed if name in _TIMES], free_times)
    others = [place for place in header.unused if place not in times]
    guessed |= _match_dates(header, guessed, others)
    others = [place for place in others if place not in guessed.values()]
    wanted = [name for name in (*needed, *_LOSSES) if name not in _TIMES and name not in taken]
    guessed |= _match_others(header, wanted, others, taken.get("order_id"))
    titles = {name: header.cells[place].strip() for name, place in guessed.items()}
    lacking = missing or unnamed or header.missing
    guesses: dict[str, str | None] = {**dict.fromkeys(lacking), **titles}
    return missing_columns(path, header, lacking, scans.columns.mapped, guesses)


def ignored_columns(header: Header, absent: set[str]) -> Iterator[str]:
    """Warn of each unread column that looks like one of those `absent`, or parts the rows."""
    for place in header.unused:
        title, values = header.cells[place].strip(), set(filter(None, header.sample(place)))
        for name in (name for name in _LOSSES if name in absent):
            if _is_hinted(header, place, name) and _matters(header, place, name):
                yield (
                    f"The column {title!r} is not read, but looks as if it holds {_LOSSES[name]}. "
                    f"If so, add {toml_setting(name, title)} under [scans.columns]."
                )
        if void := sorted(filter(_VOID.match, values)):
            yield (
                f"The column {title!r} is not read, so rows marked {void[0][:40]!r} count like the "
                "rest. Leave them out of the export if their items never went to the sorter."
            )
        elif _SORTER.fullmatch(name_key(title)) and len(values) > 1:
            yield (
                f"The column {title!r} is not read, but has several values. If the log covers "
                "several sorters, export each by itself."
            )


def _is_hinted(header: Header, place: int, name: str) -> bool:
    return name in _HINTS and re.search(_HINTS[name], name_key(header.cells[place])) is not None


def _matters(header: Header, place: int, name: str) -> bool:
    values = set(filter(None, header.sample(place)))
    if name == "quantity":
        return bool(values) and header.mostly(place, re.compile(r"\d").match)
    return len(values) > 1 and not header.mostly(place, _CLOCK.search)


def _times(header: Header, scans: Scans) -> list[int]:
    """Return the places of the columns that hold times, from the earliest to the latest."""
    settings = scans.model_copy(
        update={"time_zone": "UTC", "date_order": scans.date_order or "day-first"}
    )
    medians: dict[int, float] = {}
    for place in range(len(header.cells)):
        cells = [cell for cell in header.sample(place) if cell]
        if cells and header.mostly(place, _CLOCK.fullmatch):
            cells = [f"2000-01-01 {cell}" for cell in cells]
        elif header.mostly(place, re.compile(r"\d{1,9}").fullmatch):
            continue  # Short ids would pass for day numbers.
        if (median := _median_time(cells, settings)) is not None:
            medians[place] = median
    return sorted(medians, key=medians.__getitem__)


def _median_time(cells: list[str], scans: Scans) -> float | None:
    for order in (scans.date_order, "month-first"):
        reader = TimeReader("", scans.model_copy(update={"date_order": order}), [])
        try:
            parts = reader.split(pl.Series(cells, dtype=pl.String))
            reader.settle()
        except InputError:
            return None
        instants = reader.join(parts["hour"], parts["seconds"]).drop_nulls().drop_nans().sort()
        if 2 * len(instants) > len(cells):
            return float(instants[len(instants) // 2])
    return None


def _match_times(header: Header, names: list[str], places: list[int]) -> dict[str, int]:
    """Match by name, and the rest by the order in which the times come."""
    if len(places) == len(names):
        return dict(zip(names, places, strict=True))
    found = _match_hints(header, names, places)
    rest = [place for place in places if place not in found.values()]
    unmatched = [name for name in names if name not in found]
    return found | dict(zip(reversed(unmatched), reversed(rest), strict=False))


def _match_dates(header: Header, times: dict[str, int], places: list[int]) -> dict[str, int]:
    """Give each time of day the nearest date before it, or all of them the only date."""
    dates = [place for place in places if header.has_dates(place)]
    clocks = {name: at for name, at in times.items() if header.mostly(at, _CLOCK.fullmatch)}
    if not (dates and clocks):
        return {}
    if len(dates) == 1 or "time" in clocks:
        return {"date": dates[0]}
    return {
        f"{name.removesuffix('_at')}_date": min(dates, key=lambda date: abs(date + 0.5 - at))
        for name, at in clocks.items()
    }


def _match_hints(header: Header, names: list[str], places: list[int]) -> dict[str, int]:
    found: dict[str, int] = {}
    for name in (name for name in _HINTS if name in names):
        free = (place for place in places if place not in found.values())
        fitting = (place for place in free if name != "quantity" or header.has_counts(place))
        if hinted := [place for place in fitting if _is_hinted(header, place, name)]:
            found[name] = hinted[0]
    return found


def _match_others(
    header: Header, names: list[str], places: list[int], order: int | None
) -> dict[str, int]:
    """Match by name, and the rest by how the values repeat."""
    found = _match_hints(header, names, places)
    values = {place: set(header.sample(place)) - {""} for place in places}

    def take(name: str, candidates: list[int]) -> None:
        free = [place for place in candidates if place not in found.values() and values[place]]
        if name in names and name not in found and free:
            found[name] = free[0]

    by_variety = sorted(places, key=lambda place: -len(values[place]))
    # An order has several rows, whereas a row's own number never repeats.
    take("order_id", [place for place in by_variety if len(values[place]) < len(header.below)])
    take("order_id", by_variety)
    take("quantity", [p for p in places if header.has_counts(p) and header.mostly(p, "1".__eq__)])
    # A log in the order of time may open with one kind of event only.
    filled = [place for place in reversed(by_variety) if all(header.sample(place))]
    take("event", sorted(filled, key=lambda place: len(values[place]) == 1))
    if (order := found.get("order_id", order)) is not None:
        labels = [place for place in reversed(by_variety) if len(values[place]) > 1]
        take("packer_id", [place for place in labels if _is_of_the_order(header, place, order)])
        take("zone", [place for place in labels if not _is_of_the_order(header, place, order)])
    return found


def _is_of_the_order(header: Header, place: int, order: int) -> bool:
    """Say whether no order has two values in a column."""
    cells = zip(header.sample(order), header.sample(place), strict=True)
    pairs = {pair for pair in cells if all(pair)}
    return len(pairs) == len(dict(pairs))

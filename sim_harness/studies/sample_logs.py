"""Simulated records in the forms that a real site exports: scans, counts and pick rates."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from policies.errors import InputError
from policies.files.access import write_atomically
from policies.history.sheets.safe_csv import csv_text
from policies.history.sheets.sheet import MOST_ROWS
from policies.line.steady import reachable_loads, steady_flow
from policies.line.transit import transit_model
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.site.calendar import DAY_MINUTES
from sim_harness.live.scenario import Event, Scenario
from sim_harness.live.warehouse import DEFAULT_START
from sim_harness.plant import Plant, PlantCounts
from sim_harness.studies.closed_loop import ClosedLoop, Release, Trace

# A log is written in parts of some tens of megabytes, since its text may not fit in memory.
_CHUNK_ROWS = 500_000
# A break in the middle of each of three eight-hour shifts.
_BREAKS_AT, _BREAK_MINUTES = (240, 720, 1200), 30
# A sweep runs from this share of its heaviest load, and uses this share of chutes and packers: as
# wide a range as leaves room for chance before gridlock.
_LIGHTEST, _MARGIN = 0.25, 0.92


class Sweep:
    """Raises the conveyor load and lowers it again once a day, to visit each safe level."""

    def __init__(self, site: Site, packers: int) -> None:
        self._site = site
        self._curve = BatchCurve(site)
        self._heaviest = reachable_loads(site, packers, _MARGIN)[-1]

    def decide(self, now: float, counts: PlantCounts | None, packers: int, pickers: int) -> Release:
        site = self._site
        if counts is None or sum(counts[1:3]) > _MARGIN * site.sorter.chutes:
            return Release(0, 0.0)
        height = 1 - abs(2 * (now / 60 / DAY_MINUTES % 1) - 1)
        target = self._heaviest * (_LIGHTEST + (1 - _LIGHTEST) * height)
        steady = steady_flow(site, target)[0]
        shortfall = 1 - site.load(counts.in_transit, counts.incomplete_chutes) / target
        rate = min(max(steady * (1 + shortfall), 0.0), site.control.max_orders_per_hour)
        return Release(self._curve.batch_size(rate, pickers), rate)


def simulate_logs(
    site: Site, days: float, seed: int = 0, breaks: bool = False
) -> tuple[Plant, Trace]:
    """Run a recording plant through daily sweeps of its load, with the site's most packers."""
    packers = site.packing.packers[-1]
    fastest = min(site.packing_capacity(packers), site.control.max_orders_per_hour)
    if days > (most_days := MOST_ROWS / (24 * fastest * site.mean_items)):
        raise InputError(
            f"A log is limited to {MOST_ROWS:,} scans: {int(most_days):,} days of this site."
        )
    stops = tuple(
        Event(at_minutes=day * DAY_MINUTES + minute, for_minutes=_BREAK_MINUTES, stop=True)
        for day in range(int(days) + 1 if breaks else 0)
        for minute in _BREAKS_AT
    )
    scenario = Scenario(packers=packers, events=stops, endless_orders=True)
    loop = ClosedLoop(site, Sweep(site, packers), scenario, seed, record_scans=True)
    return loop.plant, loop.run(days * DAY_MINUTES)


def write_scans(plant: Plant, path: Path, start: datetime = DEFAULT_START) -> int:
    """Write a row for each item, and return how many. What has not happened yet is blank.

    Where items travel in totes, a row stands for those that arrived together, and has a quantity.
    """
    items = plant.scans()[0]
    starts_a_row = np.ones(len(items), dtype=bool)
    if plant.site.orders.tote_shares:
        starts_a_row[1:] = items[1:] != items[:-1]
    firsts = np.flatnonzero(starts_a_row)
    _write_csv(_scan_chunks(plant, firsts, start), path)
    return len(firsts)


def write_history(history: Trace, path: Path) -> None:
    """Write the counts at the start of each period, and the staffing and setpoint during it."""
    names = (*PlantCounts._fields, "packers", "pickers", "batch_size")
    columns = {name: getattr(history, name) for name in names}
    rate = history.orders_per_hour.round(1)
    _write_csv([_by_period(history, **columns, orders_per_hour=rate)], path)


def write_picking(history: Trace, path: Path) -> None:
    """Write the pick rate that each period's batch size and pickers achieved."""
    rate = (60 * history.released / history.period_minutes).round(1)
    columns = {"pickers": history.pickers, "batch_size": history.batch_size}
    _write_csv([_by_period(history, **columns, orders_per_hour=rate)], path)


def _by_period(history: Trace, **columns: np.ndarray) -> pl.DataFrame:
    seconds = (60 * history.minutes).round()
    return pl.DataFrame({"time": _times(seconds, history.start), **columns})


def _scan_chunks(plant: Plant, firsts: np.ndarray, start: datetime) -> Iterator[pl.DataFrame]:
    items, orders = plant.scans()
    zones = _spreadsheet_safe(transit_model(plant.site).zones)
    quantities = np.diff(firsts, append=len(items))
    for row in range(0, max(len(firsts), 1), _CHUNK_ROWS):
        rows = slice(row, row + _CHUNK_ROWS)
        chunk = items[firsts[rows]]
        packing = orders[chunk["order"]]
        yield pl.DataFrame(
            {
                "order_id": _ids("simulated-", chunk["order"]),
                "zone": zones.gather(chunk["zone"].copy()),
                **({"quantity": quantities[rows]} if plant.site.orders.tote_shares else {}),
                "released_at": _times(chunk["released_at"], start),
                "chute_at": _times(chunk["chute_at"], start),
                "packed_at": _times(packing["packed_at"], start),
                "packer_id": _ids("packer-", packing["packer"]),
            }
        )


def _spreadsheet_safe(names: Iterable[str]) -> pl.Series:
    text = csv_text(["name"], ([name] for name in names))
    return pl.read_csv(text.encode(), infer_schema=False).to_series()


def _known(values: np.ndarray) -> pl.Series:
    return pl.Series(values.astype(np.int64)).replace(-1, None)


def _ids(prefix: str, numbers: np.ndarray) -> pl.Series:
    return prefix + (_known(numbers) + 1).cast(pl.String)


def _times(seconds: np.ndarray, start: datetime) -> pl.Series:
    return ((_known(seconds) + round(start.timestamp())) * 1000).cast(pl.Datetime("ms"))


def _write_csv(chunks: Iterable[pl.DataFrame], path: Path) -> None:
    parts = (
        chunk.write_csv(include_header=number == 0, datetime_format="%Y-%m-%dT%H:%M:%SZ").encode()
        for number, chunk in enumerate(chunks)
    )
    write_atomically(path, parts)

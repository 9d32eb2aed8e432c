"""Histories of the plant's counts as sites really record them, and how well a fit recovers it."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl

from controller import core
from controller.journal import Record
from policies.chain.release_rules import Conwip
from policies.line.steady import reachable_loads, steady_flow
from policies.site import Site, example_path
from policies.site.batch_curve import BatchCurve
from sim_harness.live.scenario import Event, Scenario
from sim_harness.live.warehouse import DEFAULT_START, Warehouse
from sim_harness.plant import Plant, PlantCounts
from sim_harness.studies.closed_loop import Release
from sim_harness.studies.conwip import conwip_control
from sim_harness.studies.sample_logs import Sweep
from tests.support.stage_times import with_times
from tests.support.tables import ramp_tables

DAY = 1440
START = DEFAULT_START.timestamp()
BREAKS = tuple(
    Event(at_minutes=minute, for_minutes=30, stop=True) for minute in range(242, 30 * DAY, 480)
)
# On the first night the line is stopped as it stands. On the second it runs empty.
NIGHTS = (
    Event(at_minutes=DAY - 120, for_minutes=480, stop=True),
    Event(at_minutes=2 * DAY - 120, for_minutes=480, pickers=0),
    Event(at_minutes=2 * DAY + 120, for_minutes=240, packers=0),
)
CANCELLED = Event(cancelled_share=0.01)
HELD_SHARE, HELD_MINUTES = 0.01, 240
HELD = Event(held_share=HELD_SHARE, held_minutes=HELD_MINUTES)
# A true level is judged if the history spent so long clear of its boundaries.
WELL_COVERED_HOURS = 5


def swept(site):
    return Sweep(site, site.packing.packers[-1])


def steady(site):
    """CONWIP at the best flow that keeps the sorter under two thirds full."""
    flows = [steady_flow(site, load) for load in reachable_loads(site, site.packing.packers[-1])]
    rate, x, busy = max(flow for flow in flows if flow[2] <= 0.65 * site.sorter.chutes)
    return conwip_control(site, Conwip(1.1 * rate, round(x + busy)))


class Waves:
    """The top rate for 25 minutes in every 70, while the sorter has room for what is coming."""

    def __init__(self, site):
        self._site = site

    def decide(self, now, counts, packers, pickers):
        site = self._site
        on = now / 60 % 70 < 25 and sum(counts[:3]) < 1.1 * site.sorter.chutes
        rate = on * site.control.max_orders_per_hour
        return Release(BatchCurve(site).batch_size(rate, pickers), rate)


def recorded(site, control, days, seed=0, events=(), seconds=None, packers=None):
    """Return a row for each reading: at each decision, or irregularly about every `seconds`."""
    scenario = Scenario(packers=packers or site.packing.packers[-1], events=events)
    warehouse = Warehouse(Plant(site, seed), scenario)
    decisions = readings = np.arange(0, 60 * DAY * days, 60 * site.control.period_minutes)
    if seconds:
        apart = np.random.default_rng(seed).uniform(0.5, 1.5, round(60 * DAY * days / seconds))
        readings = np.cumsum(seconds * apart).round()
    rows, to_decide, to_read = [], set(decisions), set(readings)
    for second in np.union1d(decisions, readings).tolist():
        warehouse.run_until(second / 60)
        counts, staffing = warehouse.plant.counts, warehouse.situation.staffing
        if second in to_decide:
            warehouse.command(control.decide(START + second, counts, *staffing).batch_size, np.inf)
        if second in to_read:
            backlog = warehouse.plant.backlog
            rows.append((START + second, *counts, *staffing, warehouse.batch_size, backlog))
    names = ["time", *PlantCounts._fields, "packers", "pickers", "batch_size", "backlog"]
    return pl.DataFrame(rows, dict.fromkeys(names, pl.Int64), orient="row")


def damaged(rows):
    """Lose an hour in every eleven, wrap the releases at 4,096 and reset the packs each day."""
    minute, packed = (pl.col("time") - START) / 60, pl.col("packed_total")
    return rows.filter(minute % 660 < 600).with_columns(
        pl.col("released_total") % 4096, packed - packed.first().over(minute // DAY)
    )


def slowed(site, factor):
    """The same line with all its times multiplied by a factor, and its rates divided by it."""
    values = with_times(site, factor, factor, factor).model_dump(exclude_defaults=True)
    values["control"]["max_orders_per_hour"] /= factor
    values["control"]["period_minutes"] = min(max(site.control.period_minutes * factor, 1), 10)
    values["picking"]["seconds_per_item"] *= factor
    return Site.model_validate(values)


def starter_text(site):
    """The file that `waveless init` writes, with nothing put in but the chutes and the packers."""
    text = example_path("starter").read_text(encoding="utf-8")
    text = re.sub(r"(?m)^chutes = \d+", f"chutes = {site.sorter.chutes}", text)
    return re.sub(r"(?m)^packers = \[.*?]", f"packers = {list(site.packing.packers)}", text)


def mean_errors(true, fitted, rows):
    """Return the relative errors of the two mean times over all loads, and in each true level that
    is well covered. Both sites are looked up at the loads that the history shows, in orders."""
    released = np.diff(rows["released_total"], append=0).clip(0)
    load = (rows["in_transit"] + rows["incomplete_chutes"] / 2).to_numpy()
    hours = np.diff(rows["time"], append=rows["time"][-1]) / 3600 * (rows["pickers"] > 0).to_numpy()

    def looked_up(site):
        level = np.searchsorted(site.level_starts, site.mean_items * load, "right") - 1
        times = [(g.time_to_chute_minutes, g.chute_dwell_minutes) for g in site.congestion]
        return level, np.array(times)[level] * released[:, None]

    (level, right), (_, found) = looked_up(true), looked_up(fitted)
    edges = np.array([-np.inf, *true.level_starts[1:]]) / true.mean_items
    clear = np.abs(load[:, None] - edges).min(axis=1) > np.sqrt(load)
    covered = [clear & (level == g) for g in range(len(edges))]
    by_level = [
        found[within].sum(axis=0) / right[within].sum(axis=0) - 1
        for within in covered
        if hours[within].sum() >= WELL_COVERED_HOURS
    ]
    return found.sum(axis=0) / right.sum(axis=0) - 1, np.ravel(by_level)


def write_journal(rows, site, folder, live=False, lag_seconds=0):
    """Write what a daemon with this site file records of these readings, each `lag_seconds` old.

    A live one is made to have asked for the batches that were in force.
    """
    decider, memory, lines = core.Decider(site, ramp_tables(site)), core.Memory(), []
    about = {"journal": 2, "release": "", "site": site.name, "tables": "", "broker": "", "speed": 1}
    for time, x, y, z, released, packed, packers, pickers, batch, _ in rows.iter_rows():
        counts = core.Counts(x, y, z, time, released_total=released, packed_total=packed)
        now = time + lag_seconds
        inputs = core.Inputs(now, counts, core.Staffing(packers, pickers), commanding=live)
        decision, memory = decider.decide(memory, inputs)
        decision = replace(decision, batch_size=batch) if live else decision
        facts = {"inputs": inputs, "decision": decision, "sequence": 1, "published": live}
        lines.append(Record(time=datetime.fromtimestamp(now, UTC), **about, **facts))
    folder.mkdir(parents=True)
    text = "".join(f"{line.model_dump_json()}\n" for line in lines)
    (folder / "decisions-000001.jsonl").write_text(text, encoding="utf-8")

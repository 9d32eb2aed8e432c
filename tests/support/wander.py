"""Plant histories under CONWIP, shown afterwards to the monitor, which only watches."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate

import numpy as np

from controller.monitor import Monitor, MonitorState, Observation
from policies.chain.release_rules import Conwip
from policies.line.steady import reachable_loads, settling_minutes, steady_flow
from policies.site import Site
from sim_harness.live.scenario import Scenario
from sim_harness.studies.closed_loop import ClosedLoop, Trace
from sim_harness.studies.conwip import conwip_control
from tests.support.drifting import DAY, drift_event

# A gridlock slows the conveyors, which is real drift. This share of the sorter keeps clear of it.
_FILL = 0.65


def settled_loop(site: Site, packers: int, seed: int) -> ClosedLoop:
    """A plant under the CONWIP rule of its best steady flow."""
    flows = [steady_flow(site, load) for load in reachable_loads(site, packers)]
    rate, x, busy = max(flow for flow in flows if flow[2] <= _FILL * site.sorter.chutes)
    control = conwip_control(site, Conwip(1.1 * rate, round(x + busy)))
    loop = ClosedLoop(site, control, Scenario(packers=packers), seed)
    loop.run(settling_minutes(site))
    return loop


def observations(run: Trace) -> list[Observation]:
    """The readings of a run, each with the batch size in force since the one before."""
    counts = run.in_transit, run.incomplete_chutes, run.complete_chutes
    others = run.released_total, run.packed_total, run.packers, run.pickers
    rows = np.transpose([*counts, *others]).tolist()
    batches = [None, *run.batch_size[:-1].tolist()]
    readings = zip(run.minutes.tolist(), rows, batches, strict=True)
    return [replace(Observation(60 * at, *row), batch_size=batch) for at, row, batch in readings]


def states(monitor: Monitor, state: MonitorState, run: Trace) -> Iterable[MonitorState]:
    return accumulate(observations(run), monitor.observe, initial=state)


def shares_up(site: Site, run: Trace) -> list[float]:
    """The share of periods with each alarm up, then with any, then with a trimmed curve."""
    flags = []
    for state in states(Monitor(site), MonitorState(), run):
        up = [watch.alarm is not None for watch in state.watches]
        flags.append([*up, any(up), state.trim != 1])
    return list(np.mean(flags, axis=0))


def minutes_to_flag(loop: ClosedLoop, stage: str, factor: float, seed: int) -> float:
    """How long a lasting drift goes unflagged, or infinity if it does for two days."""
    site = loop.plant.site
    monitor, loop = Monitor(site), loop.branch(seed)
    *_, state = states(monitor, MonitorState(), loop.run(settling_minutes(site)))
    began = loop.plant.minutes
    loop.warehouse.add(drift_event(began, stage, factor))
    while loop.plant.minutes < began + 2 * DAY:
        for seen in observations(loop.run(DAY / 8)):
            state = monitor.observe(state, seen)
            if f"drift_{stage}" in monitor.alarms(state):
                return seen.time / 60 - began
    return math.inf

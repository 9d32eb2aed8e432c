"""A table's risk in an upset, a start from empty or a disruption, by counting whole runs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from policies.compiled import in_parallel
from policies.line.simulator.runs import Simulation
from policies.line.simulator.walkers import Seed, Walkers
from policies.site.disruptions import Disruption
from policies.tables.confidence import share_upper

_TASKS, _BATCH = 4, 64
"""Fixed, so that no result depends on the number of threads. A batch bounds the memory."""
_TOP_RUNS = 25
"""Enough to show the tail's slope to within a fifth."""


@dataclass(frozen=True)
class Counted:
    """The peak of busy chutes in each run, in falling order."""

    peaks: NDArray[np.float32]
    chutes: int

    @cached_property
    def lost(self) -> int:
        return int(np.count_nonzero(self.peaks > self.chutes))

    @property
    def estimate(self) -> float:
        return self.lost / len(self.peaks)

    def upper(self, confidence: float) -> float:
        return share_upper(self.lost, len(self.peaks), confidence)

    def chutes_needed(self, risk: float) -> float:
        """Guess the size of sorter with this risk, from an exponential tail on the top runs."""
        runs = len(self.peaks)
        top = min(max(_TOP_RUNS, round(risk * runs)), runs - 1)
        threshold = float(self.peaks[top])
        return threshold + (float(self.peaks[:top].mean()) - threshold) * math.log(
            top / runs / risk
        )


def count(simulation: Simulation, disruption: Disruption | None, runs: int) -> Counted:
    """Run the table through a disruption at least this often, or with None, from an empty line."""
    line, grids = simulation.line, [simulation.grid]
    batches, script = math.ceil(runs / _TASKS / _BATCH), line.script(disruption)
    periods = line.periods_through(disruption)

    def task(number: int) -> NDArray[np.float32]:
        seed: Seed = (*simulation.seed, 5, batches, number)
        steady, peaks = simulation.walkers.clones(_BATCH, seed), []
        for batch in range(1, batches + 1):
            if disruption is None:
                walkers = Walkers.empty(line.model, _BATCH, (*seed, batch))
            else:  # Each run sets out from a new moment of steady running.
                line.run(grids, line.script(), steady, math.ceil(line.memory_periods / 3))
                walkers = steady.clones(_BATCH, (*seed, batch))
            peaks.append(line.run(grids, script, walkers, periods).peak_busy_chutes.max(axis=1))
        return np.concatenate(peaks)

    peaks = np.concatenate(in_parallel(task, range(1, _TASKS + 1)))
    return Counted(np.sort(peaks)[::-1], line.site.sorter.chutes)

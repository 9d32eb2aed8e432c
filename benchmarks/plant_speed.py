"""The plant against a SimPy model of the same line: do they agree, and how much faster is it?"""

import argparse
import time
from collections.abc import Callable

import numpy as np

from policies import load_site
from policies.line.steady import settling_minutes
from policies.site import example_path
from policies.site.batch_curve import BatchCurve
from sim_harness.plant import Conditions, Plant
from tests.support.simpy_line import SimpyLine

_SAMPLE_MINUTES = 15


def measure(step: Callable[[float], tuple[int, ...]], warm_up: float, days: float) -> list[float]:
    """Return the mean counts, the orders packed an hour, and the processor seconds a day."""
    *_, packed_before = step(warm_up)
    began = time.process_time()
    samples = [step(_SAMPLE_MINUTES) for _ in range(round(days * 1440 / _SAMPLE_MINUTES))]
    seconds = time.process_time() - began
    throughput = (samples[-1][-1] - packed_before) / (24 * days)
    return [*np.mean(samples, axis=0)[:3], throughput, seconds / days]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=5, help="days for each model")
    days = parser.parse_args().days
    site = load_site(example_path("reference"))
    packers, pickers = site.packing.packers[0], site.picking.pickers
    batch_size = BatchCurve(site).batch_size(0.93 * site.packing_capacity(packers), pickers)
    plant, line = Plant(site, seed=1), SimpyLine(site, batch_size, packers, seed=1)

    def plant_step(minutes: float) -> tuple[int, ...]:
        plant.advance(minutes, batch_size, Conditions(packers, pickers))
        counts = plant.counts
        return (*counts[:3], counts.packed_total)

    def simpy_step(minutes: float) -> tuple[int, ...]:
        line.env.run(line.env.now + minutes)
        return line.in_transit, line.incomplete, line.complete, line.packed

    ours, theirs = (measure(s, settling_minutes(site), days) for s in (plant_step, simpy_step))
    print(f"reference site, {packers} packers, batch size {batch_size}, {days:g} days")
    print(f"{'':22}{'plant':>10}{'SimPy':>10}")
    names = "in transit", "incomplete chutes", "complete chutes", "orders an hour", "seconds a day"
    for name, mine, other in zip(names, ours, theirs, strict=True):
        print(f"{name:22}{mine:10.4g}{other:10.4g}")
    print(f"The plant is {theirs[-1] / ours[-1]:.0f} times as fast (target: 50).")


if __name__ == "__main__":
    main()

"""The lattice solver against mdpsolver and QuantEcon's DiscreteDP, on the very same MDP.

Times include building the model. Each rival runs in a process of its own under a memory cap, on
ever finer lattices until it no longer fits or `--seconds` is passed. Values are compared on the
states that the line visits, as differences from the best state's.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from itertools import pairwise

import numpy as np

from policies import Site, load_site
from policies.site import example_path
from policies.solver.lattice import choose_lattice
from policies.solver.operating_point import candidate_points
from policies.solver.program import Prices, Program, first_prices
from policies.tables.grid import Floats
from tests.support.explicit_mdp import ExplicitMdp, write_out

PACKERS = 36
# DiscreteDP has no average-reward criterion. This close to 1, relative values agree to 0.1%.
DISCOUNT = 0.9999
TOLERANCE = 0.05


def with_mdpsolver(mdp: ExplicitMdp) -> Floats:
    import mdpsolver

    rows = mdp.transitions
    pairs = list(pairwise(rows.indptr.tolist()))
    by_state = list(pairwise([*np.flatnonzero(mdp.actions == 0).tolist(), len(pairs)]))
    model = mdpsolver.model()
    model.mdp(
        rewards=[mdp.rewards[a:b].tolist() for a, b in by_state],
        tranMatProbs=[[rows.data[i:j].tolist() for i, j in pairs[a:b]] for a, b in by_state],
        tranMatColumns=[[rows.indices[i:j].tolist() for i, j in pairs[a:b]] for a, b in by_state],
    )
    model.solve(criterion="average", tolerance=TOLERANCE, makeFinalCheck=False)
    return np.array(model.getValueVector())


def with_quantecon(mdp: ExplicitMdp) -> Floats:
    from quantecon.markov import DiscreteDP

    model = DiscreteDP(mdp.rewards, mdp.transitions, DISCOUNT, mdp.states, mdp.actions)
    epsilon = TOLERANCE / (1 - DISCOUNT)
    return np.asarray(model.solve("modified_policy_iteration", epsilon=epsilon).v)


def program_at(site: Site, fineness: float) -> tuple[Program, Prices]:
    point = candidate_points(site, PACKERS)[0]
    program = Program(site, PACKERS, choose_lattice(site, point, fineness), point)
    return program, first_prices(site, point, site.control.gridlock_risk)


def time_rival(
    rival: Callable[[ExplicitMdp], Floats], site: Site, fineness: float, gibibytes: float
) -> tuple[float, Floats]:
    resource.setrlimit(resource.RLIMIT_DATA, (int(gibibytes * 2**30),) * 2)
    rival(write_out(*program_at(site, 0.001)))  # So that compiling is not counted.
    start = time.perf_counter()
    values = rival(write_out(*program_at(site, fineness)))
    return time.perf_counter() - start, values


def time_lattice(site: Site, fineness: float) -> tuple[float, Floats]:
    start = time.perf_counter()
    program, prices = program_at(site, fineness)
    program.solve(prices)
    return time.perf_counter() - start, program.values.astype(float).ravel()


def disagreement(ours: Floats, theirs: Floats) -> float:
    """Return the largest difference over the better half of the states, against their range."""
    ours, theirs = ours - ours.max(), theirs - theirs.max()
    good = ours >= np.median(ours)
    return float(np.abs(ours - theirs)[good].max() / -ours[good].min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gibibytes", type=float, default=16)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--fineness", type=float, nargs="+", default=(0.05, 0.15, 0.4, 1.0))
    options = parser.parse_args()

    site, spawn = load_site(example_path("reference")), multiprocessing.get_context("spawn")
    time_lattice(site, 0.001)
    for rival in (with_quantecon, with_mdpsolver):
        for fineness in options.fineness:
            ours, values = time_lattice(site, fineness)
            label = f"{rival.__name__.removeprefix('with_'):10} {len(values):8,} states:"
            try:
                with ProcessPoolExecutor(1, spawn) as pool:
                    job = pool.submit(time_rival, rival, site, fineness, options.gibibytes)
                    theirs, rival_values = job.result()
            except (MemoryError, BrokenExecutor):
                print(label, f"does not fit in {options.gibibytes:g} GiB")
                break
            print(
                label,
                f"{theirs:6.1f} s against {ours:.2f} s, {theirs / ours:4.0f} times; "
                f"values differ by at most {disagreement(values, rival_values):.2%}",
                flush=True,
            )
            if theirs > options.seconds:
                break


if __name__ == "__main__":
    main()

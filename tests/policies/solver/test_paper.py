from dataclasses import replace

import numpy as np
import pytest

from policies import load_tables
from policies.chain.period import walk
from policies.chain.release_rules import Conwip
from policies.chain.sampling import stream
from policies.chain.simulation import ChainSimulation
from policies.errors import InputError
from policies.site.line import Sorter
from policies.solver.paper import PaperSize, paper_table, solve_paper
from policies.solver.paper.coarse_grid import Grid, build_grid
from policies.solver.paper.iteration import PaperProgram
from tests.support.wave_site import write_wave_site

TINY = PaperSize(
    states=2000, rates=12, sweeps=400, samples=100, improvements=2, programs=4, effort=0.1
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_wave_site(tmp_path_factory.mktemp("paper"))[1]


@pytest.fixture(scope="module")
def grid(site):
    return build_grid(site, ChainSimulation(site, 4, Conwip(90), effort=0.1).steady, 4000)


def test_lines_crowd_where_the_line_runs_and_reach_gridlock(grid):
    assert grid.states.shape[1] == pytest.approx(4000, rel=0.15)
    for axis, mean in zip(grid.axes, grid.start, strict=True):
        gaps = np.diff(axis)
        assert gaps[np.searchsorted(axis, mean) - 1] < gaps[-1]
        assert gaps.max() <= 1.5 * gaps.mean() + 1
    assert grid.gridlocked.any()
    assert not grid.may_release[grid.gridlocked].any()


def test_the_stored_table_snaps_as_the_method_does(grid):
    rates = np.random.default_rng(0).integers(200, size=grid.states.shape[1]).astype(float)
    stored = grid.rate_grid(rates)
    for counts in np.random.default_rng(1).integers(15, 38, size=(200, 3)).tolist():
        assert stored.rate(*counts) == pytest.approx(rates[grid.number(tuple(counts))])


def test_evaluation_agrees_with_discounting_runs_of_the_chain(site):
    site = site.model_copy(update={"sorter": Sorter(chutes=12)})
    every_count = np.arange(21, dtype=np.int32)
    grid = Grid(site, (every_count,) * 3, start=(6, 5, 3))
    program = PaperProgram(grid, 4, replace(TINY, sweeps=1000), np.random.SeedSequence(0))
    solution, start = program.constant(24), grid.number(grid.start)

    chain = ChainSimulation(site, 4, grid.rate_grid(solution.releases * 6), effort=0.01)
    walkers = np.repeat(grid.states[:, [start]], 2000, axis=1)
    trace, peaks = np.empty((4, 200, 2000), np.float32), np.zeros(2000, np.int32)
    walk(chain.dynamics, chain.lookup, walkers, 200, peaks, trace, stream(chain.seeds))
    discounts = 0.97 ** np.arange(200)
    assert solution.released[start] == pytest.approx(discounts @ trace[3].mean(axis=1), rel=0.02)
    gridlock = discounts @ (trace[1] + trace[2] > 12).mean(axis=1)
    assert solution.gridlock[start] == pytest.approx(gridlock, rel=0.1)


def test_the_feasible_end_is_kept_with_its_bound(site):
    found = paper_table(site, 4, 1e-3, size=TINY)
    certificate = found.table.certificate
    assert found.discounted_risk <= 1e-3
    releases = found.discounted_orders_per_hour / 6
    bound = found.price * (1e-3 - found.discounted_risk) / releases
    assert certificate.duality_gap == pytest.approx(bound)
    assert certificate.orders_per_hour > 100  # the best constant rate is under 95
    assert certificate.gridlock_risk < 1e-2


def test_a_table_that_misses_its_budget_is_kept_but_cannot_command(site, tmp_path):
    hasty = replace(TINY, states=200, sweeps=100, improvements=1, programs=1)
    tables = solve_paper(site, risk=0.1, size=hasty)
    assert tables.id == solve_paper(site, risk=0.1, size=hasty).id
    tables.save(tmp_path)
    stored = load_tables(tmp_path)
    assert stored.method == "paper"
    with pytest.raises(InputError, match="misses the site's risk budget"):
        stored.check_commandable()

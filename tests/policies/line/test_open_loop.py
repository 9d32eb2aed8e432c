import numpy as np
import pytest
from scipy.stats import poisson

from policies.line.open_loop import open_loop_rate
from tests.support.decisions import configured
from tests.support.lines import wandering, wandering_factors


def exact_overflow(site, packers, orders_per_hour):
    """P(busy chutes > chutes) for an M/G/∞ stage that feeds an M/M/c one."""
    chutes, per_minute = site.sorter.chutes, orders_per_hour / 60
    dwell = max(level.chute_dwell_minutes for level in site.congestion)
    complete = np.arange(20 * chutes)
    steps = per_minute * site.packing.minutes_per_order / np.minimum(complete[1:], packers)
    weights = np.cumprod([1.0, *steps])
    return weights @ poisson.sf(chutes - complete, per_minute * dwell) / weights.sum()


@pytest.mark.parametrize("chutes", [50, 320, 5000])
@pytest.mark.parametrize("packers", [1, 4, 14, 200])
def test_the_open_loop_rate_is_within_budget_and_not_far_below_it(small_site, chutes, packers):
    control = small_site.control.model_dump() | {"max_orders_per_hour": 100_000}
    site = configured(small_site, sorter={"chutes": chutes}, control=control)
    rate = open_loop_rate(site, packers)
    assert exact_overflow(site, packers, rate) <= 1e-6
    bolder = 1.35 * rate
    assert bolder > site.packing_capacity(packers) or exact_overflow(site, packers, bolder) > 1e-6


def test_the_open_loop_rate_keeps_under_the_conveyor_limit(small_site):
    site = configured(small_site, conveyor={"max_items": 500})
    per_minute = open_loop_rate(site, 14) / 60
    assert site.load(18 * per_minute, 16 * per_minute) == pytest.approx(500)


def test_a_steady_pace_gives_the_released_rates(reference_site):
    rates = [open_loop_rate(reference_site, packers) for packers in (32, 36, 40)]
    assert rates == pytest.approx([1780.536, 1858.020, 1866.911], abs=0.001)


def test_more_wander_leaves_a_lower_rate_but_never_none(small_site):
    rates = [open_loop_rate(wandering(small_site, sd), 10) for sd in (0, 0.001, 0.05, 0.1, 0.2)]
    assert rates == sorted(rates, reverse=True)
    assert rates[1] == pytest.approx(rates[0], rel=0.001)
    assert rates[-1] > rates[0] / 4


def overflow_of_a_fluid(site, packers, orders_per_hour):
    """The share of minutes with too many busy chutes, on a wandering line without chance."""
    _, picking, dwell, packing = wandering_factors(site, 200_000, seed=0)
    released = np.cumsum(orders_per_hour / 60 / picking)
    # Each order dwells for a fixed time on the dwell's own clock.
    clock, stay = np.cumsum(1 / dwell), max(g.chute_dwell_minutes for g in site.congestion)
    completed = np.interp(clock - stay, clock, released, left=0)
    behind = completed - np.cumsum(site.packing_capacity(packers) / 60 / packing)
    queue = behind - np.minimum.accumulate(behind)
    return np.mean(released - completed + queue > site.sorter.chutes)


@pytest.mark.parametrize("packers", [28, 60], ids=["packers limit", "chutes limit"])
def test_the_rate_allows_for_wander(reference_site, packers):
    control = reference_site.control.model_dump() | {"gridlock_risk": 1e-3}
    steady = configured(reference_site, control=control, conveyor={})
    site = wandering(steady, 0.1)
    assert overflow_of_a_fluid(site, packers, open_loop_rate(steady, packers)) > 0.01
    assert overflow_of_a_fluid(site, packers, open_loop_rate(site, packers)) <= 1e-3
    assert overflow_of_a_fluid(site, packers, 1.5 * open_loop_rate(site, packers)) > 1e-3

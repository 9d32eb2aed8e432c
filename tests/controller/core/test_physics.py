import numpy as np
import pytest
from scipy.stats import poisson

from controller.core import Counts
from controller.core.physics import open_loop_rate, within_reach
from tests.support.decisions import configured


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


@pytest.mark.parametrize(
    ("after", "reachable"),
    [
        ((1000, 1000, 500), True),
        ((1300, 1000, 500), True),
        ((700, 1000, 800), True),
        ((1000, 1000, 300), True),
        ((1500, 1000, 500), False),
        ((1000, 1000, 200), False),
        ((500, 1500, 500), False),
        ((850, 850, 500), False),
    ],
)
def test_reach_is_what_flows_under_their_ceilings_can_do(after, reachable):
    # The ceilings are 411 orders for each flow upstream and 216 packed.
    before = Counts(1000, 1000, 500, time=0)
    assert within_reach(before, Counts(*after, time=0), 0.1, 2100, 1000) == reachable

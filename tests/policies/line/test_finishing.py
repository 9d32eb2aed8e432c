"""The parts of the forecast's mathematics, each against a plain way to the same answer."""

from itertools import takewhile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.line.demand import drops
from policies.line.finishing import earliest_first, expected_arrivals
from policies.line.finishing.slowest import Slowest
from policies.line.transit import transit_model
from tests.support.decisions import MONDAY_NOON
from tests.support.demand import ordinary_demand
from tests.support.plants import changed


@pytest.mark.parametrize("orders", [1, 300])
def test_the_slowest_order_matches_drawing_every_item(small_site, orders):
    random, draws = np.random.default_rng(1), 2000
    sizes = small_site.orders.size_shares
    items = random.choice(list(sizes), (draws, orders), p=list(sizes.values())).sum(axis=1)
    slowest_share = np.array([random.random(count).max() for count in items])
    drawn = transit_model(small_site).quantiles(slowest_share, 1)
    tabled = Slowest(small_site).draw(
        np.full(draws, orders), np.ones(draws, int), random.gumbel(size=draws)
    )
    ends = [10, 50, 90]
    assert np.percentile(tabled, ends) == pytest.approx(np.percentile(drawn, ends), rel=0.04)


@given(st.lists(st.integers(0, 1000), max_size=8), st.integers(0, 5000))
def test_a_deadline_is_served_only_after_the_earlier_ones(backlogs, released):
    backlogs = np.array(backlogs, float)
    taken = earliest_first(backlogs, released)
    assert taken.sum() == min(released, backlogs.sum())
    for last in np.flatnonzero(taken):
        assert (taken[:last] == backlogs[:last]).all()


def test_expected_arrivals_are_the_mean_of_the_drops(small_site):
    site = changed(ordinary_demand(small_site, 600), demand={"daily_sd": 0})
    start, end = MONDAY_NOON + 1, MONDAY_NOON + 5 * 3600
    drawn = [
        sum(drop.orders for drop in takewhile(lambda d: d.time <= end, drops(site, start, seed)))
        for seed in range(20)
    ]
    expected = sum(orders for _, orders in expected_arrivals(site, start, end))
    assert expected == pytest.approx(np.mean(drawn), rel=0.01)
    assert expected_arrivals(small_site, start, end) == []

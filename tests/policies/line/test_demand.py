"""The [demand] section, and the drops that are drawn from it."""

import math
from datetime import UTC, datetime
from itertools import takewhile
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.errors import InputError
from policies.line.demand import drops
from tests.support.decisions import configured
from tests.support.demand import ordinary_demand
from tests.support.tables import line_tables

DAY = 86_400
MONDAY = datetime(2026, 1, 5, tzinfo=UTC).timestamp()
BERLIN = ZoneInfo("Europe/Berlin")


def drawn(site, days, start=MONDAY, seed=0):
    return list(takewhile(lambda drop: drop.time < start + days * DAY, drops(site, start, seed)))


def test_orders_follow_the_hours_the_weekdays_the_shares_and_the_spread(small_site):
    site = ordinary_demand(small_site, 1000)
    times, orders, _, names = map(np.array, zip(*drawn(site, 700), strict=True))
    arrived, demand = (times - MONDAY - 1).astype(int), site.demand
    days = np.bincount(arrived // DAY, orders).reshape(-1, 7) / demand.orders_per_day
    assert days.mean(axis=0) == pytest.approx(demand.by_weekday, rel=0.05)
    assert (days / demand.by_weekday).std() == pytest.approx(demand.daily_sd, rel=0.1)
    hours = np.bincount(arrived % DAY // 3600, orders, 24) / orders.sum()
    assert hours * sum(demand.by_hour) == pytest.approx(demand.by_hour, rel=0.02)
    assert orders[names == "Post"].sum() / orders.sum() == pytest.approx(0.3, rel=0.01)
    assert not (times % 1800).any()


@pytest.mark.parametrize(
    ("deadline", "sent", "due"),
    [
        ({"time": "17:00", "cutoff": "12:00"}, (5, 12), (5, 17)),
        ({"time": "17:00", "cutoff": "12:00"}, (5, 13), (6, 17)),
        ({"time": "04:00", "cutoff": "22:00"}, (5, 22), (6, 4)),
        ({"time": "04:00", "cutoff": "22:00"}, (5, 23), (7, 4)),
        ({"time": "17:00", "cutoff": "12:00", "days": ["mon", "fri"]}, (9, 13), (12, 17)),
    ],
)
def test_an_order_goes_to_the_next_deadline_that_it_is_in_time_for(small_site, deadline, sent, due):
    demand = {"orders_per_day": 5000, "drop_minutes": 60, "deadlines": [deadline]}
    site = configured(small_site, demand=demand | {"time_zone": "Europe/Berlin"})
    sent, due = (datetime(2026, 1, *when, tzinfo=BERLIN).timestamp() for when in (sent, due))
    drop = next(drops(site, sent, 0))
    assert (drop.time, drop.due) == (sent, due)


@settings(max_examples=25, deadline=None)
@given(st.sampled_from([(3, 28), (10, 24)]), st.floats(0, 1440), st.floats(0, 2 * DAY))
def test_drops_keep_their_order_as_clocks_change_wherever_they_start(small_site, day, every, later):
    demand = {"orders_per_day": 900, "drop_minutes": every, "time_zone": "Europe/Berlin"}
    site, start = (
        configured(small_site, demand=demand),
        datetime(2026, *day, tzinfo=UTC).timestamp(),
    )
    whole = drawn(site, 3, start)
    assert [drop.time for drop in whole] == sorted(drop.time for drop in whole)
    assert all(drop.orders > 0 and drop.due == math.inf for drop in whole)
    rest = [drop for drop in whole if drop.time >= start + later]
    assert drawn(site, 3, start + later)[: len(rest)] == rest


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"by_hour": [1, 2]}, "by_hour.*Give 24"),
        ({"by_weekday": [0] * 7}, "by_weekday.*no time"),
        ({"deadlines": [{"time": "25:00", "cutoff": "12:00"}]}, "not a time of day"),
    ],
)
def test_a_bad_demand_is_refused(small_site, wrong, words):
    with pytest.raises(InputError, match=words):
        configured(small_site, demand={"orders_per_day": 100} | wrong)


def test_demand_never_makes_tables_unfit(small_site):
    tables, site = line_tables(small_site), ordinary_demand(small_site, 600)
    tables.check_site(site)
    assert not tables.changed_assumptions(site)

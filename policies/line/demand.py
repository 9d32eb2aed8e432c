"""A site's demand, drawn as the drops that its order system would send.

A day's volume is its mean times a lognormal factor, and within the day orders arrive as a Poisson
process. Each day has a random stream of its own, so the start does not change what a seed draws.
"""

import math
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from policies.site.demand import Demand


class Drop(NamedTuple):
    """Orders that are sent at once and share a deadline. Times are in epoch seconds."""

    time: float
    orders: int
    due: float = math.inf
    """Infinite for orders that have no deadline."""
    name: str = ""


def drops(site: Site, start_seconds: float, seed: int) -> Iterator[Drop]:
    """Yield every drop from `start_seconds` on, in order of time, without end. None is empty."""
    if site.demand is None:
        raise ValueError(f"the site {site.name!r} has no [demand]")
    zone = site.demand_zone
    # A day's last drop is at the midnight that ends it.
    day = datetime.fromtimestamp(start_seconds, zone).date() - timedelta(days=1)
    while True:
        random = np.random.default_rng([seed, day.toordinal()])
        for drop in _drops_of_day(site.demand, day, zone, random):
            if drop.time >= start_seconds:
                yield drop
        day += timedelta(days=1)


def _drops_of_day(
    demand: Demand, day: date, zone: ZoneInfo, random: np.random.Generator
) -> Iterator[Drop]:
    step = max(demand.drop_minutes, 1)
    hours = np.append(np.arange(0, DAY_MINUTES, step), DAY_MINUTES) / 60
    by_hour = np.cumsum([0, *(demand.by_hour or [1] * 24)])
    arriving = np.diff(np.interp(hours, range(25), by_hour / by_hour[-1])).clip(0)
    shares = np.array([deadline.share for deadline in demand.deadlines] or [1])
    orders = random.poisson(_volume(demand, day, random) * np.outer(arriving, shares / sum(shares)))
    times = np.interp(hours[1:], range(25), _hour_starts(day, zone)).round().tolist()

    # Each deadline's cut-off and time, looked up again only once that cut-off has passed.
    coming = [(-math.inf, math.inf)] * len(shares)
    for row, column in np.argwhere(orders).tolist():
        sent, count = times[row], int(orders[row, column])
        if not demand.deadlines:
            yield Drop(sent, count)
            continue
        deadline = demand.deadlines[column]
        if sent > coming[column][0]:
            coming[column] = deadline.next_after(sent, zone)
        yield Drop(sent, count, coming[column][1], deadline.name)


def _volume(demand: Demand, day: date, random: np.random.Generator) -> float:
    weekday = demand.by_weekday[day.weekday()] if demand.by_weekday else 1
    variance = math.log1p(demand.daily_sd**2)
    return demand.orders_per_day * weekday * random.lognormal(-variance / 2, math.sqrt(variance))


def _hour_starts(day: date, zone: ZoneInfo) -> NDArray[np.float64]:
    """From midnight to midnight by the wall clock. An hour that the clocks skip takes no time."""
    midnight = datetime.combine(day, time(), zone)
    return np.array([(midnight + timedelta(hours=hour)).timestamp() for hour in range(25)])

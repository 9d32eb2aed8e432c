"""The demo's day: a busy morning, a quiet spell, and a surge that puts a deadline at risk.

Orders are counted in hours of the packers' work.
"""

from policies import Site
from policies.site.demand import Demand
from sim_harness.live.scenario import Event, Expect, Scenario

# Over twice an order's way through the demo's line. The morning's orders last some hours longer.
_WARM_UP_MINUTES = 240
_SURGE_MINUTES = 510
_DAY_MINUTES = 720
# The minute at which each drop comes, its hours of work, the minute that it is due, and its name.
_DROPS = (
    (0, 2.25, 300, "UPS"),
    (0, 3.0, 510, "Post"),
    (_SURGE_MINUTES, 2.25, 705, "DHL"),
    (_SURGE_MINUTES, 2.5, 1020, "FedEx"),
)
# Orders with no deadline trickle in at this share of capacity, and at capacity after the day.
_TRICKLE = 0.25
# Enough to show on the page, and few enough for the line to ride out at any time of the day.
CLOSED_SHARE = 0.1
_CLOSED_HOURS = 2


def scenario(site: Site) -> Scenario:
    an_hour = site.packing_capacity(site.packing.packers[0])
    drops = (
        Event(at_minutes=minute, drop=round(hours * an_hour), due_minutes=due, name=name)
        for minute, hours, due, name in _DROPS
    )
    events = (Event(chutes_out=0), Event(demand=_TRICKLE, for_minutes=_DAY_MINUTES), *drops)
    demand, expect = Demand(orders_per_day=24 * an_hour), Expect(warm_up_minutes=_WARM_UP_MINUTES)
    return Scenario(demand=demand, events=events, expect=expect)


def closure(site: Site) -> tuple[str, Event]:
    """What the button for closed chutes says, and what it does."""
    chutes = round(CLOSED_SHARE * site.sorter.chutes)
    words = f"Closed chutes: {chutes:,} out of service for {_CLOSED_HOURS} h"
    return words, Event(chutes_out=chutes, for_minutes=60 * _CLOSED_HOURS)

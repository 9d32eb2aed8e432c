"""What a run of the live plant came to, and whether that passes its scenario."""

import math
from dataclasses import dataclass

from policies.errors import InputError
from policies.line.steady import settling_minutes
from policies.site import Site
from sim_harness.live.scenario import Scenario
from sim_harness.plant import Conditions, DeadlineRecord, PlantCounts, Service

_NO_SERVICE = Service(None, None, None)


@dataclass(frozen=True)
class Outcome:
    """A run so far. `orders_per_hour` is packed after the warm-up, and None until then."""

    minutes: float
    counts: PlantCounts
    conditions: Conditions
    batch_size: int
    orders_per_hour: float | None
    warm_up_minutes: float
    gridlocks: int
    stops: int
    peak_busy_chutes: int
    setpoints: dict[str, int]
    """How many were applied, ran out, came outdated, or could not be read."""
    backlog: int | None = None
    """None if orders never run out."""
    chutes_out: int = 0
    cancelled_orders: int = 0
    service: Service = _NO_SERVICE
    """This and `deadlines` are worked out when the run ends."""
    deadlines: tuple[DeadlineRecord, ...] = ()


def warm_up_minutes(site: Site, scenario: Scenario) -> float:
    given = scenario.expect.warm_up_minutes
    return settling_minutes(site) if given is None else given


def check_length(site: Site, scenario: Scenario) -> None:
    """Refuse, before it starts, a run that is too short to judge."""
    warm_up, minutes = warm_up_minutes(site, scenario), scenario.minutes or math.inf
    if scenario.expect.min_orders_per_hour is not None and minutes <= warm_up:
        raise InputError(
            f"The run lasts {minutes:g} minutes, but throughput counts only after a warm-up of "
            f"{warm_up:g}. Run for longer, or lower expect.warm_up_minutes."
        )
    if (first := min((event.at_minutes for event in scenario.events), default=0)) >= minutes:
        raise InputError(
            f"The run lasts {minutes:g} minutes, but the scenario's first event is at minute "
            f"{first:g}. Run for longer."
        )


def failures(outcome: Outcome, scenario: Scenario) -> list[str]:
    """Why a run has not passed, a sentence for each reason."""
    expect, reasons = scenario.expect, []
    if outcome.minutes < (scenario.minutes or 0):
        reasons.append(f"Stopped at minute {outcome.minutes:,.0f} of {scenario.minutes:,.0f}.")
    if scenario.events and not outcome.setpoints["applied"]:
        reasons.append("No controller took part in the scenario.")
    if outcome.gridlocks > expect.max_gridlocks:
        reasons.append(f"Gridlocks: {outcome.gridlocks}, with {expect.max_gridlocks} allowed.")
    packed, least = outcome.orders_per_hour or 0, expect.min_orders_per_hour or 0
    if packed < least:
        reasons.append(f"Packed {packed:,.1f} orders an hour, short of {least:,g}.")
    on_time, wanted = outcome.service.on_time_share, expect.min_on_time_share
    if wanted and on_time is None:
        reasons.append("No deadline passed, so no order can be counted as on time.")
    elif wanted and on_time is not None and on_time < wanted:
        reasons.append(f"Packed {on_time:.2%} of orders on time, short of {wanted:.2%}.")
    return reasons

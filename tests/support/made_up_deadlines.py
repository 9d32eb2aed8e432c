"""Made-up forecasts of deadlines, for tests of what shows them."""

from datetime import UTC, datetime, timedelta
from itertools import cycle

from controller.deadlines import Deadline, DeadlineForecast, Finish, Staff, Standing
from tests.support.decisions import MONDAY_NOON

NOON = datetime.fromtimestamp(MONDAY_NOON, UTC)
_MINUTES_TO_SPARE = {Standing.ON_TIME: 25, Standing.AT_RISK: 5, Standing.LATE: -20}


def made_up_forecast(names):
    """One deadline an hour from 13:00, with each standing in turn."""
    cases = enumerate(zip(names, cycle(Standing)), start=1)
    return DeadlineForecast(NOON, tuple(_deadline(hours, *case) for hours, case in cases))


def _deadline(hours, name, standing):
    by, finish = NOON + timedelta(hours=hours), None
    if spare := _MINUTES_TO_SPARE.get(standing):
        finish = Finish(*(by + timedelta(minutes=off - spare) for off in (-10, 0, 10)))
    late = standing is Standing.LATE
    return Deadline(
        name=name,
        by=by,
        backlog=1200,
        standing=standing,
        finish=finish,
        chance_on_time=0.5 + spare / 50 if spare else None,
        orders_late=420 if late else 0,
        more_packers=Staff(4, NOON) if late else None,
        label=f"{by:%H:%M} {name}",
        verdict=f"done by {finish.likely:%H:%M}" if finish else "too far ahead to tell",
    )

"""The [demand] section: when orders arrive, and by when they must be packed."""

from datetime import datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from policies.site.calendar import DAY_MINUTES, WEEKDAYS, ClockTime, Weekday
from policies.site.section import Number, Section, TimeZoneName

MOST_ORDERS = 10_000_000
DeadlineName = Annotated[str, Field(max_length=100)]
_Weight = Annotated[Number, Field(ge=0, le=MOST_ORDERS)]


class Deadline(Section):
    """A time of day by which a share of the orders must be packed, such as a truck's departure."""

    name: DeadlineName = ""
    """A label, such as the carrier's name."""
    time: ClockTime
    """When its orders must be packed, such as `"17:00"`."""
    cutoff: ClockTime
    """Orders that are sent after this time go to the deadline's next day. A cut-off at or after
    `time` is on the day before."""
    share: Number = Field(default=1, gt=0, le=MOST_ORDERS)
    """Its share of the orders, relative to those of the other deadlines."""
    days: tuple[Weekday, ...] = Field(default=WEEKDAYS, min_length=1, max_length=7)
    """The days on which it falls, as in `["mon", "tue"]`."""

    def next_after(self, sent: float, zone: ZoneInfo) -> tuple[float, float]:
        """Return the cut-off and the deadline of an order sent then, all in epoch seconds."""
        day = datetime.fromtimestamp(sent, zone).date()
        notice = timedelta(days=self.cutoff >= self.time)
        while True:
            cutoff = datetime.combine(day - notice, self.cutoff, zone).timestamp()
            if cutoff >= sent and WEEKDAYS[day.weekday()] in self.days:
                return cutoff, datetime.combine(day, self.time, zone).timestamp()
            day += timedelta(days=1)


class Demand(Section):
    """The orders that arrive in an ordinary week, for the plant and for `waveless compare`.

    Without this section, their orders never run out. No table or decision depends on it, but the
    daemon's forecast of deadlines uses it for the orders that are still to come.
    """

    orders_per_day: Number = Field(ge=1, le=MOST_ORDERS)
    """The mean number of orders for the sorter on a day whose `by_weekday` factor is 1."""
    by_hour: tuple[_Weight, ...] = ()
    """How a day's orders are spread over its hours: 24 relative weights, starting at midnight.
    Without it they are spread evenly."""
    by_weekday: tuple[Annotated[Number, Field(ge=0, le=100)], ...] = ()
    """Seven factors on `orders_per_day`, starting with Monday. Without it each is 1."""
    daily_sd: Number = Field(default=0, ge=0, le=1)
    """The standard deviation of a day's volume, as a share of its mean. Days are independent."""
    drop_minutes: Number = Field(default=0, ge=0, le=DAY_MINUTES)
    """The order system collects orders and sends them this often, counting from midnight. With 0,
    or anything under a minute, it sends them minute by minute as they come."""
    time_zone: TimeZoneName | None = None
    """The IANA name of the zone on whose wall clock the hours and deadlines lie. Without it the
    calendar's zone holds, or else UTC."""
    deadlines: tuple[Deadline, ...] = Field(default=(), max_length=50)

    @field_validator("by_hour")
    @classmethod
    def _one_for_each_hour(cls, weights: tuple[float, ...]) -> tuple[float, ...]:
        return _profile(weights, 24, "hour from midnight on")

    @field_validator("by_weekday")
    @classmethod
    def _one_for_each_day(cls, factors: tuple[float, ...]) -> tuple[float, ...]:
        return _profile(factors, len(WEEKDAYS), "day from Monday on")


def _profile(values: tuple[float, ...], length: int, each: str) -> tuple[float, ...]:
    if values and len(values) != length:
        raise ValueError(f"has {len(values)} values. Give {length}, one for each {each}")
    # Less would leave the search for the next order running through years of empty days.
    if values and max(values) < 0.001:
        raise ValueError("leaves no time at which orders arrive. Make one value 0.001 or more")
    return values

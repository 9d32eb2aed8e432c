"""A forecast in plain words."""

from datetime import datetime, timedelta

from controller.deadlines.result import Finish, Staff

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

NO_COUNTS = "There is no forecast while the counts are not trusted."
NOTHING_DUE = "No orders are due."
NO_WORK = "There is no forecast while nobody packs and no restart is planned."
FAILED = "The forecast failed. The log has the details, and control is not affected."
ALL_PACKED = "every order listed so far is packed"
NO_STAFFING = "no staffing would make it"
PASSED = "the deadline has passed"


def clock_time(moment: datetime, now: datetime) -> str:
    """To the nearest minute, with the day unless that is today."""
    moment += timedelta(seconds=30)
    days = abs((moment.date() - now.date()).days)
    day = _WEEKDAYS[moment.weekday()] if days < len(_WEEKDAYS) else f"{moment:%Y-%m-%d}"
    return f"{day} {moment:%H:%M}" if days else f"{moment:%H:%M}"


def label(name: str, by: datetime, now: datetime) -> str:
    return f"{clock_time(by, now)} {name}".strip()


def on_time(finish: Finish, now: datetime) -> str:
    return f"done by {clock_time(finish.latest, now)}"


def at_risk(chance_on_time: float) -> str:
    return f"at risk, with a {round(chance_on_time, 1):.0%} chance of making it"


def late(orders: int) -> str:
    # A forecast is not good to more than two figures.
    return f"about {_counted(round(orders, 2 - len(str(orders))), 'order')} late"


def too_far(hours: float) -> str:
    return f"more than {hours:.0f} working hours away, too far to tell"


def would_make_it(more: Staff, now: datetime) -> str:
    packers = _counted(more.packers, "more packer")
    return f"{packers} from {clock_time(more.start, now)} would make it"


def beyond_the_policy(most: int) -> str:
    return f"no staffing up to the {most:,} packers that the site is set up for would make it"


def could_be_spared(spare: Staff, now: datetime) -> str:
    return (
        f"{_counted(spare.packers, 'packer')} could be spared from {clock_time(spare.start, now)}, "
        "as far as the orders known now go. Put that in the plan first, so the line slows in time."
    )


def assumed(what: str) -> str:
    return f"This assumes that {what}."


def left_out(deadlines: int) -> str:
    return f"Not forecast: {_counted(deadlines, 'later deadline')}."


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

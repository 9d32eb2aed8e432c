"""What is believed of the two optional signals, each of which has its own safe side.

A doubtful backlog counts as absent, since 0 would excuse a line that has stopped moving. A doubtful
number of chutes out of service keeps its last good value, since absent would mean none.
"""

from collections.abc import Callable
from dataclasses import dataclass

from controller.alarms import Alarm, Alarms
from controller.core.inputs import Inputs, Report
from policies.site import Site

_Age = Callable[[float], float]
"""From a time to the working seconds since then."""


@dataclass(frozen=True, slots=True)
class Closure:
    """The last good number of chutes out of service."""

    chutes: int = 0
    time: float | None = None
    """When it was reported or, after a restart, first counted on again."""


def believed_backlog(site: Site, inputs: Inputs, age: _Age) -> tuple[int | None, Alarms]:
    """Return the orders that wait, or None if that is not known."""
    if (report := inputs.backlog) is None:
        return None, {}
    if problem := _problem(site, "backlog", report, age):
        return None, Alarm.BACKLOG_UNUSABLE.saying(f"Deciding without a backlog: {problem}.")
    return report.value, {}


def believed_closure(
    site: Site, known: Closure, inputs: Inputs, age: _Age
) -> tuple[Closure, Alarms]:
    """Return the closure to steer for, given the one that was `known` at the last decision."""
    report, all_chutes = inputs.chutes_out, site.sorter.chutes
    if report is None:
        if not known.chutes:
            return Closure(), {}
        report = Report(known.chutes, inputs.now if known.time is None else known.time)
    problem = _problem(site, "chutes_out_of_service", report, age)
    chutes = report.value or 0
    if chutes > all_chutes:
        problem, chutes = f"chutes_out_of_service is {chutes:,}, of only {all_chutes:,} chutes", 0
    if not problem:
        return Closure(chutes, report.time), {}
    # A stale report may be newer than what is known, or older, so the larger holds.
    chutes = min(max(chutes, known.chutes), all_chutes)
    sentence = f"Still steering for {chutes:,} of {all_chutes:,} chutes out of service: {problem}."
    return Closure(chutes, known.time), Alarm.CHUTES_OUT_UNUSABLE.saying(sentence)


def _problem(site: Site, name: str, report: Report, age: _Age) -> str | None:
    if report.value is None or report.value < 0:
        return report.problem or f"{name} is marked as bad"
    if abs(age(report.time)) >= site.daemon.stale_seconds(site):
        return f"{name} is out of date"
    return None

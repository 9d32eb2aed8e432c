"""Pass, fail or too little data, and why, in plain words.

A mean fails if it is over 10% off and four standard errors from right. It passes if it is within
10% and three standard errors from being 20% off. Anything between is too little data.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import log1p
from typing import Literal

from policies.history.validation.one_step import Accuracy
from policies.history.validation.stage_times import STAGES, StageTime

Outcome = Literal["pass", "fail", "too little data"]

# Half of what must be caught, which leaves a margin between passing and failing.
TOLERANCE = 0.1
# Far under the band's nominal 99.7%, since no real line has quite the model's shapes.
LEAST_COVERAGE = 0.8
# The drift at which the daemon raises an alarm by default.
_MUST_CATCH = 0.2
# Failing takes more, since every stage and level is a chance to fail a right site file.
_ERRORS_TO_FAIL, _ERRORS_TO_PASS = 4, 3
# With fewer, a handful of misses would decide the coverage.
_FEWEST_PERIODS = 24

STAGE_NAMES = {"conveyors": "time to chute", "dwell": "chute dwell", "packing": "packing cycle"}
SERIES_NAMES = {
    "in_transit": "orders in transit",
    "incomplete_chutes": "incomplete chutes",
    "complete_chutes": "complete chutes",
    "busy_chutes": "busy chutes",
}
_KEYS = {
    "conveyors": "time_to_chute_minutes",
    "dwell": "chute_dwell_minutes",
    "packing": "minutes_per_order",
}


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    headline: str
    reasons: tuple[str, ...]


def outcome_of(time: StageTime) -> Outcome:
    if time.distance > log1p(TOLERANCE):
        return "fail" if time.distance > _ERRORS_TO_FAIL * time.error else "too little data"
    sure = time.distance + _ERRORS_TO_PASS * time.error < log1p(_MUST_CATCH)
    return "pass" if sure else "too little data"


def judge(
    times: Sequence[StageTime],
    accuracy: Mapping[str, Accuracy],
    periods: int,
    levels: int,
    *,
    packers_known: bool,
) -> Verdict:
    """The verdict from the stages' times and the one-step accuracy over `periods` periods."""
    if periods < _FEWEST_PERIODS:
        return _too_little(
            f"Only {periods} periods outside breaks could be checked; {_FEWEST_PERIODS} are needed."
        )
    overall = {time.stage: time for time in times if time.level is None}
    wrong = [time for time in overall.values() if outcome_of(time) == "fail"]
    # A stage that is wrong overall is wrong at its levels too; saying so once is enough.
    named = {time.stage for time in wrong}
    wrong += [time for time in times if time.stage not in named and outcome_of(time) == "fail"]
    if wrong:
        headline = "The site file does not match this history. Mend it or fit it again."
        return Verdict("fail", headline, tuple(map(_fault, wrong)))
    if missed := [name for name, seen in accuracy.items() if seen.coverage < LEAST_COVERAGE]:
        headline = (
            "The counts move more than the model allows, although no mean is clearly off. "
            "Look for noisy counts, and for stops or changes of staff that were not recorded."
        )
        return Verdict("fail", headline, tuple(_miss(name, accuracy[name]) for name in missed))
    checked = STAGES if packers_known else STAGES[:2]
    unsure = [s for s in checked if s not in overall or outcome_of(overall[s]) != "pass"]
    if unsure:
        return _too_little(
            *(
                f"Too few orders or hours to tell whether the {STAGE_NAMES[stage]} is right."
                for stage in unsure
            )
        )
    reasons = [f"The {STAGE_NAMES[stage]} is {_against(overall[stage])}." for stage in checked]
    if not packers_known:
        reasons.append("The packing cycle was not checked: the number of packers is not known.")
    if levels > 1 and (thin := _levels_not_passed(times, levels)):
        reasons.append(f"Not checked alone, for lack of data: congestion {thin}.")
    headline = f"The site file matches this history: each mean checked is within {TOLERANCE:.0%}."
    return Verdict("pass", headline, tuple(reasons))


def _levels_not_passed(times: Sequence[StageTime], levels: int) -> str:
    passed = {(time.stage, time.level) for time in times if outcome_of(time) == "pass"}
    return ", ".join(
        f"level {level}"
        for level in range(levels)
        if not {("conveyors", level), ("dwell", level)} <= passed
    )


def _too_little(*reasons: str) -> Verdict:
    headline = "There is too little data to pass or fail the site file. Give a longer history."
    return Verdict("too little data", headline, reasons)


def three_digits(minutes: float) -> str:
    return f"{minutes:#.3g}" if minutes < 99.9 else f"{minutes:.0f}"


def _against(time: StageTime) -> str:
    observed, stated = three_digits(time.observed_minutes), three_digits(time.stated_minutes)
    return f"{observed} minutes against the site file's {stated}"


def _fault(time: StageTime) -> str:
    where = "" if time.level is None else f" at congestion level {time.level}"
    difference = f"{abs(time.ratio - 1):.0%} {'longer' if time.ratio > 1 else 'shorter'}"
    return (
        f"The {STAGE_NAMES[time.stage]}{where} is {_against(time)}: "
        f"{difference} than {_KEYS[time.stage]} says."
    )


def _miss(series: str, accuracy: Accuracy) -> str:
    return (
        f"Only {accuracy.coverage:.0%} of the counts of {SERIES_NAMES[series]} "
        f"fell inside the band; {LEAST_COVERAGE:.0%} must."
    )

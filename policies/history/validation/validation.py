"""The whole check of a site file against a history."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Literal

from policies.chain.moments import chain_stay
from policies.history.logs.periods import Period, plain_periods, with_breaks
from policies.history.logs.recorded import History
from policies.history.validation.following import Step, follow, misfit
from policies.history.validation.one_step import OneStep, by_chain, by_line
from policies.history.validation.stage_times import StageTime, on_chain, on_line
from policies.history.validation.verdict import Verdict, judge, outcome_of
from policies.line.levels import Levels
from policies.site import Site

Model = Literal["chain", "corrected"]

FORMAT_VERSION = 1
# On a history drawn from the chain its errors are the smaller, so half as large again rules it out.
_FAR_WORSE = 1.5
# In units of the misfit, a chi-square: far more than one model gains on another by chance.
_CLEAR_GAIN = 20.0
# No more of a history's periods than this show something only because a count was misread.
_MISREAD_SHARE = 0.02


@dataclass(frozen=True)
class Validation:
    site: Site
    history: History
    periods: tuple[Period, ...]
    one_step: dict[Model, OneStep]
    judged_by: Model
    times: tuple[StageTime, ...]
    verdict: Verdict

    @property
    def hours(self) -> float:
        """The running time that was checked."""
        return sum(period.minutes for period in self.periods if period.stop is None) / 60

    @property
    def breaks(self) -> list[tuple[float, float]]:
        """When each run of periods that a break touched starts and ends."""
        runs = groupby(self.periods, key=lambda period: period.stop is not None)
        stops = [list(run) for stopped, run in runs if stopped]
        return [(run[0].start, run[-1].end) for run in stops]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out."""
        notes = list(self.history.notes)
        if gaps := sum(period.follows_gap for period in self.periods[1:]):
            notes.append(f"Gaps in the readings or their totals, which were left out: {gaps}.")
        if len(self.history.readings) > 1 and not self.periods:
            notes.append(
                "No two successive readings have a running total or a rate that the line followed. "
                "In shadow mode the counts must carry released_total or packed_total."
            )
        if sum(period.counted for period in self.periods) < len(self.periods) / 2:
            notes.append(
                "Without running totals, orders_per_hour is taken as what was really released. If "
                "it is only what was asked for, an error in it shows in every stage alike."
            )
        if not all(period.packers_known for period in self.periods):
            notes.append(
                "Where packers are not recorded, the charts use the number that explains the "
                "orders packed. Add a packers column, or give --packers, to check packing there."
            )
        return tuple(notes)

    def as_json(self) -> dict[str, object]:
        return {
            "format_version": FORMAT_VERSION,
            "site": self.site.name,
            "passed": self.verdict.outcome == "pass",
            "verdict": self.verdict.outcome,
            "reasons": list(self.verdict.reasons),
            "judged_by": self.judged_by,
            "hours": self.hours,
            "breaks": len(self.breaks),
            "stages": [
                {
                    "stage": time.stage,
                    "level": time.level,
                    "site_minutes": time.stated_minutes,
                    "observed_minutes": time.observed_minutes,
                    "ratio": time.ratio,
                    "standard_error": time.ratio * time.error,
                    "orders": time.orders,
                    "verdict": outcome_of(time),
                }
                for time in self.times
            ],
            "one_step": {
                model: {series: asdict(seen) for series, seen in predictions.accuracy().items()}
                for model, predictions in self.one_step.items()
            },
            "notes": list(self.notes),
            "warnings": list(self.history.warnings),
        }


def validate(site: Site, history: History) -> Validation:
    """Predict each period of the history, measure each stage's time, and give a verdict."""
    periods = with_breaks(site, plain_periods(site, history))
    # Just under a level's start, the history cannot say how often the line was really over it.
    # The site file gets the benefit of that doubt.
    followed = (follow(site, periods, exact_levels=exact) for exact in (False, True))
    measured = ((steps, on_line(site, periods, steps)) for steps in followed)
    steps, times = min(measured, key=lambda pair: sum(_transit_distances(pair[1])))
    one_step: dict[Model, OneStep] = {
        "chain": by_chain(site, periods),
        "corrected": by_line(site, periods, steps),
    }
    judged_by: Model = "corrected"
    if not (
        _packs_too_soon_for_chain(periods)
        or _chain_is_far_worse(one_step)
        or _moves_unlike_chain(site, periods, steps)
    ):
        # The history could have been drawn from the chain. One wrong mean must not decide that,
        # so the stage that each model explains best does.
        chain_times = on_chain(site, periods)
        if _transit_distances(chain_times)[:1] < _transit_distances(times)[:1]:
            judged_by, times = "chain", chain_times
    running = [period for period in periods if period.stop is None]
    verdict = judge(
        times,
        one_step[judged_by].accuracy(),
        len(running),
        len(site.congestion),
        packers_known=any(period.packers_known for period in running),
    )
    return Validation(site, history, tuple(periods), one_step, judged_by, tuple(times), verdict)


def _packs_too_soon_for_chain(periods: Sequence[Period]) -> bool:
    """Whether orders are completed and packed within one period, which the chain cannot do."""
    too_soon = sum(p.counted and p.flows.packed > p.before.complete_chutes for p in periods)
    return too_soon > _MISREAD_SHARE * len(periods)


def _chain_is_far_worse(one_step: dict[Model, OneStep]) -> bool:
    """Whether the chain misses the busy chutes, as it does if orders are packed without delay."""
    chain, corrected = one_step["chain"].accuracy(), one_step["corrected"].accuracy()
    return not chain or chain["busy_chutes"].spread > _FAR_WORSE * corrected["busy_chutes"].spread


def _moves_unlike_chain(site: Site, periods: Sequence[Period], steps: Sequence[Step]) -> bool:
    """Whether the line explains the chutes that open and complete clearly better than the chain."""
    levels, on_the_chain = Levels(site), []
    for period in periods:
        (x, y, _), minutes = period.before, period.minutes
        to_chute, dwell = (chain_stay(mean, minutes) for mean in levels.exact(x, y).means)
        on_the_chain.append((x * minutes / to_chute, y * minutes / dwell))
    on_the_line = [step.moves for step in steps]
    return misfit(periods, on_the_line) < misfit(periods, on_the_chain) - _CLEAR_GAIN


def _transit_distances(times: Sequence[StageTime]) -> list[float]:
    """How far off the time to chute and the dwell are over all levels, the nearer first."""
    return sorted(t.distance for t in times if t.level is None and t.stage != "packing")

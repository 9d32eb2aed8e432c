"""Long-run figures of the wave policies, and the overlap Ω tuned to a risk budget."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from policies.rivals.wave_line import WaveLines, WaveRule, overlapping
from policies.rivals.wave_risk import RAREST, gridlock_minutes_per_wave
from policies.site import Site
from policies.tables.confidence import half_width, upper_bound

_LINES = 8
"""Independent runs, whose spread gives the error of the throughput."""
_WARM_UP_WAVES = 10
"""A wave inherits only the backlog of those before it, which these let build up."""
_MEASURED_ORDERS, _MOST_WAVES = 100_000, 2000
"""On each line. They trade time for precision, and the cap is for tiny sorters."""
_ENSEMBLES = 16
"""Their spread gives the error. Fewer would widen the bound, by Student's t."""
_TRIAL_SHARE = 0.1
"""Of a full measurement. While tuning, a run need only tell which side of a limit it is on."""
_NEGLIGIBLE_IDLING = 5e-4
"""A smaller share of throughput than this is not worth more risk."""


@dataclass(frozen=True, kw_only=True)
class WaveFigures:
    """The names mean what they do in a Certificate, but the cycle starts with the induction."""

    orders_per_hour: float
    orders_per_hour_error: float
    sorter_use: float
    packer_use: float
    cycle_minutes: float
    gridlock_risk: float
    gridlock_risk_upper: float


def measure_waves(
    site: Site, packers: int, rule: WaveRule, seed: int = 0, effort: float = 1.0
) -> WaveFigures:
    """Simulate a wave rule in its steady state. Less `effort` is quicker, with wider bounds."""
    rng = np.random.default_rng(seed)
    lines = _long_run(site, packers, rule, rng, effort)
    totals = lines.state.copy()
    elapsed = totals["elapsed"].sum()
    # Packed and inducted orders have the same mean, and the bottleneck's count is the steadier.
    rates = min(
        site.packing_capacity(1) * totals["packing"] / totals["elapsed"],
        60 * lines.induction_orders_per_minute * totals["inducting"] / totals["elapsed"],
        key=np.std,
    )
    if rule.orders + rule.busy_at_most <= site.sorter.chutes or rule.older_at_most == 0:
        risk = upper = 0.0  # every order has a chute set aside
    else:
        estimates = np.fromiter(_risk_estimates(lines, rng, effort), float, _ENSEMBLES)
        risk = float(estimates.mean())
        upper = max(upper_bound(estimates[:, None]) if risk else 0.0, RAREST)
    return WaveFigures(
        orders_per_hour=float(rates.mean()),
        orders_per_hour_error=half_width(rates),
        sorter_use=float(totals["in_chutes"].sum() / elapsed / site.sorter.chutes),
        packer_use=float(totals["packing"].sum() / elapsed / packers),
        cycle_minutes=float(totals["under_way"].sum() / elapsed / rates.mean() * 60),
        gridlock_risk=risk,
        gridlock_risk_upper=upper,
    )


def tune_waves(
    site: Site, packers: int, risk: float, seed: int = 0, effort: float = 1.0
) -> tuple[int, WaveFigures]:
    """Return the whole Ω, in percent, with the most throughput within the budget, and its figures.

    Throughput and risk both fall as Ω rises. Every Ω that never leaves the station idle has the
    same throughput, and of those the largest is the safest.
    """
    chutes = site.sorter.chutes

    def trial(overlap: int) -> tuple[WaveLines, np.random.Generator]:
        rng = np.random.default_rng([seed, overlap + 1])
        rule = overlapping(chutes, overlap)
        return _long_run(site, packers, rule, rng, _TRIAL_SHARE * effort), rng

    def idles_the_station(overlap: int) -> bool:
        totals = trial(overlap)[0].state
        return bool(1 - totals["inducting"].sum() / totals["elapsed"].sum() > _NEGLIGIBLE_IDLING)

    def seems_safe(overlap: int) -> bool:
        return _seems_within(*trial(overlap), risk, effort)

    overlap = bisect_left(range(1, 101), True, key=idles_the_station)
    if not seems_safe(overlap):
        overlap = bisect_left(range(100), True, lo=overlap + 1, key=seems_safe)
    # Ω = 100 has no risk at all, so this ends.
    while True:
        figures = measure_waves(site, packers, overlapping(chutes, overlap), seed, effort)
        if figures.gridlock_risk_upper <= max(risk, RAREST):
            return overlap, figures
        overlap += 1


def wave_cycles(
    site: Site, packers: int, rule: WaveRule, minutes: float, seed: int = 0
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return the times and the busy chutes of one line, from the start of a wave."""
    lines = _steady_lines(site, packers, rule, np.random.default_rng(seed), count=1)
    moments = [lines.state.copy()]
    while lines.state["elapsed"][0] < minutes:
        lines.start_wave()
        for share in np.linspace(0, 1, 41)[1:]:
            lines.induct(share)
            moments.append(lines.state.copy())
        lines.await_next_wave()
        moments.append(lines.state.copy())
    path = np.concatenate(moments)
    return path["elapsed"], path["incomplete"] + path["complete"]


def _steady_lines(
    site: Site, packers: int, rule: WaveRule, rng: np.random.Generator, count: int = _LINES
) -> WaveLines:
    lines = WaveLines(site, packers, rule, count, rng)
    lines.run_waves(_WARM_UP_WAVES)
    lines.clear_totals()
    return lines


def _long_run(
    site: Site, packers: int, rule: WaveRule, rng: np.random.Generator, share: float
) -> WaveLines:
    lines = _steady_lines(site, packers, rule, rng)
    lines.run_waves(1 + int(share * min(_MEASURED_ORDERS / rule.orders, _MOST_WAVES)))
    return lines


def _risk_estimates(lines: WaveLines, rng: np.random.Generator, effort: float) -> Iterator[float]:
    """Yield one estimate after another, each from where the lines are a wave later."""
    while True:
        lines.run_waves(1)
        yield gridlock_minutes_per_wave(lines, rng, effort) / lines.minutes_per_wave


def _seems_within(lines: WaveLines, rng: np.random.Generator, budget: float, effort: float) -> bool:
    """Judge a trial run, with no more splitting than it takes to see which side it is on."""
    # Estimates are skewed and mostly fall short, so a low one must be much further off to count.
    if lines.state["gridlocked"].sum() > 30 * budget * lines.state["elapsed"].sum():
        return False
    estimates = _risk_estimates(lines, rng, effort)
    seen = list(islice(estimates, 2))
    if budget / 1000 < np.mean(seen) < 30 * budget:
        seen += islice(estimates, 4)
    return bool(np.mean(seen) <= budget)

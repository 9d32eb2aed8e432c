"""How policies, figures and risks are named and written in the report."""

import math
from collections.abc import Sequence

from sim_harness.live.disruption_words import TITLES
from sim_harness.reports import COLOURS
from sim_harness.studies.comparison.results import UNDISTURBED

POLICY_NAMES = {
    "optimal": "Optimal table",
    "conwip": "CONWIP",
    "constant": "Constant rate",
    "waves": "Waves, tuned",
    "waves-60": "Waves at 60%",
    "waves-100": "Waves at 100%",
    "split-sorter": "Split sorter",
}
IN_A_SENTENCE = {
    "optimal": "the optimal table",
    "conwip": "CONWIP",
    "constant": "a constant rate",
    "waves": "tuned wave picking",
    "waves-60": "wave picking at 60%",
    "waves-100": "wave picking at 100%",
    "split-sorter": "a split sorter",
}
POLICY_COLOURS = dict(
    zip(POLICY_NAMES, (COLOURS[i] for i in (0, 1, 2, 3, 4, 6, 5)), strict=True),
)
DISRUPTION_NAMES = {UNDISTURBED: "Undisturbed", **TITLES}
WAVES_APART = (
    "Waves have a model of their own, which takes every wave as already picked and knows no "
    "wandering pace, disruption guard or congestion levels, so it flatters them."
)
# A tenth of the least budget that a site may set. Smaller risks would only stretch the axis.
LEAST_RISK_SHOWN = 1e-10

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def in_full(policy: str) -> str:
    """Name a policy in a sentence for a reader who has not met it yet."""
    return IN_A_SENTENCE[policy] + (" (a cap on open orders)" if policy == "conwip" else "")


def power_of_ten(risk: float) -> str:
    """Write 2.5e-07 as 2.5×10⁻⁷, and a risk of 1% or more as a percentage."""
    if risk >= 0.01:
        return f"{risk:.0%}"
    digits, exponent = f"{risk:.1e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if digits == "1.0" else f"{digits}×{power}"


def one_in(risk: float) -> str:
    """Write 1e-06 as "1 in 1,000,000"."""
    return f"1 in {1 / risk:,.0f}"


def share(part: float) -> str:
    """Write a share of runs, so that neither a few nor nearly all is rounded away."""
    return f"{part:.0%}" if part in (0, 1) or 0.095 <= part <= 0.99 else f"{part:.1%}"


def fine_share(part: float) -> str:
    """Write a share of orders, rounded down so that only all of them make 100%."""
    return f"{math.floor(round(1000 * part, 9)) / 1000:.1%}"


def signed(change: float) -> str:
    return f"{change:+.1%}".replace("-", "−") if abs(change) >= 0.0005 else "even"


def plus_minus(error: float) -> str:
    """Round the half-width of an interval up, so that it is never shown as zero."""
    return f"±{math.ceil(error * 10) / 10:g}" if error < 1 else f"±{math.ceil(error):,}"


def packers(*counts: int) -> str:
    """Write "1 packer", "32 packers" or "32, 36 or 40 packers"."""
    return f"{listed([str(count) for count in counts], 'or')} packer{'' if counts == (1,) else 's'}"


def setting(values: dict[str, float]) -> str:
    if "overlap_percent" in values:
        return f"next wave at {values['overlap_percent']:g}% empty"
    rate = f"{values['orders_per_hour']:,.0f} an hour" if values else ""
    return f"{rate}, cap {values['limit']:,.0f}" if "limit" in values else rate


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def listed(words: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else words[0]

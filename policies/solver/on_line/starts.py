"""The shapes from which the search sets out, for each kind of candidate.

Good tables come in two families, with poor ones between them. Where chutes or packers are the
limit, the top rate is far above the flow and the open orders steer. Where the next congestion level
is, the rate is nearly constant and the ramps only step in. Places are in units of the line's noise.
The figures here need only lie within their family, since the search moves them.
"""

from collections.abc import Sequence
from dataclasses import replace

from policies.site import Site
from policies.solver.on_line.candidates import Candidate, Ramp

_STEERED_NOISES = 6
"""The first family's headroom, in units of noise: a noisier line has larger lulls to make up."""
_STEADY_HEADROOM = 0.01
"""The second family's: its top rate is all but the flow."""


def conwip_families(site: Site, flows: Sequence[Candidate]) -> list[list[Candidate]]:
    """Return starts in which the limit steers, in which both do, and in which the rate does."""

    def start(steady: Candidate, room: float, slack: float) -> Candidate:
        noise = steady.noise(site)
        limit = Ramp(1 + slack * noise, 0)
        return replace(steady, kind="conwip", headroom=room * noise, open_orders=limit)

    shapes = (2 * _STEERED_NOISES, 1), (_STEERED_NOISES / 2, 1), (0, 2.5)
    return [[start(steady, *shape) for steady in flows] for shape in shapes]


def optimal_starts(
    site: Site, flows: Sequence[Candidate], programmed: Sequence[Candidate]
) -> list[Candidate]:
    """Return the program's policies, and each family in its plain form."""
    starts = [_steered(site, proposal) for proposal in programmed]
    for steady in flows:
        noise, plain = steady.noise(site), replace(steady, kind="optimal")
        steered = _steered(site, replace(plain, open_orders=Ramp(1, noise)))
        # A still higher top rate needs a tighter hold on X, or the line overshoots as it fills.
        hold = Ramp(1 + noise / 2, 3 * noise)
        starts += [steered, replace(steered, headroom=2.5 * steered.headroom, in_transit=hold)]
        starts.append(
            replace(
                plain,
                headroom=_STEADY_HEADROOM,
                # The rate is seldom cut, so it must be cut early when chutes stop completing.
                incomplete_weight=1.8,
                complete_weight=0.7,
                open_orders=Ramp(1 + 1.8 * noise, 1.2 * noise),
                load=Ramp(1 + noise, 6 * noise),
                in_transit=Ramp(1 + 3 * noise, 5 * noise),
            )
        )
    return starts


def _steered(site: Site, candidate: Candidate) -> Candidate:
    """The ramp on X begins in its usual range: without it the line would overshoot as it fills."""
    noise = candidate.noise(site)
    load, in_transit = Ramp(1 + 4 * noise, 6 * noise), Ramp(1 + 2 * noise, 5 * noise)
    return replace(candidate, headroom=_STEERED_NOISES * noise, load=load, in_transit=in_transit)

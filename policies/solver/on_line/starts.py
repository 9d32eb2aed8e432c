"""The shapes from which the search sets out, for each kind of candidate.

Good tables come in two families, with poor ones between them. Where chutes or packers are the
limit, the top rate is far above the flow and the open orders steer. Where a congestion level's edge
is, the rate is nearly constant and the ramps only step in. Places are in units of the line's noise.
"""

from collections.abc import Sequence
from dataclasses import replace

from policies.site import Site
from policies.solver.on_line.candidates import Candidate, Ramp

_STEERED, _STEADY = 0.45, 0.015
"""The headroom of each family."""


def conwip_starts(site: Site, flows: Sequence[Candidate]) -> list[Candidate]:
    return [
        replace(
            steady, kind="conwip", headroom=room, open_orders=Ramp(1 + at * steady.noise(site), 0)
        )
        for steady in flows
        for room, at in ((_STEERED, 1), (_STEERED / 3, 1), (0, 2.5))
    ]


def optimal_starts(
    site: Site, flows: Sequence[Candidate], programmed: Sequence[Candidate]
) -> list[Candidate]:
    """Return the program's policies, and each family in its plain form."""
    starts = [_steered(site, proposal) for proposal in programmed]
    for steady in flows:
        noise, plain = steady.noise(site), replace(steady, kind="optimal")
        starts.append(_steered(site, replace(plain, open_orders=Ramp(1, noise))))
        starts.append(
            replace(
                plain,
                headroom=_STEADY,
                # The rate is seldom cut, so it must be cut early when chutes stop completing.
                incomplete_weight=2.0,
                open_orders=Ramp(1 + 1.5 * noise, 1.5 * noise),
                load=Ramp(1 + noise, 4 * noise),
                in_transit=Ramp(1 + 1.5 * noise, 4 * noise),
            )
        )
    return starts


def softened(site: Site, conwip: Candidate) -> Candidate:
    """Return a start that is next to this CONWIP, so that the search cannot end far below it."""
    noise = conwip.noise(site)
    limit = Ramp(conwip.open_orders.at + 3 * noise, 5 * noise)
    ramp = Ramp(conwip.open_orders.at, noise / 2)
    return replace(conwip, kind="optimal", open_orders=ramp, load=limit, in_transit=limit)


def _steered(site: Site, candidate: Candidate) -> Candidate:
    """The ramp on X begins in its usual range: without it the line would overshoot as it fills."""
    noise = candidate.noise(site)
    load, in_transit = Ramp(1 + 4 * noise, 6 * noise), Ramp(1 + 2 * noise, 5 * noise)
    return replace(candidate, headroom=_STEERED, load=load, in_transit=in_transit)

"""The chain's four flows as moves between lattice nodes.

Each flow becomes a law on multiples of the spacing with the flow's own mean and variance, so no
order is lost and no noise is added (a Markov chain approximation, after Kushner and Dupuis).
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, pdtrc, xlog1py, xlogy

from policies.chain.mean_flows import leaving_chances
from policies.site import Site
from policies.site.load import level_of
from policies.solver.lattice import Lattice
from policies.tables.grid import Floats

TAPS_A_PASS = 3
"""As `sweep` unrolls its sums. Rows are padded to match."""
_NEGLIGIBLE = 1e-7
"""A smaller weight is lost in the rounding of a float32 sum."""
_DEVIATIONS = 7
"""Of a flow's law, on either side. All that lies beyond is far under `_NEGLIGIBLE`."""


class Moves(NamedTuple):
    """Row r moves `first[r] + t` nodes with chance `weights[r, t]`, for t below `taps[r]`."""

    first: NDArray[np.int64]
    taps: NDArray[np.int64]
    weights: NDArray[np.float32]

    @property
    def reach(self) -> int:
        """One more than the longest move."""
        return int(np.max(self.first + self.taps))


class Transitions(NamedTuple):
    released: Moves
    """A row for each action."""
    opened: Moves
    """A row for each level and node of X."""
    completed: Moves
    """A row for each level and node of Y."""
    packed: Moves
    """A row for each node of Z."""
    levels: NDArray[np.int64]
    """The congestion level at each node of (X, Y)."""
    actions: NDArray[np.int64]
    """How many of the actions are allowed there."""


def transitions_on(lattice: Lattice, site: Site, packers: int) -> tuple[Transitions, Floats]:
    """Return the lattice chain, and the mean number packed in a step at each node of Z."""
    x, y, z = lattice.nodes
    load = site.load(x[:, None], y)
    levels = np.vectorize(partial(level_of, site.level_starts))(load)
    opening, completing = (
        np.minimum(chances[: levels.max() + 1] * lattice.periods, 1)
        for chances in leaving_chances(site)
    )
    waiting = z + lattice.extra_complete
    minutes = site.control.period_minutes * lattice.periods
    packing = np.minimum(waiting, packers) * minutes / site.packing.minutes_per_order
    releases = np.array(lattice.releases)

    laws = (
        _capped_poisson(releases, np.full_like(releases, np.inf)),
        _binomial(np.tile(x, len(opening)), np.repeat(opening, len(x))),
        _binomial(np.tile(y, len(completing)), np.repeat(completing, len(y))),
        _capped_poisson(packing, waiting),
    )
    # Against bounded noise a policy can rule gridlock out, and its price then changes nothing.
    # Tails cost time, so only the flow that fills the chutes gets them.
    released, opened, completed, packed = (
        _onto_nodes(law, lattice.spacing, tails=law is laws[1]) for law in laws
    )
    actions = np.where(load < site.mean_items * lattice.most_load, len(releases), 1)
    return Transitions(released, opened, completed, packed, levels, actions), laws[-1].mean


class _Law(NamedTuple):
    """A row for each law: its outcomes, their chances, and the most that could move."""

    outcomes: Floats
    chances: Floats
    most: Floats

    @property
    def mean(self) -> Floats:
        return np.asarray((self.outcomes * self.chances).sum(axis=1))


def _likely_outcomes(mean: Floats) -> Floats:
    half_width = int(_DEVIATIONS * np.sqrt(mean.max()) + 8)
    return np.asarray(
        np.maximum(np.floor(mean) - half_width, 0)[:, None] + np.arange(2 * half_width)
    )


def _binomial(counts: Floats, chance: Floats) -> _Law:
    trials, p = np.rint(counts)[:, None], chance[:, None]
    k = _likely_outcomes(counts * chance)
    rest = np.maximum(trials - k, 0)
    ways = gammaln(trials + 1) - gammaln(k + 1) - gammaln(rest + 1)
    chances = np.exp(np.where(k <= trials, ways + xlogy(k, p) + xlog1py(rest, -p), -np.inf))
    # Nodes need not be whole counts, so outcomes are stretched to keep the mean exact.
    return _Law(k * counts[:, None] / np.maximum(trials, 1), chances, counts)


def _capped_poisson(mean: Floats, most: Floats) -> _Law:
    k = _likely_outcomes(np.minimum(mean, most))
    chances = np.exp(xlogy(k, mean[:, None]) - mean[:, None] - gammaln(k + 1))
    chances[:, -1] += pdtrc(k[:, -1], mean)
    return _Law(np.minimum(k, most[:, None]), chances, most)


def _onto_nodes(law: _Law, spacing: float, tails: bool) -> Moves:
    mean = law.mean[:, None] / spacing
    offsets = law.outcomes / spacing - mean
    variance = (offsets**2 * law.chances).sum(axis=1, keepdims=True)
    # Sharing an outcome between its two nodes adds a variance of 1/6, so narrow the law first.
    added = 0.0 if spacing == 1 else 1 / 6
    places = mean + offsets * np.sqrt(1 - added / np.maximum(variance, 1 / 2))
    chances = law.chances.copy()

    if spacing > 1:
        # A law under about a node wide would gain too much variance by that, so it is rebuilt.
        narrow = variance[:, 0] < 0.6
        chances[narrow] = 0
        places[narrow, :6], chances[narrow, :6] = _few_points(mean[narrow], variance[narrow], tails)

    places = np.clip(places, 0, np.rint(law.most / spacing)[:, None])
    below, rows = places.astype(np.intp), np.arange(len(places))[:, None]
    dense = np.zeros((len(places), below.max() + 2))
    np.add.at(dense, (rows, below), chances * (1 + below - places))
    np.add.at(dense, (rows, below + 1), chances * (places - below))
    return _trimmed(dense)


def _few_points(mean: Floats, variance: Floats, tails: bool) -> tuple[Floats, Floats]:
    """Return six nodes, and chances with this mean and (if the spacing allows) this variance.

    With `tails`, the outer three follow the normal density. The three nearest the mean then take
    what is left of the mass, the mean and the variance.
    """
    centre = np.rint(mean)
    offset = mean - centre
    outer = np.hstack([np.full_like(mean, -2), np.full_like(mean, 2), np.where(offset < 0, -3, 3)])
    width = np.maximum(variance, 1e-9)
    far = np.exp(-((outer - offset) ** 2) / (2 * width)) / np.sqrt(2 * np.pi * width)
    far *= tails & (centre >= 3)

    def rest(moment: Floats | float, power: int) -> Floats:
        return np.asarray(moment - (far * outer**power).sum(axis=1, keepdims=True))

    mass, lean = rest(1.0, 0), rest(offset, 1)
    spread = np.maximum(rest(variance + offset**2, 2), np.abs(lean))
    near = np.hstack([(spread - lean) / 2, mass - spread, (spread + lean) / 2])
    return np.hstack([centre + np.array([-1, 0, 1]), centre + outer]), np.hstack([near, far])


def _trimmed(dense: Floats) -> Moves:
    kept = dense > _NEGLIGIBLE
    first = kept.argmax(axis=1)
    taps = dense.shape[1] - kept[:, ::-1].argmax(axis=1) - first
    columns = np.arange(taps.max() + TAPS_A_PASS)
    padded = np.pad(dense, ((0, 0), (0, len(columns))))
    weights = np.take_along_axis(padded, first[:, None] + columns, 1) * (columns < taps[:, None])
    return Moves(first, taps, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))

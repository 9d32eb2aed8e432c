"""The lattice on which the chain is solved: its spacing, extent, actions and time step.

Nodes lie `spacing` orders apart. The spacing is the finest that a work budget allows, down to
one order, where the lattice chain is the integer chain. A period's flows can be told apart only
if their noise is about as large as the spacing, so on a coarse lattice one step spans several
periods.
"""

import math
from dataclasses import dataclass

import numpy as np

from policies.chain.mean_flows import leaving_chances, packing_periods
from policies.site import Site
from policies.solver.operating_point import OperatingPoint
from policies.tables.grid import Floats

_LEAST_WORK, _WORK_A_CHUTE, _MOST_WORK = 2e7, 1.2e4, 2e8
"""Multiplications in a sweep. They trade time for a finer table, which a large sorter needs."""
_MOST_LEAVING_A_STEP = 0.35
"""Of a stage's orders. In a longer step the policy would answer too seldom to be the chain's."""
_FINE_ACTIONS = 12
"""A parabola is laid through the best of them, so a dozen place the rate closely."""
_VECTOR = 8
"""The float32 values in a 256-bit register. Rows of Z are padded to whole ones."""


@dataclass(frozen=True)
class Lattice:
    spacing: float
    shape: tuple[int, int, int]
    periods: float
    """Control periods in one step."""
    extra_complete: float
    """How much a longer step inflates Z: orders complete a step before they can be packed."""
    releases: tuple[float, ...]
    """The actions: mean orders released in a step."""
    most_load: float
    """The value of X + Y/2 from which only the first action, no release, is allowed."""

    @property
    def nodes(self) -> tuple[Floats, Floats, Floats]:
        """The real counts X, Y and Z at the nodes of each axis."""
        x, y, z = (self.spacing * np.arange(size, dtype=float) for size in self.shape)
        return x, y, z - self.extra_complete


def choose_lattice(
    site: Site, point: OperatingPoint, fineness: float = 1.0, queue_room: float = 0.0
) -> Lattice:
    """Return a lattice that covers `point` with a wide margin, and `queue_room` more in Z.

    The work of a sweep is in proportion to `fineness`.
    """
    budget = min(max(_LEAST_WORK, _WORK_A_CHUTE * site.sorter.chutes), _MOST_WORK) * fineness
    flow, spacing = point.flow, 1.0
    while True:
        lattice = _lattice_at(site, point, spacing, queue_room)
        # The nodes within four deviations of a flow, but for the two outermost.
        taps = max(3.0, 8 * math.sqrt(flow * lattice.periods) / spacing - 2)
        shifts = lattice.releases[-1] / spacing + taps
        if math.prod(lattice.shape) * shifts * taps <= budget:
            return lattice
        spacing = max(2.0, spacing * 1.03)


def _lattice_at(site: Site, point: OperatingPoint, spacing: float, queue_room: float) -> Lattice:
    period, chutes = site.control.period_minutes, site.sorter.chutes
    flow = point.flow
    # Three taps reproduce a normal law's first five moments when they lie √3 deviations apart.
    fastest = float(np.max(leaving_chances(site)))
    periods = max(1.0, min(spacing**2 / (3 * flow), _MOST_LEAVING_A_STEP / fastest))
    wait = packing_periods(site)
    extra = flow * (max(periods, wait) - wait)

    def with_margin(count: float, share: float) -> float:
        # Seven deviations for chance, and a share for a policy that runs above the point.
        return count * (1 + share) + 7 * math.sqrt(count) + 4

    incomplete, complete = point.incomplete_chutes, point.complete_chutes
    past_gridlock = chutes + 2 * spacing + 3 * math.sqrt(flow)
    longest_queue = max(
        with_margin(complete + incomplete / 4, 0), complete + 8 * math.sqrt(point.orders)
    )
    extent = (
        with_margin(point.in_transit, 0.15),
        min(with_margin(incomplete, 0.3), past_gridlock),
        min(longest_queue + queue_room, past_gridlock) + extra,
    )
    nx, ny, nz = (math.ceil(count / spacing) + 1 for count in extent)
    nz = _VECTOR * math.ceil(nz / _VECTOR)

    noise = math.sqrt(flow * periods)
    top = site.control.max_orders_per_hour * period / 60
    # Releases far above the flow would only spread the actions thin.
    top = min(top * periods, 1.5 * flow * periods + 4 * noise)
    # Releases that fall between nodes would seem noisier than those on them.
    stride = spacing if max(noise, 1) < spacing < top / 4 else top / _FINE_ACTIONS
    releases = (*np.arange(0, top - stride / 4, stride).tolist(), top)
    return Lattice(spacing, (nx, ny, nz), periods, extra, releases, point.most_load)

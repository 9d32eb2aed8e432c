"""The solver's lattice program written out as sparse matrices, for general MDP solvers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from policies.solver.program import Prices, Program
from policies.solver.transitions import Moves
from policies.tables.grid import Floats


@dataclass(frozen=True)
class ExplicitMdp:
    """A row for each allowed pair of a state and an action, sorted by state."""

    states: NDArray[np.intp]
    actions: NDArray[np.intp]
    rewards: Floats
    transitions: sparse.csr_array


def write_out(program: Program, prices: Prices) -> ExplicitMdp:
    """Return the very MDP that `program` solves, with states numbered in [x, y, z] order."""
    released, opened, completed, packed, levels, allowed = program.transitions
    shape = nx, ny, nz = program.lattice.shape
    count, actions = nx * ny * nz, len(released.first)
    x, y, z = np.indices(shape).reshape(3, -1)

    # First all but the release, on a lattice with room for counts that pass the far faces.
    o, chance_o = _outcomes(opened, levels[x, y] * nx + x)
    c, chance_c = _outcomes(completed, levels[x, y] * ny + y)
    k, chance_k = _outcomes(packed, z)
    o, c, k = o[:, :, None, None], c[:, None, :, None], k[:, None, None, :]
    chance = chance_o[:, :, None, None] * chance_c[:, None, :, None] * chance_k[:, None, None, :]
    start = [count[:, None, None, None] for count in (x, y, z)]
    moved = np.broadcast_arrays(start[0] - o, start[1] + o - c, start[2] + c - k)
    used = chance > 0
    ends = np.ravel_multi_index([axis[used] for axis in moved], shape, mode="clip")
    flows = sparse.csr_array((chance[used], (np.nonzero(used)[0], ends)), shape=(count, count))

    by_action = []
    for action in range(actions):
        r, chance_r = _outcomes(released, np.full(count, action))
        ends = np.ravel_multi_index((x[:, None] + r, y[:, None], z[:, None]), shape, mode="clip")
        rows = np.repeat(np.arange(count), r.shape[1])
        release = sparse.csr_array((chance_r.ravel(), (rows, ends.ravel())), shape=(count, count))
        by_action.append(flows @ release)

    states, chosen = np.nonzero(np.arange(actions) < allowed[x, y][:, None])
    transitions = sparse.vstack(by_action, format="csr")[chosen * count + states]
    transitions = sparse.diags_array(1 / transitions.sum(axis=1)) @ transitions
    by_x, by_yz, for_action = (part.astype(float) for part in program.rewards(prices))
    rewards = (by_x[x] + by_yz[y, z])[states] + for_action[chosen]
    return ExplicitMdp(states, chosen, rewards, transitions)


def _outcomes(moves: Moves, rows: NDArray[np.int64]) -> tuple[NDArray[np.int64], Floats]:
    taps = np.arange(moves.taps.max())
    return moves.first[rows, None] + taps, moves.weights[rows][:, taps].astype(float)

"""One Bellman sweep over the lattice: the solver's inner loop.

The four flows are independent given the state (x, y, z), so the expectation of the next value is
four short sums in a row. With r the number of nodes by which the release moves X:

    opened     T[y, r, z] = Σ P(o | x, g) · V[y + o, x − o + r, z]
    completed  C[r, z]    = Σ P(c | y, g) · T[y − c, r, z + c]
    packed     K[r, z]    = Σ P(k | z) · C[r, z − k]
    released   Q[u, z]    = Σ P(r | u) · K[r, z]

Values are float32, laid out [y, x, z] and padded past the far faces, so that each sum runs over
one contiguous stretch of (r, z) that fits the first-level cache. Indices are unsigned and taps are
taken three at a time, which lets the compiler use vector instructions.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.compiled import bare_kernel, inline_kernel
from policies.solver.transitions import TAPS_A_PASS, Moves, Transitions

Values = NDArray[np.float32]

_index = np.uint64
_FORBIDDEN = np.float32(-1e30)
"""Stands for minus infinity, which a bare kernel must not meet."""


class Rewards(NamedTuple):
    """The reward of a step, as the sum of three parts."""

    by_x: Values
    by_yz: Values
    by_action: Values


class Workspace(NamedTuple):
    """One thread's range of X, and its buffers for T, C, K, Q and the best of Q."""

    x_from: int
    x_to: int
    saturated: int
    """The node of Z from which more waiting orders no longer change what is packed."""
    after_opening: Values
    after_completing: Values
    after_packing: Values
    by_action: Values
    best: Values


def blank_values(transitions: Transitions) -> Values:
    """Return zero values with the padding that `sweep` needs."""
    released, opened, completed, packed, levels, _ = transitions
    (nx, ny), nz = levels.shape, len(packed.first)
    return np.zeros((ny + opened.reach, nx + released.reach, nz + completed.reach), np.float32)


def workspaces(transitions: Transitions, threads: int) -> list[Workspace]:
    """Share the lattice out between threads."""
    released, _, completed, packed, levels, _ = transitions
    (nx, ny), nz = levels.shape, len(packed.first)
    same_weights = np.isclose(packed.weights, packed.weights[-1], rtol=0, atol=1e-7).all(axis=1)
    differing = np.flatnonzero(~same_weights | (packed.first != packed.first[-1]))
    saturated = int(differing[-1]) + 1 if differing.size else 0
    stretch = released.reach * (nz + completed.reach)
    choices = len(released.first) * nz
    return [
        Workspace(
            x_from,
            x_to,
            saturated,
            after_opening=np.zeros((ny + 1) * stretch, np.float32),
            after_completing=np.zeros(stretch, np.float32),
            after_packing=np.zeros(stretch, np.float32),
            by_action=np.zeros(choices, np.float32),
            best=np.full(choices + nz, _FORBIDDEN, np.float32),
        )
        for x_from, x_to in pairwise(nx * part // threads for part in range(threads + 1))
    ]


@bare_kernel
def sweep(
    transitions: Transitions,
    rewards: Rewards,
    releases: Values,
    old: Values,
    new: Values,
    policy: Values,
    workspace: Workspace,
) -> None:
    """Fill `new` from the flattened `old`, and `policy` [x, y, z] too unless it is empty."""
    released, opened, completed, packed, levels, actions = transitions
    x_from, x_to, saturated, after_opening, after_completing, after_packing, by_action, best = (
        workspace
    )
    (nx, ny), nz, depth = levels.shape, len(packed.first), new.shape[2]
    stretch, plane = len(after_packing), new.shape[1] * depth

    for x in range(x_from, x_to):
        lowest = ready = 0
        for y in range(ny):
            # Where nothing may be released, which is for every greater y too, only r = 0 is needed.
            size = stretch if actions[x, y] > 1 else depth
            opening, completing = levels[x, y] * nx + x, levels[x, y] * ny + y
            top = y - completed.first[completing] + 1
            bottom = top - completed.taps[completing]
            # Rows of T serve the next y as well, for as long as the level stays the same.
            if y == 0 or levels[x, y] != levels[x, y - 1] or bottom < lowest:
                lowest = ready = bottom
            for row in range(ready, top):
                start, stride = row * plane + x * depth, plane - depth
                _mix(after_opening, row * stretch, old, start, stride, size, opened, opening)
            ready = max(ready, top)

            start, stride = y * stretch, 1 - stretch
            _mix(after_completing, 0, after_opening, start, stride, size, completed, completing)
            _pack(after_packing, after_completing[:size], packed, saturated, depth)
            for action in range(actions[x, y]):
                _mix(by_action, action * nz, after_packing, 0, depth, nz, released, action)
            by_action[actions[x, y] * nz :] = _FORBIDDEN
            _maximise(best, by_action, rewards.by_action, nz)
            _store(new, best[:nz], rewards, x, y, nx, ny)
            if policy.size:
                _best_releases(policy[x, y], by_action, rewards.by_action, releases)


@inline_kernel
def _mix(
    target: Values, at: int, source: Values, start: int, stride: int, size: int,
    moves: Moves, row: int,
) -> None:  # fmt: skip
    """Set target[at + i] to the mean of source[start + move·stride + i], for i below `size`."""
    first, taps, weights = moves
    to, last = _index(at), taps[row] - 1
    for tap in range(0, taps[row], TAPS_A_PASS):
        # A tap past the row's last has no weight, and rereads a place that is known to exist.
        a = _index(start + (first[row] + tap) * stride)
        b = _index(start + (first[row] + min(tap + 1, last)) * stride)
        c = _index(start + (first[row] + min(tap + 2, last)) * stride)
        wa, wb, wc = weights[row, tap], weights[row, tap + 1], weights[row, tap + 2]
        if tap == 0:
            for i in range(_index(size)):
                target[to + i] = wa * source[a + i] + wb * source[b + i] + wc * source[c + i]
        else:
            for i in range(_index(size)):
                target[to + i] += wa * source[a + i] + wb * source[b + i] + wc * source[c + i]


@inline_kernel
def _pack(target: Values, source: Values, packed: Moves, saturated: int, depth: int) -> None:
    _mix(target, saturated, source, saturated, -1, len(source) - saturated, packed, saturated)
    first, taps, weights = packed
    shifts, stride = _index(len(source) // depth), _index(depth)
    for z in range(saturated):
        to, at, weight = _index(z), _index(z - first[z]), weights[z, 0]
        for r in range(shifts):
            target[to + r * stride] = weight * source[at + r * stride]
        for tap in range(1, taps[z]):
            at, weight = _index(z - first[z] - tap), weights[z, tap]
            for r in range(shifts):
                target[to + r * stride] += weight * source[at + r * stride]


@inline_kernel
def _maximise(best: Values, by_action: Values, action_rewards: Values, nz: int) -> None:
    """Make row u of `best` the most of actions u and above. The row after the last is a floor."""
    # A maximum taken in place would compile to masked stores, which are several times slower.
    for action in range(len(action_rewards) - 1, -1, -1):
        at, above, reward = _index(action * nz), _index(action * nz + nz), action_rewards[action]
        for z in range(_index(nz)):
            best[at + z] = max(best[above + z], by_action[at + z] + reward)


@inline_kernel
def _store(
    values: Values, best: Values, rewards: Rewards, x: int, y: int, nx: int, ny: int
) -> None:
    """Write one column of values, and repeat it into any padding beyond it."""
    by_x, by_yz, nz = rewards.by_x[x], rewards.by_yz[y], len(best)
    for row in range(y, y + 1 if y < ny - 1 else values.shape[0]):
        for column in range(x, x + 1 if x < nx - 1 else values.shape[1]):
            line = values[row, column]
            for z in range(nz):
                line[z] = best[z] + by_x + by_yz[z]
            line[nz:] = line[nz - 1]


@bare_kernel
def _best_releases(
    chosen: Values, by_action: Values, action_rewards: Values, releases: Values
) -> None:
    """Choose each release at the top of a parabola through the best action and its neighbours."""
    nz, last = len(chosen), len(releases) - 1
    for z in range(nz):
        best, most = 0, by_action[z] + action_rewards[0]
        for action in range(1, last + 1):
            if by_action[action * nz + z] + action_rewards[action] > most:
                best, most = action, by_action[action * nz + z] + action_rewards[action]
        middle = min(max(best, 1), last - 1)
        u0, u1, u2 = releases[middle - 1], releases[middle], releases[middle + 1]
        q0 = by_action[(middle - 1) * nz + z] + action_rewards[middle - 1]
        q1 = by_action[middle * nz + z] + action_rewards[middle]
        q2 = by_action[(middle + 1) * nz + z] + action_rewards[middle + 1]
        left, right = (q1 - q0) / (u1 - u0), (q2 - q1) / (u2 - u1)
        chosen[z] = releases[best]
        if left > right and q1 > _FORBIDDEN / 2:
            peak = (u0 + u1) / 2 + (u2 - u0) / 2 * left / (left - right)
            chosen[z] = min(max(peak, u0), u2)

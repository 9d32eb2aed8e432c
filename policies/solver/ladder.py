"""The staffing levels between which changes are planned."""

from collections.abc import Sequence

_MOST_LEVELS = 10
"""The work grows with their square."""


def staffing_ladder(listed: Sequence[int]) -> tuple[int, ...]:
    """Return the largest and smallest counts, then those furthest from any yet taken."""
    top = max(listed)
    levels = {1, top}
    for candidates, least_gap in ((listed, 1), (range(1, top), max(top // 10, 1))):
        while len(levels) < _MOST_LEVELS:
            gaps = {count: min(abs(count - level) for level in levels) for count in candidates}
            if max(gaps.values(), default=0) < least_gap:
                break
            levels.add(max(gaps, key=gaps.__getitem__))
    return tuple(sorted(levels))

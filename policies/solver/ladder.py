"""The packer counts that are solved, in order, and those between which changes are planned."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from policies.progress import Progress, labelled, part_of
from policies.site import Site

_MOST_RUNGS = 10
"""The work grows with their square."""
_TABLES_SHARE = 0.9
"""Roughly, of the whole time, where changes are planned too. Only the progress depends on it."""


class Agenda:
    """The counts that one solve takes in turn, each with its part of the progress.

    The `listed` ones come first. Unless `packers` named them, every smaller count follows from the
    top down, each taking about `unlisted_work` times as long, and then the look-ahead.
    """

    def __init__(
        self, site: Site, packers: Sequence[int] | None, unlisted_work: float, progress: Progress
    ) -> None:
        self.listed = listed = sorted(set(packers or site.staffing_levels))
        others = [] if packers else sorted(set(range(1, listed[-1])) - set(listed), reverse=True)
        work = [1.0] * len(listed) + [unlisted_work] * len(others)
        marks = np.cumsum([0, *work]) / sum(work) * (1 if packers else _TABLES_SHARE)
        self.counts = [
            (count, labelled(part_of(progress, *part), f"{count} packers"))
            for count, part in zip([*listed, *others], pairwise(marks), strict=True)
        ]
        self.looking_ahead = labelled(part_of(progress, marks[-1], 1), "looking ahead")


def staffing_ladder(listed: Sequence[int]) -> tuple[int, ...]:
    """Return the largest and smallest counts, then those furthest from any yet taken."""
    top = max(listed)
    rungs = {1, top}
    for candidates, least_gap in ((listed, 1), (range(1, top), max(top // 10, 1))):
        while len(rungs) < _MOST_RUNGS:
            gaps = {count: min(abs(count - rung) for rung in rungs) for count in candidates}
            if max(gaps.values(), default=0) < least_gap:
                break
            rungs.add(max(gaps, key=gaps.__getitem__))
    return tuple(sorted(rungs))

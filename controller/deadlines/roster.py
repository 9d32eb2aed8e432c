"""The packers who are expected from now on, and the working time that leaves out the full stops."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from controller.core import Inputs, PlanStep, Staffing
from controller.core.outlook import Planner

# Far enough to see across a long weekend.
_LONGEST_SECONDS = 7 * 86_400.0


class Roster:
    """Times are line seconds, and minutes are working minutes from the first step, which is now."""

    def __init__(self, steps: Sequence[PlanStep]) -> None:
        """The last step only marks the end."""
        self.steps = tuple(steps)
        self._times = [step.time for step in steps]
        self._minutes = [0.0]
        for step, following in pairwise(steps):
            worked = (following.time - step.time) / 60 if step.packers else 0.0
            self._minutes.append(self._minutes[-1] + worked)

    @classmethod
    def planned(cls, planner: Planner, inputs: Inputs, minutes: float) -> "Roster":
        """Those at work now stay until the next change, and from then on the plan is kept."""
        outlook, last = planner.outlook(inputs), inputs.now + _LONGEST_SECONDS
        steps = [PlanStep(inputs.now, 0 if outlook.stopped else outlook.packers)]
        time = inputs.now
        while True:
            change, step = outlook.next_change, steps[-1]
            time = time + 60 * change.minutes if change else math.inf
            end = min(step.time + 60 * minutes, last) if step.packers else last
            if change is None or time >= end:
                return cls([*steps, PlanStep(end, step.packers)])
            minutes -= (time - step.time) / 60 if step.packers else 0.0
            steps.append(PlanStep(time, change.packers))
            time += 1  # so that rounding cannot find the same change again
            outlook = planner.outlook(replace(inputs, now=time, staffing=Staffing(change.packers)))

    @property
    def minutes(self) -> float:
        """All the working time that it covers."""
        return self._minutes[-1]

    @property
    def end(self) -> float:
        return self._times[-1]

    def packers_at(self, time: float) -> int:
        return self.steps[self._step_at(time)].packers

    def crews(self, start: float, end: float) -> list[int]:
        """The packers of each step between these times in which the line runs."""
        steps = self.steps[self._step_at(start) : bisect_left(self._times, end)]
        return [step.packers for step in steps if step.packers]

    def minutes_until(self, time: float) -> float:
        """Outside the roster, every minute counts."""
        index = self._step_at(time)
        working = self.steps[index].packers or not self._times[0] <= time < self.end
        return self._minutes[index] + ((time - self._times[index]) / 60 if working else 0.0)

    def time_after(self, minutes: float) -> float:
        """At the edge of a stop, the time at which work goes on."""
        index = max(bisect_right(self._minutes, minutes) - 1, 0)
        return self._times[index] + 60 * (minutes - self._minutes[index])

    def changed(self, packers: int, start: float, most: int) -> "Roster":
        """With so many packers more from `start`, but no crew raised past `most` or cut to none."""

        def crew(time: float) -> int:
            planned = self.packers_at(time)
            if time < start or not planned:
                return planned
            return max(1, min(planned + packers, max(most, planned)))

        times = sorted({*self._times, min(start, self.end)})
        return Roster([PlanStep(time, crew(time)) for time in times])

    def _step_at(self, time: float) -> int:
        return max(bisect_right(self._times, time) - 1, 0)

"""How long jobs report progress without knowing who is watching."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the current step and the share of the whole job that is done."""


def silent(step: str, done: float) -> None:
    """Report to no one."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Return a callback that maps a smaller job onto `start` to `end` of the whole."""
    return lambda step, done: progress(step, start + done * (end - start))


def labelled(progress: Progress, label: str) -> Progress:
    """Return a callback that puts `label` before each step."""
    return lambda step, done: progress(f"{label}, {step}", float(done))

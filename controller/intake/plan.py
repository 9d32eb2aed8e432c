"""The staffing plan's payload: {"time": ..., "steps": [{"time": ..., "packers": ...}, ...]}."""

from contextlib import suppress
from datetime import tzinfo
from typing import NamedTuple

from controller.core.inputs import MOST_STAFF
from controller.intake.decoding.json_text import parse_json
from controller.intake.decoding.times import epoch_seconds
from controller.intake.decoding.values import JunkError, as_object, as_objects, whole_number

# A week of hourly changes fits. The plan is gone through, and journalled, at every decision.
MOST_STEPS = 200


class WallPlan(NamedTuple):
    """Times are wall-clock seconds since 1970."""

    steps: tuple[tuple[float, int], ...] = ()
    """(time, packers), in order of time."""
    made: float | None = None

    def is_older_than(self, other: "WallPlan", now: float) -> bool:
        """A time from the future must not shut out the true ones that follow."""
        return bool(self.made and other.made and self.made < min(other.made, now))


def decode_plan(payload: bytes, zone: tzinfo | None = None, now: float = 0.0) -> WallPlan:
    """An empty payload, which is how MQTT deletes a retained message, is no plan."""
    if not payload.strip():
        return WallPlan()
    body = as_object(parse_json(payload, whole=True), "it")
    steps = as_objects(body.get("steps"), "steps")
    if len(steps) > MOST_STEPS:
        raise JunkError(f"it has {len(steps)} steps, and the limit is {MOST_STEPS}")
    packers_from = {}
    for step in steps:
        packers = whole_number(step.get("packers"), "packers", 0, MOST_STAFF)
        packers_from[epoch_seconds(step.get("time"), zone, now)] = packers
    made = None
    with suppress(JunkError):
        made = epoch_seconds(body.get("time"), zone, now)
    return WallPlan(tuple(sorted(packers_from.items())), made)

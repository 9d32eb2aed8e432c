"""The staffing plan's payload: {"steps": [{"time": ..., "packers": ...}, ...]}."""

from controller.core.inputs import MOST_STAFF
from controller.intake.values import (
    JunkError,
    as_object,
    as_objects,
    epoch_seconds,
    parse_json,
    whole_number,
)

# A week of hourly changes fits. The plan is gone through, and journalled, at every decision.
MOST_STEPS = 200

WallPlan = tuple[tuple[float, int], ...]
"""(wall-clock seconds since 1970, packers), in order of time."""


def decode_plan(payload: bytes) -> WallPlan:
    """An empty payload, which is how MQTT deletes a retained message, is no plan."""
    if not payload.strip():
        return ()
    steps = as_objects(as_object(parse_json(payload), "it").get("steps"), "steps")
    if len(steps) > MOST_STEPS:
        raise JunkError(f"it has {len(steps)} steps, and the limit is {MOST_STEPS}")
    packers_from = {
        epoch_seconds(step.get("time")): whole_number(step.get("packers"), "packers", 0, MOST_STAFF)
        for step in steps
    }
    return tuple(sorted(packers_from.items()))

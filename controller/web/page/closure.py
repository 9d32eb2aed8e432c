"""Chutes out of service, and what they cost."""

from dataclasses import dataclass

from controller.core import Decision
from controller.core.policy import Policy


@dataclass(frozen=True)
class Closure:
    chutes_out: int
    certified: bool
    sentence: str


def closure_of(policy: Policy, decision: Decision) -> Closure | None:
    """The cost is in the long run, for the present packers and with orders to spare."""
    if not decision.chutes_out:
        return None
    whole = round(policy.capacity(decision.packers).orders_per_hour)
    capacity = policy.capacity(decision.packers, decision.chutes_out)
    left = round(capacity.orders_per_hour)
    if decision.packers == 0:
        sentence = "That costs nothing while packing is stopped."
    elif left >= whole:
        sentence = f"The line can still do {whole:,} orders an hour."
    else:
        sentence = f"That costs {whole - left:,} orders an hour: the line can do {left:,}."
    if not capacity.certified:
        sentence += " Not certified for so few chutes."
    return Closure(decision.chutes_out, capacity.certified, sentence)

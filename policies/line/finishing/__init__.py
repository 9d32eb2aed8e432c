"""When each deadline's last order will be packed, from many simulated futures of the line."""

from policies.line.finishing.backlog import Work, earliest_first, expected_arrivals
from policies.line.finishing.futures import FUTURES, History, StageFactors
from policies.line.finishing.last_orders import Finishing, Outcome, Steer

__all__ = [
    "FUTURES",
    "Finishing",
    "History",
    "Outcome",
    "StageFactors",
    "Steer",
    "Work",
    "earliest_first",
    "expected_arrivals",
]

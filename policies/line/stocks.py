"""The three counts that describe the line at an instant."""

from typing import NamedTuple


class Stocks(NamedTuple):
    """X, Y and Z."""

    in_transit: float
    incomplete_chutes: float
    complete_chutes: float

    @property
    def busy_chutes(self) -> float:
        return self.incomplete_chutes + self.complete_chutes

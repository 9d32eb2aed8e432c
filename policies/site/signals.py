"""The signals: the values that the daemon reads from a site."""

from typing import Literal

Signal = Literal[
    "in_transit",
    "incomplete_chutes",
    "complete_chutes",
    "released_total",
    "packed_total",
    "backlog",
    "chutes_out_of_service",
    "packers",
    "pickers",
    "heartbeat",
]

COUNTS: tuple[Signal, ...] = ("in_transit", "incomplete_chutes", "complete_chutes")
TOTALS: tuple[Signal, ...] = ("released_total", "packed_total")
OPTIONAL: tuple[Signal, ...] = ("backlog", "chutes_out_of_service")
STAFF: tuple[Signal, ...] = ("packers", "pickers")
OF_THE_LINE: tuple[Signal, ...] = (*COUNTS, *TOTALS, "heartbeat")
"""Those that show that the line's own gateway is alive. Other systems may feed the rest."""

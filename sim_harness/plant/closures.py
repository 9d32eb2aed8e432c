"""Chutes going out of service and coming back.

Chutes are all alike, so the plant does not number them. A closed one is either empty and counted
in `chutes_out`, or holds an order that is marked as `closing`.
"""

import numpy as np

from sim_harness.plant.layout import CLOSURES, PlantState


def set_closed(state: PlantState, chutes: int, closed: int) -> None:
    """Close or reopen chutes, drawn at random, until `closed` of the sorter's `chutes` are shut."""
    line, orders = state.line[0], state.orders
    more = closed - int(line["chutes_closed"])
    if more == 0:
        return
    chance = np.random.default_rng(state.streams[CLOSURES])
    state.streams[CLOSURES] = chance.integers(2**63)
    closing = more > 0
    among = chutes - line["chutes_closed"] if closing else line["chutes_closed"]
    occupied = np.flatnonzero((orders["has_chute"] == 1) & (orders["closing"] != closing))
    drawn = chance.choice(among, abs(more), replace=False)
    hit = occupied[drawn[drawn < len(occupied)]]
    orders["closing"][hit] = closing
    line["chutes_out"] += more - len(hit) if closing else more + len(hit)
    line["chutes_closed"] = closed

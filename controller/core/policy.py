"""The release rate for counts that are taken as true: from the tables, or by a simple rule.

With chutes out of service, it comes from the tables that were solved for the smaller sorter. Where
there are none, the nearest policy is shrunk in proportion to the chutes. That alone is not safe,
since a small line swings more for its size, so it is also held to the open-loop rate.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from controller.core.chain_tables import ChainReading
from controller.core.inputs import Counts
from controller.core.outlook import Outlook
from controller.core.overload import Overload, overloads
from policies.errors import InputError
from policies.line.open_loop import open_loop_rate
from policies.line.steady import flow_of_open_orders
from policies.site import Site
from policies.site.daemon_settings import Rule
from policies.tables import Tables
from policies.tables.closures import fewest_chutes
from policies.tables.grid import Floats

# A day sees few crews and closures, and a stream of odd ones must not fill the memory.
_CACHED = 256


class Allowed(NamedTuple):
    """What the policy makes of one reading."""

    orders_per_hour: float
    overload: Overload | None
    """Why nothing may be released under any policy, if that is so."""


class Capacity(NamedTuple):
    """What the policy packs in the long run, when orders are plentiful."""

    orders_per_hour: float
    certified: bool
    """Whether it was solved for a sorter with as few chutes."""


def lacks_tables(site: Site, tables: Tables | None) -> bool:
    return site.daemon.policy == "optimal" and tables is None


class Policy:
    """The policy that the site file chooses. Line tables are looked up as they were certified."""

    def __init__(self, site: Site, tables: Tables | None) -> None:
        self._site = site
        self._tables: Tables | None = None
        self._chain: ChainReading | None = None
        self.horizon_minutes = 0.0
        self.open_loop_rate = lru_cache(_CACHED)(self._open_loop_rate)
        self._solved_size = lru_cache(_CACHED)(self._nearest_solved_size)
        if site.daemon.policy == "optimal":
            if tables is None:
                raise InputError("The optimal policy needs tables. Run `waveless solve`.")
            self._tables, self._fit = tables, lru_cache(_CACHED)(tables.fit)
            self._chain = None if tables.model == "line" else ChainReading(site, tables)
            self.horizon_minutes = tables.look_ahead_minutes

    def allows(
        self, readings: Collection[Counts], outlook: Outlook, live: bool
    ) -> dict[Counts, Allowed]:
        """`live` says that the counts have been seen to move. Only chain tables wait for that."""
        full = overloads(self._site, readings, outlook.chutes_out)
        return {
            counts: Allowed(
                0.0 if counts in full else self._rate(counts, outlook, live), full.get(counts)
            )
            for counts in readings
        }

    def rate(self, counts: Counts, outlook: Outlook, live: bool) -> float:
        """Return the orders an hour that one reading allows."""
        return self.allows([counts], outlook, live)[counts].orders_per_hour

    def rates(self, x: Floats, y: Floats, z: Floats, outlook: Outlook) -> Floats:
        """As `rate`, for arrays of counts. Tables for the chain are read as they stand."""
        site, outlook = self._site, replace(outlook, changes=()) if self._chain else outlook
        chutes, share = self._solved_size(outlook.fewest_packers, outlook.chutes_out)
        rates = share * self._look_up((x / share, y / share, z / share), outlook, chutes)
        has_room = y + z < site.sorter.chutes - outlook.chutes_out
        has_room &= site.load(x, y) < (site.conveyor.max_items or inf)
        return np.where(has_room, np.minimum(rates, self._most(outlook, share)), 0.0)

    def capacity(self, packers: int, chutes_out: int = 0) -> Capacity:
        """A rule has no certificate, so its flow is estimated by Little's law."""
        chutes, share = self._solved_size(packers, chutes_out)
        if self._tables:
            flow = self._fit(packers, chutes).orders_per_hour
        else:
            flow = self._rule_flow(packers)
        if share == 1:
            return Capacity(flow, True)
        return Capacity(min(share * flow, self.open_loop_rate(packers, chutes_out)), False)

    def _nearest_solved_size(self, packers: int, chutes_out: int) -> tuple[int | None, float]:
        """Return the nearest size solved for, None if whole, and the share of it that is open."""
        if not chutes_out:
            return None, 1
        whole = self._site.sorter.chutes
        fewest = (self._tables and self._tables.fewest_chutes(packers)) or whole
        solved = min(max(whole - chutes_out, fewest, fewest_chutes(whole)), whole)
        return None if solved == whole else solved, (whole - chutes_out) / solved

    def _open_loop_rate(self, packers: int, chutes_out: int) -> float:
        chutes = self._site.sorter.chutes - chutes_out
        return open_loop_rate(self._site.with_chutes(chutes), packers) if chutes > 0 else 0.0

    def _most(self, outlook: Outlook, share: float) -> float:
        return (
            inf if share == 1 else self.open_loop_rate(outlook.fewest_packers, outlook.chutes_out)
        )

    def _rate(self, counts: Counts, outlook: Outlook, live: bool) -> float:
        if outlook.packers == 0:
            return 0.0
        chutes, share = self._solved_size(outlook.fewest_packers, outlook.chutes_out)
        x, y, z = (count / share for count in counts.stages)
        if self._chain and live:
            rate = self._chain.rate((x, y, z), outlook)
        else:
            rate = self._look_up((x, y, z), outlook, chutes)
        return float(min(share * rate, self._most(outlook, share)))

    def _look_up(self, counts: tuple[Any, Any, Any], outlook: Outlook, chutes: int | None) -> Any:
        """The counts are numbers or arrays, and so is the rate."""
        if self._tables is None:
            rule, scale = self._rule(outlook.packers)
            most_open = scale * rule.max_open_orders if rule.max_open_orders else inf
            return scale * rule.orders_per_hour * (sum(counts) < most_open)

        def steady_rate(packers: int) -> Any:
            return self._fit(packers, chutes).grid.at(*counts)

        return self._tables.planned_rate(outlook.packers, counts, outlook.changes, steady_rate)

    def _rule(self, packers: int) -> tuple[Rule, float]:
        """Follow the largest rule that the packers can serve, or scale the smallest down."""
        rules = self._site.daemon.rules
        rule = next((rule for rule in reversed(rules) if rule.packers <= packers), rules[0])
        return rule, min(1.0, packers / rule.packers)

    def _rule_flow(self, packers: int) -> float:
        site, (rule, scale) = self._site, self._rule(packers)
        flow = min(scale * rule.orders_per_hour, site.packing_capacity(packers))
        if rule.max_open_orders:
            flow = min(flow, flow_of_open_orders(site, scale * rule.max_open_orders))
        return flow

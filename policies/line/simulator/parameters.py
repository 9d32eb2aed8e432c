"""A site, tabulated for the compiled simulator. Times are in steps, a few to a period."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtri

from policies.errors import InputError
from policies.line.holds import hold_factors, longest_hold
from policies.line.totes import Totes
from policies.line.transit import Transit, transit_model
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.tables.grid import Floats

POOL_BITS, DRAW_BITS = 13, 12
"""Tables of 8,192 orders and 4,096 draws: fine, and still small enough to stay in the cache."""
FIRST, LAST, PICKS, MIDDLE, ITEMS = range(5)
NORMAL, EXPONENTIAL, CYCLE = range(3)
TANKS = 8
"""The most in series. They can shape a dwell whose deviation is down to a third of its mean."""

_STEPS_A_CYCLE, _STEPS_A_STAGE = 1, 12
"""Finer steps than these move no figure by more than its noise."""
_MOST_STEPS_A_PASSAGE = 500
"""Bounds a walker's memory where packing takes only seconds."""
_MOST_STEPS_A_HOLD = 4000
"""Likewise, where holds last for days."""
_MOST_SLOTS = 1 << 14
"""Far more than any real site needs: reaching it means that times are in the wrong unit."""
_ITEM_UNITS = 64
"""Items are counted in whole parts of the mean order."""
_CLOCK_SLACK = 1.7
"""The rings hold this many longest passages: in a disruption their clocks run apart."""
_SLOWEST_PACKING = 2.5
"""Times the mean cycle. The widest wander allowed reaches it at 7.5 deviations."""
_QUANTILES = (np.arange(1 << DRAW_BITS) + 0.5) / (1 << DRAW_BITS)


class Model(NamedTuple):
    """All that stays the same while a line runs."""

    steps: int
    """In a period."""
    slots: int
    """The length of each of the three rings of arrivals, a power of two."""
    packing_slots: int
    chutes: int
    level_starts: Floats
    """As values of X + Y/2."""
    item_starts: Floats
    """The same, as items on the conveyors."""
    most_load: float
    orders: NDArray[np.float32]
    """[level, order, column]: the FIRST and LAST arrival, the time for its PICKS as a share of the
    mean, its items' mean arrival (MIDDLE) and what it adds to a count of ITEMS."""
    draws: NDArray[np.float32]
    """[row, draw]: equally likely values that are NORMAL, EXPONENTIAL, or a packing CYCLE."""
    drains: Floats
    """[level, tank]: the share that leaves each tank of the dwell's mean field in a step."""
    pace_sd: float
    pace_kept: float
    """The wander's correlation from one period to the next."""
    batch_edges: Floats
    """The rates halfway between those of one batch size and the next."""
    batch_releases: Floats
    """Orders a step, by batch size."""
    least_batch: int
    most_batch: int
    batch_rise: int


def model_of(site: Site) -> Model:
    """Tabulate a site. The draws that this takes are always the same."""
    period, settings = site.control.period_minutes, site.daemon
    transit = transit_model(site)
    steps = math.ceil(period / _longest_step(site) - 1e-9)
    step_minutes = period / steps
    orders = _pool(site, transit, step_minutes)
    drains = np.array([_drains(level[:, LAST] - level[:, FIRST]) for level in orders])
    holds = _holds(site, orders.shape[1]) / step_minutes
    slots = _power_of_two(_CLOCK_SLACK * orders[..., LAST].max() + holds.max() + steps)
    if slots > _MOST_SLOTS:
        raise InputError(
            f"Some items would take {orders[..., LAST].max() * step_minutes:,.0f} minutes to reach "
            "the sorter. Check that the zones' times are in minutes."
        )
    orders[..., LAST] += holds
    draws = _draws(site, step_minutes)
    rates = _batch_rates(site)
    level_starts = np.array(site.level_starts) / site.mean_items
    return Model(
        steps=steps,
        slots=slots,
        packing_slots=_power_of_two(_SLOWEST_PACKING * draws[CYCLE].max() + 2),
        chutes=site.sorter.chutes,
        level_starts=level_starts,
        item_starts=level_starts * np.roll(_items_a_load(orders), 1),
        most_load=(site.conveyor.max_items or 1e18) / site.mean_items,
        orders=orders,
        draws=draws,
        drains=drains,
        pace_sd=site.variation.certified_sd,
        pace_kept=math.exp(-period / site.variation.memory_minutes),
        batch_edges=np.where(np.diff(rates) > 0, (rates[1:] + rates[:-1]) / 2, rates[1:]),
        batch_releases=rates * step_minutes / 60,
        least_batch=min(settings.min_batch_size, len(rates) - 1),
        most_batch=min(settings.max_batch_size or len(rates), len(rates) - 1),
        batch_rise=settings.max_batch_rise or len(rates),
    )


def _longest_step(site: Site) -> float:
    cycle = site.packing.minutes_per_order
    # A chute is busy for a cycle at least, so a shorter dwell needs no finer steps.
    stages = [(g.time_to_chute_minutes, max(g.chute_dwell_minutes, cycle)) for g in site.congestion]
    fine = min(cycle / _STEPS_A_CYCLE, np.min(stages) / _STEPS_A_STAGE)
    passage = max(map(sum, stages)) / _MOST_STEPS_A_PASSAGE
    return float(max(fine, passage, longest_hold(site.orders) / _MOST_STEPS_A_HOLD))


def _pool(site: Site, transit: Transit, step_minutes: float) -> NDArray[np.float32]:
    """Draw orders tote by tote, and then put their means exactly where they belong."""
    random, count = np.random.default_rng(0), 1 << POOL_BITS

    def strata(size: int) -> Floats:
        return (random.permutation(size) + 0.5) / size

    rank = random.permutation(count)
    sizes, totes = (
        _repeated(list(shares), list(shares.values()), count)[rank]
        for shares in (site.orders.size_shares, site.orders.totes)
    )
    starts, zones = np.cumsum(totes) - totes, _zones(transit.totes, totes, random)
    gumbel = -np.log(-np.log(strata(len(zones))))
    # Picks come as a Poisson process, and the next order starts once this one's are made.
    picks = gammaincinv(sizes, strata(count))

    pool = np.empty((len(site.congestion), count, 5), np.float32)
    for level, orders in enumerate(pool):
        times = transit.location[zones, level] + transit.scale[zones, level] * gumbel
        times = np.maximum(times, max(transit.earliest[level], 1e-6))
        first = np.minimum.reduceat(times, starts)
        dwell = np.maximum.reduceat(times, starts) - first + 1e-9
        mean_first = site.congestion[level].time_to_chute_minutes
        mean_dwell = site.travel_dwell(level)
        orders[:, FIRST] = first * mean_first / first.mean() / step_minutes
        orders[:, LAST] = orders[:, FIRST] + dwell * mean_dwell / dwell.mean() / step_minutes
        along = np.clip((np.add.reduceat(times, starts) / totes - first) / dwell, 0, 1)
        orders[:, MIDDLE] = (1 - along) * orders[:, FIRST] + along * orders[:, LAST]
        orders[:, PICKS] = picks / picks.mean()
        # Real pickers put items on at an even pace, so an order counts by its share of their time.
        orders[:, ITEMS] = np.rint(_ITEM_UNITS * orders[:, PICKS])
    return pool


def _zones(totes: Totes, counts: NDArray[np.intp], random: np.random.Generator) -> NDArray[np.intp]:
    """Return the zone of every tote, for orders that have so many each."""
    shares = totes.zone_shares
    zones = random.permutation(_repeated(list(range(len(shares))), shares, int(counts.sum())))
    if totes.further_zones is not None:
        starts = np.cumsum(counts) - counts
        first_zone = np.repeat(zones[starts], counts)
        first_zone[starts] = -1
        for zone, chances in enumerate(totes.further_zones):
            further = first_zone == zone
            zones[further] = random.choice(len(shares), further.sum(), p=chances)
    return zones


def _holds(site: Site, count: int) -> Floats:
    """Return the minutes for which each order of the pool is held, with their mean exact."""
    orders, minutes = site.orders, np.zeros(count)
    held = max(round(orders.held_share * count), 1)
    minutes[:held] = hold_factors(orders.held_cv, held) * orders.dwell_from_holds * count / held
    return minutes


def _items_a_load(pool: NDArray[np.float32]) -> Floats:
    """By Little's law, the items under way for each unit of X + Y/2, at each level."""
    item_steps = (pool[..., ITEMS] * pool[..., MIDDLE]).mean(axis=1, dtype=float)
    load_steps = (pool[..., FIRST] + pool[..., LAST]).mean(axis=1, dtype=float) / 2
    return np.asarray(item_steps / load_steps)


def _repeated(values: list[int], shares: Floats | list[float], count: int) -> NDArray[np.intp]:
    """Return `count` of the values, in proportion to their shares."""
    kinds = np.searchsorted(np.cumsum(shares) / np.sum(shares), (np.arange(count) + 0.5) / count)
    return np.array(values)[kinds]


def _draws(site: Site, step_minutes: float) -> NDArray[np.float32]:
    mean = site.packing.minutes_per_order / step_minutes
    stated = 1.0 if site.packing.cycle_cv is None else site.packing.cycle_cv
    # Rounding a cycle to whole steps adds a variance of 1/6, so that much is taken out first.
    shape = 1 / max(stated**2 - 1 / (6 * mean**2), 1e-4)
    cycle, exponential = gammaincinv(shape, _QUANTILES), -np.log1p(-_QUANTILES)
    normal = ndtri(_QUANTILES)
    rows = normal / normal.std(), exponential / exponential.mean(), mean * cycle / cycle.mean()
    return np.array(rows, np.float32)


def _drains(dwell: NDArray[np.float32]) -> Floats:
    """Return tanks in series with the dwell's mean and variance: some alike, and one smaller."""
    mean = float(dwell.mean(dtype=float))
    layouts = np.clip(np.linspace(1, TANKS, 400)[:, None] - np.arange(TANKS), 0, 1)
    stays = mean * layouts / layouts.sum(axis=1, keepdims=True)
    # A stay of m steps in a tank is geometric, with a variance of m·(m − 1).
    best = stays[np.argmin(np.abs((stays**2).sum(axis=1) - mean - dwell.var(dtype=float)))]
    return np.asarray(np.where(best > 0.5, 1 / np.maximum(best, 1), 0.0))


def _batch_rates(site: Site) -> Floats:
    """Return the orders an hour of every batch size that the site's rates can call for."""
    curve, pickers = BatchCurve(site), site.picking.pickers
    top = curve.batch_size(site.control.max_orders_per_hour, pickers)
    sizes = range(max(top, site.daemon.min_batch_size) + 1)
    return np.array([curve.rate(size, pickers) for size in sizes])


def _power_of_two(at_least: float) -> int:
    return 1 << math.ceil(math.log2(at_least))

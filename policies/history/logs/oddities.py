"""Signs that a scan log is not quite what it seems, each with its remedy."""

from collections.abc import Iterator

import numpy as np

from policies.history.logs.orders import LoggedOrders, Scanned

# Every double read enlarges an order, so even this few matter.
_WORRYING_SHARE = 0.005
# Double reads are a share of the scans, which a sample shows without sorting a whole long log.
_SAMPLED_ORDERS = 50_000
# Longer than an item lingers at a scanner, and far shorter than an order's items lie apart.
_DOUBLE_READ_SECONDS = 10
# Next to no order is quicker than this quantile, and it takes nearly an hour if zones are mixed.
_QUICKEST, _AN_HOUR_OFF_MINUTES = 0.005, 55
# However a log was cut, fewer orders than this pass one stage after the next has ended.
_MOST_BEYOND_SHARE = 0.15


def odd_signs(scanned: Scanned, least_packers: int) -> Iterator[str]:
    """Warn of each sign, after the reader's own warnings."""
    yield from scanned.warnings
    yield from _about_stages(scanned.orders)
    if not np.nansum(scanned.items.arrived % 60):
        yield (
            "Chute times are whole minutes, so different items cannot be told from repeated "
            "scans. Export seconds, or map item_id under [scans.columns]. Excel "
            "drops the seconds that it does not show when it saves a CSV: give the workbook itself."
        )
    packers = scanned.orders.packer
    # Some of the smallest crew may be missing from a log, but hardly half.
    if 0 < (ids := len(np.unique(packers[packers >= 0]))) < least_packers / 2:
        yield (
            f"The log has only {ids} packer ids. If packers share them, the fitted packing cycle "
            "is too short: remove that column."
        )
    spellings: dict[str, str] = {}
    for name in scanned.items.zone_names:
        if (twin := spellings.setdefault(name.casefold(), name)) != name:
            yield f"{twin!r} and {name!r} are taken for different zones. Spell them alike if not."
    if (share := _double_read_share(scanned)) > _WORRYING_SHARE:
        yield (
            f"{share:.1%} more scans than chance explains come within {_DOUBLE_READ_SECONDS} s of "
            "another of their order and zone. If those are double reads, set duplicate_seconds = "
            f"{_DOUBLE_READ_SECONDS} under [scans], or map item_id under [scans.columns]."
        )


def _about_stages(orders: LoggedOrders) -> Iterator[str]:
    """Warn of a stage whose times are on another clock than the one before, or end much sooner."""
    steps = (
        ("released_at", orders.released, "chute_at", orders.opened),
        ("chute_at", orders.completed, "packed_at", orders.packed),
    )
    for before, earlier, after, later in steps:
        both = np.isfinite(earlier + later)
        if not both.any():
            continue
        least = np.quantile((later - earlier)[both], _QUICKEST) / 60
        if least > _AN_HOUR_OFF_MINUTES:
            yield (
                f"Hardly any order's {after} comes within {least:.0f} minutes of its {before}. If "
                "the two are in different time zones, the results are wrong: export both in one, "
                "or with their UTC offsets."
            )
        beyond = np.mean(earlier[np.isfinite(earlier)] > np.nanmax(later))
        if beyond > _MOST_BEYOND_SHARE:
            yield (
                f"{beyond:.0%} of orders have their {before} after the log's last {after}. If a "
                "file is missing or ends early, add the rest."
            )


def _double_read_share(scanned: Scanned) -> float:
    """Return the share of scans that follow a like one at once, less the share just after that."""
    items = scanned.items
    sampled = items.order % (1 + len(scanned.orders.size) // _SAMPLED_ORDERS) == 0
    order, zone, arrived = items.order[sampled], items.zone[sampled], items.arrived[sampled]
    turn = np.lexsort((arrived, zone, order))
    gaps = np.diff(arrived[turn])[(np.diff(order[turn]) == 0) & (np.diff(zone[turn]) == 0)]
    windows = np.ceil(gaps / _DOUBLE_READ_SECONDS)
    at_once, by_chance = np.sum(windows == 1), np.sum(windows == 2)
    # The margins keep chance out, in a long log and in a short one.
    return float(at_once - by_chance) / len(order) if at_once > 2 * by_chance + 10 else 0.0

"""What a certificate shows beyond its figures: its lead over rivals, and what holds it back."""

from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.tables.certificate import Certificate, mean_stocks

AT_LIMIT = 0.98
"""A policy that ever holds back averages a little under the rate that limits it."""
NEAR_LIMIT = 0.9
"""The load swings, so a limit on it is felt well before its mean gets there."""
_TIE = 5e-4
"""A smaller lead is within the error of the runs that rank the candidates."""


def lead_over(certificate: Certificate, kind: str) -> float | None:
    """Return the gain over the best candidate of a kind: 0 for a tie, None if none was found."""
    if not (rival := certificate.candidates.get(kind)):
        return None
    lead = certificate.orders_per_hour / rival - 1
    return 0.0 if lead < _TIE else lead


def limits_reached(site: Site, certificate: Certificate) -> dict[str, float]:
    """Return the site's settings that the throughput has run up against, by their keys."""
    throughput, limits = certificate.orders_per_hour, {}
    if throughput > AT_LIMIT * site.control.max_orders_per_hour:
        limits["control.max_orders_per_hour"] = site.control.max_orders_per_hour
    if (items := site.conveyor.max_items) and _mean_load(site, certificate) > NEAR_LIMIT * items:
        limits["conveyor.max_items"] = items
    if certificate.model == "line" and throughput > AT_LIMIT * _pickers_reach(site):
        limits["picking.pickers"] = site.picking.pickers
    return limits


def pickers_fall_short_at(site: Site, certificate: Certificate) -> float | None:
    """Return the pickers' top rate if the certificate assumes more. Only the chain ignores it."""
    reach = _pickers_reach(site)
    return reach if certificate.model != "line" and reach < certificate.orders_per_hour else None


def _pickers_reach(site: Site) -> float:
    return BatchCurve(site).max_rate(site.picking.pickers)


def _mean_load(site: Site, certificate: Certificate) -> float:
    """Return the items on the conveyors, by Little's law. A queue to pack counts as incomplete."""
    in_transit, busy = mean_stocks(certificate, site.sorter.chutes)
    being_packed = certificate.orders_per_hour / 60 * site.packing.minutes_per_order
    return site.load(in_transit, busy - being_packed)

"""The site file that a fit starts from, and the same file with the fitted values written in.

Everything else in it stays as it was, comments included. The fit's own comment lines start with
"# fit:", so that a later fit can replace them.
"""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import tomlkit

from policies.errors import InputError
from policies.files.access import read_text
from policies.files.toml_model import check_model, parse_toml
from policies.history.fitting.congestion import Level
from policies.history.fitting.counts.running import LEAST_MINUTES
from policies.history.fitting.counts.values import CountedValues
from policies.history.fitting.measures import Measures
from policies.history.fitting.spells import FittedMean
from policies.history.fitting.toml_edits import put, put_sections, quoted, remove
from policies.history.fitting.variation import FittedVariation
from policies.history.fitting.zones import FittedZone
from policies.site import Site
from policies.site.line import CongestionLevel, CurvePoint
from policies.site.orders import Orders

_MARK = "# fit: "
# A limit of a site file, within which a fitted value must stay for the file to load.
_MOST_CYCLE_CV = 3.0


@dataclass(frozen=True)
class BaseFile:
    """A site file that may lack whatever a log can tell. In `site`, those values are stand-ins."""

    path: Path
    text: str
    site: Site
    areas: dict[str, str]
    has_packing_cycle: bool
    has_order_sizes: bool
    has_levels: bool
    has_zones: bool

    @classmethod
    def read(cls, path: Path) -> Self:
        text = read_text(path)
        values = parse_toml(text, path)
        zones, packing = values.pop("zones", []), values.get("packing")
        has_packing_cycle = isinstance(packing, dict) and "minutes_per_order" in packing
        if isinstance(packing, dict):
            packing.setdefault("minutes_per_order", 1)
        given = has_packing_cycle, "orders" in values, "congestion" in values, bool(zones)
        level = {"from_items": 0, "time_to_chute_minutes": 30, "chute_dwell_minutes": 600}
        stand_ins = {"orders": {"size_shares": {"2": 1}}, "congestion": [level]}
        site = check_model(stand_ins | values, Site, path)
        return cls(path, text, site, _areas(zones, path), *given)

    @property
    def was_fitted(self) -> bool:
        """Whether an earlier fit wrote the file, so that its levels are not made up."""
        return self.has_levels and re.search(rf"(?m)^{_MARK}", self.text) is not None

    @property
    def packing_was_measured(self) -> bool:
        """Whether an earlier fit measured the packing cycle, and did not just bound it."""
        return re.search(r"(?m)^\s*minutes_per_order\b.*# fitted: 95%", self.text) is not None

    def with_zones(self) -> Site | None:
        """Return the site with its zones, or None unless each has its times at every level."""
        if not self.has_zones:
            return None
        values = parse_toml(self.text, self.path)
        stated = self.site.model_dump(exclude_unset=True)
        try:
            return check_model(stated | {"zones": values["zones"]}, Site, self.path)
        except InputError:
            return None

    def fitted(
        self, measures: Measures, curve: Sequence[CurvePoint], max_items: int | None = None
    ) -> str:
        """Return the file's text with the fitted values in place of its own."""
        document = self._document()
        _put_orders(document, measures)
        if packing := measures.packing:
            cycle, spread = packing.minutes_per_order, min(packing.cycle_cv, _MOST_CYCLE_CV)
            put(document, "packing", "minutes_per_order", _minutes(cycle.mean), _interval(cycle))
            put(document, "packing", "cycle_cv", f"{spread:.2f}", "standard deviation over mean")
        _put_variation(document, measures.variation, measures.pace_margin)
        levels = map(_level, measures.levels)
        return self._finished(document, levels, measures.zones, curve, max_items)

    def fitted_to_counts(self, values: CountedValues) -> str:
        """Return the file's text with the values that a history of counts gives it."""
        document = self._document()
        if not self.has_order_sizes:
            put(document, "orders", "size_shares", "{ 2 = 1 }", "not shown, so the smallest")
        if values.held_share is not None:
            about = "lowered, since the dwell has no room for more"
            put(document, "orders", "held_share", f"{values.held_share:.4g}", about)
        if cycle := values.packing:
            minutes = cycle.minutes_per_order
            about = _interval(minutes) if cycle.basis == "busy packers" else "an upper bound"
            put(document, "packing", "minutes_per_order", _minutes(minutes.mean), about)
        _put_variation(document, values.variation, values.pace_margin)
        if values.cautious_pace_sd is not None:
            about = "not shown, so on the cautious side"
            put(document, "variation", "pace_sd", f"{values.cautious_pace_sd:g}", about)
        levels = (
            _level(level) if isinstance(level, Level) else _unvisited_level(level)
            for level in values.levels
        )
        return self._finished(document, levels, values.zones, values.curve, values.max_items)

    def _document(self) -> tomlkit.TOMLDocument:
        return tomlkit.parse(re.sub(rf"(?m)^{_MARK}.*\n+", "", self.text + "\n"))

    def _finished(
        self,
        document: tomlkit.TOMLDocument,
        levels: Iterable[str],
        zones: Iterable[FittedZone],
        curve: Sequence[CurvePoint],
        max_items: int | None,
    ) -> str:
        if curve:
            put(document, "picking", "curve", _curve(curve), "from the history of picking")
        if max_items:
            put(document, "conveyor", "max_items", str(max_items), "the log goes no higher")
        put_sections(document, "congestion", levels)
        put_sections(document, "zones", (_zone(zone, self.areas.get(zone.name)) for zone in zones))
        return re.sub(r"\n+\Z", "\n", document.as_string())


def load_fitted(text: str, history: str) -> Site:
    """Return the site of a fitted file's text, which is thereby known to load."""
    source = f"the site fitted to {history}"
    return check_model(parse_toml(text, source), Site, source)


def comment_lines(sentences: Iterable[str]) -> str:
    """Return sentences as comment lines of the fit's own."""
    lines = (line for sentence in sentences for line in textwrap.wrap(sentence, 100 - len(_MARK)))
    return "".join(f"{_MARK}{line}\n" for line in lines)


def _areas(zones: object, path: Path) -> dict[str, str]:
    entries: list[Any] = zones if isinstance(zones, list) else [None]
    for entry in entries:
        named = isinstance(entry, dict) and isinstance(entry.get("name"), str)
        if not (named and isinstance(entry.get("area", ""), str)):
            raise InputError(f'{path}: zones: write each as [[zones]], name = "..", area = "..".')
    return {entry["name"]: entry["area"] for entry in entries if "area" in entry}


def _put_orders(document: tomlkit.TOMLDocument, measures: Measures) -> None:
    """Set each key of [orders] that the log shows, and remove the others."""
    sizes = _shares(measures.size_shares), f"{measures.mean_items:.3f} items an order"
    values = {"size_shares": sizes}
    if totes := measures.tote_shares:
        values["tote_shares"] = _shares(totes), "items that travel together make one tote"
    if (same_zone := measures.same_zone_share) is not None:
        values["same_zone_share"] = f"{same_zone:g}", "of an order's further totes"
    if (holds := measures.holds) and holds.written:
        values["held_share"] = f"{holds.share:.4g}", f"{holds.orders:,} waited for a missing item"
        values["held_minutes"] = f"{holds.minutes:.4g}", "which the levels' dwell includes"
        values["held_cv"] = f"{holds.cv:.2f}", "standard deviation over mean"
    for key in Orders.model_fields:
        if key in values:
            put(document, "orders", key, *values[key])
        else:
            remove(document, "orders", key)


def _shares(shares: dict[int, float]) -> str:
    return f"{{ {', '.join(f'{count} = {share:.4g}' for count, share in shares.items())} }}"


def _put_variation(
    document: tomlkit.TOMLDocument, variation: FittedVariation, margin: float
) -> None:
    if variation.written:
        section, ends = variation.section, (variation.pace_sd_low, variation.pace_sd_high)
        about = "95% interval {:.3f} to {:.3f}".format(*ends)
        put(document, "variation", "pace_sd", f"{section.pace_sd:g}", about)
        if variation.shown:
            memory = f"{section.memory_minutes:g}"
            put(document, "variation", "memory_minutes", memory, "how long a spell lasts")
    if margin:
        put(document, "variation", "pace_margin", f"{margin:g}", "room for the fit's own errors")
    else:
        remove(document, "variation", "pace_margin")


def _level(level: Level) -> str:
    to_chute, dwell = level.time_to_chute_minutes, level.chute_dwell_minutes
    return (
        f"from_items = {level.from_items}  # {level.orders:,} orders in {level.hours:.1f} hours\n"
        f"time_to_chute_minutes = {_minutes(to_chute.mean)}  # {_interval(to_chute)}\n"
        f"chute_dwell_minutes = {_minutes(dwell.mean)}  # {_interval(dwell)}\n"
    )


def _unvisited_level(level: CongestionLevel) -> str:
    return (
        f"from_items = {level.from_items:.0f}  # not visited, so kept from an earlier fit\n"
        f"time_to_chute_minutes = {_minutes(level.time_to_chute_minutes)}\n"
        f"chute_dwell_minutes = {_minutes(level.chute_dwell_minutes)}\n"
    )


def _zone(zone: FittedZone, area: str | None) -> str:
    locations = ", ".join(f"{minutes:.2f}" for minutes in zone.location_minutes)
    return (
        f"name = {quoted(zone.name)}\n"
        + ("" if area is None else f"area = {quoted(area)}\n")
        + f"share = {zone.share:.4g}\n"
        f"location_minutes = [{locations}]  # Gumbel transit time, a value for each level\n"
        f"scale_minutes = [{', '.join(map(_minutes, zone.scale_minutes))}]\n"
    )


def _curve(points: Sequence[CurvePoint]) -> str:
    rows = (
        f"    {{ pickers = {point.pickers}, batch_size = {point.batch_size}, "
        f"orders_per_hour = {point.orders_per_hour:.6g} }},\n"
        for point in points
    )
    return f"[\n{''.join(rows)}]"


def _minutes(minutes: float) -> str:
    return f"{max(minutes, LEAST_MINUTES):.4g}"


def _interval(estimate: FittedMean) -> str:
    return f"95% interval {max(estimate.low, 0):.4g} to {estimate.high:.4g}"

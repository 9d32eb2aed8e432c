"""What `waveless solve` prints for a person to read."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from rich import box
from rich.table import Table

from policies import Certificate, InputError, Site, Tables
from policies.tables.closures import fewest_chutes
from policies.tables.findings import lead_over, limits_reached, pickers_fall_short_at
from waveless.output.terminal import out

_COLUMNS_A_TABLE = 4
"""As many as fit a terminal of 80 characters."""
_HOURS_A_YEAR = 8766

_NAMES = {"optimal": "tuned table", "conwip": "CONWIP", "constant": "constant rate"}
_COSTS = {
    "wander": "wander_cost_orders_per_hour",
    "risk budget": "risk_cost_orders_per_hour",
    "guard": "guard_cost_orders_per_hour",
}

_CLOSURES = {"10%": 0.1, "25%": 0.25, "50%": 0.5}

_Row = tuple[str, Callable[[Certificate], str]]


def print_summary(site: Site, tables: Tables, directory: Path) -> None:
    """Show the certificates of the packer counts that the user named, and what to do next."""
    shown = site.staffing_levels if tables.look_ahead else tables.certified
    certificates = [tables.certificate(packers) for packers in shown]
    out.print(
        f"Tables {tables.id} for {site.name}, as simulated on the {tables.model} model",
        soft_wrap=True,
    )
    for start in range(0, len(certificates), _COLUMNS_A_TABLE):
        out.print(_table(site, tables, certificates[start : start + _COLUMNS_A_TABLE]))
    for note in _notes(site, tables, certificates[-1]):
        out.print(note)
    out.print(f"\nWritten to {directory}. See the policy with:", soft_wrap=True)
    out.print(f"  waveless picture {shlex.quote(str(directory))}", soft_wrap=True)


def _table(site: Site, tables: Tables, certificates: Sequence[Certificate]) -> Table:
    table = Table("packers", box=box.SIMPLE_HEAD)
    for certificate in certificates:
        table.add_column(str(certificate.packers), justify="right")
    for label, show in _rows(site, tables, certificates):
        table.add_row(label, *map(show, certificates))
    return table


def _rows(site: Site, tables: Tables, certificates: Sequence[Certificate]) -> Iterator[_Row]:
    example = certificates[0]
    yield "orders an hour", lambda c: f"{c.orders_per_hour:,.1f} ± {c.orders_per_hour_error:.1f}"
    if baseline := site.baseline:
        yield "  against the baseline", lambda c: _gain(c.orders_per_hour, baseline.orders_per_hour)
    if example.winner:
        yield "winner", lambda c: _NAMES[c.winner or ""]
        for kind, name in _NAMES.items():
            if any(certificate.winner != kind for certificate in certificates):
                yield f"  lead over {name}", partial(_lead_over, kind)
    yield "room to improve, proved", lambda c: _at_most(c.orders_per_hour_ceiling, c)
    if example.orders_per_hour_lattice_ceiling is not None:
        yield "  on the lattice", lambda c: _at_most(c.orders_per_hour_lattice_ceiling or 0, c)
    if example.duality_gap is not None:
        yield "  paper's bound θ·(β − c)", lambda c: f"{c.duality_gap or 0:.2%}"
    yield "rate's standard deviation", lambda c: f"{c.rate_standard_deviation:,.0f}"
    yield "packer use", lambda c: f"{c.packer_use:.1%}"
    yield "sorter use", lambda c: f"{c.sorter_use:.1%}"
    yield "order cycle", lambda c: f"{c.cycle_minutes:,.0f} min"
    yield "gridlock risk", lambda c: f"{c.gridlock_risk:.1e}" if c.gridlock_risk else "not reached"
    yield "  95% bound", lambda c: f"{c.gridlock_risk_upper:.1e}"
    yield "  budget", lambda c: f"{c.risk_budget:.1e}" + ("" if c.meets_budget else " MISSED")
    yield "time between gridlocks", _time_between_gridlocks
    if example.start_budget is not None:
        yield "start from empty, 95% bound", lambda c: f"{c.start_risk_upper or 0:.1e}"
        yield "  budget", lambda c: f"{c.start_budget or 0:.1e}"
    if example.disruption_budget is not None:
        yield (
            "worst disruption, 95% bound",
            lambda c: f"{max(c.disruption_risk_upper.values()):.1e}",
        )
        yield "  budget", lambda c: f"{c.disruption_budget or 0:.1e}"
    for name, share in _CLOSURES.items() if tables.spans else ():
        chutes = fewest_chutes(site.sorter.chutes, share)
        yield f"with {name} of the chutes out", partial(_on_fewer_chutes, tables, chutes)
    for label, field in _COSTS.items():
        if getattr(example, field) is not None:
            yield f"{label} costs an hour", partial(_cost, field)


def _on_fewer_chutes(tables: Tables, chutes: int, certificate: Certificate) -> str:
    return f"{tables.fit(certificate.packers, chutes).orders_per_hour:,.0f}"


def _lead_over(kind: str, certificate: Certificate) -> str:
    if kind == certificate.winner:
        return "-"
    lead = lead_over(certificate, kind)
    if lead is None:
        return "none found"
    return f"{lead:+.2%}" if lead else "tie"


def _cost(field: str, certificate: Certificate) -> str:
    cost = getattr(certificate, field) or 0.0
    return f"{cost:,.1f} ({cost / max(certificate.orders_per_hour + cost, 1e-9):.1%})"


def _gain(value: float, base: float) -> str:
    return f"{value / base - 1:+.1%}" if base else "-"


def _at_most(ceiling: float, certificate: Certificate) -> str:
    return f"≤ {_gain(max(ceiling, certificate.orders_per_hour), certificate.orders_per_hour)}"


def _time_between_gridlocks(certificate: Certificate) -> str:
    hours = certificate.hours_between_gridlocks
    if hours > 1000 * _HOURS_A_YEAR:
        return "> 1,000 years"
    amount, unit = (hours / _HOURS_A_YEAR, "years") if hours > 2 * _HOURS_A_YEAR else (hours, "h")
    return f"{'' if certificate.gridlock_risk else '> '}{amount:,.0f} {unit}"


def _notes(site: Site, tables: Tables, fastest: Certificate) -> Iterator[str]:
    if tables.model == "line":
        yield from _what_is_assumed(site)
        if not tables.spans:
            yield "With chutes out of service, these tables are cautious and not certified."
    else:
        yield "The proved bound ignores noise and the conveyor limit. The lattice's is no proof."
        yield "A real line is not the chain. To steer one, solve without --model chain."
    for key, value in limits_reached(site, fastest).items():
        verb = "may be" if key == "conveyor.max_items" else "is"
        yield f"The limit on throughput {verb} {key}, which is {value:,.10g}."
    if reach := pickers_fall_short_at(site, fastest):
        yield (
            f"Warning: {site.picking.pickers} pickers can pick only about {reach:,.0f} orders an "
            "hour, and the daemon will cap the rate there. The figures above assume enough pickers."
        )
    if tables.look_ahead:
        yield (
            f"Every count from 1 to {tables.certified[-1]} packers has a certified table, and "
            f"changes of staffing are planned {tables.look_ahead_minutes:.0f} minutes ahead."
        )
    else:
        yield "Other staffing gets a scaled copy with no certificate, and there is no look-ahead."
    try:
        tables.check_commandable()
    except InputError as refusal:
        yield f"The daemon will refuse these tables. {refusal}"


def _what_is_assumed(site: Site) -> Iterator[str]:
    spread, memory = site.variation.certified_sd, site.variation.memory_minutes
    pace = (
        f"a pace that wanders by {spread:.1%} over {memory:g} minutes"
        if spread
        else "a pace that never wanders"
    )
    yield (
        f"The figures assume {pace}, the site's pickers and batch-size curve, the daemon's batch "
        "limits, and orders that never run out."
    )
    if not spread:
        yield "A real line's pace does wander. Set [variation], or let `waveless fit` estimate it."
    yield "The rivals get a short search, and must start safely too. `waveless compare` tunes them."
    yield (
        "The risk budget's cost is against a budget 100 times as large. Costs come from a brief "
        "search, and are good to about half a percent. No policy could gain more than the room to "
        "improve, a bound that ignores noise and is loose unless packing is the limit."
    )

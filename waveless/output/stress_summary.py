"""What `waveless stress` prints."""

from collections.abc import Iterator
from pathlib import Path

from rich.table import Table

from sim_harness.studies.stress_test import Stress
from waveless.output.terminal import out


def print_summary(figures: Stress, path: Path) -> None:
    results = figures.results
    table = Table("packers", box=None)
    for result in results:
        table.add_column(str(result.packers), justify="right")
    table.add_row("orders an hour", *(f"{r.orders_per_hour:,.1f}" for r in results))
    if results[0].days > 1:
        table.add_row("  95% interval", *(f"±{r.orders_per_hour_error:.1f}" for r in results))
    certified = (r.certified_orders_per_hour for r in results)
    table.add_row(
        f"  certified on the {figures.tables_model}",
        *("none" if rate is None else f"{rate:,.1f}" for rate in certified),
    )
    table.add_row("packer use", *(f"{r.packer_use:.1%}" for r in results))
    table.add_row("sorter use", *(f"{r.sorter_use:.1%}" for r in results))
    table.add_row("most busy chutes", *(f"{r.peak_busy_chutes:,}" for r in results))
    table.add_row("undisturbed days", *(f"{r.days:,}" for r in results))
    table.add_row("gridlocks in them", *(f"{r.gridlocks:,}" for r in results))
    for name in results[0].disruptions:
        seen = (result.disruptions[name] for result in results)
        table.add_row(f"gridlocked by {name}", *(f"{s.gridlocked:,} of {s.runs:,}" for s in seen))
    out.print(f"{figures.site}: tables {figures.tables} on the simulated plant\n")
    out.print(table, "")
    out.print("Budgets missed:" if figures.missed else "No budget was missed.")
    for sentence in (*figures.missed, *figures.unproven):
        out.print(sentence)
    out.print(*_about_chance(figures))
    if figures.disruption_budget is None and results[0].disruptions:
        out.print("The site sets no control.disruption_risk, so the disruptions are not judged.")
    out.print(f"Figures: {path}", soft_wrap=True)


def _about_chance(figures: Stress) -> Iterator[str]:
    yield "Tables on budget pass at least 19 times in 20."
    if risk := figures.detectable_gridlock_risk:
        yield f"Tables whose gridlocks began in {risk:.1e} of periods would fail 19 times in 20."
    else:
        yield "These days are too few to detect any risk."
    if risk := figures.detectable_disruption_risk:
        yield f"So would tables with a risk of {risk:.2g} after a disruption."
    elif figures.disruption_budget is not None:
        yield "These runs are too few to detect any risk after a disruption."
    if not figures.unproven:  # whose sentences say the same
        runs = f" and {figures.runs_to_test_budget:,} runs" if figures.runs_to_test_budget else ""
        yield f"Testing the budgets themselves takes {figures.days_to_test_budget:,} days{runs}."

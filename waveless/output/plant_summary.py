"""What `waveless plant` prints."""

from dataclasses import asdict

from sim_harness.live.run_verdict import Outcome
from waveless.output.terminal import out


def as_json(outcome: Outcome, reasons: list[str]) -> dict[str, object]:
    figures = asdict(outcome) | {"counts": outcome.counts._asdict()}
    del figures["conditions"]
    return {"model": "plant", "passed": not reasons, "failures": reasons, **figures}


def print_summary(outcome: Outcome, chutes: int, reasons: list[str]) -> None:
    out.print(
        f"{outcome.minutes:,.0f} simulated minutes, {outcome.counts.packed_total:,} orders packed"
    )
    if outcome.orders_per_hour is not None:
        warm_up = f"a warm-up of {outcome.warm_up_minutes:,.0f} minutes"
        out.print(f"Throughput: {outcome.orders_per_hour:,.0f} orders an hour after {warm_up}")
    out.print(f"Most busy chutes: {outcome.peak_busy_chutes:,} of {chutes:,}")
    out.print(f"Gridlocks: {outcome.gridlocks}, and line stops: {outcome.stops}")
    out.print(f"Setpoints: {', '.join(f'{n:,} {kind}' for kind, n in outcome.setpoints.items())}")
    if not outcome.setpoints["applied"]:
        out.print("No setpoint came, so nothing was released. Is a controller on this broker?")
    out.print(f"FAIL: {' '.join(reasons)}" if reasons else "PASS")

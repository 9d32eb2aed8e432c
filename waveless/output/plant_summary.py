"""What `waveless plant` prints."""

from dataclasses import asdict

from sim_harness.live.run_verdict import Outcome
from waveless.output.terminal import out


def as_json(outcome: Outcome, reasons: list[str]) -> dict[str, object]:
    figures = asdict(outcome) | {"counts": outcome.counts._asdict()}
    figures |= outcome.service._asdict() | {"deadlines": [d._asdict() for d in outcome.deadlines]}
    del figures["conditions"], figures["service"]
    return {"model": "plant", "passed": not reasons, "failures": reasons, **figures}


def print_summary(outcome: Outcome, chutes: int, reasons: list[str]) -> None:
    out.print(
        f"{outcome.minutes:,.0f} simulated minutes, {outcome.counts.packed_total:,} orders packed"
    )
    if outcome.orders_per_hour is not None:
        warm_up = f"a warm-up of {outcome.warm_up_minutes:,.0f} minutes"
        out.print(f"Throughput: {outcome.orders_per_hour:,.0f} orders an hour after {warm_up}")
    if outcome.backlog is not None:
        _print_service(outcome)
    out.print(f"Most busy chutes: {outcome.peak_busy_chutes:,} of {chutes:,}")
    out.print(f"Gridlocks: {outcome.gridlocks}, and line stops: {outcome.stops}")
    out.print(f"Setpoints: {', '.join(f'{n:,} {kind}' for kind, n in outcome.setpoints.items())}")
    if not outcome.setpoints["applied"]:
        out.print("No setpoint came, so nothing was released. Is a controller on this broker?")
    out.print(f"FAIL: {' '.join(reasons)}" if reasons else "PASS")


def _print_service(outcome: Outcome) -> None:
    on_time, from_arrival, from_release = outcome.service
    out.print(f"Backlog at the end: {outcome.backlog:,} orders")
    if on_time is not None:
        out.print(f"On time: {on_time:.1%} of the orders whose deadline has passed")
    if from_arrival is not None:
        out.print(
            f"Mean time until packed: {from_arrival:,.0f} minutes from arrival, "
            f"{from_release:,.0f} from release"
        )

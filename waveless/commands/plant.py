"""`waveless plant`: the simulated warehouse behind MQTT."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from policies import load_site
from policies.files.toml_model import check_model
from waveless.output.terminal import err, out, print_json

if TYPE_CHECKING:
    from sim_harness.live.run_verdict import Outcome


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="mqtt[s]://HOST:PORT", show_default="the site's"),
    ] = None,
    speed: Annotated[float, typer.Option(help="Simulated seconds for each real one.")] = 1,
    minutes: Annotated[
        float | None,
        typer.Option(help="Simulated minutes to run.", show_default="the scenario's, or no end"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the orders and their times.")] = 0,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A scenario file, or conveyor-speedup, zone-shutdown or downstream-choke.",
        ),
    ] = None,
    packers: Annotated[
        int | None, typer.Option(help="Packers at work.", show_default="the site's")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON.")] = False,
) -> None:
    """Run a simulated warehouse behind MQTT; exit 1 if it gridlocks or the scenario fails."""
    from controller.service.logs import log_to
    from sim_harness.live.mqtt_face import LivePlant
    from sim_harness.live.run_verdict import check_length, failures
    from sim_harness.live.scenario import Scenario, load_scenario

    site = load_site(site_file)
    written = load_scenario(scenario, site) if scenario else Scenario()
    flags = {"minutes": minutes, "packers": packers}
    given = {key: value for key, value in flags.items() if value is not None}
    plan = check_model(dict(written) | given, Scenario, "command line")
    check_length(site, plan)

    if site.mqtt.inputs or site.mqtt.setpoint_payload is not None:
        err.print("The plant speaks the standard payloads, not the ones that this site file maps.")
    err.print("Starting the plant. The first start compiles it, which takes a moment.")
    with _stop_on_signal() as stop, log_to(sys.stderr):
        outcome = LivePlant(site, broker, plan, speed, seed, site_file.parent).run(
            plan.minutes, stop
        )

    reasons = failures(outcome, plan)
    if json:
        figures = asdict(outcome) | {"counts": outcome.counts._asdict()}
        del figures["conditions"]
        print_json({"model": "plant", "passed": not reasons, "failures": reasons, **figures})
    else:
        _print(outcome, site.sorter.chutes, reasons)
    raise typer.Exit(1 if reasons else 0)


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    stop = threading.Event()
    endings = signal.SIGINT, signal.SIGTERM
    handlers = {ending: signal.signal(ending, lambda *_: stop.set()) for ending in endings}
    try:
        yield stop
    finally:
        for ending, handler in handlers.items():
            signal.signal(ending, handler)


def _print(outcome: "Outcome", chutes: int, reasons: list[str]) -> None:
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

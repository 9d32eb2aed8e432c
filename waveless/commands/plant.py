"""`waveless plant`: the simulated warehouse behind MQTT."""

import sys
import threading
from typing import Annotated

import typer

from controller.service.signals import stopped_by
from policies import load_site
from policies.files.toml_model import check_model
from waveless.commands.flags import AsJson, BrokerUrl, Seed, SiteFile, Speed
from waveless.output.terminal import err, print_json


def command(
    site_file: SiteFile,
    broker: BrokerUrl = None,
    speed: Speed = 1,
    minutes: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Simulated minutes to run.", show_default="the scenario's, or no end"
        ),
    ] = None,
    seed: Seed = 0,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A scenario file, or a standard disruption: "
            "conveyor-speedup, zone-shutdown or downstream-choke.",
        ),
    ] = None,
    packers: Annotated[
        int | None,
        typer.Option(metavar="N", help="The packers at work.", show_default="the site file's"),
    ] = None,
    json: AsJson = False,
) -> None:
    """Run a simulated warehouse behind MQTT, for any controller to steer.

    It exits with 1 if the line gridlocks, the scenario fails, or the broker cannot be reached.
    """
    from controller.service.logs import log_to
    from sim_harness.live.mqtt_face import LivePlant
    from sim_harness.live.run_verdict import check_length, failures
    from sim_harness.live.scenario import Scenario, load_scenario
    from waveless.output import plant_summary

    site = load_site(site_file)
    written = load_scenario(scenario, site) if scenario else Scenario()
    flags = {"minutes": minutes, "packers": packers}
    given = {key: value for key, value in flags.items() if value is not None}
    plan = check_model(dict(written) | given, Scenario, "command line")
    check_length(site, plan)

    if site.mqtt.inputs or site.mqtt.setpoint_payload is not None:
        err.print("The plant speaks the standard payloads, not the ones that this site file maps.")
    err.print("Starting the plant. The first start compiles it, which takes a moment.")
    stop = threading.Event()
    with stopped_by(stop.set), log_to(sys.stderr):
        outcome = LivePlant(site, broker, plan, speed, seed, site_file.parent).run(
            plan.minutes, stop
        )

    reasons = failures(outcome, plan)
    if json:
        print_json(plant_summary.as_json(outcome, reasons))
    else:
        plant_summary.print_summary(outcome, site.sorter.chutes, reasons)
    raise typer.Exit(1 if reasons else 0)

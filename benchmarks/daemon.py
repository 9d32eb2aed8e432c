"""What `waveless run` costs as a process on a real Mosquitto.

Time to ready and memory; the time to decide and the lateness of ticks under a flood of readings;
and memory over many periods. The figures on time are from the daemon's own histograms.
"""

import argparse
import json
import math
import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import psutil
import structlog

from benchmarks.processes import Daemon, add_site_arguments, tables_for
from controller.mqtt import Broker, Link
from policies import Site, load_site
from tests.support.mosquitto import Mosquitto

DURATION, LATENESS = "decision_duration_seconds", "tick_lateness_seconds"
FLOOD_PERIOD_SECONDS = 0.05
SOAK_PERIOD_SECONDS = 0.001
# So that readings stay fresh although a period lasts a millisecond.
SOAK_SETTINGS = "\n[daemon]\nstale_periods = 10\nfrozen_periods = 1000\n"


def steady_reading(site: Site, number: int, periods: float) -> str:
    """A line at 60% of its chutes, with counts that wobble and totals that grow."""
    level, busy = site.congestion[0], 0.6 * site.sorter.chutes
    a_minute = busy / level.chute_dwell_minutes
    packed = round(a_minute * site.control.period_minutes * periods)
    counts = {
        "in_transit": round(a_minute * level.time_to_chute_minutes) + number % 7,
        "incomplete_chutes": round(0.9 * busy) + number % 5,
        "complete_chutes": round(0.1 * busy) + number % 3,
    }
    totals = {"released_total": packed + sum(counts.values()), "packed_total": packed}
    return json.dumps(counts | totals)


@contextmanager
def gateway(site: Site, url: str, a_second: int, period_seconds: float) -> Iterator[None]:
    done, topic = threading.Event(), site.mqtt.topic(site.name, "counts")

    def publish(link: Link) -> None:
        began = time.monotonic()
        for number in count():
            if done.wait(began + number / a_second - time.monotonic()):
                return
            link.publish(topic, steady_reading(site, number, number / a_second / period_seconds))

    with Link(Broker.from_site(site, url), name="gateway") as link:
        link.connected.wait()
        staffing = {"packers": site.packing.packers[0], "pickers": site.picking.pickers}
        link.publish(site.mqtt.topic(site.name, "staffing"), json.dumps(staffing), retain=True)
        thread = threading.Thread(target=publish, args=(link,))
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def megabytes(daemon: Daemon) -> float:
    return float(psutil.Process(daemon.process.pid).memory_info().rss / 1e6)


def milliseconds(daemon: Daemon, histogram: str) -> str:
    buckets, total = daemon.metric(f"{histogram}_bucket"), daemon.metric(f"{histogram}_sum")[""]
    events = buckets["+Inf"]
    p99 = min((float(edge) for edge, n in buckets.items() if n >= 0.99 * events), default=math.inf)
    return f"mean {1000 * total / events:.2f} ms, p99 under {1000 * p99:g} ms, of {events:,.0f}"


def optimal_share(daemon: Daemon) -> str:
    modes = daemon.metric("decisions_total")
    return f"{modes['optimal'] / sum(modes.values()):.0%} in optimal mode"


def measure_start(new_daemon: Callable[[], Daemon], starts: int) -> None:
    seconds, memory = [], []
    for _ in range(starts):
        began = time.perf_counter()
        with new_daemon() as daemon:
            daemon.wait_until_ready()
            seconds.append(time.perf_counter() - began)
            memory.append(megabytes(daemon))
    print(f"ready (target 1 s):     median {statistics.median(seconds):.2f} s of {starts} starts")
    print(f"memory (target 100 MB): {max(memory):.0f} MB")


def measure_flood(daemon: Daemon, seconds: float) -> None:
    before = daemon.metric("messages_received_total")[""]
    time.sleep(seconds)
    received = daemon.metric("messages_received_total")[""] - before
    print(f"under {received / seconds:,.0f} messages a second, {optimal_share(daemon)}:")
    print(f"  a decision (target 1 ms):            {milliseconds(daemon, DURATION)}")
    print(f"  tick lateness (target 20 ms at p99): {milliseconds(daemon, LATENESS)}")


def measure_soak(daemon: Daemon, periods: int) -> None:
    print("memory over many periods (target: flat):")
    for tenths in (1, 2, 4, 6, 8, 10):
        while (done := sum(daemon.metric("decisions_total").values())) < tenths * periods / 10:
            time.sleep(0.5)
        print(f"  {done:9,.0f} periods: {megabytes(daemon):.1f} MB")
    print(f"  {optimal_share(daemon)}; a decision: {milliseconds(daemon, DURATION)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_site_arguments(parser)
    parser.add_argument("--starts", type=int, default=5)
    parser.add_argument("--messages", type=int, default=5000, help="a second, in the flood")
    parser.add_argument("--seconds", type=float, default=20, help="of flood")
    parser.add_argument("--periods", type=int, default=100_000, help="a millisecond or so each")
    arguments = parser.parse_args()
    site = load_site(arguments.site)
    period = 60 * site.control.period_minutes

    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())

    with tempfile.TemporaryDirectory() as folder, Mosquitto(scratch := Path(folder)) as broker:
        tables = tables_for(arguments.site, arguments.tables, scratch)

        def daemon_at(seconds: float = period, site_file: Path = arguments.site) -> Daemon:
            return Daemon(site_file, tables, broker.url, scratch / "state", period / seconds)

        measure_start(daemon_at, arguments.starts)

        flood = gateway(site, broker.url, arguments.messages, FLOOD_PERIOD_SECONDS)
        with flood, daemon_at(FLOOD_PERIOD_SECONDS) as daemon:
            daemon.wait_until_ready()
            measure_flood(daemon, arguments.seconds)

        patient = scratch / "site.toml"
        patient.write_text(arguments.site.read_text() + SOAK_SETTINGS)
        trickle = gateway(site, broker.url, 500, SOAK_PERIOD_SECONDS)
        with trickle, daemon_at(SOAK_PERIOD_SECONDS, patient) as daemon:
            daemon.wait_until_ready()
            measure_soak(daemon, arguments.periods)


if __name__ == "__main__":
    main()

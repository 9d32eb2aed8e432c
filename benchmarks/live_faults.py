"""Mixed faults done to real processes: the daemon and a broker, with the plant behind them.

`benchmarks.faults` tries the decisions; this tries the shell around them. The order and length of
the faults are seeded, but how they interleave with real time is not. The run fails if the plant
gridlocks, or if the daemon is not back in control after every fault. It also counts the setpoints
that reached the plant outdated, and were ignored. That takes a freeze within the round trip after
the broker's last sign of life, which short periods make far likelier than it is in real time.
"""

import argparse
import json
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

import structlog

from benchmarks.processes import BROKERS, Daemon, add_site_arguments, frozen, killed, tables_for
from controller.mqtt import Broker, Link
from policies import load_site
from sim_harness.live.mqtt_face import LivePlant
from tests.support.mosquitto import LoggingBroker

LONGEST_PERIODS = 12


@dataclass
class Saboteur:
    daemon: Daemon
    rival: Daemon
    broker: LoggingBroker
    link: Link
    counts_topic: str

    def faults(self) -> dict[str, Callable[[float], None]]:
        """Each lasts the seconds that it is given."""
        return {
            "daemon killed": killed(self.daemon)(time.sleep),
            "daemon frozen": frozen(self.daemon)(time.sleep),
            "broker killed": killed(self.broker)(time.sleep),
            "broker frozen": frozen(self.broker)(time.sleep),
            "flood of junk": self._flood,
            "old retained reading": self._retain_an_empty_line,
            "second controller": self._start_rival,
            "reload": lambda _: self.daemon.process.send_signal(signal.SIGHUP),
        }

    def _flood(self, seconds: float) -> None:
        for _ in range(round(seconds * 100)):
            for _ in range(30):
                self.link.publish(self.counts_topic, b'{"in_transit": \xff')
            time.sleep(0.01)

    def _retain_an_empty_line(self, _: float) -> None:
        empty = dict.fromkeys(("in_transit", "incomplete_chutes", "complete_chutes"), 0)
        reading = json.dumps(empty | {"time": time.time() - 3600})
        self.link.publish(self.counts_topic, reading, retain=True)

    def _start_rival(self, _: float) -> None:
        with self.rival:
            if self.rival.process.wait(30) != 1:
                sys.exit("The second controller did not refuse.")


def inflict(saboteur: Saboteur, faults: int, period: float, seed: int) -> Counter[str]:
    chance, kinds = random.Random(seed), saboteur.faults()
    names = list(islice(cycle(kinds), faults))
    chance.shuffle(names)
    for name in names:
        saboteur.daemon.wait_until_ready()
        time.sleep(chance.uniform(1, LONGEST_PERIODS) * period)
        kinds[name](chance.uniform(1, LONGEST_PERIODS) * period)
    saboteur.daemon.wait_until_ready()
    return Counter(names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_site_arguments(parser)
    parser.add_argument("--faults", type=int, default=40, help="about two seconds each")
    parser.add_argument("--period", type=float, default=0.1, help="in wall-clock seconds")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--broker", choices=BROKERS, default="mosquitto")
    arguments = parser.parse_args()
    site = load_site(arguments.site)
    speed = 60 * site.control.period_minutes / arguments.period
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())

    new_broker = BROKERS[arguments.broker]
    with tempfile.TemporaryDirectory() as folder, new_broker(scratch := Path(folder)) as broker:
        tables = tables_for(arguments.site, arguments.tables, scratch)
        daemon, rival = (
            Daemon(arguments.site, tables, broker.url, scratch / "state", speed) for _ in range(2)
        )
        plant = LivePlant(site, broker.url, speed=speed, seed=arguments.seed)
        link, stop = Link(Broker.from_site(site, broker.url), name="saboteur"), threading.Event()
        saboteur = Saboteur(daemon, rival, broker, link, site.mqtt.topic(site.name, "counts"))
        with daemon, link:
            with ThreadPoolExecutor() as pool:
                running = pool.submit(plant.run, None, stop)
                try:
                    done = inflict(saboteur, arguments.faults, arguments.period, arguments.seed)
                finally:
                    stop.set()
            outcome = running.result()

    print(f"{done.total()} faults in {outcome.minutes / 1440:.1f} simulated days: {dict(done)}")
    print(f"gridlocks: {outcome.gridlocks}; fullest: {outcome.peak_busy_chutes} chutes")
    print(f"packed: {outcome.orders_per_hour or 0:,.0f} orders an hour")
    print(f"setpoints at the plant: {outcome.setpoints}")
    sys.exit(outcome.gridlocks > 0)


if __name__ == "__main__":
    main()

"""A pair of daemons with `--standby` under kills, freezes, partitions and broker restarts.

Each daemon is a process behind a relay of its own, which can hold its packets back and which notes
who sent each setpoint. A witness on the broker applies the control system's rules, and the plant
obeys. The run fails if the plant gridlocks, or if the daemons alternate: if the line is handed back
during one fault, or gets a setpoint from a daemon's turn after one from a later turn.
"""

import argparse
import json
import random
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import UTC, datetime
from itertools import cycle, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import structlog

from benchmarks.processes import BROKERS, Daemon, add_site_arguments, frozen, killed, tables_for
from controller.mqtt import Broker, Link, Message
from policies import Site, load_site
from sim_harness.live.control_system import Accepted, SetpointGate
from sim_harness.live.mqtt_face import LivePlant
from tests.support.mosquitto import LoggingBroker
from tests.support.relay import Packet, Relay

PATIENCE_SECONDS = 60
# So that the longer faults bring a last will, and bring it after the takeover.
SETTINGS = "\n[mqtt]\nkeepalive_seconds = {}\n"


class Host(NamedTuple):
    daemon: Daemon
    relay: Relay


class Heard(NamedTuple):
    at: float
    host: int
    turn: str
    """When its sender took control."""


class Witness:
    """Times are monotonic seconds."""

    def __init__(self, site: Site, speed: float) -> None:
        self.topics = site.mqtt.topic(site.name, "status"), site.mqtt.topic(site.name, "setpoint")
        self.setpoints: list[Heard] = []
        self.outdated = 0
        self.gaps: list[tuple[float, float]] = []
        """The spells in which the rules made the batch size 0."""
        self._gate = SetpointGate(site.daemon.valid_seconds(site) / speed)
        self._in_force_until: float | None = None
        self._turns: dict[int, str] = {}
        self._senders: dict[bytes, tuple[int, str]] = {}

    def watching(self, host: int) -> Callable[[Packet], bool]:
        def watch(packet: Packet) -> bool:
            payload = bytes(packet[packet.find(b'{"') :])
            if packet.publishes(self.topics[0]):
                self._turns[host] = json.loads(payload).get("since", "")
            elif packet.publishes(self.topics[1]):
                self._senders[payload] = host, self._turns[host]
            return True

        return watch

    def hear(self, message: Message) -> None:
        now, until = time.monotonic(), self._in_force_until
        if message.topic == self.topics[0]:
            if self._gate.goes_offline(message.payload) and until:
                self._in_force_until = min(until, now)
            return
        self.setpoints.append(Heard(now, *self._senders[message.payload]))
        verdict = self._gate.judge(message.payload, message.retained, datetime.now(UTC))
        if not isinstance(verdict, Accepted):
            self.outdated += 1
            return
        if until and until < now:
            self.gaps.append((until, now))
        self._in_force_until = now + verdict.valid_seconds


@contextmanager
def cut_off(*hosts: Host) -> Iterator[None]:
    for host in hosts:
        host.relay.partition()
    yield
    for host in hosts:
        host.relay.heal()


@contextmanager
def reset(host: Host) -> Iterator[None]:
    host.relay.reset()
    yield


Fault = Callable[[Host, Host, LoggingBroker], AbstractContextManager[None]]
FAULTS: dict[str, Fault] = {
    "holder killed": lambda holder, _standby, _broker: killed(holder.daemon),
    "holder frozen": lambda holder, _standby, _broker: frozen(holder.daemon),
    "holder cut off": lambda holder, _standby, _broker: cut_off(holder),
    "holder's link reset": lambda holder, _standby, _broker: reset(holder),
    "standby killed": lambda _holder, standby, _broker: killed(standby.daemon),
    "standby frozen": lambda _holder, standby, _broker: frozen(standby.daemon),
    "standby cut off": lambda _holder, standby, _broker: cut_off(standby),
    "both cut off": lambda holder, standby, _broker: cut_off(holder, standby),
    "broker killed": lambda _holder, _standby, broker: killed(broker),
    "broker frozen": lambda _holder, _standby, broker: frozen(broker),
}


def settled(hosts: list[Host], witness: Witness, since: float) -> list[Host]:
    """Wait until one commands and the other is ready, and return them in that order."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        for pair in (hosts, hosts[::-1]):
            wanted = zip(
                pair * 2, ["in_control", "standing_by", *["standby_ready"] * 2], strict=True
            )
            is_heard = witness.setpoints and witness.setpoints[-1].at > since
            if is_heard and all(host.daemon.metric(name).get("") for host, name in wanted):
                return pair
        time.sleep(0.1)
    sys.exit("The pair did not recover.")


class Spell(NamedTuple):
    fault: str
    began: float
    mended: float
    over: float


def inflict(
    hosts: list[Host], broker: LoggingBroker, witness: Witness, arguments: argparse.Namespace
) -> Iterator[Spell]:
    chance, names = random.Random(arguments.seed), list(islice(cycle(FAULTS), arguments.faults))
    chance.shuffle(names)
    holder, standby = settled(hosts, witness, 0)
    for name in names:
        time.sleep(chance.uniform(0, min(arguments.period, 3)))
        began = time.monotonic()
        with FAULTS[name](holder, standby, broker):
            time.sleep(chance.uniform(0, arguments.longest))
        mended = time.monotonic()
        time.sleep(1)  # for whatever was held back to arrive
        holder, standby = settled(hosts, witness, mended + 1 - 2 * arguments.period)
        yield Spell(name, began, mended, time.monotonic())


def report(spells: list[Spell], witness: Witness) -> int:
    """Print a row for each kind of fault, and return the alternations."""
    rows = defaultdict(list)
    changes = [new.at for old, new in pairwise(witness.setpoints) if old.host != new.host]
    for fault, began, mended, over in spells:
        handovers = [at - began for at in changes if began <= at < over]
        gaps = [(start, end) for start, end in witness.gaps if began <= end < over]
        at_zero = sum(end - start for start, end in gaps)
        after = sum(max(end - max(start, mended), 0) for start, end in gaps)
        rows[fault].append((len(handovers), min(handovers, default=0), at_zero, after))
    print(f"{'':20} faults takeovers | longest, in s: takeover, batch 0, batch 0 once mended")
    for fault in filter(rows.get, FAULTS):
        counts, *seconds = zip(*rows[fault], strict=True)
        longest = "".join(f"{max(column):10.2f}" for column in seconds)
        print(f"{fault:20} {len(counts):6} {sum(counts):9} | {'':13}{longest}")
    handed_back = sum(count > 1 for row in rows.values() for count, *_ in row)
    return handed_back + sum(new.turn < old.turn for old, new in pairwise(witness.setpoints))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_site_arguments(parser)
    parser.add_argument("--faults", type=int, default=120, help="about six seconds each")
    parser.add_argument("--period", type=float, default=2, help="in wall-clock seconds")
    parser.add_argument("--longest", type=float, default=5, help="seconds that a fault lasts")
    parser.add_argument("--keepalive", type=int, default=2)
    parser.add_argument("--broker", choices=BROKERS, default="mosquitto")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    site = load_site(arguments.site)
    speed = 60 * site.control.period_minutes / arguments.period
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())

    with ExitStack() as parts:
        scratch = Path(parts.enter_context(tempfile.TemporaryDirectory()))
        tables, site_file = (
            tables_for(arguments.site, arguments.tables, scratch),
            scratch / "s.toml",
        )
        site_file.write_text(arguments.site.read_text() + SETTINGS.format(arguments.keepalive))
        broker = parts.enter_context(BROKERS[arguments.broker](scratch))
        witness, hosts = Witness(site, speed), []
        address = Broker.from_site(site, broker.url)
        parts.enter_context(
            Link(address, name="witness", subscriptions=witness.topics, on_message=witness.hear)
        )
        plant, stop = (
            LivePlant(site, broker.url, speed=speed, seed=arguments.seed),
            threading.Event(),
        )
        running = parts.enter_context(ThreadPoolExecutor()).submit(plant.run, None, stop)
        parts.callback(stop.set)
        for number in range(2):
            relay = parts.enter_context(Relay(broker.port, to_broker=witness.watching(number)))
            daemon = Daemon(site_file, tables, relay.url, scratch / str(number), speed, "--standby")
            hosts.append(Host(parts.enter_context(daemon), relay))
        spells = list(inflict(hosts, broker, witness, arguments))
    outcome, alternations = running.result(), report(spells, witness)

    print(f"{len(spells)} faults in {outcome.minutes / 60:.1f} simulated hours")
    print(f"setpoints: {len(witness.setpoints)}, of which outdated: {witness.outdated}")
    print(f"alternations: {alternations}")
    print(f"gridlocks: {outcome.gridlocks}; fullest: {outcome.peak_busy_chutes} chutes")
    print(f"packed: {outcome.orders_per_hour or 0:,.0f} orders an hour")
    sys.exit(bool(alternations or outcome.gridlocks))


if __name__ == "__main__":
    main()

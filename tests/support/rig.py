"""The real daemon on the small site, in this process or its own, with made-up tables."""

import json
import os
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest

from controller.mqtt import lease
from controller.service.daemon import Daemon
from controller.service.options import Options
from controller.setup import Setup
from policies import load_site
from policies.site import example_path
from tests.support.listener import Listener
from tests.support.mosquitto import PATIENCE_SECONDS, Mosquitto
from tests.support.rabbitmq import RabbitMq
from tests.support.relay import Relay
from tests.support.tables import line_tables

COUNTS, STAFFING, PLAN, SETPOINT, STATUS, DELAYS = (
    f"waveless/small/{name}"
    for name in ("counts", "staffing", "plan", "setpoint", "status", "delays")
)
ORDERS, FORECAST, STANDBY = (f"waveless/small/{name}" for name in ("orders", "forecast", "standby"))
READING = {"in_transit": 190, "incomplete_chutes": 160, "complete_chutes": 30}
FAST = 1800  # a period of 0.1 s; at speed 1 nothing goes stale, and only news brings a decision


class Trail:
    """A growing list that a test can wait on."""

    def __init__(self):
        self.items = []
        self._taken = 0
        self._growth = threading.Condition()

    def add(self, item):
        with self._growth:
            self.items.append(item)
            self._growth.notify_all()

    def next(self, wanted=lambda _: True):
        """The first item not yet passed over that is wanted."""

        def found():
            for item in self.items[self._taken :]:
                self._taken += 1
                if wanted(item):
                    return True
            return False

        with self._growth:
            assert self._growth.wait_for(found, PATIENCE_SECONDS), self.items[-2:]
            return self.items[self._taken - 1]


class Running(Daemon):
    """A daemon in a thread, whose snapshots a test can wait for."""

    def __init__(self, load, options):
        self.snapshots = Trail()
        self.notices = Trail()
        self.forecasts = Trail()
        super().__init__(load, options, page=self)

    def observe(self, snapshot):
        self.snapshots.add(snapshot)

    def notice(self, notice):
        self.notices.add(notice)

    def deadlines(self, forecast):
        self.forecasts.add(forecast)

    def routes(self):
        return {}

    def until_ready(self):
        assert self.ready.wait(PATIENCE_SECONDS)
        return self

    def sees(self, **counts):
        """Wait for a decision on good counts with these values."""
        return self.snapshots.next(
            lambda s: (
                s.inputs.counts
                and s.inputs.counts.good
                and all(getattr(s.inputs.counts, k) == v for k, v in counts.items())
            )
        )

    def alarm(self, name):
        return self.snapshots.next(lambda s: name in s.alarms).alarms[name]

    def raises(self, name):
        """Like `alarm`, but without waiting for a decision."""
        return self.notices.next(lambda n: name in n.alarms).alarms[name]

    def metric(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"waveless_{name}", labels)


class Process:
    """`waveless run`, whose log events a test can wait for."""

    def __init__(self, arguments, folder, environment):
        self.popen = subprocess.Popen(
            [sys.executable, "-m", "waveless", "run", *map(str, arguments)],
            cwd=folder,
            env=os.environ | environment,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.lines = Trail()
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def event(self, name):
        return json.loads(self.lines.next(lambda line: f'"event": "{name}"' in line))

    def wait(self):
        """Return the exit status and all that was logged."""
        status = self.popen.wait(PATIENCE_SECONDS)
        self._reader.join()
        return status, "".join(self.lines.items)

    def kill(self):
        self.popen.kill()
        self.wait()

    def _read_log(self):
        with self.popen.stderr as log:
            for line in log:
                self.lines.add(line)


class Rig(ExitStack):
    """Starts things for one test, and ends them all."""

    def __init__(self, folder):
        super().__init__()
        # Mosquitto is prompt with what it has retained, so most tests need not wait for more.
        self.listening = self.enter_context(pytest.MonkeyPatch.context())
        self.listening.setattr(lease, "LISTEN_SECONDS", 0.1)
        self.folder = folder
        self.site_file = folder / "site.toml"
        self.tables_dir = folder / "tables"
        self.state_dir = folder / "state"
        self.configure("")
        self.tables = line_tables(load_site(self.site_file))
        self.tables.save(self.tables_dir)

    def configure(self, extra):
        self.site_file.write_text(example_path("small").read_text() + "\n" + extra)

    def broker(self, running=True, **options):
        if os.environ.get("WAVELESS_TEST_BROKER") != "rabbitmq":
            self.server = Mosquitto(self.folder, **options)
        elif options or load_site(self.site_file).mqtt.protocol == "5":
            pytest.skip("it needs Mosquitto's own settings, or MQTT 5")
        else:
            self.server = RabbitMq(self.folder)
        self.callback(self.server.stop)
        return self.server.start() if running else self.server

    def relay(self, **tampering):
        return self.enter_context(Relay(self.server.port, **tampering))

    def client(self, topics=("waveless/#",), **options):
        return self.enter_context(Listener(self.server.port, topics, **options))

    def new_daemon(self, **options):
        defaults = {"broker": self.server.url, "http": "127.0.0.1:0"}
        options = Options(**defaults | {"state_dir": self.state_dir} | options)
        load = partial(Setup.load, self.site_file, self.tables_dir, may_record=options.shadow)
        return Running(load, options)

    def daemon(self, **options):
        return self.enter_context(self.new_daemon(**options))

    def check(self, url=None):
        """Return what `waveless check` finds wrong, and what it warns of."""
        flags = ["--broker", url or self.server.url, "--seconds", "2", "--json"]
        command = [sys.executable, "-m", "waveless", "check", self.site_file, *flags]
        report = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
        return " ".join(report["problems"]), " ".join(report["warnings"])

    def process(self, *flags, **environment):
        where = ["--broker", self.server.url, "--http", "127.0.0.1:0", "--state", self.state_dir]
        arguments = [self.site_file, "--tables", self.tables_dir, *where, *flags]
        process = Process(arguments, self.folder, environment)
        self.callback(process.kill)
        return process


@contextmanager
def feeding(client, topic=COUNTS):
    """Publish readings that barely move, as a steady line's gateway would, until the block ends."""
    done = threading.Event()

    def feed():
        wobble = 0
        while not done.wait(0.02):
            wobble = (wobble + 1) % 7
            reading = {name: count + wobble for name, count in READING.items()}
            client.link.publish(topic, json.dumps(reading))

    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    try:
        yield
    finally:
        done.set()
        feeder.join()


def fetch(url, **request):
    """Return an HTTP answer's status and text, going through no proxy."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        answer = opener.open(urllib.request.Request(url, **request), timeout=PATIENCE_SECONDS)
    except urllib.error.HTTPError as error:
        answer = error
    with answer:
        return answer.status, answer.read().decode()

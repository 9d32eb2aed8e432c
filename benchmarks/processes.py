"""A broker and a `waveless run` as processes on loopback, for the daemon's benchmarks."""

import argparse
import http.client
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from prometheus_client.parser import text_string_to_metric_families

from policies.site import example_path
from tests.support.mosquitto import PATIENCE_SECONDS, LoggingBroker, Mosquitto, free_port
from tests.support.rabbitmq import RabbitMq

BROKERS = {"mosquitto": Mosquitto, "rabbitmq": RabbitMq}


def add_site_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--site", type=Path, default=example_path("reference"))
    parser.add_argument("--tables", type=Path, help="solved for the site, if left out")


def tables_for(site_file: Path, given: Path | None, scratch: Path) -> Path:
    if given:
        return given
    solve = [sys.executable, "-m", "waveless", "solve", str(site_file)]
    subprocess.run([*solve, "--out", str(scratch / "tables")], check=True, stdout=sys.stderr)
    return scratch / "tables"


class Daemon:
    """It can be killed and started again, and serves HTTP on a port of its own."""

    process: subprocess.Popen[bytes]

    def __init__(
        self, site: Path, tables: Path, broker: str, state: Path, speed: float, *flags: str
    ) -> None:
        self.port: int = free_port()
        self.command = (
            *(sys.executable, "-m", "waveless", "run", site, "--tables", tables, "--speed", speed),
            *("--broker", broker, "--http", f"127.0.0.1:{self.port}", "--state", state, *flags),
        )

    def start(self) -> None:
        self.process = subprocess.Popen(list(map(str, self.command)), stderr=subprocess.DEVNULL)

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def get(self, path: str) -> str | None:
        """Return the answer's text, or None unless it is 200 OK."""
        client = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)
        try:
            client.request("GET", path)
            answer = client.getresponse()
            return answer.read().decode() if answer.status == http.client.OK else None
        except OSError:
            return None
        finally:
            client.close()

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self.get("/readyz") is None:
            if time.monotonic() > deadline or self.process.poll() is not None:
                sys.exit(f"Never ready: {' '.join(map(str, self.command))}")
            time.sleep(0.01)

    def metric(self, name: str) -> dict[str, float]:
        """Return a metric's series by the value of their label, or "" if they have none."""
        return {
            "".join(sample.labels.values()): sample.value
            for family in text_string_to_metric_families(self.get("/metrics") or "")
            for sample in family.samples
            if sample.name == f"waveless_{name}"
        }


@contextmanager
def killed(program: Daemon | LoggingBroker) -> Iterator[None]:
    program.stop()
    yield
    program.start()


@contextmanager
def frozen(program: Daemon | LoggingBroker) -> Iterator[None]:
    process: Any = program.process
    process.send_signal(signal.SIGSTOP)
    yield
    process.send_signal(signal.SIGCONT)

"""Broker, daemon and plant on threads of one process, so that none can outlive the demo.

The daemon and the plant share nothing but the broker's address.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.service.daemon import Daemon
from controller.service.logs import log_to
from controller.service.options import Options
from controller.setup import Setup
from controller.web.page import Button, Page
from policies import Site, Tables, WavelessError
from policies.site.disruptions import STANDARD_DISRUPTIONS
from sim_harness.demo import day, story
from sim_harness.demo.embedded_broker import embedded_broker
from sim_harness.live.disruption_words import describe
from sim_harness.live.mqtt_face import LivePlant
from sim_harness.live.run_verdict import Outcome
from sim_harness.live.scenario import Event, disruption

# Never the daemon's own port, where a site's Prometheus might take the demo for the line.
_FREE_PORT = "127.0.0.1:0"
# The broker is in this process, so only a very busy machine needs more than a moment.
_READY_SECONDS = 30.0
# Short, so that a row is printed near its simulated minute even at a high speed.
_GLANCE_SECONDS = 0.05


@dataclass
class Demo:
    """A daemon in control of a plant that waits for `run`."""

    site: Site
    speed: float
    plant: LivePlant
    page: Page
    page_url: str
    broker_url: str
    thrown: list[str]
    """What visitors of the page have thrown so far, in words."""
    last_busy: Outcome | None = None
    """The run up to the moment at which orders first ran short, once they have."""

    @classmethod
    @contextmanager
    def started(cls, site: Site, tables: Tables, speed: float) -> Iterator["Demo"]:
        with ExitStack() as parts:
            state = Path(parts.enter_context(TemporaryDirectory(prefix="waveless-demo-")))
            parts.enter_context(log_to(parts.enter_context((state / "log.jsonl").open("w"))))
            broker_url = parts.enter_context(embedded_broker())
            plant = LivePlant(site, broker_url, day.scenario(site), speed)
            thrown: list[str] = []
            page = Page(_buttons(site, plant, thrown))
            options = Options(broker_url, _FREE_PORT, speed, state_dir=state)
            daemon = parts.enter_context(Daemon(lambda: Setup.of(site, tables), options, page))
            if not daemon.ready.wait(_READY_SECONDS):
                raise WavelessError(f"The daemon could not reach the demo's broker, {broker_url}.")
            yield cls(site, speed, plant, page, daemon.url, broker_url, thrown)

    def introduction(self, minutes: float) -> str:
        return story.introduction(self.site, minutes, self.speed, self.page_url, self.broker_url)

    def run(self, minutes: float, stop: threading.Event, say: Callable[[str], None]) -> None:
        """Run the plant for these simulated minutes or until `stop` is set, and comment on it."""
        with ThreadPoolExecutor(1, "plant") as thread:
            try:
                glances = self._glances(thread.submit(self.plant.run, minutes, stop))
                for line in story.commentary(glances, self.page, self.thrown, self.speed):
                    say(line)
            finally:
                stop.set()

    def summary(self) -> str:
        return "\n".join(story.summary(self.site, self.plant.snapshot(), self.last_busy))

    def _glances(self, running: Future[Outcome]) -> Iterator[Outcome]:
        while not wait([running], _GLANCE_SECONDS).done:
            outcome = self.plant.snapshot()
            if self.last_busy is None and story.is_quiet(outcome):
                self.last_busy = outcome
            yield outcome
        yield running.result()


def _buttons(site: Site, plant: LivePlant, thrown: list[str]) -> dict[str, Button]:
    def throw(words: str, event: Event) -> None:
        plant.start_now(event)
        thrown.append(words)

    upsets = {d.name: (describe(d), disruption(d.name, 0)) for d in STANDARD_DISRUPTIONS}
    upsets["closed-chutes"] = day.closure(site)
    return {name: Button(words, partial(throw, words, e)) for name, (words, e) in upsets.items()}

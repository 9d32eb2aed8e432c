"""Loading the site file and its tables: at the start, and again while the daemon runs."""

import queue
from collections.abc import Callable

import structlog

from controller.alarms import Alarm, Alarms
from controller.mqtt import Broker
from controller.service.options import Options
from controller.setup import Setup
from controller.spool import Spool
from controller.web.metrics import Metrics
from policies.errors import InputError

log = structlog.get_logger()


def load_checked(load: Callable[[], Setup], options: Options) -> tuple[Setup, Broker]:
    """Raise InputError unless a daemon with these options may run on what `load` gives."""
    setup = load()
    if setup.tables and not options.shadow:
        setup.tables.check_commandable()
    return setup, Broker.from_site(setup.site, options.broker, setup.folder, options.client_id)


class Reloader:
    """Reads and checks everything off the control thread, which only swaps the result in."""

    def __init__(
        self,
        load: Callable[[], tuple[Setup, Broker]],
        site_name: str,
        metrics: Metrics,
        ring: Callable[[], object],
    ) -> None:
        self.alarms: Alarms = {}
        # One waiting request is enough, since it will read the files as they are by then.
        self.requests: Spool[None] = Spool("reload", self._prepare, capacity=1)
        self._load = load
        self._site_name = site_name
        self._metrics = metrics
        self._ring = ring
        self._prepared: queue.SimpleQueue[tuple[Setup, Broker]] = queue.SimpleQueue()

    def hand_over(self, swap_in: Callable[[Setup, Broker], None]) -> None:
        """On the control thread: finish a reload, if one has been prepared."""
        if self._prepared.empty():
            return
        setup, broker = self._prepared.get()
        swap_in(setup, broker)
        self._metrics.reloads.labels("ok").inc()
        log.info("reloaded", tables=setup.policy_id)

    def _prepare(self, _: None) -> None:
        try:
            setup, broker = self._load()
            if setup.site.name != self._site_name:
                raise InputError("The site's name has changed, which needs a restart.")
        except Exception as error:  # whatever is wrong with the new, the old is still good
            log.error("reload_failed", cause=str(error))
            self.alarms = Alarm.RELOAD_FAILED.saying(f"The old settings and tables stay. {error}")
            self._metrics.reloads.labels("failed").inc()
        else:
            self.alarms = {}
            self._prepared.put((setup, broker))
        self._ring()

"""Alarms are sentences by name. The core raises those about the line, and the shell these."""

import time

import structlog

SHELL_ALARMS = (
    "bad_payloads",
    "broker_unreachable",
    "clock_skew",
    "command_unreadable",
    "decision_failed",
    "journal_failing",
    "message_flood",
    "no_inputs",
    "reload_failed",
    "second_controller",
    "setpoint_not_read_back",
    "subscription_refused",
)
LINGER_SECONDS = 120.0

Alarms = dict[str, str]

log = structlog.get_logger()


class Incidents:
    """Alarms for things that are over at once. Each stays up long enough to be scraped."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[str, float]] = {}

    def report(self, name: str, sentence: str) -> None:
        self._latest[name] = sentence, time.monotonic() + LINGER_SECONDS

    def alarms(self) -> Alarms:
        now = time.monotonic()
        return {name: sentence for name, (sentence, until) in self._latest.items() if now < until}


def log_changes(before: Alarms, after: Alarms) -> None:
    for name in after.keys() - before.keys():
        log.warning("alarm_raised", alarm=name, cause=after[name])
    for name in before.keys() - after.keys():
        log.info("alarm_cleared", alarm=name)

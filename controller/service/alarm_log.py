"""Logs each alarm when it is raised and cleared, and in between if it finds a new cause."""

import re

import structlog

from controller.alarms import Alarms

# Of one alarm while it stays up, so that ever new junk cannot fill the log.
_MOST_CAUSES = 5

log = structlog.get_logger()


class AlarmLog:
    def __init__(self) -> None:
        self._causes: dict[str, set[str]] = {}

    def note(self, alarms: Alarms) -> None:
        for label in self._causes.keys() - alarms.keys():
            del self._causes[label]
            log.info("alarm_cleared", alarm=label)
        for label, sentence in alarms.items():
            causes, wording = self._causes.setdefault(label, set()), re.sub(r"[\d,.]", "", sentence)
            if wording not in causes and len(causes) < _MOST_CAUSES:
                log.warning(
                    "alarm_changed" if causes else "alarm_raised", alarm=label, cause=sentence
                )
                causes.add(wording)

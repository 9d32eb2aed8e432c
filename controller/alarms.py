"""The table of alarms. The metrics, the page, the alert rules and the runbook all come from it.

The code that sees a condition raises its alarm with `Alarm.saying`, in a sentence that gives the
particulars. After a change here, run `python -m tools.references`.
"""

from dataclasses import dataclass
from enum import Enum, StrEnum

Alarms = dict[str, str]
"""A sentence for each alarm that is up, by its label."""


class Severity(StrEnum):
    CRITICAL = "critical"
    """Setpoints may not be reaching the line, so someone is called at once."""
    WARNING = "warning"
    """Look into it this shift."""


@dataclass(frozen=True)
class Meaning:
    """The words are plain text with `code` in backticks, since the page shows them too."""

    severity: Severity
    title: str
    condition: str
    remedy: str


_REFIT = (
    "If the change is here to stay, refit the site from the journal with `waveless fit STATE_DIR "
    "--site site.toml --out site.toml --since TIME`, solve again and reload."
)
_FIND_THE_SILENCE = (
    "Run `waveless check` with `--broker`, as a broker user who may read every topic. If it hears "
    "the counts, the daemon's access rule is wrong. If not, it says what came in their place."
)


class Alarm(Enum):
    """Each name, in lower case, is released: journals, metrics and alert rules hold it."""

    BROKER_UNREACHABLE = Meaning(
        Severity.CRITICAL,
        "The broker cannot be reached",
        "The daemon has no connection to the MQTT broker. It keeps trying.",
        "Mend whichever the alarm says has failed: the connection, the certificate or the "
        "password. After changing a password or a certificate, reload the daemon.",
    )
    SUBSCRIPTION_REFUSED = Meaning(
        Severity.CRITICAL,
        "The broker refuses a topic",
        "The broker has refused to send the daemon a topic that it needs.",
        "In the broker's access rules, let the daemon's user read the topic that the alarm names. "
        "Then reload.",
    )
    SETPOINT_NOT_READ_BACK = Meaning(
        Severity.CRITICAL,
        "Setpoints are not getting through",
        "The daemon does not hear what it publishes, so the line may not hear it either.",
        "Let the daemon's user both write and read the setpoint and status topics. One cause is "
        "a live daemon that still signs in as the read-only user of its shadow mode.",
    )
    SECOND_CONTROLLER = Meaning(
        Severity.CRITICAL,
        "Something else is commanding the line",
        "Another process commands this site, or a retained setpoint was left on the broker. The "
        "alarm names the other's host and process, or the topic.",
        "Stop the process that should not run, or give it `--shadow`. Delete a retained setpoint.",
    )
    CLIENT_ID_IN_USE = Meaning(
        Severity.WARNING,
        "The client id is in use",
        "Another client keeps connecting under `mqtt.client_id`, and the broker throws one of the "
        "two out each time. This daemon has given way: it uses a name of its own if the broker "
        "admits one, and otherwise stays away for a time that grows with each try.",
        "Find the other client in the broker's log. Give each its own id.",
    )
    STANDBY_NOT_READY = Meaning(
        Severity.WARNING,
        "No standby is ready",
        "The daemon runs with `--standby`, but no other is heard, or the one that stands by could "
        "not take over well. The line is under control, but would stop if this host were lost.",
        "Start the daemon on the other host, or mend what the alarm names. The daemons' user must "
        "both write and read the `standby` topic.",
    )
    DELAYS_REFUSED = Meaning(
        Severity.WARNING,
        "The item delays are refused",
        "The broker refuses what the daemon publishes on `delays`. Setpoints are not affected.",
        "In the broker's access rules, let the daemon's user write that topic. Then reload.",
    )
    NO_INPUTS = Meaning(
        Severity.WARNING,
        "The gateway is silent",
        "The broker is connected and the line is at work, but no fresh counts arrive on the topic "
        "that the alarm names.",
        _FIND_THE_SILENCE,
    )
    BAD_PAYLOADS = Meaning(
        Severity.WARNING,
        "Messages are being dropped",
        "A message was unreadable or too large, and the alarm says why. Good ones are still used.",
        "Mend the gateway, or its mapping in `[mqtt]`.",
    )
    MESSAGE_FLOOD = Meaning(
        Severity.WARNING,
        "Too many messages",
        "A topic exceeds `mqtt.max_messages_per_second`. The newest messages are still used.",
        "Make the gateway publish less often.",
    )
    CLOCK_SKEW = Meaning(
        Severity.WARNING,
        "The clocks disagree",
        "Readings are stamped well in the past or in the future.",
        "Put the gateway and the daemon's host on NTP, and check `mqtt.time_zone`. If the "
        "gateway's clock cannot be set and the readings are current, confirm the offset that the "
        "alarm gives with `clock_behind_seconds`.",
    )

    COUNTS_MISSING = Meaning(
        Severity.WARNING,
        "No counts",
        "No counts have come since the daemon started. If its journal last saw a nearly empty "
        "line, it releases the smallest batch now and then, to wake a gateway that sends only "
        "changes. Otherwise it releases nothing, since a gridlocked line is silent too.",
        _FIND_THE_SILENCE,
    )
    COUNTS_STALE = Meaning(
        Severity.WARNING,
        "Old counts",
        "Counts have stopped coming, and the last are `daemon.stale_periods` old. Or a Sparkplug "
        "node or device has died, or calls them stale.",
        "Check the gateway, its link to the broker and its clock.",
    )
    COUNTS_BAD_QUALITY = Meaning(
        Severity.WARNING,
        "Bad counts",
        "The gateway marks a count as bad. From a gateway that sends only changes, a count that is "
        "negative or not a whole number has the same effect. So has, from any gateway, a 16-bit "
        "counter that has gone below zero.",
        "Run `waveless check` with `--broker` to see the raw values. If they are marked as bad, "
        "check the gateway's link to the PLC that does the counting.",
    )
    COUNTS_IMPLAUSIBLE = Meaning(
        Severity.WARNING,
        "Impossible counts",
        "The counts jumped further than any flow of orders could take them.",
        "If the line was cleared by hand, wait, and the next readings will confirm it. If one "
        "count fell to zero, its sensor or tag has failed.",
    )
    COUNTS_FROZEN = Meaning(
        Severity.WARNING,
        "Frozen counts",
        "A count stands still, though orders should be moving.",
        "If the line has stopped, have the control system report zero packers and pickers, or put "
        "the stop in the calendar. If orders have run out, publish `backlog`. "
        "Otherwise the gateway is repeating an old value.",
    )
    STAFFING_MISSING = Meaning(
        Severity.WARNING,
        "Staffing unknown",
        "No staffing has been reported. The daemon assumes the smallest packer count in the site "
        "file, which is unsafe if fewer are at work.",
        "Have the control system publish the staffing as a retained message.",
    )
    STAFFING_SHORT = Meaning(
        Severity.WARNING,
        "Short of packers",
        "Fewer packers are at work than were planned, and the daemon has slowed to match.",
        "Fill the gap, or correct the plan.",
    )
    BACKLOG_UNUSABLE = Meaning(
        Severity.WARNING,
        "The backlog cannot be used",
        "`backlog` is malformed, absurd or out of date. Control goes on without it, so a lack of "
        "orders may be taken for slow pickers.",
        "Mend the gateway's value, or its mapping in `[mqtt]`. If you no longer publish it, "
        "restart the daemon.",
    )
    ORDERS_UNUSABLE = Meaning(
        Severity.WARNING,
        "The deadlines cannot be used",
        "The message on the `orders` topic is malformed, absurd or out of date, so there is no "
        "forecast of deadlines. Control does not depend on it.",
        "Mend what the alarm names. If you no longer publish it, delete the retained message.",
    )
    CHUTES_OUT_UNUSABLE = Meaning(
        Severity.WARNING,
        "The chutes out of service are in doubt",
        "`chutes_out_of_service` is malformed, absurd or out of date. The daemon keeps to its "
        "last good value, which is unsafe if more chutes have closed since.",
        "Mend the gateway's value, or its mapping in `[mqtt]`. To stop publishing it, publish 0 "
        "once and restart the daemon.",
    )
    CLOSURE_NOT_CERTIFIED = Meaning(
        Severity.WARNING,
        "Not certified for so few chutes",
        "No table was solved for a sorter with so many chutes out of service. The daemon releases "
        "no more than would be safe without any counts.",
        "If more than half the chutes are out, put some back in service. Otherwise run "
        "`waveless solve` and reload: only tables for the line cover closures.",
    )

    RECORDING_INCOMPLETE = Meaning(
        Severity.WARNING,
        "The recording lacks a signal",
        "The daemon is only recording, and does not hear something that `waveless fit` needs. "
        "Without a running total nothing can be fitted, and without the packers the packing cycle "
        "cannot.",
        "Have the control system publish what the alarm names, or map it in `[mqtt]`. The days "
        "that were recorded without it do not count towards that fit.",
    )
    SITE_FILE_CONTRADICTED = Meaning(
        Severity.WARNING,
        "The line is larger than its site file",
        "The daemon is only recording, and has seen more busy chutes, more packers or a higher "
        "rate than the site file allows for. The recording is not harmed.",
        "Put your line's own value in the key that the alarm names, and reload. If the key is "
        "right, check that the gateway counts orders and not items, and restart the daemon.",
    )

    DRIFT_CONVEYORS = Meaning(
        Severity.WARNING,
        "The conveyors have changed pace",
        "The time that an order takes to reach a chute has lastingly differed from the site file.",
        f"Look for a changed belt speed, a jam or a new route. {_REFIT}",
    )
    DRIFT_DWELL = Meaning(
        Severity.WARNING,
        "The chutes fill at another pace",
        "The time that a chute takes to fill has lastingly differed from the site file.",
        f"Look for a stalled zone, or for larger orders. {_REFIT}",
    )
    DRIFT_PACKING = Meaning(
        Severity.WARNING,
        "Packing has changed pace",
        "The time that a packer takes for an order has lastingly differed from the site file.",
        f"Look for fewer packers than are reported, new staff or gift wrapping. {_REFIT}",
    )
    DRIFT_PICKING = Meaning(
        Severity.WARNING,
        "Picking has changed pace",
        "The orders released have lastingly differed from what the batch size should give.",
        "Look for a wrong picker count, or a control system that ignores the batch size. If "
        f"orders have run out, publish `backlog`. {_REFIT}",
    )

    RELOAD_FAILED = Meaning(
        Severity.WARNING,
        "The reload failed",
        "The new site file or tables could not be used. The old ones are still in force, but a "
        "restart would fail on the new ones.",
        "Mend what the alarm names, and reload again.",
    )
    ASSUMPTIONS_CHANGED = Meaning(
        Severity.WARNING,
        "The tables are no longer certified",
        "The site file no longer has a value that the tables' certificates assume, such as "
        "`variation.pace_sd` or `daemon.max_batch_size`. The alarm names each key. The tables "
        "still steer, but their throughput and risk are no longer certified.",
        "Run `waveless solve` and reload, or put the value back and reload.",
    )
    JOURNAL_FAILING = Meaning(
        Severity.WARNING,
        "The journal cannot be written",
        "Decisions are not being recorded. Control goes on.",
        "Free some disk space, or mend the permissions of the state directory.",
    )
    COMMAND_UNREADABLE = Meaning(
        Severity.WARNING,
        "The operator's command cannot be read",
        "The file that holds the operator's command cannot be read, so the release is paused.",
        "Run `waveless resume` as the daemon's user.",
    )
    DECISION_FAILED = Meaning(
        Severity.CRITICAL,
        "A decision failed",
        "A defect in waveless made a decision fail, and the daemon is releasing nothing.",
        "Restart the daemon, and report the traceback in its log together with the journal.",
    )

    @property
    def label(self) -> str:
        """The name by which users know it."""
        return self.name.lower()

    @classmethod
    def labelled(cls, label: str) -> "Alarm":
        return cls[label.upper()]

    def saying(self, sentence: str) -> Alarms:
        """Return this alarm as raised, to be joined to others with `|`."""
        return {self.label: sentence}

"""The words: the sentence that explains a decision, and one for each alarm.

The journal keeps them and a replay compares them, so a change of wording shows as a difference.
"""

from controller.alarms import Alarm, Alarms
from controller.core.batch import Batch
from controller.core.decision import Limit
from controller.core.inputs import MOST_NOTE_CHARACTERS, Counts, Override, Pause
from controller.core.outlook import Outlook
from controller.core.overload import Overload
from controller.core.trust import Fault, State, Trust
from policies.site import Site

_FAULTS = {
    Fault.MISSING: "no counts have arrived",
    Fault.STALE: "the counts are out of date",
    Fault.BAD_QUALITY: "the counts are marked as bad quality",
    Fault.IMPLAUSIBLE: "the counts jumped further than the line can move",
    Fault.FROZEN: "the counts have stopped moving",
}
_CHECKS = {
    Fault.MISSING: "the gateway and the counts topic",
    Fault.STALE: "the gateway, its link to the broker and its clock",
    Fault.BAD_QUALITY: "the gateway's link to the controller that counts",
    Fault.IMPLAUSIBLE: "whether a counter was reset or the line was cleared by hand",
    Fault.FROZEN: "whether the line has stopped or the gateway is repeating old values",
}
_CHECK_WITHOUT_BACKLOG = (
    "whether orders have run out, the pickers have stopped or the gateway is repeating old values. "
    "Publish `backlog`, and a line without orders raises no alarm"
)
_POLICIES = {"optimal": "", "constant": " at a constant rate", "conwip": " under CONWIP"}


def sentence(batch: Batch, cause: str) -> str:
    """Say what is released, and why."""
    amount = f"{batch.orders_per_hour:,.0f} orders an hour" if batch.size else "nothing"
    limit = f", {batch.limit}" if batch.limit else ""
    if batch.size and batch.trim != 1:
        cause += f"; the batch-size curve is trimmed to {batch.trim:.1%} for the pickers' pace"
    return f"Releasing {amount}{limit}: {cause}."


def starved(batch: Batch, expected: float, backlog: int) -> str:
    """Take the place of `sentence` when orders are the limit."""
    amount = f"about {expected:,.0f} orders an hour" if expected >= 0.5 else "nothing"
    waiting = f"only {backlog:,} {'is' if backlog == 1 else 'are'}" if backlog else "none is"
    return (
        f"Releasing {amount}: orders are the limit, as {waiting} waiting, and the batch stands "
        f"ready for {batch.orders_per_hour:,.0f} an hour."
    )


def shortfall(cause: str, limit: Limit) -> str:
    """Add to a cause why fewer orders are starting than are asked for."""
    why = "the pickers are slow"
    if limit is Limit.ORDERS_OR_PICKERS:
        why = f"either orders have run out or {why}"
    return f"{cause}; fewer are starting than that, as {why}"


def running(site: Site, counts: Counts, outlook: Outlook, overload: Overload | None) -> str:
    if outlook.packers == 0:
        return "no packers are at work"
    if overload:
        return overload.cause
    out = outlook.chutes_out
    closed = f"{_count(out, 'chute')} out of service, " if out else ""
    cause = (
        f"the sorter is {counts.busy_chutes / (site.sorter.chutes - out):.0%} full"
        f"{_POLICIES[site.daemon.policy]}, with {closed}"
        f"{_count(counts.in_transit, 'order')} on the way "
        f"and {_packers(outlook)}"
    )
    if not outlook.changes:
        return cause
    minutes, packers = outlook.changes[0]
    if outlook.fewest_packers < outlook.packers:
        minutes, packers = min(outlook.changes, key=lambda change: change[1])
    when = f"in {_span(60 * minutes)} of work" if minutes >= 0.5 else "at any moment"
    return f"{cause}, preparing for {packers} {when}"


def distrusted(trust: Trust) -> str:
    fault = _FAULTS[trust.fault or Fault.MISSING]
    if trust.believed is None:
        return f"{fault}, so the state of the line is unknown"
    if trust.state is State.RECOVERING:
        return "the counts look sound again, and are being confirmed"
    return f"{fault}, and none has been believed for {_span(trust.blind_seconds)}"


def stopped(outlook: Outlook) -> str:
    if outlook.planned != 0:
        return "the line has stopped, with no packers or pickers at work"
    if outlook.next_change is None:
        return "the line is in a planned stop"
    return f"the line is in a planned stop for the next {_span(60 * outlook.next_change.minutes)}"


def paused(pause: Pause, now: float) -> str:
    until = "until resumed" if pause.until is None else f"for the next {_span(pause.until - now)}"
    return f"an operator has paused the release {until}{_note(pause.note)}"


def manual(override: Override, seconds_left: float) -> str:
    return (
        f"an operator has set a batch size of {override.batch_size} "
        f"for the next {_span(seconds_left)}{_note(override.note)}"
    )


def about_counts(trust: Trust, backlog: int | None) -> Alarms:
    if trust.fault is None:
        return {}
    check = _CHECKS[trust.fault]
    none_in_transit = trust.latest is not None and trust.latest.in_transit == 0
    if trust.fault is Fault.FROZEN and none_in_transit and backlog is None:
        check = _CHECK_WITHOUT_BACKLOG
    sentence = f"{_FAULTS[trust.fault].capitalize()}: check {check}."
    return Alarm.labelled(trust.fault).saying(sentence)


def alarms(trust: Trust, outlook: Outlook, backlog: int | None) -> Alarms:
    """Return the alarms about counts and staffing."""
    found = about_counts(trust, backlog)
    if outlook.reported is None:
        found |= Alarm.STAFFING_MISSING.saying(
            f"Assuming {_count(outlook.packers, 'packer')}, as no staffing has been reported: "
            "publish it, retained, on the staffing topic."
        )
    elif outlook.planned is not None and outlook.reported < outlook.planned:
        found |= Alarm.STAFFING_SHORT.saying(
            f"{outlook.planned} packers are planned but {outlook.reported} are at work."
        )
    return found


def uncertified(site: Site, chutes_out: int, orders_per_hour: float) -> Alarms:
    return Alarm.CLOSURE_NOT_CERTIFIED.saying(
        f"With {chutes_out:,} of {site.sorter.chutes:,} chutes out of service, the policy is not "
        f"certified. The release is held to a cautious {orders_per_hour:,.0f} orders an hour."
    )


def assumptions(changed: list[str]) -> Alarms:
    """Return the alarm for site values that the certificates assumed, if any has changed."""
    if not changed:
        return {}
    return Alarm.ASSUMPTIONS_CHANGED.saying(
        f"The tables were certified for other site values: {'; '.join(changed)}. "
        "They still steer, but may miss the risk budget: run `waveless solve` again."
    )


def _packers(outlook: Outlook) -> str:
    packers = _count(outlook.packers, "packer")
    if outlook.reported is None:
        return f"{packers} assumed, as no staffing has been reported"
    if outlook.planned is None or outlook.planned == outlook.reported:
        return packers
    if outlook.reported < outlook.planned:
        return f"{packers} of {outlook.planned} planned"
    return f"{packers} as planned, though {outlook.reported} are at work"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _span(seconds: float) -> str:
    minutes = max(1, round(seconds / 60))
    return _count(minutes, "minute") if minutes < 120 else _count(round(minutes / 60), "hour")


def _note(note: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in note[:MOST_NOTE_CHARACTERS])
    text = " ".join(printable.split())
    return f" ({text})" if text else ""

"""What `waveless check` prints, for a person or a program."""

from dataclasses import asdict

from rich.table import Table

from controller.core import Decision
from controller.service.check import FilesCheck, Hearing, OrdersCheck, SignalCheck
from waveless.output.terminal import out

JSON_VERSION = 1
_COMMANDED = ("mode", "batch_size", "orders_per_hour", "reason", "alarms")


def as_json(
    files: FilesCheck, hearing: Hearing | None, decision: Decision | None, problems: list[str]
) -> dict[str, object]:
    warnings = [*files.warnings, *(hearing.warnings if hearing else ())]
    if decision and files.controller.is_recording:
        warnings, decision = [*warnings, *decision.alarms.values()], None
    return {
        "format_version": JSON_VERSION,
        "site": files.site.name,
        "tables": files.tables.id if files.tables else None,
        "warnings": warnings,
        "broker": hearing.broker.url if hearing else None,
        "signals": [asdict(check) for check in hearing.signals] if hearing else [],
        "orders": asdict(hearing.orders) if hearing and hearing.orders else None,
        "would_command": {key: getattr(decision, key) for key in _COMMANDED} if decision else None,
        "problems": problems,
    }


def print_files(files: FilesCheck) -> None:
    site, controller = files.site, files.controller
    _say(
        f"The site file is valid: {site.name}, with {site.sorter.chutes:,} chutes and a "
        f"{site.control.period_minutes:g}-minute period."
    )
    if controller.is_recording:
        _say(
            "No tables were checked. Without them, `waveless run --shadow` records the line for "
            "`waveless fit`. Build them with `waveless solve`, and add --tables DIR."
        )
    elif tables := controller.tables:
        _say(
            f"The tables {tables.id} match it, for {', '.join(map(str, tables.certified))} "
            f"packers. Simulated on the {tables.model} model, they meet its risk budget."
        )
    else:
        _say(f"Its policy, {site.daemon.policy}, needs no tables.")
    for warning in files.warnings:
        _say(f"warning: {warning}")


def print_hearing(
    files: FilesCheck, hearing: Hearing, decision: Decision | None, problems: list[str]
) -> None:
    if hearing.connected:
        _print_signals(hearing)
    for warning in hearing.warnings:
        _say(f"warning: {warning}")
    if decision and files.controller.is_recording:
        _say("\nIn shadow mode the daemon would record the line, and advise no rate.")
    elif decision:
        _say(
            f"\nThe daemon would command a batch size of {decision.batch_size:,} "
            f"({decision.orders_per_hour:,.0f} orders an hour), in mode {decision.mode.value}. "
            f"{decision.reason}"
        )
    for name, sentence in decision.alarms.items() if decision else ():
        _say(f"It would raise the alarm {name}. {sentence}")
    _say("\nNot ready:" if problems else "\nEvery signal that the daemon needs is arriving.")
    for problem in problems:
        _say(f"  - {problem}")


def _print_signals(hearing: Hearing) -> None:
    sent = "only a Sparkplug rebirth request" if hearing.published else "nothing"
    _say(f"\nListened to {hearing.broker.url} for {hearing.seconds:,.0f} s, and published {sent}.")
    table = Table(box=None, pad_edge=False)
    for heading in ("signal", "topic", "raw", "decoded", "age"):
        table.add_column(heading, overflow="fold", no_wrap=heading == "signal")
    for check in hearing.signals:
        table.add_row(check.signal, check.topic, *_heard(check))
    out.print(table)
    if orders := hearing.orders:
        _say(f"\nDeadlines on {orders.topic}: {_heard_orders(orders)}.")


def _heard_orders(check: OrdersCheck) -> str:
    if check.fault:
        return "UNUSABLE"
    if check.refused:
        return "the broker refuses this user that topic, which is optional"
    if check.deadlines is None:
        return "none came, and they are optional"
    return f"{check.deadlines:,}, with {check.orders:,} orders, {check.age_seconds:,.0f} s ago"


def _heard(check: SignalCheck) -> tuple[str, str, str]:
    if check.raw is None:
        return "", "MISSING" if check.needed else "optional", ""
    if check.value is None:
        return check.raw, "UNUSABLE", ""
    age = "retained" if check.retained else "not used"
    if check.age_seconds is not None:
        age = f"{check.age_seconds:,.0f} s"
    return check.raw, "alive" if check.signal == "heartbeat" else f"{check.value:,}", age


def _say(sentence: str) -> None:
    out.print(sentence, soft_wrap=True)

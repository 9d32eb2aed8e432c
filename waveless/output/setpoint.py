"""What `waveless override`, `pause` and `resume` print."""

from controller.journal import Record


def print_setpoint(record: Record) -> None:
    print(f"Mode is now {record.decision.mode.value}. {record.decision.reason}")

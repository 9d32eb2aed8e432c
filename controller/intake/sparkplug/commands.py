"""Commands to a node or a device. They have a time and no sequence number [payloads-dcmd-seq]."""

import time
from collections.abc import Mapping
from typing import Any

from controller.intake.decoding.values import JunkError
from controller.intake.mailbox import Message
from controller.intake.sparkplug.node import Declared
from controller.intake.sparkplug.payload import DataType, Payload, write
from policies.site.sparkplug import Address, CommandField, SparkplugCommand

# For a metric whose birth has not been heard.
_USUAL_TYPES: dict[CommandField, DataType] = {
    "batch_size": DataType.INT32,
    "valid_until": DataType.DATETIME,
    "valid_seconds": DataType.DOUBLE,
    "orders_per_hour": DataType.DOUBLE,
    "mode": DataType.STRING,
    "sequence": DataType.INT64,
}


def rebirth_request(group: str, node: str) -> Message:
    """[operational-behavior-data-commands-ncmd-rebirth-name]"""
    payload = Payload(timestamp=int(1000 * time.time()))
    payload.metrics.add(name=b"Node Control/Rebirth", datatype=DataType.BOOLEAN, boolean_value=True)
    return Message(Address(group, "NCMD", node).topic, payload.SerializeToString())


def device_command(
    command: SparkplugCommand, setpoint: Mapping[str, Any], declared: Mapping[str, Declared]
) -> Message:
    """Raise JunkError if a metric was declared with a type that cannot hold its value."""
    payload = Payload(timestamp=setpoint["time_ms"])
    for field, name in command.metrics.items():
        alias, datatype = declared.get(name, (None, _USUAL_TYPES[field]))
        # [payloads-alias-data-cmd-requirement]
        identity = {"name": name.encode()} if alias is None else {"alias": alias}
        metric = payload.metrics.add(timestamp=payload.timestamp, **identity)
        as_number = field == "valid_until" and datatype not in (DataType.STRING, DataType.TEXT)
        try:
            write(metric, datatype, setpoint["valid_until_ms" if as_number else field])
        except JunkError as error:
            raise JunkError(f"the metric {name} cannot take {field}, as {error}") from None
    return Message(command.topic, payload.SerializeToString())

"""Sparkplug's protobuf payload, as far as a host that reads and writes single values needs it."""

import zlib
from enum import IntEnum
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from controller.intake.decoding.values import Garbled, JunkError
from policies.site.mqtt import Mqtt

_Field = descriptor_pb2.FieldDescriptorProto
# Each message's fields by number. Text is taken as bytes, so that one bad name spoils no other.
_SCHEMA = {
    "Payload": "1 timestamp uint64, 2 metrics Metric*, 3 seq uint64, 4 uuid bytes, 5 body bytes",
    "Metric": (
        "1 name bytes, 2 alias uint64, 3 timestamp uint64, 4 datatype uint32, "
        "5 is_historical bool, 7 is_null bool, 9 properties PropertySet, 10 int_value uint32, "
        "11 long_value uint64, 12 float_value float, 13 double_value double, "
        "14 boolean_value bool, 15 string_value bytes, 18 template_value Template"
    ),
    "PropertySet": "1 keys bytes*, 2 values PropertyValue*",
    "PropertyValue": "3 int_value uint32",
    "Template": "2 metrics Metric*, 5 is_definition bool",
}
_VALUE_FIELDS = ("int_value", "long_value", "float_value", "double_value", "boolean_value")
# Not in the specification, but Eclipse Tahu and Ignition compress so.
_COMPRESSED = b"SPBV1.0_COMPRESSED"
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32
_LONGEST_TEXT = 256

GOOD, STALE = 192, 500


class DataType(IntEnum):
    INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64 = range(1, 9)
    FLOAT, DOUBLE, BOOLEAN, STRING, DATETIME, TEXT = range(9, 15)


_SIGNED_BITS = {DataType.INT8: 8, DataType.INT16: 16, DataType.INT32: 32, DataType.INT64: 64}
_UNSIGNED_BITS: dict[int, int] = {
    DataType.UINT8: 8,
    DataType.UINT16: 16,
    DataType.UINT32: 32,
    DataType.UINT64: 64,
    DataType.DATETIME: 64,
}
# The bits of magnitude that each type holds exactly.
_BITS: dict[int, int] = {
    **{kind: bits - 1 for kind, bits in _SIGNED_BITS.items()},
    **_UNSIGNED_BITS,
}


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for number, name, written in map(str.split, fields.split(",")):
            kind = written.removesuffix("*")
            field = message.field.add(name=name, number=int(number))
            field.label = _Field.LABEL_OPTIONAL if kind == written else _Field.LABEL_REPEATED
            if kind in _SCHEMA:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(_Field, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def parse(data: bytes, limits: Mqtt) -> Any:
    """Raise JunkError unless this is a payload within the limits."""
    try:
        payload = Payload.FromString(data)
        if payload.uuid == _COMPRESSED:
            unpacker = zlib.decompressobj(_ZLIB_OR_GZIP)
            unpacked = unpacker.decompress(payload.body, limits.max_message_bytes)
            if not unpacker.eof:
                raise JunkError("it is cut short, or unpacks to more than mqtt.max_message_bytes")
            payload = Payload.FromString(unpacked)
    except (DecodeError, zlib.error):
        raise JunkError("it is not a Sparkplug B payload") from None
    if len(payload.metrics) > limits.most_records:
        raise JunkError("it holds more metrics than mqtt.max_message_bytes allows for")
    return payload


def text(written: bytes) -> str:
    return written.decode(errors="replace")


def optional(message: Any, field: str) -> Any:
    """Return None for a field that is left out, where protobuf would give 0."""
    return getattr(message, field) if message.HasField(field) else None


def value_of(metric: Any, datatype: int) -> object:
    if metric.is_null:
        return None
    if metric.HasField("string_value"):
        written = text(metric.string_value)
        return written if len(written) <= _LONGEST_TEXT else Garbled("a long text")
    values = [getattr(metric, field) for field in _VALUE_FIELDS if metric.HasField(field)]
    if len(values) != 1:
        return Garbled("not a single value")
    (value,) = values
    if type(value) is not int or datatype not in _BITS or value >> _BITS[datatype] == 0:
        return value
    # Libraries write a negative number in its own width, or in that of the field.
    for bits in (_BITS[datatype] + 1, 32, 64) if datatype in _SIGNED_BITS else ():
        if -(1 << _BITS[datatype]) <= value - (1 << bits) < 0:
            return value - (1 << bits)
    return Garbled(f"{value}, too large for its type")


def quality_of(metric: Any) -> int:
    """A metric with no Quality property is good [payloads-propertyset-quality-value-value]."""
    properties = zip(metric.properties.keys, metric.properties.values, strict=False)
    return next((value.int_value for key, value in properties if key.lower() == b"quality"), GOOD)


def write(metric: Any, datatype: int, value: float | str) -> None:
    """Raise JunkError unless that type can hold the value."""
    # The specification advises against the type in a command, but Eclipse Tahu needs it there.
    metric.datatype = datatype
    if datatype in (DataType.STRING, DataType.TEXT):
        metric.string_value = str(value).encode()
    elif isinstance(value, str):
        raise JunkError("its type cannot hold text")
    elif datatype == DataType.DOUBLE:
        metric.double_value = value
    elif datatype == DataType.FLOAT and value < 1 << 24:
        metric.float_value = value
    elif datatype in _BITS and int(value) >> _BITS[datatype] == 0:
        setattr(metric, "int_value" if _BITS[datatype] < 32 else "long_value", int(value))
    else:
        raise JunkError(f"its type cannot hold {value}")

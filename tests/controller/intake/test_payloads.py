"""Every gateway's payload shape, by mapping alone."""

import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.support.rig import PLAN, READING, SETPOINT

TAGS = 'tags = { in_transit = "X", incomplete_chutes = "Y", complete_chutes = "Z" }'
VALUES = {"X": 190, "Y": 160, "Z": 30}


def mapping(shape, more=""):
    return f'[[mqtt.inputs]]\ntopic = "gateway/#"\nformat = "{shape}"\n{TAGS}\n{more}\n'


def one_value_a_topic(now):
    entry = '[[mqtt.inputs]]\ntopic = "gateway/{0}"\nformat = "value"\nsignal = "{0}"\n'
    payloads = ["190", "160.0", '"30"']
    return "".join(map(entry.format, READING)), list(zip(READING, payloads, strict=True))


def kepware(now):
    def changed(**values):
        tags = [{"id": tag, "v": v, "q": True, "t": now * 1000} for tag, v in values.items()]
        return "all", {"timestamp": now * 1000, "values": tags}

    return mapping("kepware"), [changed(X=190, Y=160), changed(Other=7), changed(Z=30)]


def telegraf(now):
    def metric(line, **fields):
        return {"name": "plc", "tags": {"line": line}, "fields": fields, "timestamp": int(now)}

    batch = {"metrics": [metric("A", Y=160), metric("B", X=1, Y=1, Z=1), metric("A", Z=30.0)]}
    messages = [("one", metric("A", X=190)), ("batch", batch)]
    return mapping("telegraf", 'where = { "tags.line" = "A" }'), messages


def litmus(now):
    common = {"timestamp": now * 1000, "success": True}
    return mapping("litmus", 'where = { deviceName = "plc" }'), [
        (tag, {"tagName": tag, "deviceName": device, "value": value * factor, **common})
        for tag, value in VALUES.items()
        for device, factor in (("plc", 1), ("another", 2))
    ]


def siemens(now):
    stamp = datetime.fromtimestamp(now, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f0Z")
    vals = [{"id": tag, "val": str(v), "ts": stamp, "qc": 3} for tag, v in VALUES.items()]
    vals[2]["ts"] = "2020-01-05T08:00:00Z"  # its last change
    return mapping("siemens"), [("all", {"seq": 1, "vals": vals})]


def nested_json(now):
    entry = mapping("json", 'time_field = "head.at"\nquality_field = "ok"').replace('"X', '"a.X')
    return entry, [("all", {"head": {"at": now}, "ok": "Good", "a": {"X": 190}, "Y": 160, "Z": 30})]


def listed_values(now):
    paths = ", ".join(f'{signal} = "sorter.{place}.value"' for place, signal in enumerate(READING))
    entry = f'[[mqtt.inputs]]\ntopic = "$share/daemons/gateway/all"\ntags = {{ {paths} }}'
    return entry, [("all", {"sorter": [{"value": value} for value in READING.values()]})]


def opc_ua_records(now):
    paths = (
        'tag_field = "NodeId"\nvalue_field = "Value.Value"\ntime_field = "Value.SourceTimestamp"\n'
        'quality_field = "Value.Status"\nquality_codes = "opc-ua"\ntime_zone = "Asia/Tokyo"'
    )
    local = datetime.fromtimestamp(now, ZoneInfo("Asia/Tokyo")).strftime("%Y-%m-%dT%H:%M:%S")
    records = [
        {"NodeId": tag, "Value": {"Value": value, "SourceTimestamp": local, "Status": 0}}
        for tag, value in VALUES.items()
    ]
    return mapping("json", paths), [("all", records)]


def printf_with_a_slow_clock(now):
    text = f'{{"X": 0190, "Y": 160, "°C": nan, "Z": 30, "time": {now - 3600:.0f},}}\0\0x"}}'
    return mapping("json", "clock_behind_seconds = 3600"), [("all", text.encode("latin-1"))]


@pytest.mark.parametrize(
    "gateway",
    [
        *(one_value_a_topic, kepware, telegraf, litmus, siemens, nested_json, listed_values),
        *(opc_ua_records, printf_with_a_slow_clock),
    ],
)
def test_a_gateway_steers_the_line_through_mosquitto(rig, gateway):
    settings, messages = gateway(time.time())
    rig.configure(settings)
    rig.broker()
    client, daemon = rig.client(), rig.daemon().until_ready()
    for topic, payload in messages:
        client.publish(f"gateway/{topic}", payload)
    assert "bad_payloads" not in daemon.sees(**READING).alarms
    assert client.next(SETPOINT)["mode"] == "optimal"


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ('"$batch_size"', lambda batch: batch),
        ('[{ id = "Plc.Batch", v = "$batch_size" }]', lambda n: [{"id": "Plc.Batch", "v": n}]),
        (
            '{ set = { n = "$batch_size", ttl = "$valid_seconds" }, on = true }',
            lambda batch: {"set": {"n": batch, "ttl": 360}, "on": True},
        ),
    ],
)
def test_the_setpoint_takes_the_sites_shape_and_topic(rig, template, expected):
    rig.configure(
        f'[mqtt]\nprefix = "hall"\ntopics.setpoint = "plc/write"\nsetpoint_payload = {template}'
    )
    rig.broker()
    client, daemon = rig.client(["plc/write"]), rig.daemon().until_ready()
    client.publish("hall/counts", READING)
    batch = daemon.sees(**READING).decision.batch_size
    assert batch > 0
    assert client.next("plc/write") == expected(batch)


def test_a_staffing_plan_is_followed_on_the_lines_clock(rig):
    rig.broker()
    client, daemon = rig.client(), rig.daemon(speed=60).until_ready()
    in_ten_seconds = datetime.fromtimestamp(time.time() + 10, UTC)
    client.publish(PLAN, {"steps": [{"time": in_ten_seconds.isoformat(), "packers": 5}]})
    snapshot = daemon.snapshots.next(lambda s: s.inputs.plan)
    (step,) = snapshot.inputs.plan
    wall_seconds_ahead = (in_ten_seconds - snapshot.time).total_seconds()
    assert step.packers == 5
    assert (step.time - snapshot.inputs.now) / 60 == pytest.approx(wall_seconds_ahead, abs=1)
    client.publish(PLAN, "")
    daemon.snapshots.next(lambda s: not s.inputs.plan)

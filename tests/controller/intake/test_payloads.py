"""Every gateway's payload shape, by mapping alone."""

import json
import time
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.intake.payloads import Sample, decode
from controller.intake.plan import decode_plan
from controller.intake.values import JunkError, epoch_seconds, is_good, whole_number
from policies.site.mqtt import Source
from tests.support.rig import PLAN, READING, SETPOINT

TAGS = 'tags = { in_transit = "X", incomplete_chutes = "Y", complete_chutes = "Z" }'
VALUES = {"X": 190, "Y": 160, "Z": 30}
NOON = datetime(2026, 1, 5, 12, tzinfo=UTC).timestamp()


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


@pytest.mark.parametrize(
    "gateway", [one_value_a_topic, kepware, telegraf, litmus, siemens, nested_json]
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


def decoded(shape, body, **settings):
    source = Source(topic="t", format=shape, tags={"in_transit": "X"}, **settings)
    return decode(source, json.dumps(body).encode())


@pytest.mark.parametrize(
    ("shape", "body"),
    [
        ("kepware", {"values": [{"id": "X", "v": 5, "q": False}]}),
        ("kepware", {"values": [{"id": "X", "v": "#ERR", "q": True}]}),
        ("telegraf", {"fields": {"X": 5, "Quality": "StatusBadTimeout (0x800A0000)"}}),
        ("litmus", {"tagName": "X", "value": None, "success": False}),
        ("siemens", {"vals": [{"id": "X", "val": "5", "qc": 0}]}),
        ("siemens", {"vals": [{"id": "X", "val": "5", "qc": 1}]}),
    ],
)
def test_a_bad_quality_flag_voids_the_value(shape, body):
    assert decoded(shape, body) == [Sample("in_transit", None, None)]


def test_a_batch_is_read_in_order_of_time():
    metrics = [{"fields": {"X": x}, "timestamp": NOON + x} for x in (2, 3, 1)]
    assert [sample.value for sample in decoded("telegraf", {"metrics": metrics})] == [1, 2, 3]


@pytest.mark.parametrize(
    "payload",
    [b" 1604\r\n", b"1604\0\0\0", b"\xef\xbb\xbf1604", "1604".encode("utf-16"), b'"1.604e3"'],
)
def test_a_bare_value_may_be_padded_or_marked(payload):
    source = Source(topic="t", format="value", signal="in_transit")
    assert decode(source, payload) == [Sample("in_transit", 1604, None)]


@pytest.mark.parametrize("value", ["1,604", "1.604", "1_604", "0x10", "nan", "١٢", True, 10**400])
def test_an_ambiguous_number_is_never_guessed_at(value):
    with pytest.raises(JunkError):
        whole_number(value, "n", 0, 10**7)


@pytest.mark.parametrize(
    "written",
    [NOON, NOON * 1e3, int(NOON) * 10**6, int(NOON) * 10**9, str(int(NOON)), "2026-01-05t12:00z"]
    + [f"2026-01-05{rest}" for rest in ("T13:00:00+01:00", " 12:00:00.0000000Z", "T07:00-0500")],
)
def test_times_in_every_usual_spelling(written):
    assert epoch_seconds(written) == NOON


def test_a_time_without_a_zone_is_refused():
    with pytest.raises(JunkError, match="no zone"):
        epoch_seconds("2026-01-05T12:00:00")


def test_only_known_good_qualities_are_good():
    assert all(map(is_good, [True, "GOOD", 192, "192"]))
    assert not any(map(is_good, [False, "bad", "uncertain", 0, 64, None, {}]))


def test_a_plan_is_sorted_and_bounded():
    steps = [{"time": NOON + 60, "packers": 0}, {"time": NOON, "packers": 20}]
    assert decode_plan(json.dumps({"steps": steps}).encode()) == ((NOON, 20), (NOON + 60, 0))
    with pytest.raises(JunkError, match="limit is 200"):
        decode_plan(json.dumps({"steps": steps * 101}).encode())


KEYS = "X values metrics fields vals steps id v val value tagName q qc t ts time timestamp packers"
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["X", "1", "z"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(KEYS.split()), inner),
    max_leaves=12,
)


@given(ANY_JSON, ANY_JSON)
def test_any_payload_gives_sound_samples_or_is_junk(one, other):
    tag = {"id": "X", "v": one, "val": one, "q": other, "qc": other, "t": other, "ts": other}
    shaped = {"X": one, "time": other, "values": [tag], "vals": [tag], "fields": {"X": one}}
    shaped |= {"tagName": "X", "value": one, "steps": [{"time": one, "packers": other}]}
    for body in (one, shaped):
        with suppress(JunkError):
            decode_plan(json.dumps(body).encode())
        for shape in ("json", "kepware", "telegraf", "litmus", "siemens"):
            with suppress(JunkError):
                for sample in decoded(shape, body):
                    assert sample.value is None or 0 <= sample.value <= 10**7

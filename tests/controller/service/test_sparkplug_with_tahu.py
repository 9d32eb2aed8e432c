"""The daemon and Eclipse Tahu's edge node, over a real broker."""

import pytest

from tests.support.rig import READING, SETPOINT
from tests.support.tahu import EdgeNode

INPUT = """
[[mqtt.inputs]]
topic = "spBv1.0/Site/+/Sorter/#"
format = "sparkplug"
tags.in_transit = "Counts/X"
tags.incomplete_chutes = "Counts/Y"
tags.complete_chutes = "Counts/Z"
tags.packers = "Packers"
"""
COMMAND = """
[mqtt.sparkplug_command]
topic = "spBv1.0/Site/DCMD/Sorter/Plc"
metrics = { batch_size = "Batch", valid_until = "Until" }
"""


def edge_node(rig, types=("Int16", "UInt32", "Int8"), **sending):
    declared = [
        *zip(("Counts/X", "Counts/Y", "Counts/Z"), types, READING.values(), strict=True),
        *[("Packers", "UInt8", 14), ("Batch", "UInt16", 0), ("Until", "DateTime", 0)],
    ]
    metrics = [
        {"name": n, "type": t, "value": v, "alias": a} for a, (n, t, v) in enumerate(declared, 1)
    ]
    return rig.enter_context(EdgeNode(rig.server.url, metrics, **sending))


@pytest.mark.parametrize(
    ("types", "sending"),
    [
        (("Int16", "UInt32", "Int8"), {}),
        (("Int64", "UInt64", "UInt16"), {"compress": True, "algorithm": "GZIP"}),
        (("Int32", "Float", "Double"), {"compress": True, "algorithm": "DEFLATE"}),
    ],
)
def test_a_daemon_that_missed_the_birth_asks_for_it_and_commands_the_device(rig, types, sending):
    rig.configure(INPUT + COMMAND)
    rig.broker()
    client, node = rig.client(), edge_node(rig, types, **sending)
    daemon = rig.daemon()
    snapshot = daemon.sees(**READING)
    assert snapshot.alarms == {}
    command, batch = node.next("command"), client.next(SETPOINT, mode="optimal")["batch_size"]
    expiry = pytest.approx(1000 * (snapshot.time.timestamp() + 360), abs=1)
    assert command == {
        "event": "command",
        "device": "Plc",
        "values": {"5": batch, "6": expiry},
        "numbered": False,
    }
    daemon.stop()
    node.events.next(lambda event: event["event"] == "command" and event["values"]["5"] == 0)


def test_exceptions_gaps_history_and_deaths(rig):
    rig.configure(INPUT)
    rig.broker()
    node, daemon = edge_node(rig), rig.daemon(speed=60)
    daemon.sees(**READING), node.next("born")

    node.order(change={"Counts/Y": 99}, extra={"isHistorical": True})
    node.order(change={"Counts/X": 195, "Packers": 10})
    daemon.sees(**READING | {"in_transit": 195})

    node.order(change={"Counts/Z": 35}, lose=True)
    node.order(change={"Packers": 14})
    node.next("born")
    assert (
        daemon.snapshots.next(lambda s: s.decision.packers == 14).inputs.counts.complete_chutes
        == 35
    )

    node.order(change={"Counts/X": -20, "Packers": 10})
    assert "is -20" in daemon.alarm("counts_bad_quality")


@pytest.mark.parametrize("dead", ["device", "node"])
def test_a_death_brings_the_fallback_without_waiting_for_the_period(rig, dead):
    rig.configure(INPUT)
    rig.broker()
    node, daemon = edge_node(rig), rig.daemon()
    daemon.sees(**READING)
    node.order(die=True) if dead == "device" else node.process.kill()
    snapshot = daemon.snapshots.next()
    assert snapshot.decision.mode == "fallback"
    assert f"Sparkplug {dead}" in snapshot.alarms["counts_stale"]


def test_a_shadow_and_a_check_ask_for_a_birth_only_if_allowed(rig):
    rig.configure(INPUT)
    rig.broker()
    node = edge_node(rig)
    assert "rebirth_from_shadow" in rig.check()[0]
    with rig.new_daemon(shadow=True, speed=1800) as shadow:
        shadow.until_ready()
        assert "rebirth_from_shadow" in shadow.alarm("counts_missing")
    assert len(node.events.items) == 1

    rig.configure("[mqtt]\nrebirth_from_shadow = true" + INPUT)
    problems, warnings = rig.check()
    assert problems == ""
    assert warnings.startswith("The counts carry neither `released_total` nor `packed_total`")
    assert "rebirth" not in warnings
    rig.daemon(shadow=True).sees(**READING)


def test_the_holder_asks_for_the_births_that_a_standby_needs(rig):
    rig.configure(INPUT)
    rig.broker()
    edge_node(rig)
    holder = rig.daemon(standby=True)
    holder.sees(**READING)
    rig.daemon(standby=True, state_dir=rig.folder / "other").sees(**READING)
    holder.notices.next(lambda notice: notice.charge.standby_ready)

"""Sparkplug's rules, message by message. `test_sparkplug_with_tahu` has a stranger's edge node."""

import time
import zlib
from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.intake.decoding.values import JunkError
from controller.intake.mailbox import Message, Tray
from controller.intake.sparkplug.payload import DataType, Payload, value_of
from tests.support.listening import Listening
from tests.support.payloads import TAGS, mutations

ALIASES = {"X": 0, "Y": 1, "Z": 2, "Other": 3}
COMMAND = {
    "topic": "spBv1.0/G/DCMD/N/D",
    "metrics": {"batch_size": "Other", "valid_until": "Until"},
}


class Node:
    """Writes the messages of the node G/N and its device D."""

    def __init__(self, site, topic="spBv1.0/G/+/N/#", **mqtt):
        self.intake = Listening(
            site, inputs=[{"topic": topic, "format": "sparkplug", "tags": TAGS}], **mqtt
        )
        self.seq = -1

    def payload(self, metrics, age=0):
        self.seq = (self.seq + 1) % 256
        return Payload(
            timestamp=int(1000 * (time.time() - age)), seq=self.seq, metrics=metrics
        ).SerializeToString()

    def send(self, kind, metrics=(), device="D", node="N", age=0, payload=None, retained=False):
        topic = f"spBv1.0/G/{kind}/{node}" + (f"/{device}" if kind[0] == "D" else "")
        message = Message(
            topic, self.payload(metrics, age) if payload is None else payload, retained
        )
        self.intake.read(self.intake.topics[0], Tray(deque([message])))
        return self.intake.stages

    def born(self, session=0, datatype=DataType.INT16, **where):
        self.seq = -1
        self.send("NBIRTH", [{"name": b"bdSeq", "long_value": session}], **where)
        return self.device_born(datatype, **where)

    def device_born(self, datatype=DataType.INT16, **where):
        common = {"datatype": datatype, "timestamp": 1000}  # each last changed long ago
        metrics = [
            {"name": n.encode(), "alias": a, "int_value": 10 + a, **common}
            for n, a in ALIASES.items()
        ]
        return self.send("DBIRTH", metrics, **where)

    def data(self, name, value, age=0, **more):
        return self.send("DDATA", [{"alias": ALIASES[name], "int_value": value, **more}], age=age)

    def dies(self, session):
        last_will = Payload(metrics=[{"name": b"bdSeq", "long_value": session}])
        return self.send("NDEATH", payload=last_will.SerializeToString())

    def asks(self):
        return [request.topic for request in self.intake.rebirth_requests()]


@pytest.fixture
def node(small_site):
    made = Node(small_site)
    assert made.born() == (10, 11, 12)
    return made


def test_unsent_values_stay_current_while_the_sequence_is_whole(node):
    node.intake.clock.skipped = 3600
    assert node.intake.stages is None
    assert [node.data("X", n) for n in range(300)][-1] == (299, 11, 12)
    node.intake.clock.skipped = 7200
    assert (node.data("Other", 1), node.asks()) == ((299, 11, 12), [])


@pytest.mark.parametrize("fault", ["gap", "alias", "junk", "reconnection"])
def test_after_a_possible_loss_nothing_is_vouched_for_until_a_birth(node, fault):
    match fault:
        case "gap":
            node.seq += 1
        case "alias":
            node.send("DDATA", [{"alias": 99, "int_value": 1}])
        case "junk":
            node.send("DDATA", payload=b"\xff")
        case "reconnection":
            node.intake.connection_changed()
    node.intake.clock.skipped = 3600
    assert node.data("X", 77) is None
    assert (node.asks(), node.asks()) == (["spBv1.0/G/NCMD/N"], [])
    assert "rebirth_from_shadow" in node.intake.said
    assert node.born() == (10, 11, 12)


def test_a_copy_of_a_message_is_no_gap_and_no_news(node):
    message = node.payload([{"alias": 0, "int_value": 5}])
    assert node.send("DDATA", payload=message) == (5, 11, 12)
    node.intake.clock.skipped = 3600
    assert (node.send("DDATA", payload=message), node.asks()) == (None, [])


def test_a_death_ends_the_counts_at_once_unless_it_is_of_an_earlier_session(node):
    node.born(session=1)
    assert node.dies(session=0) == (10, 11, 12)
    assert (node.dies(session=1), node.asks()) == (None, [])
    assert "node 'N' is offline" in node.intake.said
    assert node.data("X", 5) is None
    assert node.born(session=2) == (10, 11, 12)


def test_only_our_own_devices_death_counts(node):
    assert node.send("DDEATH", device="Scale") == (10, 11, 12)
    assert node.send("DDEATH") is None
    assert node.device_born() == (10, 11, 12)


def test_historical_and_replayed_values_are_not_current(node):
    assert node.data("X", 99, is_historical=True) == node.data("Y", 11) == (10, 11, 12)
    assert node.data("Y", 99, timestamp=int(1000 * (time.time() - 3600))) == (10, 11, 12)
    assert node.data("Other", 1) == (10, 11, 12)
    node.intake.clock.skipped = 3600
    assert node.data("X", 99, is_historical=True) is None


def test_a_change_counts_though_another_metrics_stamp_was_later(node):
    assert node.data("X", 5, timestamp=int(1000 * (time.time() - 5))) == (5, 11, 12)


def test_old_and_retained_births_give_no_counts(small_site):
    assert Node(small_site).born(age=3600) is Node(small_site).born(retained=True) is None


@pytest.mark.parametrize("code", [0, 500])
def test_a_bad_or_stale_quality_voids_a_count_until_it_is_sent_again(node, code):
    assert (
        node.data("X", 5, properties={"keys": [b"Quality"], "values": [{"int_value": code}]})
        is None
    )
    assert node.data("Y", 5) is None
    assert node.data("X", 6) == (6, 5, 12)
    assert node.data("X", 6, is_null=True) is None


@pytest.mark.parametrize(
    ("datatype", "field", "raw", "value"),
    [
        *((DataType.INT8, "int_value", 2**bits - 20, -20) for bits in (8, 32)),
        *((DataType.INT16, "int_value", 2**bits - 20, -20) for bits in (16, 32)),
        (DataType.INT32, "int_value", 2**32 - 20, -20),
        (DataType.INT64, "long_value", 2**64 - 20, -20),
        (DataType.UINT8, "int_value", 236, 236),
        *(
            (DataType.UINT32, field, 2**32 - 20, 2**32 - 20)
            for field in ("int_value", "long_value")
        ),
        (DataType.UINT64, "long_value", 2**64 - 20, 2**64 - 20),
        (DataType.FLOAT, "float_value", 1604.0, 1604),
    ],
)
def test_every_integer_type_has_its_sign(datatype, field, raw, value):
    assert value_of(Payload(metrics=[{field: raw}]).metrics[0], datatype) == value


def test_the_members_of_a_template_are_tags_and_need_no_aliases(small_site):
    tags = {signal: f"Sorter/{tag}" for signal, tag in TAGS.items()}
    node = Node(small_site)
    node.intake = Listening(
        small_site, inputs=[{"topic": "spBv1.0/#", "format": "sparkplug", "tags": tags}]
    )

    def instance(**values):
        members = [{"name": n.encode(), "datatype": 3, "int_value": v} for n, v in values.items()]
        return [{"name": b"Sorter", "template_value": {"metrics": members}}]

    assert node.send("NBIRTH", instance(X=1, Y=2, Z=3)) == (1, 2, 3)
    assert node.send("NDATA", instance(Y=7)) == (1, 7, 3)


def test_two_devices_with_one_metric_are_in_doubt_until_the_topic_names_one(small_site, node):
    assert node.device_born(device="Twin") is node.data("X", 5) is None
    assert "Name the device" in node.intake.said
    named = Node(small_site, "spBv1.0/G/DDATA/N/D")
    named.born(), named.device_born(device="Twin")
    assert (named.data("X", 5), named.intake.topics[0]) == ((5, 11, 12), "spBv1.0/G/+/N/#")


def test_under_a_wildcard_other_nodes_are_bounded_and_left_alone(small_site):
    node = Node(small_site, "spBv1.0/G/#")
    node.born()
    ours = node.seq
    for number in range(200):
        node.send("NDATA", [{"alias": 0, "int_value": 1}], node=f"other{number}")
    node.seq = ours
    assert (node.data("X", 5), node.asks()) == ((5, 11, 12), [])
    assert len(node.intake.feeds[0].sparkplug._nodes) < 50


def test_a_payload_that_unpacks_without_end_is_refused(node):
    bomb = Payload(uuid=b"SPBV1.0_COMPRESSED", body=zlib.compress(bytes(10**7)))
    node.send("DDATA", payload=bomb.SerializeToString())
    assert "max_message_bytes" in node.intake.said


def test_a_command_follows_the_birth_and_never_overflows_its_type(small_site):
    node = Node(small_site, sparkplug_command=COMMAND)
    setpoint = {"batch_size": 200, "time_ms": 5000, "valid_until_ms": 9000}
    by_name = Payload.FromString(node.intake.device_command(setpoint).payload).metrics
    assert [(m.name, value_of(m, m.datatype)) for m in by_name] == [
        (b"Other", 200),
        (b"Until", 9000),
    ]
    node.born()
    batch = Payload.FromString(node.intake.device_command(setpoint).payload).metrics[0]
    assert (batch.name, batch.alias, batch.datatype) == (b"", 3, DataType.INT16)
    node.born(datatype=DataType.INT8)
    with pytest.raises(JunkError, match="Other cannot take batch_size"):
        node.intake.device_command(setpoint)


@settings(max_examples=200)
@given(st.data())
def test_any_messages_are_used_or_refused_and_a_birth_mends_all(small_site, data):
    node = Node(small_site)
    node.born()
    for kind in data.draw(
        st.lists(st.sampled_from(["NBIRTH", "NDEATH", "DBIRTH", "DDATA", "DDEATH"]), max_size=4)
    ):
        sound = node.payload(
            [{"name": b"X", "alias": 0, "datatype": 2, "int_value": 7}, {"alias": 1}]
        )
        assert all(
            0 <= n <= 10**7 for n in node.send(kind, payload=data.draw(mutations(sound))) or ()
        )
    assert node.born(age=-1) == (10, 11, 12)

"""Brokers that offer less, or demand more, than Mosquitto does out of the box."""

import json
import re
import socket
import ssl
import subprocess
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.mqtt import Broker, Link, identity
from controller.mqtt.connection import Perishable
from controller.mqtt.wire import Cutter
from controller.setup import Setup
from policies import WavelessError, load_site
from tests.support.mosquitto import PATIENCE_SECONDS, free_port, make_certificates
from tests.support.paths import DOCS
from tests.support.relay import CONNECT, PINGREQ, SUBSCRIBE
from tests.support.rig import (
    COUNTS,
    DELAYS,
    FAST,
    ORDERS,
    READING,
    SETPOINT,
    STAFFING,
    STANDBY,
    STATUS,
    Trail,
    feeding,
)
from tests.support.tables import ramp_tables

PROTOCOLS = pytest.mark.parametrize("protocol", ["3.1.1", "5"])
ZONES = "[[zones]]\nname = 'all'\nshare = 1\nlocation_minutes = [10, 12]\nscale_minutes = [2, 2]\n"


def steers(daemon, client):
    with feeding(client):
        client.skip(SETPOINT)
        client.next(SETPOINT, mode="optimal")
        snapshot = daemon.snapshots.next(lambda s: s.in_control and s.decision.mode == "optimal")
    return set(snapshot.alarms) - {"staffing_missing"}


def with_zones(rig, settings=""):
    rig.configure(f"{ZONES}\n{settings}")
    ramp_tables(load_site(rig.site_file)).save(rig.tables_dir)


def hanging_up_on(refused):
    def tamper(packet):
        if refused(packet):
            raise ConnectionError
        return True

    return tamper


def admitting_only(client_id):
    name = len(client_id).to_bytes(2) + client_id.encode()
    return hanging_up_on(lambda packet: packet.kind == CONNECT and name not in packet)


@pytest.mark.parametrize(("scheme", "protocol"), [("ws", "3.1.1"), ("wss", "5")])
def test_websockets(rig, scheme, protocol):
    port, files = free_port(), make_certificates(rig.folder / "tls")
    listener = f"listener {port} 127.0.0.1\nsocket_domain ipv4\nprotocol websockets\n"
    settings = f'[mqtt]\nprotocol = "{protocol}"\n'
    if scheme == "wss":
        listener += f"certfile {files.cert}\nkeyfile {files.key}"
        settings += 'ca_file = "tls/ca.crt"'
    rig.configure(settings)
    rig.broker(extra=listener)
    client, daemon = rig.client(), rig.daemon(broker=f"{scheme}://127.0.0.1:{port}/mqtt", speed=60)
    daemon.until_ready()
    client.publish(COUNTS, READING | {"padding": "x" * 200_000})
    daemon.sees(**READING)
    client.next(SETPOINT, mode="optimal")
    if scheme == "ws":
        assert "ws://" in rig.check(f"mqtt://127.0.0.1:{port}")[0]
        assert "mqtt://" in rig.check(f"ws://127.0.0.1:{rig.server.port}")[0]


def test_an_authority_without_key_usage_is_explained_and_the_manuals_cure_works(rig):
    def strictly(authority):
        context = ssl.create_default_context(cafile=files.ca.with_name(authority))
        context.verify_flags |= ssl.VERIFY_X509_STRICT  # as from Python 3.13 on
        return context

    files = make_certificates(rig.folder / "tls", key_usage=False)
    broker = rig.broker(tls=files)
    problem, _ = Link(Broker("127.0.0.1", broker.port, tls=strictly("ca.crt")), name="a")._serve(
        None
    )
    cure = re.search(r"```sh\n(.*?)```", (DOCS / "brokers.md").read_text(), re.DOTALL)[1]
    assert cure.split()[1] in problem
    assert cure.splitlines()[1] in problem
    subprocess.run(["sh", "-ec", cure], cwd=files.ca.parent, check=True, capture_output=True)
    assert rig.client(tls=strictly("new-ca.crt")).link.problem is None


def test_only_the_commanding_connection_takes_the_fixed_id(rig):
    rig.configure('[mqtt]\nclient_id = "north"')
    broker = rig.broker(extra="connection_messages true")
    client, daemon = rig.client(), rig.daemon(speed=FAST).until_ready()
    with pytest.raises(WavelessError, match="Another controller"):
        rig.new_daemon().run()
    rig.daemon(shadow=True).until_ready()
    with feeding(client):
        rig.check()
    assert (steers(daemon, client), daemon.metric("mqtt_connections_total")) == (set(), 2)
    assert sum(" as north " in line for line in broker.log) == 1


def test_a_broker_that_admits_one_id(rig):
    rig.broker()
    client, relay = rig.client(), rig.relay(to_broker=admitting_only("north"))
    assert "mqtt.client_id" in rig.check(relay.url)[0]
    rig.configure('[mqtt]\nclient_id = "north"')
    client.publish(STAFFING, {"packers": 14}, retain=True)
    with feeding(client):
        problems, warnings = rig.check(relay.url)
    assert (problems, "only as north" in warnings) == ("", True)
    assert steers(rig.daemon(broker=relay.url, speed=FAST), client) == set()


def test_two_daemons_that_must_share_an_id_stop_evicting_each_other(rig):
    rig.configure('[mqtt]\nclient_id = "north"')
    rig.broker()
    client, relay = rig.client(), rig.relay(to_broker=admitting_only("north"))
    pair = [rig.daemon(broker=relay.url, speed=FAST, standby=True).until_ready() for _ in range(2)]
    gave_way = Trail()
    for daemon in pair:
        daemon.notice = lambda n, daemon=daemon: (
            "client_id_in_use" in n.alarms and gave_way.add(daemon)
        )
    pair.remove(gave_way.next())
    assert "client_id_in_use" not in steers(pair[0], client)


def test_a_pair_that_starts_together_on_one_site_file_does_not_fight_over_its_id(rig):
    rig.configure('[mqtt]\nclient_id = "north"')
    rig.broker()
    client = rig.client()
    with feeding(client):
        pair = [rig.daemon(speed=90, standby=True) for _ in range(2)]
        for daemon in pair:
            assert (
                "client_id_in_use"
                not in daemon.notices.next(lambda n: n.charge.standby_ready).alarms
            )
    # One that is thrown out before it has subscribed does not know to make way, and so evicts once.
    assert sum(not json.loads(status.payload)["online"] for status in client.heard[STATUS]) <= 2


def test_the_pause_between_evictions_keeps_growing():
    ours, pauses = identity.Identity("waveless", "north"), []
    ours.admitted("north")
    for _ in range(12):
        ours.ended("north", 1.0, thrown_out=True)
        pauses.append(ours.pause_seconds)
    assert pauses[:4] == [1, 30, 120, 480]
    assert pauses[-1] == 86_400


@PROTOCOLS
@pytest.mark.parametrize(
    ("limit", "warning"), [("retain_available false", "retains no"), ("max_qos 0", "no QoS 1")]
)
def test_a_broker_without_retain_or_qos_1(rig, protocol, limit, warning):
    rig.configure(f'[mqtt]\nprotocol = "{protocol}"')
    rig.broker(extra=limit)
    client, daemon = rig.client(), rig.process("--speed", FAST)
    with feeding(client):
        client.next(SETPOINT, mode="optimal")
        assert warning in rig.check()[1]
    daemon.kill()
    client.next(STATUS, online=False)


@PROTOCOLS
def test_an_input_wildcard_may_cover_the_daemons_own_topics(rig, protocol):
    tags = ", ".join(f'{name} = "{name}"' for name in READING)
    inputs = f'[{{ topic = "waveless/#", tags = {{ {tags} }} }}]'
    rig.configure(f'[mqtt]\nprotocol = "{protocol}"\ninputs = {inputs}')
    rig.broker()
    client, daemon = rig.client(), rig.daemon(speed=FAST).until_ready()
    client.publish(STAFFING, {"packers": 14})
    assert steers(daemon, client) == steers(daemon, client) == set()


@PROTOCOLS
def test_a_huge_retained_message_costs_neither_memory_nor_control(rig, protocol):
    megabytes = 100
    rig.configure(f'[mqtt]\nprotocol = "{protocol}"')
    rig.broker()
    client = rig.client([SETPOINT, "stored"])
    client.publish(COUNTS, bytes(megabytes << 20), retain=True), client.publish("stored", {})
    client.next("stored")
    daemon = rig.process("--speed", FAST)
    with feeding(client):
        client.next(SETPOINT, mode="optimal")
    status = Path(f"/proc/{daemon.popen.pid}/status").read_text()
    assert int(status.partition("VmHWM:")[2].split()[0]) < megabytes << 10


@given(st.lists(st.integers(0, 400), max_size=6), st.integers(1, 200))
def test_packets_are_cut_to_the_limit_however_the_bytes_arrive(lengths, step):
    def packet(length):
        size = [length] if length < 128 else [length % 128 | 0x80, length // 128]
        return bytes([0x30, *size, *(n % 251 for n in range(length))])

    stream, cutter = b"".join(map(packet, lengths)), Cutter(150)
    cut = b"".join(cutter.cut(stream[at : at + step]) for at in range(0, len(stream), step))
    assert cut == b"".join(packet(min(length, 150)) for length in lengths)


@pytest.mark.parametrize("retained", ["lost", "late"])
def test_a_second_controller_needs_no_prompt_retained_status(rig, retained):
    def tamper(packet):
        if not (packet.publishes(STATUS) and packet[0] & 1):
            return True
        if retained == "late":
            for _ in range(25):  # periods, and so longer than a newcomer listens
                client.next(SETPOINT)
        return retained == "late"

    rig.listening.undo()
    rig.broker()
    client, first = rig.client(), rig.daemon(speed=FAST).until_ready()
    with pytest.raises(WavelessError, match="Another controller"):
        rig.new_daemon(broker=rig.relay(to_client=tamper).url).run()
    assert len({json.loads(message.payload)["instance"] for message in client.heard[STATUS]}) == 1
    assert first.ready.is_set()


@PROTOCOLS
@pytest.mark.parametrize("may_write", [True, False])
def test_refused_delays_raise_an_alarm_and_unreadable_ones_do_not(rig, protocol, may_write):
    with_zones(rig, f'[mqtt]\nprotocol = "{protocol}"')
    rules = [f"topic {topic}" for topic in (COUNTS, SETPOINT, STATUS, f"write {DELAYS}")]
    rig.broker(acl="\n".join(rules[: 3 + may_write]))
    client, daemon = rig.client(), rig.daemon(speed=FAST)
    with feeding(client):
        if may_write:
            daemon.snapshots.next(lambda s: s.decision.mode == "optimal")
            if asking := daemon._loop.station._outlet._delays._asking:
                asking.join()
            assert steers(daemon, client) == set()
        else:
            assert DELAYS in daemon.alarm("delays_refused")


def test_a_broker_that_hangs_up_on_optional_topics_stops_nothing(rig):
    def refused(packet):
        reads = packet.kind == SUBSCRIBE and (
            ORDERS.encode() in packet or STANDBY.encode() in packet
        )
        return reads or packet.publishes(DELAYS)

    with_zones(rig)
    rig.broker()
    client, daemon = (
        rig.client(),
        rig.daemon(broker=rig.relay(to_broker=hanging_up_on(refused)).url, speed=FAST),
    )
    with feeding(client):
        daemon.alarm("delays_refused")
    assert steers(daemon, client) == {"delays_refused"}
    connections = daemon.metric("mqtt_connections_total")
    steers(daemon, client), steers(daemon, client)
    assert daemon.metric("mqtt_connections_total") == connections


def test_a_broker_that_takes_few_filters_at_once_and_sets_its_own_keepalive(rig):
    def beyond_the_limits(packet):
        return packet.kind == SUBSCRIBE and packet.count(b"/") > 2 * 8

    signals = *READING, "released_total", "packed_total", "backlog", "packers", "pickers"
    entry = '[[mqtt.inputs]]\ntopic = "a/b/{0}"\nformat = "value"\nsignal = "{0}"\n'
    rig.configure(
        '[mqtt]\nprotocol = "5"\nkeepalive_seconds = 60\n' + "".join(map(entry.format, signals))
    )
    rig.broker(extra="max_keepalive 30")
    relay = rig.relay(to_broker=hanging_up_on(beyond_the_limits))
    client, daemon = rig.client(protocol="5"), rig.daemon(broker=relay.url).until_ready()
    for signal, count in READING.items():
        client.publish(f"a/b/{signal}", count)
    daemon.sees(**READING)


def test_a_setpoint_that_was_held_up_while_it_was_decided_is_not_sent(rig, monkeypatch):
    decide, held_up = Setup.decide, []

    def slowly(setup, inputs):
        if inputs.commanding and not held_up:
            held_up.append(
                [bystander.snapshots.next() for _ in range(len(bystander.snapshots.items) + 4)]
            )
        return decide(setup, inputs)

    rig.broker()
    client, bystander = rig.client(), rig.daemon(speed=FAST, shadow=True)
    monkeypatch.setattr(Setup, "decide", slowly)
    daemon = rig.daemon(speed=FAST)
    late = daemon.snapshots.next(lambda s: s.in_control).time
    assert client.next(SETPOINT)["time"] > (late + (held_up[0][-1].time - late) / 2).isoformat()


def test_only_the_answer_to_a_later_ping_lets_a_setpoint_go(rig):
    pings, deaf = Trail(), threading.Event()

    def tamper(packet):
        if packet.kind == PINGREQ and deaf.is_set():
            pings.add(packet)
            return False
        return True

    rig.broker()
    client, heard = rig.client(), Trail()
    broker = replace(client.link.broker, port=rig.relay(to_broker=tamper).port)
    with Link(broker, name="test", subscriptions=[COUNTS], on_message=heard.add) as link:
        assert link.connected.wait(PATIENCE_SECONDS)
        deaf.set()
        link.publish(SETPOINT, "1", perishable=Perishable(*[time.monotonic() + 60] * 2))
        pings.next()
        client.publish(COUNTS, READING)
        heard.next()
        link.publish(STATUS, "{}")
        client.next(STATUS)
    assert not client.heard[SETPOINT]


def test_something_else_on_the_brokers_port_is_named(rig):
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = Link(Broker(*server.getsockname()), name="test")
        problems = Trail()
        threading.Thread(target=lambda: problems.add(link._serve(will=None)[0])).start()
        with server.accept()[0] as other:
            other.sendall(b"\xff" * 9)
            assert "mqtt://, mqtts://, ws:// or wss://" in problems.next()

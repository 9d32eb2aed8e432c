"""Daemons on a made-up network, whose links stall and break at random, and never both command."""

import random
from collections import deque
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.mqtt import Message
from controller.mqtt.lease import Lease
from controller.mqtt.link import Session
from controller.service.options import Options
from controller.service.seat import Seat
from tests.support.payloads import any_json, mutations
from tests.support.rig import STATUS

STEP = 0.02


class Host:
    """One daemon's seat and its link. The broker is the list of hosts and the retained status."""

    def __init__(self, site, network):
        self.network, self.habits = network, Mock(unreadable=())
        self.seat = Seat(site, Options(standby=True), self)
        self.stalled_until = self.frozen_until = 0.0
        self.up, self.down = deque(), deque()
        self.will, self.subscribed = None, False
        self.reconnect(None)

    def reconnect(self, _session, will=None):
        self.seat.connection_changed(None, self.network.now)
        self.up.append(("connect", (will, self.network.now)))
        self.down, self.subscribed = deque(), False

    def publish(self, topic, payload, **_):
        if topic == STATUS:
            self.up.append(("publish", payload.encode()))

    def has_answered_since(self, _moment):
        return True  # which only spares needless claims, so safety must not depend on it

    def breaks(self):
        """The broker may notice only after the next connection is made."""
        self.network.late_wills += [self.will.payload] if self.will else []
        self.up, self.will = deque(), None
        self.reconnect(None)

    def step(self, now):
        if now >= self.stalled_until and self.up:
            self._at_the_broker(*self.up.popleft(), now)
        if now < self.frozen_until:
            return
        while now >= self.stalled_until and self.down:
            if isinstance(news := self.down.popleft(), Session):
                self.seat.connection_changed(news, now)
            else:
                self.seat.hear_status(news, now)
        self.seat.mind(now)

    def _at_the_broker(self, what, detail, now):
        if what == "connect":
            self.will, self.subscribed = detail[0], not self.up
            if self.subscribed and self.network.retained:
                self.down.append(Message(STATUS, self.network.retained, retained=True))
            self.down.extend([Session(detail[1], now, self.will is not None)] * self.subscribed)
        else:
            self.network.send(detail)


class Network:
    def __init__(self, site, retains):
        self.now, self.retained, self._retains = 1.0, None, retains
        self.late_wills = []
        self.hosts = [Host(site, self) for _ in range(3)]

    def send(self, payload):
        self.retained = payload if self._retains else None
        for host in self.hosts:
            host.down.extend([Message(STATUS, payload)] * host.subscribed)

    def step(self, chance):
        """Return the hosts from which a setpoint could reach the broker now."""
        self.now += STEP
        if self.late_wills and chance.random() < STEP / 3:
            self.send(self.late_wills.pop(0))
        for host in chance.sample(self.hosts, len(self.hosts)):
            host.step(self.now)
        return [
            host
            for host in self.hosts
            if host.seat.in_control and self.now < host.seat.commands_until
        ]


@pytest.mark.parametrize("retains", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_at_most_one_commands_and_one_does_once_the_faults_end(small_site, seed, retains):
    chance, network, holders = random.Random(seed), Network(small_site, retains), []
    for _ in range(60):
        for host in chance.sample(network.hosts, chance.randint(1, 3)):
            fault, until = (
                chance.choice(["stall", "freeze", "break"]),
                network.now + chance.uniform(0, 7),
            )
            if fault == "break":
                host.breaks()
            else:
                setattr(host, "stalled_until" if fault == "stall" else "frozen_until", until)
        for _ in range(chance.randrange(400)):
            commanding = network.step(chance)
            assert len(commanding) <= 1
            holders += commanding
    assert len(set(holders)) > 1
    assert len([network.step(chance) for _ in range(1000)][-1]) == 1


@given(st.data())
def test_any_status_is_heard_without_harm(data):
    sound = b'{"online": true, "term": 3, "lease_seconds": 2, "handover": {"command": {"id": "a"}}}'
    lease = Lease()
    for payload in (data.draw(mutations(sound)), repr(data.draw(any_json)).encode()):
        lease.hear(Message(STATUS, payload), 1.0)
    lease.is_free(Session(0, 0, False), 9.0)
    assert lease.is_free(Session(0, 0, False), 9.0 + 2)

"""deploy/add-sorter, in a folder that stands for /etc and against a real Mosquitto."""

import json
import os
from itertools import product

import pytest
import yaml

from tests.deploy.shipped import DEPLOY, documented, passwords_in, run
from tests.deploy.waiting import wait_until
from tests.support.paths import ROOT
from tests.support.rig import FAST, SETPOINT, Rig, feeding

ROLES = "controller", "line", "observer"
TOPICS = "counts", "staffing", "plan", "orders", "setpoint", "status", "standby"
TOPICS += "delays", "forecast"


@pytest.fixture
def etc(tmp_path, monkeypatch):
    """The broker's files as earlier releases had them, for a sorter named small."""
    (folder := tmp_path / "etc/mosquitto").mkdir(parents=True)
    rules = (DEPLOY / "mosquitto/waveless.acl").read_text().replace("/reference/", "/small/")
    (folder / "waveless.acl").write_text(rules.rstrip())
    (passwords := folder / "waveless.passwords").write_text("".join(f"{r}:old\n" for r in ROLES))
    run("mosquitto_passwd", "-U", passwords)
    passwords.write_text(passwords.read_text().rstrip())
    # test_under_systemd.py has the real one.
    (systemctl := tmp_path / "systemctl").write_text(
        '#!/bin/sh\n[ "$*" = "reload mosquitto" ] && kill -HUP "$BROKER"\n'
    )
    systemctl.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("WAVELESS_ETC", str(folder.parent))
    return folder.parent


def add_sorter(*arguments, status=0):
    return run("bash", DEPLOY / "add-sorter", *arguments, status=status)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_sorter_is_added_beside_a_working_one_and_each_keeps_to_its_topics(
    etc, tmp_path, monkeypatch
):
    files = f"acl_file {etc}/mosquitto/waveless.acl\n"
    files += f"password_file {etc}/mosquitto/waveless.passwords"
    with Rig(tmp_path) as rig:
        broker = rig.broker(extra=files)
        monkeypatch.setenv("BROKER", str(broker.process.pid))
        monkeypatch.setenv("WAVELESS_MQTT_USERNAME", "controller")
        monkeypatch.setenv("WAVELESS_MQTT_PASSWORD", "old")
        daemon = rig.daemon(speed=FAST).until_ready()
        line = rig.client(username="line", password="old")
        with feeding(line):
            line.next(SETPOINT, mode="optimal")
            connections = daemon.metric("mqtt_connections_total")
            passwords = passwords_in(run("bash", "-ec", documented("broker south"), cwd=ROOT))
            wait_until(lambda: any("Reloading config" in entry for entry in broker.log))
            line.skip(SETPOINT)
            line.next(SETPOINT, mode="optimal")
        assert daemon.metric("mqtt_connections_total") == connections
        sequence = [json.loads(each.payload)["sequence"] for each in line.heard[SETPOINT][:]]
        assert sequence == list(range(sequence[0], sequence[-1] + 1))

        before = contents(etc)
        assert passwords_in(run("bash", "-ec", documented("broker south"), cwd=ROOT)) == {}
        assert contents(etc) == before

        users = {
            "small": {r: rig.client(username=r, password="old") for r in ROLES},
            "south": {
                r: rig.client(username=f"south-{r}", password=passwords[f"south-{r}"])
                for r in ROLES
            },
        }
        check_that_each_keeps_to_its_topics(users)


def check_that_each_keeps_to_its_topics(users):
    for own, other in (("small", "south"), ("south", "small")):
        for role, client in users[own].items():
            for topic in TOPICS:
                client.publish(f"waveless/{other}/{topic}", {"intruder": role})
    # The broker keeps each client's order. So after the first round it has dealt with the above,
    # and after the second each client has whatever it let through.
    allowed = ("line", "plan", "controller"), ("controller", "standby", "controller")
    allowed += (("controller", "delays", "line"),)
    for lap, (own, clients), (sender, topic, hearer) in product((1, 2), users.items(), allowed):
        clients[sender].publish(f"waveless/{own}/{topic}", {"lap": lap})
        for role in (hearer, "observer"):
            clients[role].next(f"waveless/{own}/{topic}", lap=lap)
    for own, clients in users.items():
        for client in clients.values():
            heard = [message for messages in list(client.heard.values()) for message in messages]
            assert all(message.topic.startswith(f"waveless/{own}/") for message in heard)
            assert not any(b"intruder" in message.payload for message in heard)


@pytest.mark.parametrize(
    "name", ["", "a/b", "..", "#", "+", "a b", "a\nuser b", "a:b", "-a", "North", "é", "a" * 33]
)
def test_a_bad_name_is_refused_before_anything_is_written(etc, name):
    before = contents(etc)
    for arguments in (("service", name, "9471"), ("broker", name), ("metrics", name, "h:9471")):
        assert "is not a name" in add_sorter(*arguments, status=2)
    assert contents(etc) == before


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "Usage"),
        ("service south", "Usage"),
        ("metrics south", "Usage"),
        ("service south 9470", "is taken"),
        ("service north 9471", "has the port 9470"),
        ("service south 65536", "The port should be"),
        ("service south 09471", "The port should be"),
        ("metrics south 127.0.0.1:9470", "is taken"),
        ("metrics south 127.0.0.1", "HOST:PORT"),
        ("broker west", "has a user west-line"),
    ],
)
def test_what_is_malformed_or_another_sorters_is_refused(etc, arguments, complaint):
    add_sorter("service", "north", "9470")
    add_sorter("metrics", "north", "127.0.0.1:9470")
    (etc / "mosquitto/waveless.passwords").write_text("west-line:theirs\n")
    before = contents(etc)
    assert complaint in add_sorter(*arguments.split(), status=2)
    assert contents(etc) == before


def test_a_new_sorter_has_the_empty_tables_folder_that_means_recording(etc):
    add_sorter("service", "south", "9471")
    assert list((etc / "waveless/south/tables").iterdir()) == []


def test_a_live_sorter_is_not_put_back_in_shadow_mode(etc):
    add_sorter("service", "south", "9471")
    environment = etc / "waveless/south/environment"
    assert environment.read_text().endswith("--http 127.0.0.1:9471 --shadow\n")
    environment.write_text(live := environment.read_text().replace("9471 --shadow", "9471"))
    add_sorter("service", "south", "9471")
    assert environment.read_text() == live


def test_a_standby_joins_its_sorters_targets(etc):
    add_sorter("metrics", "north", "one:9470")
    add_sorter("metrics", "north", "one:9470", "[::1]:9470")
    assert yaml.safe_load((etc / "prometheus/waveless/north.yml").read_text()) == [
        {"targets": ["one:9470", "[::1]:9470"], "labels": {"site": "north"}}
    ]

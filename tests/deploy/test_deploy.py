"""The files in deploy/, against the real daemon and the real tools where those can be had."""

import json
import re
import shlex
import ssl
import sys

import pytest
from typer.main import get_command

from controller.alarms import Alarm
from policies import load_site
from tests.deploy.shipped import DEPLOY, MANUAL, alert_rules, dashboard_queries, load_yaml, run
from tests.deploy.waiting import wait_until
from tests.support.mosquitto import make_certificates
from tests.support.paths import ROOT
from tests.support.rig import COUNTS, READING, SETPOINT, STAFFING, STATUS, Rig, fetch
from waveless.cli import build_app

UNIT = DEPLOY / "systemd/waveless@.service"
PASSWORDS = {"controller": "one", "line": "two", "observer": "three"}


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as started:
        yield started


def test_systemd_accepts_the_unit_and_rates_it_as_hardened(tmp_path):
    instance = tmp_path / "waveless@north.service"
    instance.write_text(UNIT.read_text().replace("/opt/waveless/bin/waveless", sys.executable))
    assert instance.name not in run("systemd-analyze", "verify", instance)
    run("systemd-analyze", "security", "--offline=true", "--threshold=15", instance)


def test_every_way_to_start_the_daemon_parses_and_begins_in_shadow_mode():
    options = (DEPLOY / "systemd/environment").read_text().split("WAVELESS_OPTIONS=")[1]
    unit = re.search(r"ExecStart=\S+ (.*)", UNIT.read_text())[1]
    image = re.search(r"^CMD (.*)", (DEPLOY / "docker/Dockerfile").read_text(), re.MULTILINE)[1]
    compose = load_yaml("docker/compose.yaml")["services"]["waveless"]["command"]
    (further,) = load_yaml("docker/sorter.yaml")["services"]["sorter"]["command"]
    commands = get_command(build_app(["run"])).commands
    for name, *arguments in (
        shlex.split(unit.replace("$WAVELESS_OPTIONS", options)),
        json.loads(image),
        shlex.split(compose),
        shlex.split(further.replace("$$WAVELESS_OPTIONS", options))[2:],
    ):
        assert commands[name].make_context(name, arguments).params["shadow"]


def test_compose_mounts_only_files_that_exist():
    services = load_yaml("docker/compose.yaml")["services"].values()
    sources = [volume.partition(":")[0] for service in services for volume in service["volumes"]]
    shipped = [DEPLOY / "docker" / source for source in sources if source.startswith(".")]
    assert shipped
    assert all(path.exists() for path in shipped)


@pytest.mark.parametrize("name", ["compose.yaml", "sorter.yaml"])
def test_every_documented_compose_command_sets_each_required_variable(name):
    text = (DEPLOY / "docker" / name).read_text()
    required = set(re.findall(r"\$\{(\w+):?\?", text))
    command = re.compile(rf"^(.*)docker compose -f deploy/docker/{name}", re.MULTILINE)
    assert required
    assert command.search(text)
    assert command.search(MANUAL)
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *DEPLOY.glob("docker/*")):
        for start in command.findall(page.read_text()):
            assert required <= set(re.findall(r"(\w+)=\S", start)), page


def test_a_further_sorter_in_docker_is_confined_like_the_first_and_takes_nothing_of_it():
    first, further = load_yaml("docker/compose.yaml"), load_yaml("docker/sorter.yaml")
    ((name, service),) = further["services"].items()
    own = {"command", "volumes", "ports"}
    assert all(service[k] == v for k, v in first["services"]["waveless"].items() if k not in own)
    assert name not in first["services"]
    assert "${SORTER" in further["name"]
    assert all("${HTTP_PORT" in port for port in service["ports"])
    assert further["networks"]["default"]["name"] == f"{first['name']}_default"


def test_the_alert_rules_pass_their_promtool_tests():
    run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run("promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    cases = load_yaml("prometheus/alerts.test.yml")["tests"]
    checks = [check for case in cases for check in case.get("alert_rule_test", ())]
    fired = {check["alertname"] for check in checks if check.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in alert_rules()}


def test_every_alert_and_alarm_has_a_runbook_entry():
    entries = set(re.findall(r"^### (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE))
    assert entries == {alarm.label for alarm in Alarm} | {rule["alert"] for rule in alert_rules()}
    for rule in alert_rules():
        page, _, anchor = rule["annotations"]["runbook"].partition("#")
        assert page == "docs/runbook.md"
        assert rule["alert"] in entries
        assert anchor in (rule["alert"].lower(), "{{ $labels.alarm }}")


def test_each_alarm_sets_off_one_alert_of_its_own_severity():
    for alarm in Alarm:
        severities = [
            rule["labels"]["severity"]
            for rule in alert_rules()
            for test, pattern in re.findall(r'alarm([=!])~"([^"]+)"', rule["expr"])
            if bool(re.fullmatch(pattern, alarm.label)) == (test == "=")
        ]
        assert severities == [alarm.value.severity], alarm


def test_every_metric_and_label_in_the_rules_and_the_dashboard_is_served(rig):
    rig.broker()
    daemon = rig.daemon().until_ready()
    rig.client().publish(COUNTS, READING)
    daemon.sees(**READING)
    served = fetch(f"{daemon.url}/metrics")[1]
    for alarm in Alarm:
        assert f'waveless_alarm{{alarm="{alarm.label}"}}' in served
    queries = " ".join([*dashboard_queries().values(), *(rule["expr"] for rule in alert_rules())])
    for metric in re.findall(r"\b(?:waveless|process)_\w+", queries):
        # A deadline's series exist only while it does.
        start = "# TYPE " if metric.startswith("waveless_deadline_") else ""
        assert re.search(rf"^{start}{metric}[ {{]", served, re.MULTILINE), metric
    for label, values in re.findall(r'(alarm|mode|stage)[=!~]+"([^"]+)"', queries):
        for value in values.split("|"):
            assert f'{label}="{value}"' in served


def test_the_shipped_broker_passes_the_largest_usual_message_and_drops_a_huge_one(rig):
    trust = ssl.create_default_context(cafile=start_shipped_broker(rig).ca)
    line, observer = (
        rig.client(tls=trust, username=user, password=PASSWORDS[user])
        for user in ("line", "observer")
    )
    largest = load_site(rig.site_file).mqtt.max_message_bytes
    line.publish(COUNTS, {"padding": "x" * largest})
    assert len(observer.next(COUNTS)["padding"]) == largest
    line.publish(COUNTS, {"padding": "x" * (2 << 20)})
    wait_until(lambda: any("oversize packet" in entry for entry in rig.server.log))


def start_shipped_broker(rig):
    """Mosquitto with the shipped settings and access rules, but our own port and secrets."""
    own = ("listener", "certfile", "keyfile", "password_file", "acl_file")
    settings = (DEPLOY / "mosquitto/waveless.conf").read_text().splitlines()
    tls = make_certificates(rig.folder / "tls")
    rig.broker(
        passwords=PASSWORDS,
        acl=(DEPLOY / "mosquitto/waveless.acl").read_text().replace("/reference/", "/small/"),
        tls=tls,
        extra="\n".join(line for line in settings if not line.startswith(own)),
    )
    return tls


def test_under_the_shipped_access_rules_only_the_controller_can_command(rig, monkeypatch):
    tls = start_shipped_broker(rig)
    rig.configure(f"[mqtt]\nusername = 'controller'\nca_file = '{tls.ca}'")
    monkeypatch.setenv("WAVELESS_MQTT_PASSWORD", PASSWORDS["controller"])
    daemon = rig.daemon().until_ready()
    trust = ssl.create_default_context(cafile=tls.ca)
    line, observer = (
        rig.client(tls=trust, username=user, password=PASSWORDS[user])
        for user in ("line", "observer")
    )
    assert line.next(STATUS, online=True)

    observer.publish(SETPOINT, {"batch_size": 9999})
    observer.publish(COUNTS, READING | {"in_transit": 9999})
    line.publish(SETPOINT, {"batch_size": 9999})
    line.publish(STAFFING, {"packers": 10, "pickers": 40}, retain=True)
    line.publish(COUNTS, READING)
    assert line.next(SETPOINT, mode="optimal")["batch_size"] > 0
    assert observer.next(SETPOINT, mode="optimal")

    line.publish(STAFFING, {"packers": 14, "pickers": 40}, retain=True)
    assert daemon.snapshots.next(lambda snapshot: snapshot.decision.packers == 14).alarms == {}
    assert daemon.metric("setpoints_read_back_total") >= 1
    heard = [*observer.heard[SETPOINT], *observer.heard[COUNTS]]
    assert not any(b": 9999" in message.payload for message in heard)

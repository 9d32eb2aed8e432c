"""The [mqtt] section, and signing in to Mosquitto with TLS, certificates and passwords."""

import re
import ssl

import pytest
from structlog.testing import capture_logs

from controller.mqtt import Broker
from controller.service.options import Options, state_directory
from policies import InputError, load_site
from policies.site.mqtt import Mqtt
from tests.support.mosquitto import make_certificates
from tests.support.paths import DOCS
from tests.support.rig import COUNTS, FAST, READING, SETPOINT, fetch
from tests.support.tables import line_tables, ramp_tables

PASSWORD = "s3cret pässword"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ('password = "x"', "password_file"),
        ('prefix = "a/#"', "wildcards"),
        ('protocol = "3.1"', "3.1.1"),
        ('key_file = "k.pem"', "add cert_file"),
        ('topics.status = "waveless/small/setpoint"', "the same"),
        ('setpoint_payload = { n = "$batch" }', r"\$batch is unknown"),
        ('setpoint_payload = "batch_size"', r"needs \"\$batch_size"),
        ('inputs = [{ topic = "a/#/b", tags = { packers = "w" } }]', "last level"),
        ('inputs = [{ topic = "a", format = "value" }]', "takes signal"),
        ('inputs = [{ topic = "a", format = "kepware" }]', "needs tags"),
        ('inputs = [{ topic = "a", tags = { transit = "x" } }]', "in_transit"),
        ('inputs = [{ topic = "a", tags = { packers = "x", pickers = "x" } }]', "same tag"),
        ("inputs = [" + '{ topic = "a", tags = { packers = "w" } },' * 2 + "]", "in two"),
        ('inputs = [{ topic = "waveless/small/status", tags = { packers = "w" } }]', "our own"),
        ('time_zone = "Berlin"', "Europe/Berlin"),
        ('client_id = "a\\nb"', "client_id"),
        ('inputs = [{ topic = "a", tag_field = "n", tags = { packers = "w" } }]', "value_field"),
        ('inputs = [{ topic = "a/#", format = "sparkplug", tags = { packers = "w" } }]', "GROUP"),
        ('sparkplug_command = { topic = "spBv1.0/G/DCMD/N", metrics = {} }', "DEVICE"),
        (
            'sparkplug_command = { topic = "spBv1.0/G/NCMD/N", metrics = { batch_size = "B" } }',
            "valid_until",
        ),
    ],
)
def test_a_mistake_in_the_section_is_explained(rig, settings, complaint):
    rig.configure(f"[mqtt]\n{settings}")
    with pytest.raises(InputError, match=complaint):
        load_site(rig.site_file)


@pytest.mark.parametrize("page", ["mqtt.md", "brokers.md", "gateways.md", "sparkplug.md"])
def test_the_manuals_examples_load(rig, page):
    manual = (DOCS / page).read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert examples
    for example in examples:
        rig.configure(example)
        assert load_site(rig.site_file).mqtt != Mqtt()


@pytest.mark.parametrize(
    "url",
    ["127.0.0.1:1883", "http://127.0.0.1", "mqtt://", "mqtt://127.0.0.1:port", "mqtt://[::1"],
)
def test_a_malformed_address_is_refused(small_site, url):
    with pytest.raises(InputError, match="mqtt://HOST:PORT"):
        Broker.from_site(small_site, url)


def test_a_password_in_the_address_is_refused_and_not_repeated(small_site):
    with pytest.raises(InputError, match="password_file") as refusal:
        Broker.from_site(small_site, "mqtt://me:hunter2@127.0.0.1")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf")])
def test_an_impossible_speed_is_refused(speed):
    with pytest.raises(InputError, match="--speed"):
        Options(speed=speed)


def test_any_site_name_gives_a_valid_topic_and_a_folder_of_its_own(small_site, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", "/state")
    assert Mqtt().topic("Hall #2+", "counts") == "waveless/Hall _2_/counts"
    site = small_site.model_copy(update={"name": "../a"})
    assert str(state_directory(site, None)) == "/state/waveless/%2E%2E%2Fa"


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_tls_with_a_client_certificate_and_a_password_file(rig, protocol):
    files = make_certificates(rig.folder / "tls")
    (rig.folder / "password").write_text(PASSWORD + "\r\n", encoding="utf-8-sig")
    rig.configure(
        f'[mqtt]\nprotocol = "{protocol}"\nusername = "daemon"\npassword_file = "password"\n'
        'ca_file = "tls/ca.crt"\ncert_file = "tls/peer.crt"\nkey_file = "tls/peer.key"'
    )
    rig.broker(tls=files, passwords={"daemon": PASSWORD}, extra="require_certificate true")
    context = ssl.create_default_context(cafile=files.ca)
    context.load_cert_chain(files.cert, files.key)
    client = rig.client(tls=context, username="daemon", password=PASSWORD)
    rig.daemon().until_ready()
    client.publish(COUNTS, READING)
    assert client.next(SETPOINT)["mode"] == "optimal"


@pytest.mark.parametrize(("trusted", "address"), [("other", "127.0.0.1"), ("tls", "127.0.0.2")])
def test_a_broker_with_a_strangers_or_another_hosts_certificate_is_refused(rig, trusted, address):
    make_certificates(rig.folder / "other")
    rig.configure(f'[mqtt]\nca_file = "{trusted}/ca.crt"')
    rig.broker(tls=make_certificates(rig.folder / "tls", address))
    assert "certificate is not trusted" in rig.daemon(speed=FAST).alarm("broker_unreachable")


def test_a_missing_client_certificate_is_explained(rig):
    rig.configure('[mqtt]\nca_file = "tls/ca.crt"')
    rig.broker(tls=make_certificates(rig.folder / "tls"), extra="require_certificate true")
    assert "cert_file" in rig.daemon(speed=FAST).alarm("broker_unreachable")


def test_tls_files_are_never_silently_ignored(rig):
    rig.configure('[mqtt]\nca_file = "site.toml"')
    site = load_site(rig.site_file)
    with pytest.raises(InputError, match="not encrypted"):
        Broker.from_site(site, "mqtt://127.0.0.1", rig.folder)
    with pytest.raises(InputError, match="PEM"):
        Broker.from_site(site, "mqtts://127.0.0.1", rig.folder)


def test_a_wrong_password_is_explained_and_a_reload_brings_the_right_one(rig, monkeypatch):
    rig.broker(passwords={"daemon": PASSWORD})
    monkeypatch.setenv("WAVELESS_MQTT_USERNAME", "daemon")
    monkeypatch.setenv("WAVELESS_MQTT_PASSWORD", "wrong-s3cret")
    daemon = rig.daemon(speed=FAST)
    alarm = daemon.alarm("broker_unreachable")
    assert "Not authorized" in alarm
    assert "s3cret" not in alarm + fetch(daemon.url + "/metrics")[1]

    monkeypatch.setenv("WAVELESS_MQTT_PASSWORD", PASSWORD)
    daemon.reload()
    daemon.until_ready()


def test_a_changed_assumption_is_an_alarm_until_the_tables_are_solved_again(rig):
    rig.broker()
    daemon = rig.daemon(speed=FAST)
    assert daemon.metric("alarm", alarm="assumptions_changed") == 0
    rig.configure("[variation]\npace_sd = 0.05")
    daemon.reload()
    assert "variation.pace_sd" in daemon.alarm("assumptions_changed")
    assert daemon.metric("alarm", alarm="assumptions_changed") == 1
    line_tables(load_site(rig.site_file)).save(rig.tables_dir)
    daemon.reload()
    daemon.snapshots.next(lambda s: "assumptions_changed" not in s.alarms)


def test_chain_tables_get_a_notice_at_the_start_and_at_each_reload(rig):
    ramp_tables(load_site(rig.site_file)).save(rig.tables_dir)
    rig.broker()
    with capture_logs() as events, rig.new_daemon(speed=FAST) as daemon:
        first = daemon.snapshots.next().site
        daemon.reload()
        daemon.snapshots.next(lambda s: s.site is not first)
    assert [event["event"] for event in events].count("solve_again") == 2

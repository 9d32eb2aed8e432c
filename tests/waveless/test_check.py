"""`waveless check`, on files and against a real broker."""

import json
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from policies import load_site
from tests.support.command_line import waveless
from tests.support.listener import Listener
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.tables import line_tables, ramp_tables
from waveless import Controller

COUNTS = {"in_transit": 200, "incomplete_chutes": "150", "complete_chutes": 10.0}
KEPWARE = """
[[mqtt.inputs]]
topic = "plant/+/tags"
format = "kepware"
tags = { in_transit = "S.X", incomplete_chutes = "S.Y", complete_chutes = "S.Z" }
"""


@pytest.fixture
def files(tmp_path, small_site_file):
    """Write the small site with more text, and tables for the site as it was."""

    def write(more="", tables=line_tables):
        site_file = tmp_path / "site.toml"
        site_file.write_text(small_site_file.read_text() + more)
        tables(load_site(small_site_file)).save(tmp_path / "tables")
        return site_file, "--tables", tmp_path / "tables"

    return write


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker, Listener(broker.port) as gateway:
        gateway.publish("waveless/small/staffing", {"packers": 14}, retain=True)
        gateway.next("waveless/small/staffing")
        broker.gateway = gateway
        yield broker


@contextmanager
def repeating(broker, payload, topic="waveless/small/counts"):
    done = threading.Event()

    def repeat():
        while not done.wait(0.05):
            broker.gateway.publish(topic, payload)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def check(capsys, *arguments):
    status = waveless("check", *arguments, "--json")
    report = json.loads(capsys.readouterr().out)
    report["signals"] = {entry["signal"]: entry for entry in report["signals"]}
    return status, report


def test_good_files_pass_without_a_broker(files, capsys):
    assert waveless("check", *files()) == 0
    said = capsys.readouterr().out
    assert "The site file is valid" in said
    assert "for 10, 14 packers" in said
    assert "warning" not in said


def test_a_site_file_alone_is_checked(files, capsys):
    assert waveless("check", files()[0]) == 0
    assert "No tables were checked" in capsys.readouterr().out


def test_without_tables_it_says_what_a_recording_would_lack(files, broker, capsys):
    with repeating(broker, COUNTS):
        status, report = check(capsys, files()[0], "--broker", broker.url)
    assert (status, report["would_command"]) == (0, None)
    assert ["neither `released_total`" in text for text in report["warnings"]] == [True]


def test_tables_that_the_daemon_would_refuse_are_refused(files, capsys):
    site_file, *tables = files()
    site_file.write_text(site_file.read_text().replace("chutes = 320", "chutes = 300"))
    assert waveless("check", site_file, *tables) == 2
    assert "sorter.chutes" in capsys.readouterr().err

    risky = files(tables=lambda site: ramp_tables(site, gridlock_risk_upper=1e-3))
    assert waveless("check", *risky) == 2
    assert "misses the site's risk budget" in capsys.readouterr().err


def test_changed_assumptions_and_unreadable_secrets_are_warnings(files, capsys):
    more = '\n[variation]\npace_sd = 0.05\n[mqtt]\nusername = "u"\npassword_file = "absent"\n'
    status, report = check(capsys, *files(more))
    assert status == 0
    assert ["variation" in text for text in report["warnings"]] == [True, False]
    assert "absent" in report["warnings"][1]


def test_it_shows_each_signal_and_the_command_and_publishes_nothing(files, broker, capsys):
    arguments = files()
    with repeating(broker, COUNTS):
        status, report = check(capsys, *arguments, "--broker", broker.url)
    assert (status, report["problems"]) == (0, [])
    heard = report["signals"]["incomplete_chutes"]
    assert (heard["topic"], heard["raw"], heard["value"]) == ("waveless/small/counts", '"150"', 150)
    assert heard["age_seconds"] is not None
    assert report["signals"]["released_total"]["raw"] is None

    site = load_site(arguments[0])
    counts = {name: float(value) for name, value in COUNTS.items()}
    expected = Controller(site, line_tables(site)).step(datetime.now(UTC), **counts, packers=14)
    assert report["would_command"]["mode"] == "optimal"
    assert report["would_command"]["batch_size"] == expected.batch_size > 0

    broker.gateway.publish("last", {})
    broker.gateway.next("last")
    assert set(broker.gateway.heard) == {"waveless/small/counts", "waveless/small/staffing", "last"}


@pytest.mark.parametrize(
    ("payload", "explanation"),
    [
        ({"in_transit": 1, "incomplete": 2, "complete_chutes": 3}, '"incomplete": 2'),
        (COUNTS | {"in_transit": -1}, "in_transit is unusable: in_transit is -1"),
        (COUNTS | {"time": "2026-01-05 08:00"}, "mqtt.time_zone"),
        (COUNTS | {"time": "2020-01-05T08:00:00Z"}, "counts are stale after"),
        (COUNTS | {"complete_chutes": 5000}, "5,150 orders in 320 chutes"),
        (COUNTS | {"in_transit": 60_000}, "only about 520 orders in transit"),
        (COUNTS | {"complete_chutes": 65516}, "gone below zero"),
        ({"sorter": [{"value": 1604}]}, "sorter.0.value"),
        ({"in_transit": 1604}, "changes_only = true"),
        ("<counts/>", "it is not JSON"),
    ],
)
def test_a_fault_in_the_counts_is_explained(files, broker, capsys, payload, explanation):
    with repeating(broker, payload):
        status, report = check(capsys, *files(), "--broker", broker.url, "--seconds", 2)
    assert status == 1
    assert explanation in " ".join(report["problems"])


def test_a_misspelt_tag_is_shown_beside_those_that_came_as_plain_text(files, broker, capsys):
    tags = [
        {"id": "S.X", "v": 200},
        {"id": "S.Y", "v": 9, "q": False},
        {"id": "S.\x1b[2Jz", "v": 1},
    ]
    with repeating(broker, {"values": tags}, "plant/north/tags"):
        assert waveless("check", *files(KEPWARE), "--broker", broker.url, "--seconds", 2) == 1
    said = capsys.readouterr().out
    assert "plant/north/tags" in said
    assert "Missing on plant/+/tags: complete_chutes. Other tags came there: S.\\x1b[2Jz." in said
    assert "incomplete_chutes is unusable: the gateway marks it as bad quality" in said


def test_a_time_or_a_quality_under_another_name_is_pointed_out(files, broker, capsys):
    tags = ", ".join(f'{name} = "{name}"' for name in COUNTS)
    misspelt = f'\n[[mqtt.inputs]]\ntopic = "plc"\ntime_field = "Stamp"\ntags = {{ {tags} }}\n'
    message = COUNTS | {"stamp": "2020-01-05T08:00:00Z", "Status": "Bad"}
    with repeating(broker, message, "plc"), repeating(broker, message):
        named, standard = (
            check(capsys, *files(more), "--broker", broker.url) for more in (misspelt, "")
        )
    assert (named[0], standard[0]) == (1, 0)
    assert "a field stamp" in named[1]["problems"][0]
    assert ["a field Status" in text for text in standard[1]["warnings"]] == [True, False]


def test_the_value_shown_is_the_one_that_the_daemon_would_use(files, broker, capsys):
    now = datetime.now(UTC).timestamp()
    tags = [{"id": f"S.{tag}", "v": 100, "t": now} for tag in "XYZ"]
    with repeating(
        broker, {"values": [*tags, {"id": "S.X", "v": 7, "t": now - 3600}]}, "plant/a/tags"
    ):
        _, report = check(capsys, *files(KEPWARE), "--broker", broker.url, "--seconds", 2)
    assert report["signals"]["in_transit"]["value"] == 100


def test_more_packers_than_any_table_is_for_are_questioned(files, broker, capsys):
    broker.gateway.publish("waveless/small/staffing", {"packers": 80}, retain=True)
    broker.gateway.next("waveless/small/staffing", packers=80)
    with repeating(broker, COUNTS):
        arguments = files(f'\n[mqtt]\nbroker = "{broker.url}"\n')
        status, report = check(capsys, *arguments, "--seconds", 60)
    assert (status, report["broker"]) == (1, broker.url)
    assert report["problems"][0].startswith("80 packers are reported")


def test_a_retained_leftover_is_not_a_live_gateway(files, broker, capsys):
    broker.gateway.publish("waveless/small/counts", COUNTS, retain=True)
    broker.gateway.next("waveless/small/counts")
    status, report = check(capsys, *files(), "--broker", broker.url, "--seconds", 2)
    assert status == 1
    assert "only in a retained message" in report["problems"][0]


def test_a_broker_that_is_not_there_is_reported_without_waiting(files, capsys):
    status, report = check(capsys, *files(), "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert status == 1
    assert report["problems"][0].startswith("No connection to mqtt://127.0.0.1")
    assert report["would_command"] is None


def test_an_interrupt_gives_the_report_so_far(files, broker):
    command = [sys.executable, "-m", "waveless", "check", *files(), "--broker", broker.url]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        assert "heard packers\n" in run.stderr
        run.send_signal(signal.SIGINT)
        said, _ = run.communicate()
    assert run.returncode == 1
    assert "No message came there" in said


def test_the_backlog_the_closure_and_the_orders_are_shown(files, broker, capsys):
    now = datetime.now(UTC).isoformat()
    orders = {"time": now, "due": [{"by": now, "orders": 4200}]}
    broker.gateway.publish("waveless/small/orders", orders, retain=True)
    broker.gateway.next("waveless/small/orders")
    with repeating(broker, COUNTS | {"backlog": "many", "chutes_out_of_service": 12}):
        status, report = check(capsys, *files(), "--broker", broker.url)
    assert (report["orders"]["deadlines"], report["orders"]["orders"]) == (1, 4200)
    assert report["signals"]["chutes_out_of_service"]["value"] == 12
    assert status == 1
    assert report["problems"][0].startswith("backlog is unusable")

"""The journal, and replaying it."""

import gzip
import json
import resource
import time
from dataclasses import replace
from unittest.mock import Mock

import pytest

from controller.core import Memory
from controller.journal import JournalReader, JournalWriter, is_journal, last_record
from controller.journal.replaying import replay
from controller.service import clock
from controller.setup import Setup
from policies import InputError, load_site
from policies.tables import Table
from tests.support.command_line import waveless
from tests.support.paths import FIXTURES
from tests.support.rig import COUNTS, FAST, READING, SETPOINT, STAFFING, feeding
from tests.support.tables import ramp_tables

FIXTURE = FIXTURES / "journal-v1.jsonl"


@pytest.fixture
def records():
    return list(JournalReader(FIXTURE))


def run_replay(rig, capsys, *flags):
    arguments = ["replay", rig.site_file, "--tables", rig.tables_dir, rig.state_dir, *flags]
    return waveless(*arguments), capsys.readouterr()


def record_a_run(rig):
    rig.broker()
    client = rig.client()
    with rig.new_daemon(speed=FAST) as daemon:
        client.next(SETPOINT, mode="fallback")
        client.publish(STAFFING, {"packers": 14, "pickers": 40})
        with feeding(client):
            for _ in range(3):
                client.next(SETPOINT, mode="optimal")
        client.next(SETPOINT, mode="fallback")
    return daemon.snapshots.items


def test_a_live_run_is_journalled_and_replays_exactly(rig, capsys):
    snapshots = record_a_run(rig)
    journal = list(JournalReader(rig.state_dir))
    assert [(r.inputs, r.decision) for r in journal] == [(s.inputs, s.decision) for s in snapshots]
    assert {record.tables for record in journal} == {rig.tables.id}
    status, printed = run_replay(rig, capsys)
    assert status == 0
    assert f"All {len(journal)} decisions are reproduced exactly" in printed.out

    rig.configure("[daemon]\nmax_batch_size = 3")
    status, printed = run_replay(rig, capsys)
    assert status == 1
    assert "batch 3" in printed.out

    rig.configure("")
    halved = {w: Table(t.grid.scaled(0.5), t.certificate) for w, t in rig.tables.by_packers.items()}
    replace(rig.tables, by_packers=halved).save(rig.tables_dir)
    status, printed = run_replay(rig, capsys, "--json")
    outcome = json.loads(printed.out)
    assert (status, outcome["recorded_tables"]) == (0, [rig.tables.id])
    assert outcome["different"] >= 3
    assert outcome["replayed_orders_per_hour"] < outcome["recorded_orders_per_hour"]


def test_restarts_reloads_and_steps_of_the_clock_replay_exactly(rig, monkeypatch):
    rig.broker()
    with feeding(rig.client()):
        with rig.new_daemon(speed=FAST) as daemon:
            daemon.snapshots.next(lambda s: s.state.trust.stillness.live)
            daemon.reload()
            first = daemon.snapshots.items[0].site
            daemon.snapshots.next(lambda s: s.site is not first)
        with rig.new_daemon(speed=FAST) as daemon:
            before = daemon.sees().inputs.now
            wall = time.time
            monkeypatch.setattr(clock, "time", Mock(wraps=time, time=lambda: wall() + 1e6))
            for _ in range(2):
                daemon.snapshots.next(lambda s: s.inputs.now > before + 1e6)
    for path in (rig.state_dir, *(rig.state_dir / "journal").iterdir()):
        outcome = replay(Setup.load(rig.site_file, rig.tables_dir), JournalReader(path))
        assert outcome.decisions > outcome.different == 0


def test_a_journal_of_another_site_is_refused(rig, records):
    elsewhere = [record.model_copy(update={"site": "other"}) for record in records]
    with pytest.raises(InputError, match="site 'other'"):
        replay(Setup.load(rig.site_file, rig.tables_dir), elsewhere)


def test_version_1_opens(records):
    assert is_journal(FIXTURE)
    assert [r.decision.mode for r in records] == ["optimal", "manual", "paused"]
    assert records[0].inputs.counts.stages == (190, 160, 30)
    assert records[1].command.batch_size == records[1].decision.batch_size == 50


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    ],
)
def test_a_copy_reads_the_same_however_it_was_saved(tmp_path, records, saved):
    (tmp_path / "copy").write_bytes(saved(FIXTURE.read_text(encoding="utf-8")))
    reader = JournalReader(tmp_path / "copy")
    assert (list(reader), reader.notes) == (records, [])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(b"time,in_transit\n", "no decisions"), (b'{"journal": 3}', "Upgrade"), (None, "cannot be")],
)
def test_what_is_not_a_readable_journal_is_explained(tmp_path, content, complaint):
    if content:
        (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=complaint):
        list(JournalReader(tmp_path / "file"))


def test_a_torn_last_line_stops_neither_a_restart_nor_a_reader(rig):
    rig.broker()
    client = rig.client()
    with rig.new_daemon(speed=FAST):
        client.next(SETPOINT, where=lambda setpoint: setpoint["sequence"] >= 3)
    (file,) = (rig.state_dir / "journal").iterdir()
    whole = len(file.read_bytes().splitlines()) - 1
    file.write_bytes(torn := file.read_bytes()[:-40] + b"\xe2\0\0")

    with rig.new_daemon(speed=FAST) as daemon:
        daemon.snapshots.next()
    reader = JournalReader(rig.state_dir)
    sequences = [record.sequence for record in reader]
    assert sequences == list(range(1, len(sequences) + 1))
    assert len(sequences) > whole
    assert reader.notes == [f"Passed over 1 damaged line(s): {file.name} line {whole + 1}."]
    assert file.read_bytes() == torn


def watch_the_feed_move(daemon, client):
    with feeding(client):
        for _ in range(2):  # a record holds the memory from before its decision
            daemon.snapshots.next(lambda s: s.state.trust.stillness.live)


@pytest.mark.parametrize("change", ["going live", "new tables"])
def test_a_feed_that_has_moved_is_remembered_through(rig, change):
    rig.broker()
    with rig.new_daemon(speed=FAST, shadow=change == "going live") as daemon:
        watch_the_feed_move(daemon, rig.client())
    if change == "new tables":
        halved = {w: replace(t, grid=t.grid.scaled(0.5)) for w, t in rig.tables.by_packers.items()}
        replace(rig.tables, by_packers=halved).save(rig.tables_dir)
    assert rig.daemon(speed=FAST).snapshots.next().state.trust.stillness.live


def test_a_reload_with_new_picking_forgets_only_the_trim(rig):
    rig.broker()
    daemon = rig.daemon(speed=FAST)
    watch_the_feed_move(daemon, rig.client())
    pickers = daemon.snapshots.next().site.picking.pickers
    text = rig.site_file.read_text()
    rig.site_file.write_text(text.replace(f"pickers = {pickers}", f"pickers = {pickers + 1}"))
    ramp_tables(load_site(rig.site_file)).save(rig.tables_dir)
    daemon.reload()
    memory = daemon.snapshots.next(lambda s: s.site.picking.pickers > pickers).state
    assert memory.trust.stillness.live
    assert memory.trust.believed


def test_files_rotate_and_the_oldest_go(tmp_path, records):
    (tmp_path / "notes.txt").write_text("not ours")
    with JournalWriter(tmp_path, file_bytes=10_000, kept_bytes=40_000) as journal:
        for sequence in range(100):
            journal.append(records[0].model_copy(update={"sequence": sequence}), Memory())
    kept = [record.sequence for record in JournalReader(tmp_path)]
    assert 0 < kept[0] < 95
    assert kept == list(range(kept[0], 100))
    assert last_record(tmp_path).sequence == 99
    assert (tmp_path / "notes.txt").exists()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_never_stops_control_and_the_journal_recovers(rig):
    rig.broker()
    client, daemon = rig.client(), rig.process("--speed", FAST)
    client.next(SETPOINT)
    # Writes past this size are cut short and then fail, as on a disk that fills.
    usual = resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, (5000, usual[1]))
    daemon.lines.next(lambda line: "journal_failing" in line and "alarm_raised" in line)
    with feeding(client):
        client.next(SETPOINT, mode="optimal")

    resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, usual)
    daemon.lines.next(lambda line: "journal_failing" in line and "alarm_cleared" in line)
    sequence = daemon.event("decision")["sequence"]
    daemon.popen.terminate()
    assert daemon.wait()[0] == 0
    assert sequence in [record.sequence for record in JournalReader(rig.state_dir)]


def test_a_state_directory_that_cannot_be_made_never_stops_control(rig):
    rig.state_dir.write_text("a file is in the way")
    rig.broker()
    client, daemon = rig.client(), rig.daemon(speed=FAST)
    assert str(rig.state_dir) in daemon.alarm("journal_failing")
    client.publish(COUNTS, READING)
    assert daemon.sees(**READING).in_control

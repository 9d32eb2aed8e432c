"""Files that release 0.1.0 really wrote still load, steer and replay."""

import gzip
import json
import shutil

import pytest

from controller.core import Controller, Counts, Inputs, Memory, PlanStep, Staffing
from controller.core.stillness import Stillness
from controller.core.trust import Trust
from controller.intake.manual import CommandFile
from controller.journal import JournalReader, last_record
from controller.journal.as_history import journal_history
from policies import load_site, load_tables
from sim_harness.live.scenario import load_scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from tests.support.command_line import waveless
from tests.support.decisions import MONDAY_NOON
from tests.support.paths import FIXTURES
from tests.support.rig import Rig

RELEASE = FIXTURES / "release-0.1.0"
DECISIONS = 68


@pytest.fixture(scope="module")
def site():
    return load_site(RELEASE / "site.toml")


@pytest.fixture(scope="module")
def tables():
    return load_tables(RELEASE / "tables")


@pytest.fixture(scope="module")
def records():
    return list(JournalReader(RELEASE / "state"))


def test_its_tables_load_with_a_notice_and_no_alarm(site, tables):
    controller = Controller(site, tables)
    assert (tables.id, tables.model, tables.certified) == ("bcc1ab79cba9", "chain", (1, 2, 3))
    assert tables.certificate(3).orders_per_hour == pytest.approx(151.3, abs=0.05)
    assert "Solve again" in controller.notice
    assert controller.alarms == {}


def test_its_tables_ignore_a_variation_section(tables, tmp_path):
    text = (RELEASE / "site.toml").read_text() + "\n[variation]\npace_sd = 0.05\n"
    (tmp_path / "site.toml").write_text(text)
    assert Controller(load_site(tmp_path / "site.toml"), tables).alarms == {}


def test_its_tables_give_the_setpoints_that_it_gave(site, tables):
    controller, now = Controller(site, tables), MONDAY_NOON
    for case in json.loads((RELEASE / "setpoints.json").read_text()):
        controller.memory = Memory(trust=Trust(stillness=Stillness(3 * case["moving"])))
        plan = ()
        if case["change"]:
            minutes, packers = case["change"]
            plan = PlanStep(now, case["packers"]), PlanStep(now + 60 * minutes, packers)
        inputs = Inputs(now, Counts(*case["counts"], now), Staffing(case["packers"], 6), plan)
        decision = controller.decide(inputs)
        assert decision.batch_size == case["batch_size"], case
        assert decision.orders_per_hour == pytest.approx(case["orders_per_hour"], rel=1e-9), case


def test_its_tables_steer_the_plant_through_its_scenario(site, tables):
    scenario = load_scenario(str(RELEASE / "scenario.toml"), site)
    loop = ClosedLoop(site, DaemonControl(site, tables), scenario)
    loop.run(scenario.expect.warm_up_minutes)
    assert loop.run(140).throughput > scenario.expect.min_orders_per_hour == 60
    assert loop.plant.gridlocks == 0


def test_its_saved_override_opens(records):
    command = CommandFile(RELEASE / "state", "tiny").command
    assert (command.action, command.batch_size, command.minutes) == ("override", 2, 30)
    assert command == records[-1].command


def test_its_journal_opens_whole(site, records):
    assert [record.sequence for record in records] == list(range(1, DECISIONS + 1))
    assert {record.release for record in records} == {"0.1.0"}
    assert {r.decision.mode for r in records} == {"optimal", "fallback", "paused", "manual"}
    history = journal_history(RELEASE / "state", site)
    assert len(history.readings) == DECISIONS - 4  # four were made blind
    [note] = history.notes
    assert "clock goes back" in note  # it was written at speed, with a restart


def test_its_journal_replays_and_the_release_explains_every_difference(capsys):
    arguments = ["replay", RELEASE / "site.toml", "--tables", RELEASE / "tables", RELEASE / "state"]
    assert waveless(*arguments, "--json") == 0
    outcome = json.loads(capsys.readouterr().out)
    assert (outcome["decisions"], outcome["unexplained"]) == (DECISIONS, 0)
    assert outcome["causes"] == {"release": outcome["different"]}
    recorded = outcome["recorded_orders_per_hour"]
    assert outcome["replayed_orders_per_hour"] == pytest.approx(recorded, rel=0.01)

    assert waveless(*arguments) == 0
    printed = capsys.readouterr()
    assert "the release. They were decided by 0.1.0" in printed.out
    assert "Solve again" in printed.err


def test_its_recorded_inputs_lead_to_its_modes_and_rates(site, tables, records):
    """Up to the stop, after which the rate eases in by a bound that each release may better."""
    controller = Controller(site, tables)
    for record in records[:53]:
        decision, recorded = controller.decide(record.inputs), record.decision
        assert (decision.mode, decision.changes) == (recorded.mode, recorded.changes)
        assert decision.orders_per_hour == pytest.approx(recorded.orders_per_hour, rel=1e-9)


def test_an_upgraded_daemon_carries_on_from_its_journal(tmp_path, records):
    with Rig(tmp_path) as rig:
        shutil.copy(RELEASE / "site.toml", rig.site_file)
        rig.tables_dir = RELEASE / "tables"
        broker, folder = rig.broker(), rig.state_dir / "journal"
        folder.mkdir(parents=True)
        text = gzip.decompress((RELEASE / "state/journal/decisions-000002.jsonl.gz").read_bytes())
        moved = text.decode().replace(records[-1].broker, broker.url)
        (folder / "decisions-000002.jsonl").write_text(moved)
        with rig.new_daemon(speed=records[-1].speed) as daemon:
            first = daemon.snapshots.next()
    assert first.state.trust.stillness.live
    assert first.decision.trim == pytest.approx(records[-2].decision.trim) != 1
    assert last_record(folder).sequence > DECISIONS

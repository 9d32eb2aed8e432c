"""Replay from a journal's inputs, whatever happened to the daemon or the files."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from controller.core import Memory
from controller.journal import JournalReader, JournalWriter, Record
from controller.journal.checkpoint import by_name, recall
from controller.journal.record import VERSION, segments
from controller.journal.replaying import replay
from controller.journal.writer import CHECKPOINT_EVERY
from controller.release import RELEASE
from controller.setup import Setup
from policies import InputError
from policies.tables import Table
from tests.support.decisions import slow_pickers
from tests.support.paths import FIXTURES
from tests.support.tables import line_tables

DECISIONS = 90


@pytest.fixture(scope="module")
def tables(small_site):
    return line_tables(small_site)


@pytest.fixture(scope="module")
def entries(small_site, tables):
    """Records, and the memory before each, of a line whose trim and alarms depend on its past."""
    setup, found = Setup.of(small_site, tables), []
    about = {"site": "small", "tables": tables.id, "broker": "", "speed": 1, "published": True}
    for sequence, inputs in enumerate(slow_pickers(setup.controller, DECISIONS), start=1):
        memory, time = setup.controller.memory, datetime.fromtimestamp(inputs.now, UTC)
        facts = {"inputs": inputs, "decision": setup.decide(inputs), "sequence": sequence}
        found.append(
            (Record(journal=VERSION, release=RELEASE, time=time, **about, **facts), memory)
        )
    assert found[-1][0].decision.trim < 0.85
    return found


def write(folder, entries, **limits):
    with JournalWriter(folder, **limits) as journal:
        for entry in entries:
            journal.append(*entry)


@pytest.fixture
def lines(entries, tmp_path):
    write(tmp_path, entries)
    return [json.loads(line) for line in segments(tmp_path)[1].read_text().splitlines()]


@pytest.fixture
def replayed(small_site, tables, tmp_path):
    def run(journal, tables=tables):
        if isinstance(journal, list):
            (tmp_path / "edited").write_text("".join(f"{json.dumps(line)}\n" for line in journal))
            journal = tmp_path / "edited"
        return replay(Setup.of(small_site, tables), JournalReader(journal))

    return run


def test_decisions_that_were_made_with_tables_need_tables(small_site, entries):
    with pytest.raises(InputError, match="needs --tables"):
        replay(Setup.of(small_site, None, may_record=True), (record for record, _ in entries))


def test_the_inputs_alone_replay_a_run_exactly(lines, replayed):
    assert [line["sequence"] for line in lines if line["checkpoint"]] == [1, 20, 40, 60, 80]
    for line in lines:
        del line["checkpoint"], line["kept"]
    outcome = replayed(lines)
    assert (outcome.decisions, outcome.different) == (DECISIONS, 0)


def test_what_pruning_leaves_replays_exactly_from_any_file(entries, replayed, tmp_path):
    write(tmp_path, entries, file_bytes=15_000, kept_bytes=70_000)
    files = segments(tmp_path)
    assert min(files) > 1
    assert len(files) > 2
    for path in (tmp_path, *files.values()):
        assert replayed(path).different == 0


def test_records_that_the_writer_lost_leave_the_rest_exact(entries, replayed, tmp_path):
    write(tmp_path, entries[:25] + entries[33:])
    outcome = replayed(tmp_path)
    assert (outcome.decisions, outcome.different) == (DECISIONS - 8, 0)


def test_a_damaged_line_excuses_differences_only_until_the_next_checkpoint(lines, replayed):
    lines[24] = "torn"
    outcome = replayed(lines)
    assert outcome.causes.keys() == {"gap"}
    assert outcome.different < CHECKPOINT_EVERY

    lines[44]["decision"]["reason"] = "Edited."
    outcome = replayed(lines)
    assert (outcome.unexplained, outcome.first_differences[-1].sequence) == (1, 45)


@pytest.mark.parametrize(
    ("part", "change"), [("decision", {"batch_size": 1}), ("inputs", {"staffing": None})]
)
def test_an_edited_line_is_unexplained(lines, replayed, part, change):
    lines[50][part] |= change
    outcome = replayed(lines)
    assert outcome.unexplained == outcome.different > 0
    assert outcome.first_differences[0].sequence == 51


def test_other_tables_are_shown_the_lines_answer_to_the_recorded_batches(lines, replayed, tables):
    lower = {w: Table(t.grid.scaled(0.7), t.certificate) for w, t in tables.by_packers.items()}
    outcome = replayed(lines, replace(tables, by_packers=lower))
    assert outcome.causes == {"tables": DECISIONS}
    assert outcome.different_batches == DECISIONS
    assert all(d.replayed.trim == d.recorded.trim for d in outcome.first_differences)


@pytest.mark.parametrize("monitor", [None, [1, 2], {"renamed": 1, "pick_rate": {"released": "?"}}])
def test_state_that_no_longer_fits_is_passed_over(lines, replayed, monitor):
    for line in lines:
        line |= {"release": "0.1.9", "kept": {"trust": 3}, "a_later_key": True}
        if line["checkpoint"]:
            line["checkpoint"] |= {"monitor": monitor, "unknown": {}}
    outcome = replayed(lines)
    assert (outcome.decisions, outcome.different) == (DECISIONS, 0)


def test_memory_is_stored_by_name_and_comes_back_whole(entries):
    memory = entries[-1][1]
    state = json.loads(json.dumps(by_name(memory), allow_nan=False))
    assert state["monitor"]["pick_rate"]["released"] == memory.monitor.pick_rate.released
    assert recall(Memory(), state) == memory


def test_each_line_holds_what_survives_a_restart(entries, lines):
    memory = Record.model_validate(lines[-1]).memory_after_restart()
    record, before = entries[-1][:2]
    left = replace(before, trust=replace(before.trust, latest=record.inputs.counts))
    assert memory == left.after_restart()
    assert memory.monitor.trim == lines[-2]["decision"]["trim"]


def test_format_2_opens_and_replays():
    reader = JournalReader(FIXTURES / "journal-v2.jsonl")
    # As a later release will see it, which is free to trim and to raise alarms otherwise.
    records = [record.model_copy(update={"release": f"{record.release}-old"}) for record in reader]
    assert ([r.sequence for r in records], reader.notes) == (list(range(1, len(records) + 1)), [])
    assert records[-1].command.batch_size == records[-1].decision.batch_size == 2
    assert records[-1].memory_after_restart().monitor.trim == pytest.approx(
        records[-2].decision.trim
    )
    site = FIXTURES / "release-0.1.0"
    outcome = replay(Setup.load(site / "site.toml", site / "tables"), records)
    assert (outcome.recorded_releases, outcome.unexplained) == (["0.2.0-old"], 0)
    recorded = outcome.recorded_orders_per_hour
    assert outcome.replayed_orders_per_hour == pytest.approx(recorded, rel=0.02)

"""Override, pause and resume, from the command line to the setpoint."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest

from controller.intake.manual import FILE_NAME, Command, CommandFile
from controller.journal import JournalReader
from controller.service import operate
from tests.support.command_line import waveless
from tests.support.paths import FIXTURES
from tests.support.rig import FAST, SETPOINT, feeding

ENABLED = "[daemon]\nmanual_control = true\noverride_max_minutes = 1440"
FIXTURE = FIXTURES / "command-v1.json"


@pytest.fixture
def operator(rig):
    def run(action, *flags):
        return waveless(action, rig.site_file, "--state", rig.state_dir, *flags)

    return run


def leave(rig, **fields):
    rig.state_dir.mkdir()
    Command.issue(rig.state_dir, site="small", **fields)


def test_commands_take_effect_are_journalled_and_survive_a_restart(rig, operator, capsys):
    rig.configure(ENABLED)
    rig.broker()
    client = rig.client()
    with rig.new_daemon(speed=FAST) as daemon:
        daemon.until_ready()
        assert operator("override", "--batch-size", 50, "--minutes", 1440) == 0
        client.next(SETPOINT, mode="manual", batch_size=50)
        assert operator("pause", "--note", "jam at [red]gate 4") == 0
    assert "jam at [red]gate 4" in capsys.readouterr().out

    with rig.new_daemon(speed=FAST) as daemon, feeding(client):
        decision = daemon.snapshots.next().decision
        assert (decision.mode, decision.batch_size) == ("paused", 0)
        assert operator("resume") == 0
        client.next(SETPOINT, mode="optimal")
    actions = [record.command.action for record in JournalReader(rig.state_dir) if record.command]
    assert list(dict.fromkeys(actions)) == ["override", "pause", "resume"]


def test_an_override_ends_by_itself(rig):
    rig.configure(ENABLED)
    rig.broker()
    client, daemon = rig.client(), rig.daemon(speed=FAST).until_ready()
    Command.issue(rig.state_dir, site="small", action="override", batch_size=50, minutes=45)
    until = daemon.snapshots.next(lambda s: s.decision.mode == "manual").inputs.override.until
    with feeding(client):
        assert daemon.snapshots.next(lambda s: s.decision.mode != "manual").inputs.now >= until - 1


def test_an_override_that_expired_while_the_daemon_was_down_never_applies(rig):
    rig.configure(ENABLED)
    yesterday = datetime.now(UTC) - timedelta(days=1)
    leave(rig, action="override", batch_size=50, minutes=60, issued=yesterday)
    rig.broker()
    assert rig.daemon(speed=FAST).snapshots.next().decision.mode == "fallback"


def test_commands_are_off_unless_enabled(rig, operator, capsys):
    leave(rig, action="pause")
    rig.broker()
    assert rig.daemon(speed=FAST).snapshots.next().decision.mode == "fallback"
    assert operator("resume") == 2
    assert "manual_control = true" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments",
    [
        ("override", "--batch-size", 10**6, "--minutes", 5),
        ("override", "--batch-size", 50, "--minutes", 1441),
        ("override", "--batch-size", 50, "--minutes", "nan"),
        ("pause", "--minutes", 0),
        ("pause", "--note", "x" * 201),
    ],
)
def test_a_command_out_of_bounds_is_not_saved(rig, operator, arguments):
    rig.configure(ENABLED)
    rig.state_dir.mkdir()
    assert operator(*arguments) == 2
    assert not list(rig.state_dir.iterdir())


def test_the_operator_is_told_when_no_daemon_answers(rig, operator, capsys, monkeypatch):
    monkeypatch.setattr(operate, "ANSWER_SECONDS", 0)
    rig.configure(ENABLED)
    assert operator("pause") == 2
    assert "--state" in capsys.readouterr().err
    rig.state_dir.mkdir()
    assert operator("pause") == 1
    assert "has not reached the line" in capsys.readouterr().err


def test_an_unreadable_command_pauses_the_line(rig):
    rig.configure(ENABLED)
    rig.state_dir.mkdir()
    (rig.state_dir / FILE_NAME).write_text('{"version": 1, "act')
    rig.broker()
    snapshot = rig.daemon().snapshots.next()
    assert snapshot.decision.mode == "paused"
    assert "waveless resume" in snapshot.alarms["command_unreadable"]


def test_version_1_opens(tmp_path):
    shutil.copy(FIXTURE, tmp_path / FILE_NAME)
    command = CommandFile(tmp_path, "small").command
    assert (command.action, command.batch_size, command.minutes) == ("override", 50, 30)
    assert "for the site 'small'" in CommandFile(tmp_path, "other").alarms()["command_unreadable"]

"""Signals that reach `waveless run` while it starts. The process sends them to itself, at a set
point of its start, so that no test depends on timing."""

import os
import signal
import subprocess
import sys
import tomllib

import pytest

from tests.support.command_line import waveless
from tests.support.paths import ROOT
from tests.support.rig import COUNTS, READING, SETPOINT, STATUS, Rig

SIGNALS = signal.SIGHUP, signal.SIGINT, signal.SIGTERM
# At the first import of anything that is neither Python's own nor the bare entry point.
AT_FIRST_SLOW_IMPORT = """
import signal, sys
light = {{"waveless", "waveless.__main__", "waveless.cli"}}
light |= {{"controller", "controller.service", "controller.service.signals"}}
sent = []
def hook(event, details):
    if event == "import" and not sent and details[0] not in light:
        if details[0].partition(".")[0] not in {{*sys.stdlib_module_names, "usercustomize"}}:
            sent.append(True)
            signal.raise_signal({number})
sys.addaudithook(hook)
"""
# The HTTP port is bound once the files have been read.
ONCE_THE_FILES_ARE_READ = """
import signal, sys
sent = []
def hook(event, details):
    if event == "socket.bind" and not sent:
        sent.append(True)
        with open("site.toml", "a") as site:
            site.write("[daemon]\\nmax_batch_size = 3")
        signal.raise_signal({number})
sys.addaudithook(hook)
"""


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as started:
        started.broker()
        yield started


def signalled(folder, when, number):
    """The environment of a Python process that gets this signal at that point."""
    (folder / "sitecustomize.py").write_text(when.format(number=int(number)))
    return {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}


def installed_script():
    """What pip's `waveless` script does."""
    entry = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]["waveless"]
    module, function = entry.split(":")
    return "-c", f"from {module} import {function}; {function}()"


def finish(folder, arguments, number):
    environment = os.environ | signalled(folder, AT_FIRST_SLOW_IMPORT, number)
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("entry", [("-m", "waveless"), installed_script()], ids=["-m", "script"])
@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
def test_during_the_imports_a_reload_is_survived_and_a_stop_is_clean(tmp_path, entry, number):
    done = finish(tmp_path, [*entry, "run", "missing.toml"], number)
    if number == signal.SIGHUP:
        assert (done.returncode, "missing.toml" in done.stderr) == (2, True)
    else:
        assert (done.returncode, done.stderr) == (0, "")


def test_a_reload_that_comes_after_the_files_were_read_is_not_lost(rig):
    client = rig.client()
    daemon = rig.process(**signalled(rig.folder, ONCE_THE_FILES_ARE_READ, signal.SIGHUP))
    daemon.event("reloaded")
    client.next(STATUS, online=True)
    client.publish(COUNTS, READING)
    assert client.next(SETPOINT, mode="optimal")["batch_size"] == 3


def test_a_stop_that_comes_after_the_files_were_read_is_clean(rig):
    daemon = rig.process(**signalled(rig.folder, ONCE_THE_FILES_ARE_READ, signal.SIGTERM))
    assert daemon.wait() == (0, "")


@pytest.mark.parametrize(
    "arguments",
    [("-m", "waveless", "init", "run"), ("-c", "import waveless.cli; waveless.Site")],
    ids=["another command", "an import"],
)
@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM], ids=lambda number: number.name)
def test_nothing_but_the_daemon_has_its_signals_changed(tmp_path, arguments, number):
    assert finish(tmp_path, arguments, number).returncode == -number


def test_a_program_that_calls_main_gets_its_handlers_back(tmp_path):
    before = [signal.getsignal(number) for number in SIGNALS]
    assert waveless("run", tmp_path / "missing.toml") == 2
    assert [signal.getsignal(number) for number in SIGNALS] == before

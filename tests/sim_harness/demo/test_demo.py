"""The demo with made-up tables."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from urllib.parse import urlsplit

import pytest

from policies.progress import silent
from policies.tables import tables_path
from sim_harness.demo import prepare
from sim_harness.demo.preparation import cache_directory
from tests.support.decisions import configured
from tests.support.rig import fetch
from tests.support.tables import ramp_tables
from waveless.cli import main


def staffed(site, packers):
    return configured(site, packing={"minutes_per_order": 1.0, "packers": packers})


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return cache_directory()


@pytest.fixture
def solves(monkeypatch):
    """The staffing of each solve that the demo asks for."""
    asked = []

    def solve(site, packers, progress, effort, closures):
        asked.append(packers)
        return ramp_tables(staffed(site, packers))

    monkeypatch.setattr("policies.solver.solve", solve)
    return asked


def tables_for(site, said=None):
    return prepare(site, lambda _: nullcontext(silent), ([] if said is None else said).append)


def test_tables_are_solved_once_and_only_for_the_staffing_needed(reference_site, cache, solves):
    assert tables_for(reference_site).id == tables_for(reference_site).id
    assert solves == [[32, 33]]


@pytest.mark.parametrize("fault", ["cut short", "other site", "other staffing", "over budget"])
def test_an_unusable_cache_is_solved_again(reference_site, cache, solves, fault):
    site = staffed(reference_site, [32] if fault == "other staffing" else [32, 33])
    if fault == "other site":
        site = configured(site, sorter={"chutes": 2000})
    ramp_tables(site, gridlock_risk_upper=float(fault == "over budget")).save(cache)
    if fault == "cut short":
        os.truncate(tables_path(cache), 500)
    tables_for(reference_site)
    tables_for(reference_site)
    assert len(solves) == 1


def test_a_cache_that_cannot_be_written_does_not_stop_the_demo(reference_site, cache, solves):
    cache.parent.parent.write_text("a file where the folder should be")
    said = []
    assert tables_for(reference_site, said).certified == (32, 33)
    assert "could not be cached" in " ".join(said)


@pytest.mark.parametrize("flag", ["--minutes=0", "--minutes=nan", "--speed=0", "--speed=inf"])
def test_a_bad_flag_is_refused_before_the_solve(cache, solves, capsys, flag):
    with pytest.raises(SystemExit, match="2"):
        main(["demo", flag])
    assert f"{flag.partition('=')[0]} should be" in capsys.readouterr().err
    assert solves == []


@pytest.fixture
def demo(reference_site, cache, tmp_path):
    """Starts `waveless demo` outside the checkout, and afterwards checks that it left no files."""
    ramp_tables(staffed(reference_site, [32, 33])).save(cache)
    scratch = tmp_path / "scratch"
    scratch.mkdir()

    @contextmanager
    def start(*flags):
        with subprocess.Popen(
            [sys.executable, "-m", "waveless", "demo", *flags],
            cwd=scratch,
            env=os.environ | {"TMPDIR": str(scratch), "BROWSER": "echo Browsing %s"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    yield start
    assert list(scratch.iterdir()) == []


def read_until(process, pattern):
    return next(filter(None, (re.search(pattern, line) for line in process.stdout)))


def test_the_demo_fills_the_line_and_ends_by_itself(demo):
    with demo("--minutes", "90", "--speed", "1800") as process:
        output = process.stdout.read()
        assert process.wait() == 0, output
    fills = [int(fill) for fill in re.findall(r"[#.]{10} +(\d+)%", output)]
    assert fills[0] < fills[-1]
    assert "Summary of 90 simulated minutes" in output
    assert re.search(r"Gridlocks +0\n", output)
    assert "Browsing http://127.0.0.1:" in output
    assert "\x1b" not in output


def test_the_demo_serves_the_page_takes_a_disruption_and_stops_on_ctrl_c(demo):
    with demo("--minutes", "100000", "--no-browser") as process:
        page = read_until(process, r"Page +(\S+)")[1]
        broker = read_until(process, r"Broker +(\S+)")[1]
        read_until(process, r"^ *\d+:\d\d ")
        view = json.loads(fetch(f"{page}page/view.json")[1])
        assert (view["site"], view["packers"], len(view["disruptions"])) == ("reference", 32, 4)
        assert fetch(f"{page}page/disruptions/zone-shutdown", method="POST")[0] == 202
        read_until(process, r"Zone shutdown: chute dwell \+50% for 1 h")
        assert fetch(f"{page}page/disruptions/closed-chutes", method="POST")[0] == 202
        read_until(process, "Closed chutes: 176 out of service for 2 h")

        process.send_signal(signal.SIGINT)
        ending = process.stdout.read()
        assert process.wait() == 0, ending
    assert "Summary of" in ending
    assert "Traceback" not in ending
    assert urlsplit(page).hostname == urlsplit(broker).hostname == "127.0.0.1"


def test_sigterm_during_the_first_solve_ends_with_a_summary(demo, cache):
    tables_path(cache).unlink()
    with demo() as process:
        read_until(process, "The first run")
        process.terminate()
        assert process.stdout.read().endswith("stopped before the line had started.\n")
        assert process.wait() == 0
    assert list(cache.iterdir()) == []

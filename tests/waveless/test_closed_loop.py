"""Controllers and the plant as separate processes, talking only through Mosquitto."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from policies.site.batch_curve import BatchCurve
from tests.support.listener import Listener
from tests.support.mosquitto import PATIENCE_SECONDS, Mosquitto
from tests.support.paths import DOCS

WAVELESS = sys.executable, "-m", "waveless"
RECIPE = DOCS / "scenarios.md"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@contextmanager
def in_background(folder, *command):
    with (
        (folder / "controller.log").open("w") as log,
        subprocess.Popen(list(map(str, command)), cwd=folder, stderr=log) as process,
    ):
        try:
            yield
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE_SECONDS)
            finally:
                process.kill()


def plant(folder, *arguments):
    command = *WAVELESS, "plant", *map(str, arguments), "--json"
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert run.stdout, run.stderr
    return run.returncode, json.loads(run.stdout)


def test_the_daemon_steers_the_reference_plant_through_a_day(
    reference_site_file, reference_tables_dir, broker, tmp_path
):
    # A period is an eighth of a second here, so allow for a busy machine stalling either side.
    patient = "\n[daemon]\nvalid_periods = 4\nstale_periods = 4\n"
    (site := tmp_path / "site.toml").write_text(reference_site_file.read_text() + patient)
    common = site, "--broker", broker.url, "--speed", 2400
    daemon = (
        "--tables",
        reference_tables_dir,
        "--http",
        "127.0.0.1:0",
        "--state",
        tmp_path / "state",
    )
    with (
        Listener(broker.port, ["waveless/reference/status"]) as client,
        in_background(tmp_path, *WAVELESS, "run", *common, *daemon),
    ):
        client.next("waveless/reference/status", online=True)
        status, day = plant(tmp_path, *common, "--packers", 32, "--minutes", 1440)
    assert (status, day["minutes"], day["gridlocks"]) == (0, 1440, 0)
    assert day["orders_per_hour"] >= 1890


def test_the_same_plant_gridlocks_at_the_highest_rate(
    reference_site, reference_site_file, broker, tmp_path
):
    top_rate = reference_site.control.max_orders_per_hour
    held = {
        "batch_size": BatchCurve(reference_site).batch_size(top_rate, 120),
        "valid_until": (datetime.now(UTC) + timedelta(hours=1)).isoformat(),
    }
    with Listener(broker.port, ["waveless/reference/setpoint"]) as client:
        client.publish("waveless/reference/setpoint", held, retain=True)
        client.next("waveless/reference/setpoint")
    options = "--broker", broker.url, "--speed", 50_000, "--packers", 32, "--minutes", 1440
    status, day = plant(tmp_path, reference_site_file, *options)
    assert status == 1
    assert min(day["gridlocks"], day["stops"]) > 0


def test_the_integrators_recipe_passes(small_site_file, broker, tmp_path):
    blocks = re.findall(r"```(\w+)\n(.*?)```", RECIPE.read_text("utf-8"), re.DOTALL)
    code = {kind: text.replace("1883", str(broker.port)) for kind, text in blocks}
    (tmp_path / "site.toml").write_text(small_site_file.read_text())
    (tmp_path / "choke.toml").write_text(code["toml"])
    (tmp_path / "conwip.py").write_text(code["python"])
    with in_background(tmp_path, sys.executable, "conwip.py"):
        status, run = plant(tmp_path, *shlex.split(code["sh"])[2:])
    assert (status, run["failures"]) == (0, [])

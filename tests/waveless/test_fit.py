"""From the plant's log, through the commands, to tables that run that plant."""

import csv
import io
import json

import numpy as np
import polars as pl
import pytest

from policies import load_site
from policies.line.item_delays import zone_delays
from policies.site.batch_curve import BatchCurve
from policies.solver import solve
from sim_harness.studies import sample_logs
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl, RuleControl
from sim_harness.studies.trials import run_trial
from tests.support.command_line import waveless
from tests.support.paths import FIXTURES


@pytest.fixture(scope="module")
def folder(tmp_path_factory, small_site, small_site_file):
    folder = tmp_path_factory.mktemp("fit")
    plant, history = sample_logs.simulate_logs(small_site, days=3, breaks=True)
    sample_logs.write_scans(plant, folder / "scans.csv")
    sample_logs.write_picking(history, folder / "picking.csv")
    sample_logs.write_history(history, folder / "counts.csv")
    options = "--out", folder / "fitted.toml", "--picking", folder / "picking.csv"
    assert waveless("fit", folder / "scans.csv", "--site", small_site_file, *options) == 0
    return folder


def test_three_days_of_the_reference_plant_give_its_levels_within_3_percent(
    tmp_path, reference_site, reference_site_file, capsys
):
    scans, fitted = tmp_path / "scans.csv", tmp_path / "fitted.toml"
    sample_logs.write_scans(
        sample_logs.simulate_logs(reference_site, days=3, breaks=True)[0], scans
    )
    assert waveless("fit", scans, "--site", reference_site_file, "--out", fitted, "--json") == 0
    result, levels = json.loads(capsys.readouterr().out), load_site(fitted).congestion
    assert len(levels) == len(result["levels"]) >= 6
    for level, true in zip(levels, reference_site.congestion[:6], strict=False):
        assert level.model_dump() == pytest.approx(true.model_dump(), rel=0.03)
    assert result["breaks"] == 9
    assert result["working_loads"][0]["covered"]
    assert result["variation"]["told"]
    assert load_site(fitted).variation.pace_sd < 0.005


def test_the_templates_wander_comes_back_from_its_sample(tmp_path, capsys):
    site, scans, fitted = (tmp_path / name for name in ("site.toml", "scans.csv", "fitted.toml"))
    assert waveless("init", site) == waveless("sample", site, "--out", scans) == 0
    assert waveless("fit", scans, "--site", site, "--out", fitted) == 0
    true, found = load_site(site), load_site(fitted)
    assert true.variation.pace_sd == 0.05
    assert found.variation.pace_sd == pytest.approx(0.05, abs=0.01)
    assert 60 < found.variation.memory_minutes < 240
    assert f"The pace wanders by {found.variation.pace_sd:.1%}" in capsys.readouterr().out
    # Its packers cannot keep up with a load that reaches the second level.
    [level] = found.congestion
    assert level.model_dump() == pytest.approx(true.congestion[0].model_dump(), rel=0.04)


def test_tables_solved_from_a_fit_run_the_plant_within_1_percent(folder, small_site, small_tables):
    fitted, packers = load_site(folder / "fitted.toml"), small_site.packing.packers[-1]
    true, refitted = (
        run_trial(small_site, DaemonControl(site, tables), packers, days=10)
        for site, tables in (
            (small_site, small_tables),
            (fitted, solve(fitted, [packers], effort=0.3)),
        )
    )
    assert refitted.gridlocks == 0
    assert refitted.orders_per_hour == pytest.approx(true.orders_per_hour, rel=0.01)


def test_the_fitted_curve_is_the_plants(folder, small_site):
    fitted = load_site(folder / "fitted.toml")
    assert len(fitted.picking.curve) > 4
    for batch in (8, 15, 25):
        rate = BatchCurve(small_site).rate(batch, 40)
        assert BatchCurve(fitted).rate(batch, 40) == pytest.approx(rate, rel=0.04)


def test_fitted_delays_shorten_the_dwell_on_the_plant(folder, small_site):
    fitted = load_site(folder / "fitted.toml")
    delays = np.outer(list(zone_delays(fitted, 0).values()), [1, 1])
    without, delayed = (
        ClosedLoop(small_site, RuleControl(small_site, lambda *_: 500), delays=table).run(1440)
        for table in (None, delays)
    )
    assert delayed.incomplete_chutes.mean() < 0.7 * without.incomplete_chutes.mean()


def test_delays_are_a_table_in_which_names_stay_text(folder, capsys):
    site = folder / "named.toml"
    site.write_text((folder / "fitted.toml").read_text().replace("zone-1", "=cmd()"))
    assert waveless("delays", site) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    table = {row["zone"]: float(row["delay_minutes"]) for row in rows if row["level"] == "0"}
    delays = zone_delays(load_site(site), 0)
    assert (table["'=cmd()"], table["zone-6"]) == (round(delays["=cmd()"], 2), 0)


def test_bad_input_exits_2_and_leaves_files_whole(folder, small_site_file, capsys):
    scans, fitted = folder / "scans.csv", folder / "fitted.toml"
    before = scans.stat().st_size, fitted.read_text()
    fit = "fit", "--site", small_site_file, "--out"
    for arguments, cause in (
        ((*fit, scans, scans), "is an input"),
        ((*fit, fitted, folder / "picking.csv"), "no column 'order_id'"),
        ((*fit, fitted, folder / "absent.csv"), "cannot be read"),
        ((*fit, fitted, scans, "--time-zone", "Berlin"), "not a time zone"),
        (("delays", small_site_file), "no [[zones]]"),
    ):
        assert waveless(*arguments) == 2
        assert cause in capsys.readouterr().err
    assert (scans.stat().st_size, fitted.read_text()) == before


def test_overlapping_files_of_counts_fit_and_validate_as_one(folder, small_site_file, capsys):
    header, *rows = (folder / "counts.csv").read_text().splitlines(keepends=True)[:400]
    parts = {"whole.csv": rows, "late.csv": rows[150:], "early.csv": rows[:250]}
    for name, part in parts.items():
        (folder / name).write_text("".join([header, *part]))
    whole, *halves = (folder / name for name in parts)
    out, results = folder / "counted.toml", []
    for files in ([whole], halves):
        assert waveless("fit", *files, "--site", small_site_file, "--out", out, "--json") == 0
        results.append(json.loads(capsys.readouterr().out))
    assert results[0] == results[1]
    assert results[0]["levels"][0]["chute_dwell_minutes"]["mean"] == pytest.approx(16, rel=0.03)
    assert waveless("validate", out, *halves, "--out", folder / "page.html") == 0
    assert waveless("fit", whole, "--site", out, "--out", out, "--since", "2026-01-05T12:00") == 0
    printed = capsys.readouterr().out
    assert "orders, 2026-01-05T12:00+00:00 to" in " ".join(printed.split())
    assert "What this history cannot show:\n  Order sizes:" in printed


def test_since_leaves_the_earlier_orders_of_a_scan_log_out(folder, small_site_file, capsys):
    options = "--site", small_site_file, "--out", folder / "later.toml", "--json"
    since = "--since", "2026-01-07T13:00", "--time-zone", "Europe/Berlin"
    assert waveless("fit", folder / "scans.csv", *options, *since) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["start"] == "2026-01-07T12:00+00:00"
    assert result["left_out"][-1]["count"] == pytest.approx(5 * result["orders_used"], rel=0.2)


def test_files_that_do_not_belong_together_are_refused(folder, small_site_file, capsys):
    counts, other, out = folder / "counts.csv", folder / "other.csv", folder / "never.toml"
    pl.read_csv(counts).with_columns(pl.col("in_transit") + 1).write_csv(other)
    for arguments, cause in (
        ((folder / "scans.csv", counts), "scans.csv is not: it may be a scan log"),
        ((counts, FIXTURES / "release-0.1.0" / "state"), "state is a journal of the daemon"),
        ((counts, other), "one sorter only"),
        ((counts, "--since", "yesterday"), "--since should be a date"),
        ((counts, "--since", "2027-01-01"), "which is before --since"),
        ((folder / "scans.csv", "--since", "2027-01-01"), "--since leaves 0.0 running hours"),
        ((FIXTURES / "release-0.1.0" / "state",), "at least 4 hours"),
    ):
        assert waveless("fit", *arguments, "--site", small_site_file, "--out", out) == 2
        assert cause in capsys.readouterr().err
    assert not out.exists()

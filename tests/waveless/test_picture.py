import numpy as np
import pytest

from policies.tables import RateGrid, save_tables, tables_path
from sim_harness.picture import rate_over_splits
from tests.support.command_line import waveless
from tests.support.tables import ramp_tables


def picture(*arguments):
    return waveless("picture", *arguments)


def test_the_rate_is_averaged_over_the_ways_to_split_the_busy_chutes(small_site):
    axes = [np.array([0, 320])] * 3
    x, y, z = np.meshgrid(*axes, indexing="ij")
    grid = RateGrid.from_rates(small_site, axes, 1200 - 0.75 * x - 0.75 * y - 2.25 * z)
    expected = [[1050, 900], [900, 750], [0, 0]]
    assert rate_over_splits(grid, [0, 200], [100, 200, 321]) == pytest.approx(np.array(expected))


def test_draws_the_staffing_asked_for(small_site, tmp_path):
    save_tables(ramp_tables(small_site, gridlock_risk_upper=0.5), tmp_path)
    assert picture(tmp_path, "--out", tmp_path / "policy.html", "--packers", 14) == 0
    page = (tmp_path / "policy.html").read_text(encoding="utf-8")
    assert "14 packers" in page
    assert "10 packers" not in page
    assert "misses its risk budget" in page


def test_bad_requests_are_refused_and_lose_nothing(small_site, tmp_path, capsys):
    save_tables(ramp_tables(small_site), tmp_path)
    stored = tables_path(tmp_path).read_bytes()
    assert picture(tmp_path, "--out", tmp_path / "policy.html", "--packers", 3) == 2
    assert "--packers 3" in capsys.readouterr().err
    assert picture(tmp_path, "--out", tables_path(tmp_path)) == 2
    assert tables_path(tmp_path).read_bytes() == stored
    assert not (tmp_path / "policy.html").exists()

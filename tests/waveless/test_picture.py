from dataclasses import replace

import numpy as np
import pytest

from policies.line.steady import steady_counts
from policies.tables import RateGrid, Table, tables_path
from sim_harness.reports import table_picture as drawing
from tests.support.command_line import waveless
from tests.support.tables import line_tables, made_up_certificate, ramp_tables


def picture(*arguments):
    return waveless("picture", *arguments)


def steady_tables(site, flow, level=0, limit=1e9):
    """A slanted table for 10 packers, which releases `flow` until X + Y + Z is near `limit`."""
    axes = [(0, limit - 1, limit), (0, 1e9, 2e9), (0, 1e9, 2e9)]
    grid = RateGrid.from_rates(site, axes, np.pad(np.full((2, 2, 2), flow), (0, 1)))
    grid = replace(grid, weights=((1, 1, 1), (1, 0.5, 0), (1, 0, 0)))
    x, y, z = steady_counts(site, flow, level)
    certificate = made_up_certificate(
        site,
        10,
        orders_per_hour=flow,
        sorter_use=(y + z) / site.sorter.chutes,
        cycle_minutes=60 * (x + y + z) / flow,
    )
    return replace(line_tables(site), by_packers={10: Table(grid, certificate)})


def test_the_rate_is_drawn_at_one_split_of_the_busy_chutes(small_site):
    axes = [np.array([0, 320])] * 3
    x, y, z = np.meshgrid(*axes, indexing="ij")
    grid = RateGrid.from_rates(small_site, axes, 1200 - 0.75 * x - 0.75 * y - 2.25 * z)
    rates = drawing.rates_at_split(grid, [0, 200], [100, 200, 321], incomplete_share=0.75)
    assert rates == pytest.approx(np.array([[1087.5, 937.5], [975, 825], [0, 0]]))


def test_usual_running_is_recovered_at_every_congestion_level(reference_site):
    for level in range(len(reference_site.congestion)):
        tables = steady_tables(reference_site, 1500, level)
        x, y, z = steady_counts(reference_site, 1500, level)
        assert drawing.usual_running(tables, 10) == pytest.approx((x, y + z, y / (y + z)))


@pytest.mark.parametrize(("limit", "widest"), [(2.2, 2.2), (1e6, 2.5)])
def test_a_slanted_table_is_drawn_as_far_as_it_releases(small_site, monkeypatch, limit, widest):
    monkeypatch.setattr(drawing, "chart", lambda figure, *_, **__: figure)
    usual = steady_counts(small_site, 300, 0).in_transit
    rates, _ = drawing.surface(steady_tables(small_site, 300, limit=limit * usual), 10).data
    assert rates.x[-1] == pytest.approx(1.05 * widest * usual, rel=0.02)
    assert rates.z[0, 0] == 300


@pytest.mark.parametrize(("made_up", "model"), [(line_tables, "line"), (ramp_tables, "chain")])
def test_names_the_model_and_advises_on_chain_tables(small_site, tmp_path, capsys, made_up, model):
    made_up(small_site).save(tmp_path)
    assert picture(tmp_path, "--out", tmp_path / "policy.html") == 0
    assert f"Figures are from the {model}." in (tmp_path / "policy.html").read_text(
        encoding="utf-8"
    )
    assert ("Solve again" in capsys.readouterr().err) == (model == "chain")


def test_draws_the_staffing_asked_for(small_site, tmp_path):
    ramp_tables(small_site, gridlock_risk_upper=0.5).save(tmp_path)
    assert picture(tmp_path, "--out", tmp_path / "policy.html", "--packers", 14) == 0
    page = (tmp_path / "policy.html").read_text(encoding="utf-8")
    assert "14 packers" in page
    assert "10 packers" not in page
    assert "misses its risk budget" in page


def test_bad_requests_are_refused_and_lose_nothing(small_site, tmp_path, capsys):
    ramp_tables(small_site).save(tmp_path)
    stored = tables_path(tmp_path).read_bytes()
    assert picture(tmp_path, "--out", tmp_path / "policy.html", "--packers", 3) == 2
    assert "--packers 3" in capsys.readouterr().err
    assert picture(tmp_path, "--out", tables_path(tmp_path)) == 2
    assert tables_path(tmp_path).read_bytes() == stored
    assert not (tmp_path / "policy.html").exists()

import json

import pytest

from policies import load_site, load_tables
from policies.solver import solve
from policies.tables import tables_path
from tests.support.command_line import waveless
from tests.support.plants import changed
from tests.support.tables import ramp_tables
from waveless.output.solve_summary import print_summary


def test_init_writes_a_site_that_solves(tmp_path, capsys):
    site, out = tmp_path / "site.toml", tmp_path / "new" / "tables"
    assert waveless("init", site) == 0
    capsys.readouterr()
    assert waveless("solve", site, "--out", out, "--packers", 6, "--no-closures", "--json") == 0
    printed, tables = capsys.readouterr(), load_tables(out)
    (table,) = json.loads(printed.out)["tables"]
    assert table["orders_per_hour"] == tables.certificate(6).orders_per_hour
    assert table["orders_per_hour"] == pytest.approx(360, rel=0.005)
    assert table["meets_budget"]
    assert json.loads(printed.out)["model"] == table["model"] == "line"
    assert table["assumes"]["variation.pace_sd"] == 0.05
    assert table["wander_cost_orders_per_hour"] < 2
    assert "Solving" in printed.err
    tables.check_site(load_site(site))


def test_the_paper_s_method_is_not_offered_for_the_line(tmp_path, small_site_file, capsys):
    flags = "--method", "paper", "--model", "line"
    assert waveless("solve", small_site_file, "--out", tmp_path, *flags) == 2
    assert "solves the chain only" in capsys.readouterr().err


def test_init_never_replaces_a_file(tmp_path, capsys):
    (tmp_path / "site.toml").write_text("mine")
    assert waveless("init", tmp_path / "site.toml") == 2
    assert (tmp_path / "site.toml").read_text() == "mine"
    assert "already exists" in capsys.readouterr().err


def test_a_bad_site_file_exits_2_with_one_line(tmp_path, small_site_file, capsys):
    site = tmp_path / "site.toml"
    site.write_text(small_site_file.read_text().replace("chutes =", "shoots ="))
    assert waveless("solve", site, "--out", tmp_path) == 2
    printed = capsys.readouterr()
    assert printed.err.startswith(f"error: {site}: sorter.")
    assert not printed.out


def test_an_interrupted_solve_leaves_the_old_tables(tmp_path, small_site_file, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    tables_path(tmp_path).write_bytes(b"old")
    monkeypatch.setattr("policies.solver.program.Program.iterate", interrupt)
    assert waveless("solve", small_site_file, "--out", tmp_path) == 130
    assert tables_path(tmp_path).read_bytes() == b"old"


def test_the_summary_shows_the_figures_and_the_next_step(
    reference_site, reference_tables, tmp_path, capsys
):
    print_summary(reference_site, reference_tables, tmp_path)
    summary, certificate = capsys.readouterr().out, reference_tables.certificate(32)
    words = " ".join(summary.split())
    assert f"{certificate.orders_per_hour:,.1f} ±" in summary
    assert f"guard costs an hour {certificate.guard_cost_orders_per_hour:.1f} (" in words
    lead = certificate.orders_per_hour / certificate.candidates["constant"] - 1
    assert f"lead over constant rate {lead:+.2%}" in words
    assert "on the line model" in words
    assert "a pace that never wanders" in words
    assert f"waveless picture {tmp_path}" in summary


def test_the_summary_marks_a_missed_budget(small_site, tmp_path, capsys):
    print_summary(small_site, ramp_tables(small_site, gridlock_risk_upper=0.01), tmp_path)
    summary = capsys.readouterr().out
    assert "MISSED" in summary
    assert "The daemon will refuse" in summary


def test_the_summary_names_limits_outside_the_sorter(small_site, tmp_path, capsys):
    site = changed(small_site, picking={"pickers": 5}, control={"max_orders_per_hour": 840})
    print_summary(site, ramp_tables(site), tmp_path)
    summary = " ".join(capsys.readouterr().out.split())
    assert "control.max_orders_per_hour, which is 840" in summary
    assert "5 pickers can pick only about 229 orders" in summary


@pytest.mark.parametrize(("max_items", "named"), [(900, True), (9000, False)])
def test_the_summary_names_a_conveyor_limit_that_binds(
    small_site, tmp_path, capsys, max_items, named
):
    site = changed(small_site, conveyor={"max_items": max_items})
    print_summary(site, solve(site, [14], effort=0.05), tmp_path)
    assert ("conveyor.max_items" in capsys.readouterr().out) == named


def test_a_page_never_replaces_another_kind_of_file(small_site, tmp_path):
    ramp_tables(small_site).save(tmp_path)
    (tmp_path / "site.toml").write_text("mine")
    assert waveless("picture", tmp_path, "--out", tmp_path / "site.toml") == 2
    assert (tmp_path / "site.toml").read_text() == "mine"

"""`waveless stress` and `waveless sample`, as a user runs them."""

import csv
import json

import pytest

from tests.support.command_line import waveless
from tests.support.tables import ramp_tables


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_stress_stores_the_plants_figures(small_site, small_site_file, tmp_path, capsys):
    (tables := ramp_tables(small_site)).save(tmp_path)
    options = "--tables", tmp_path, "--days", 1, "--runs", 0, "--json"
    assert waveless("stress", small_site_file, *options) == 0
    stored = json.loads((tmp_path / "plant-figures.json").read_text())
    assert stored == json.loads(capsys.readouterr().out)
    assert (stored["model"], stored["tables"]) == ("plant", tables.id)
    assert [result["packers"] for result in stored["results"]] == [10, 14]


def test_stress_exits_1_on_tables_that_gridlock(small_site, small_site_file, tmp_path, capsys):
    ramp_tables(small_site).save(tmp_path)
    # The plant follows the zones, which here keep orders in their chutes far longer than the means.
    zone = 'name = "wide"\nshare = 1\nlocation_minutes = [10, 10]\nscale_minutes = [90, 90]'
    site_file = tmp_path / "site.toml"
    site_file.write_text(f"{small_site_file.read_text()}\n[[zones]]\n{zone}\n")
    assert waveless("stress", site_file, "--tables", tmp_path, "--days", 1, "--runs", 0) == 1
    assert "10 packers, undisturbed" in capsys.readouterr().out


def test_stress_refuses_another_sites_tables(small_site, reference_site_file, tmp_path, capsys):
    ramp_tables(small_site).save(tmp_path)
    assert waveless("stress", reference_site_file, "--tables", tmp_path) == 2
    assert "sorter.chutes" in capsys.readouterr().err


def test_a_sample_is_labelled_and_its_three_files_agree(small_site_file, tmp_path):
    paths = [tmp_path / name for name in ("scans.csv", "counts.csv", "picking.csv")]
    options = "--out", paths[0], "--counts", paths[1], "--picking", paths[2], "--days", 1
    assert waveless("sample", small_site_file, *options) == 0
    scans, counts, picking = map(rows, paths)
    assert ",".join(scans[0]) == "order_id,zone,released_at,chute_at,packed_at,packer_id"
    assert all(scan["order_id"].startswith("simulated-") for scan in scans)
    assert scans[-1]["chute_at"] == scans[-1]["packer_id"] == ""

    noon = counts[240]
    assert noon["time"] == "2026-01-05T12:00:00Z"
    assert noon["packers"] == "0"
    for column, total in (("released_at", "released_total"), ("packed_at", "packed_total")):
        orders = {scan["order_id"] for scan in scans if "" < scan[column] <= noon["time"]}
        assert len(orders) == int(noon[total])
    picked = sum(float(row["orders_per_hour"]) for row in picking[:240]) * 3 / 60
    assert picked == int(noon["released_total"])


def test_a_zones_name_stays_text(small_site_file, tmp_path):
    zone = """[[zones]]\nname = '=1+1,"ü"'\nshare = 1
        location_minutes = [20, 28]\nscale_minutes = [8, 9]\n"""
    (site := tmp_path / "site.toml").write_text(small_site_file.read_text() + zone, "utf-8")
    assert waveless("sample", site, "--out", tmp_path / "scans.csv", "--days", 1) == 0
    assert rows(tmp_path / "scans.csv")[0]["zone"] == '\'=1+1,"ü"'


def test_a_sample_never_replaces_a_file_unasked(tmp_path):
    (precious := tmp_path / "scans.csv").write_text("real scans")
    assert waveless("sample", "--out", precious) == 2
    assert precious.read_text() == "real scans"


@pytest.mark.parametrize("option", [("--speed", 0), ("--speed", "nan"), ("--minutes", -5)])
def test_the_plant_refuses_an_impossible_option(small_site_file, option, capsys):
    assert waveless("plant", small_site_file, *option) == 2
    assert option[0].lstrip("-") in capsys.readouterr().err

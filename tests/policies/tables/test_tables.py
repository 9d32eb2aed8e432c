import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies import InputError, WavelessError, load_tables
from policies.tables import RateGrid, tables_path
from policies.tables.look_ahead import LookAhead
from tests.support.paths import FIXTURES
from tests.support.plants import changed
from tests.support.tables import ramp_grid, ramp_tables


def flat(site, rate):
    return RateGrid.from_rates(site, [[0, 1e4]] * 3, np.full((2, 2, 2), rate))


def test_rates_are_interpolated_between_nodes(small_site):
    x, y, z = np.meshgrid([0, 100], [0, 50], [0, 10], indexing="ij")
    grid = RateGrid.from_rates(
        small_site, [[0, 100], [0, 50], [0, 10]], 1200 - 3 * x - 6 * y - 30 * z
    )
    assert grid.rate(50, 10, 5) == pytest.approx(1200 - 150 - 60 - 150)
    assert replace(grid, nearest=True).rate(60, 10, 4) == pytest.approx(900)


@given(st.tuples(*[st.floats(-10, 1200) | st.sampled_from([math.nan, math.inf])] * 3))
def test_one_state_and_an_array_of_states_agree(small_site, counts):
    grid = ramp_grid(small_site, 10)
    assert grid.rates(*([count] for count in counts))[0] == pytest.approx(grid.rate(*counts))
    assert 0 <= grid.rate(*counts) <= 1200


def test_the_rate_is_zero_wherever_the_table_cannot_vouch_for_another(reference_site):
    grid = flat(reference_site, 1500)
    assert grid.rate(0, 1000, 760) == grid.rate(3799, 0, 0) == 1500
    assert grid.rate(0, 1000, 761) == grid.rate(3800, 0, 0) == grid.rate(-1, 0, 0) == 0


def test_counts_broadcast_against_each_other(small_site):
    tables = ramp_tables(small_site)
    rates = tables.rate(10, np.array([[100], [200]], np.uint8), [150, 160, 170], 30)
    assert rates.shape == (2, 3)
    assert rates[1, 2] == pytest.approx(tables.rate(10, 200, 170, 30))


def test_every_staffing_gets_a_rate(small_site):
    tables = ramp_tables(small_site)
    assert tables.rate(0, 0, 0, 0) == 0
    assert tables.rate(5, 90, 80, 15) == pytest.approx(tables.rate(10, 180, 160, 30) / 2)
    assert tables.rate(99, 180, 160, 30) == tables.rate(14, 180, 160, 30)
    with pytest.raises(InputError, match="0 or more"):
        tables.rate(-1, 0, 0, 0)
    with pytest.raises(InputError, match="--packers 5"):
        tables.certificate(5)


def test_a_coming_change_fades_in_and_a_drop_overrules_a_rise(small_site):
    grids = {
        (a, b): (flat(small_site, 300 if b < a else 1200),)
        for a in (6, 10, 14)
        for b in (6, 10, 14)
        if a != b
    }
    tables = replace(
        ramp_tables(small_site), look_ahead=LookAhead((6, 10, 14), (20.0,), 60.0, grids)
    )
    steady = tables.rate(10, 0, 0, 0)

    def ahead(*changes):
        return tables.rate_ahead(10, 0, 0, 0, changes)

    assert ahead() == ahead((60, 6)) == steady
    assert ahead((5, 6)) == 300
    assert ahead((40, 6)) == ahead((5, 8)) == pytest.approx((300 + steady) / 2)
    assert ahead((5, 14)) == 1200
    assert ahead((5, 14), (15, 6)) == 300


def test_tables_come_back_as_they_were_saved(small_site, tmp_path):
    ahead = LookAhead((10, 14), (5.0,), 9.0, {(10, 14): (flat(small_site, 900),)})
    tables = replace(ramp_tables(small_site), look_ahead=ahead)
    tables.save(tmp_path)
    assert load_tables(tmp_path) == tables
    assert load_tables(str(tmp_path)).id == tables.id != ramp_tables(small_site).id


def test_a_version_1_file_opens():
    tables = load_tables(FIXTURES / "tables-v1")
    assert tables.rate(10, 250, 0, 0) == pytest.approx(900)
    assert tables.rate_ahead(10, 250, 0, 0, [(5, 14)]) == pytest.approx(1200)
    assert tables.certificate(10).orders_per_hour == pytest.approx(600)


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_any_damage_is_noticed(small_site, tmp_path_factory, place, cut):
    directory = tmp_path_factory.mktemp("damaged")
    ramp_tables(small_site).save(directory)
    content = bytearray(tables_path(directory).read_bytes())
    at = int(place * len(content))
    content[at] ^= 4
    tables_path(directory).write_bytes(content[:at] if cut else content)
    with pytest.raises(InputError, match=r"damaged|not a tables file|format version"):
        load_tables(directory)


def test_a_failed_write_leaves_the_old_tables_whole(small_site, tmp_path, monkeypatch):
    old = ramp_tables(small_site)
    old.save(tmp_path)

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(WavelessError, match="No space left"):
        replace(old, method="paper").save(tmp_path)
    assert load_tables(tmp_path) == old
    assert list(tmp_path.iterdir()) == [tables_path(tmp_path)]


def test_other_site_values_are_named(small_site):
    tables = ramp_tables(small_site)
    tables.check_site(changed(small_site, picking={"pickers": 50, "seconds_per_item": 20}))
    with pytest.raises(InputError, match=r"sorter\.chutes is 300 but was 320\. Run"):
        tables.check_site(changed(small_site, sorter={"chutes": 300}))


@pytest.mark.parametrize(
    "missed",
    [
        {"gridlock_risk_upper": 2e-6},
        {"gridlock_risk_upper": 5e-4, "risk_budget": 1e-3},
        {"disruption_budget": 1e-3, "disruption_risk_upper": {"zone-shutdown": 0.1}},
    ],
)
def test_tables_past_the_sites_budget_may_not_command(small_site, missed):
    ramp_tables(small_site).check_commandable()
    with pytest.raises(InputError, match="must not command"):
        ramp_tables(small_site, **missed).check_commandable()


def test_the_library_loads_without_the_solvers_dependencies():
    script = "import sys, policies; print({'numba', 'scipy', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

"""Orders with lines, totes and missing items come back from a log, in the line and in the plant."""

import re
import tomllib

import numpy as np
import polars as pl
import pytest

from policies.history.fitting.site_file import BaseFile
from policies.history.fitting.whole_fit import fit_site
from policies.history.logs.scan_log import read_scan_log
from policies.line.item_delays import zone_delays
from policies.line.levels import Levels
from policies.line.shapes import order_shapes
from policies.site.scans import Scans
from sim_harness.plant import Conditions, Plant
from tests.support.plants import order_times
from tests.support.real_orders import one_line, order_minutes, real_scans, with_holds
from tests.support.scan_logs import BASE, START, TIMES

WITH_IDS = Scans(columns={"item_id": "piece"})


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real-orders")

    def fit(rows, base=BASE):
        rows.write_csv(folder / "scans.csv")
        (folder / "site.toml").write_text(base)
        return fit_site([folder / "scans.csv"], BaseFile.read(folder / "site.toml"), WITH_IDS)

    return fit


@pytest.fixture(scope="module")
def scans():
    return real_scans(hours=26, same_zone=0.3, same_tote=0.3)


@pytest.fixture(scope="module")
def clean(fit, scans):
    return fit(scans)


def mean_and_spread(minutes):
    return minutes.mean(), minutes.std()


def on_the_line(site):
    dwell = order_shapes(site).between
    times = np.linspace(0, 1.5 * dwell.longest, 4000)
    tail = dwell.tail(Levels(site).exact(0, 0), times)
    return tail[0], np.sqrt(max(2 * np.trapezoid(tail, times) - tail[0] ** 2, 0))


def on_the_plant(site, delays=None, days=4):
    plant = Plant(site, delays=delays, record_scans=True)
    plant.advance(days * 1440, 60, Conditions(30, 40))
    _, opened, completed, _ = order_times(plant)
    return mean_and_spread(completed - opened)


def left_out_warning(fit):
    [warning] = [warning for warning in fit.warnings if "leaves out" in warning]
    return warning


@pytest.mark.parametrize(
    "travel",
    [
        {},
        {"same_zone": 0.7},
        {"same_tote": 0.5},
        {"a_tote_a_zone": True},
        {"same_tote": 0.3, "unloading_seconds": 60},
    ],
    ids=str,
)
def test_line_and_plant_have_the_logs_dwell_however_lines_travel(fit, travel):
    scans = real_scans(hours=12, **travel)
    site, logged = fit(scans).site, mean_and_spread(order_minutes(scans)[1])
    assert on_the_line(site) == pytest.approx(logged, rel=0.03)
    assert on_the_plant(site) == pytest.approx(logged, rel=0.04)
    assert site.orders.held_share == 0


def test_the_plant_gains_from_item_delays_what_the_logged_orders_would(clean, scans):
    delays = zone_delays(clean.site, 0)
    later = pl.col("chute_at") + 60 * pl.col("zone").replace_strict(delays)
    logged = mean_and_spread(order_minutes(scans.with_columns(later))[1])
    assert logged[0] < 0.8 * order_minutes(scans)[1].mean()
    by_zone = [[minutes] for minutes in delays.values()]
    assert on_the_plant(clean.site, by_zone) == pytest.approx(logged, rel=0.04)


def test_a_long_tail_of_sizes_is_written_briefly_and_keeps_its_mean(clean, scans):
    sizes = scans.group_by("order_id").len()["len"]
    assert sizes.n_unique() > 50
    assert len(clean.site.orders.size_shares) <= 20
    assert clean.site.mean_items == pytest.approx(clean.measures.mean_items, rel=0.001)
    assert clean.site.mean_items == pytest.approx(sizes.mean(), rel=0.01)
    assert not any("zones predict" in warning for warning in clean.warnings)


@pytest.mark.parametrize(("minutes", "found"), [(240, False), (480, True)])
def test_held_orders_count_in_the_dwell(fit, scans, clean, minutes, found):
    result = fit(with_holds(scans, 0.01, minutes, found=found))
    orders, [level] = result.site.orders, result.site.congestion
    assert (orders.held_share, orders.held_minutes) == pytest.approx((0.01, minutes), rel=0.03)
    with_them = clean.site.congestion[0].chute_dwell_minutes + 0.01 * minutes
    assert level.chute_dwell_minutes == pytest.approx(with_them, rel=0.01)
    logged = order_minutes(with_holds(scans, 0.01, minutes, found=True))[1]
    assert on_the_line(result.site) == pytest.approx(mean_and_spread(logged), rel=0.02)
    assert on_the_plant(result.site, days=12) == pytest.approx(mean_and_spread(logged), rel=0.05)
    # They neither slow their zones nor hide among the orders that are left out.
    for zone, before in zip(result.site.zones, clean.site.zones, strict=True):
        assert zone.scale_minutes == pytest.approx(before.scale_minutes, rel=0.02)
    assert {entry.reason for entry in result.measures.left_out} == {"log_start", "log_end"}


@pytest.mark.parametrize("cut", ["packed_at", "snapshot"])
def test_holds_that_outlast_the_log_do_not_shrink_their_share(fit, scans, cut):
    held, last = with_holds(scans, 0.02, 480, found=True), START + 24 * 3600
    if cut == "snapshot":
        part = held.filter(pl.col("released_at") <= last)
        part = part.with_columns(pl.when(pl.col(name) <= last).then(name) for name in TIMES)
    else:
        part = held.filter(pl.col(cut) <= last)
    result = fit(part)
    assert result.site.orders.held_share == pytest.approx(0.02, rel=0.03)
    assert not any("leaves out" in warning for warning in result.warnings)


def test_a_held_order_is_in_the_counts_but_its_item_is_off_the_conveyors(tmp_path, scans):
    logs = []
    for rows in (scans, with_holds(scans, 0.01, 240, found=False)):
        rows.write_csv(tmp_path / "scans.csv")
        logs.append(read_scan_log([tmp_path / "scans.csv"], WITH_IDS))
    times = START + 3600 * np.arange(8.0, 28)
    plain, held = (log.counts(times)[1].mean() for log in logs)
    assert held - plain == pytest.approx(10 * 0.01 * 240, abs=1)
    plain, held = (log.items_under_way(times).mean() for log in logs)
    assert held == pytest.approx(plain, abs=2)


def test_an_order_packed_far_out_of_turn_is_held_though_its_missing_item_is_not_listed(fit, scans):
    orders = fit(with_holds(scans, 0.01, 240, found=False).drop_nulls("chute_at")).site.orders
    assert (orders.held_share, orders.held_minutes) == pytest.approx((0.01, 240), rel=0.04)


def test_single_items_that_are_all_packed_hours_later_are_no_holds(fit, scans, clean):
    singles = scans.gather_every(10).with_columns(
        pl.col("packed_at") + 4 * 3600,
        order_id="single-" + pl.col("piece").cast(pl.String),
        packer_id=None,
    )
    site = fit(pl.concat([scans, singles], how="vertical_relaxed")).site
    assert site.orders.held_share == 0
    assert site.mean_items == pytest.approx(clean.site.mean_items, rel=0.002)


def test_a_break_of_the_packers_alone_holds_no_order(fit, scans, clean):
    into_break = (pl.col("packed_at") - START) % (6 * 3600) - 3 * 3600
    put_off = into_break.is_between(0, 7200) * (3600 - into_break / 2)
    with_breaks = fit(scans.with_columns(pl.col("packed_at") + put_off))
    assert with_breaks.measures.holds.orders == clean.measures.holds.orders < 5


def test_a_rare_far_zone_is_no_hold(fit, scans):
    far = pl.col("piece") % 200 == 0
    rows = scans.with_columns(
        zone=pl.when(far).then(pl.lit("annex")).otherwise("zone"),
        chute_at=pl.col("chute_at") + 5400 * far,
        packed_at=pl.col("packed_at") + 5400 * far.any().over("order_id"),
    )
    site = fit(rows).site
    assert site.orders.held_share == 0
    assert zone_delays(site, 0)["z0"] == pytest.approx(94, abs=2)


def test_orders_of_one_line_have_no_dwell(fit):
    scans = real_scans(one_line, hours=12)
    site = fit(scans).site
    assert (site.orders.tote_shares, site.congestion[0].chute_dwell_minutes) == ({1: 1}, 0.01)
    assert site.mean_items == pytest.approx(3, rel=0.02)
    assert on_the_plant(site, days=1) == (0, 0)
    assert on_the_line(site) == pytest.approx((0.01, 0), abs=0.001)
    held = fit(with_holds(scans, 0.01, 120, found=True)).site
    assert held.congestion[0].chute_dwell_minutes == pytest.approx(1.2, rel=0.03)


def test_what_is_left_out_is_warned_of_with_its_effect(fit, scans, clean):
    slips = pl.col("order_id").str.ends_with("00")
    warning = left_out_warning(fit(scans.with_columns(pl.col("released_at") - 36_000 * slips)))
    assert "implausibly slow" in warning
    within, without = re.search(r"the chute would be (\S+) and not (\S+) \(\+", warning).groups()
    assert float(within) - float(without) == pytest.approx(0.01 * 600, abs=0.2)

    short = with_holds(scans, 0.002, 60, found=False)
    never = pl.col("chute_at").is_null().any().over("order_id")
    abandoned = fit(short.with_columns(pl.when(~never).then("packed_at")))
    assert "never packed" in left_out_warning(abandoned)
    assert not any("leaves out" in warning for warning in clean.warnings)


def test_keys_that_a_new_log_does_not_show_are_removed(fit, scans):
    before = fit(with_holds(scans, 0.01, 240, found=True)).text
    assert len(tomllib.loads(before)["orders"]) == 6
    alone = real_scans(lambda random: np.ones(3, int), hours=6)
    assert tomllib.loads(fit(alone, before).text)["orders"] == {"size_shares": {"3": 1}}

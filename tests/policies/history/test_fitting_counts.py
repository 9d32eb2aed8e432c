"""Fits to the plant's counts, each from a site file whose times and rates are made up."""

import numpy as np
import polars as pl
import pytest

from controller.journal.as_history import history_if_journal
from policies.errors import InputError
from policies.history.fitting.counts.whole_fit import fit_to_counts
from policies.history.fitting.site_file import BaseFile
from policies.history.logs.since import read_since
from policies.history.logs.sources import read_history
from policies.history.validation.validation import validate
from policies.line.item_delays import zone_delays
from policies.line.transit import transit_model
from policies.site.batch_curve import BatchCurve
from sim_harness.live.scenario import Event
from sim_harness.studies.closed_loop import RuleControl
from tests.support import count_histories as made
from tests.support.lines import wandering
from tests.support.random_sites import random_site
from tests.support.stage_times import with_times

EARLIER_FIT = """\
# fit: The congestion levels, the zones and the values marked as fitted come from a scan log.
name = "north"
sorter = { chutes = 596 }
control = { period_minutes = 5, max_orders_per_hour = 1600, gridlock_risk = 1e-6 }
orders = { size_shares = { 2 = 0.5, 4 = 0.5 } }
congestion = [
    { from_items = 0, time_to_chute_minutes = 10, chute_dwell_minutes = 10 },
    { from_items = 300, time_to_chute_minutes = 20, chute_dwell_minutes = 20 },
    { from_items = 5000, time_to_chute_minutes = 40, chute_dwell_minutes = 30 },
]

[packing]
minutes_per_order = 0.5  # fitted: 95% interval 0.49 to 0.51
cycle_cv = 0.4
packers = [10, 14]

[picking]
pickers = 40
seconds_per_item = 24
curve = [{ pickers = 40, batch_size = 200, orders_per_hour = 1680 }]

[[zones]]
name = "near"
area = "ground"
share = 0.6
location_minutes = [10, 18, 40]
scale_minutes = [2, 5, 6]

[[zones]]
name = "far"
share = 0.4
location_minutes = [20, 40, 70]
scale_minutes = [3, 6, 8]
"""


@pytest.fixture
def fit(tmp_path):
    def run(rows, text, since=None, **options):
        (tmp_path / "site.toml").write_text(text, encoding="utf-8")
        base = BaseFile.read(tmp_path / "site.toml")
        if isinstance(path := rows, pl.DataFrame):
            rows.write_csv(path := tmp_path / "counts.csv")
        history = read_history([path], base.site, since, history_if_journal)
        return fit_to_counts(history, base, base.site.scans, **options)

    return run


@pytest.fixture(scope="module")
def steady_day(small_site):
    return made.recorded(small_site, made.steady(small_site), days=1, events=made.BREAKS)


def at_rate(site, orders_per_hour):
    return RuleControl(site, lambda *_: orders_per_hour)


def assert_means_are_right(true, fitted, rows):
    overall, by_level = made.mean_errors(true, fitted, rows)
    assert np.abs([*overall, *by_level]).max() < 0.05
    cycle = true.packing.minutes_per_order
    assert fitted.packing.minutes_per_order == pytest.approx(cycle, rel=0.05)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_three_untidy_days_of_a_wandering_line_give_its_levels(fit, tmp_path):
    site, events = wandering(random_site(6), 0.05), (*made.BREAKS, *made.NIGHTS, made.CANCELLED)
    rows = made.recorded(site, made.swept(site), days=3, events=events, seconds=60)
    result = fit(made.damaged(rows), made.starter_text(site))
    assert_means_are_right(site, result.site, rows)
    _, edge = np.array(result.site.level_starts) / result.site.mean_items
    assert edge == pytest.approx(site.level_starts[1] / site.mean_items, rel=0.05)
    assert result.site.variation.pace_sd == pytest.approx(0.05, abs=0.02)
    assert result.measures.changes == ()
    for batch in np.quantile(rows["batch_size"].filter(rows["batch_size"] > 0), (0.25, 0.75)):
        found, right = (
            BatchCurve(s).rate(batch, site.picking.pickers) for s in (result.site, site)
        )
        assert found == pytest.approx(right, rel=0.05)
    made.recorded(site, made.swept(site), days=2, seed=1).write_csv(tmp_path / "other.csv")
    other_days = read_history([tmp_path / "other.csv"], result.site)
    assert validate(result.site, other_days).verdict.outcome == "pass"


def test_slow_spells_at_a_steady_rate_are_not_taken_for_congestion(fit, small_site):
    site = wandering(small_site, 0.1)
    rows = made.recorded(site, at_rate(site, 450), days=2)
    result = fit(rows, made.starter_text(site))
    assert len(result.site.congestion) == 1
    assert_means_are_right(site, result.site, rows)
    assert result.site.variation.pace_sd == pytest.approx(0.1, abs=0.03)


def test_waves_and_misread_counts_hide_neither_the_means_nor_the_wander(fit, small_site):
    site = wandering(small_site, 0.05)
    rows = made.recorded(site, made.Waves(site), days=2)
    errors = pl.Series(np.random.default_rng(0).integers(-4, 5, len(rows)))
    result = fit(
        rows.with_columns((pl.col("in_transit") + errors).clip(0)), made.starter_text(site)
    )
    assert_means_are_right(site, result.site, rows)
    assert result.site.variation.pace_sd == pytest.approx(0.05, abs=0.02)


def test_a_shadow_journal_of_a_far_quicker_line_gives_its_times_but_no_curve(fit, tmp_path):
    site = made.slowed(random_site(9), 0.2)
    starter = made.starter_text(site)
    (tmp_path / "starter.toml").write_text(starter, encoding="utf-8")
    rows = made.recorded(site, made.steady(site), days=0.5, events=made.BREAKS, seconds=300)
    daemons = BaseFile.read(tmp_path / "starter.toml").site
    made.write_journal(rows, daemons, tmp_path / "state" / "shadow-journal")
    result = fit(tmp_path / "state", starter)
    assert_means_are_right(site, result.site, rows)
    assert result.site.picking.curve == ()
    assert "the batch-size curve" in result.not_shown
    assert warned(result, "control.max_orders_per_hour is 1,600")
    assert warned(result, "A batch would release far more")


@pytest.mark.parametrize(
    ("tables", "doubted", "kept"), [("a", 1, 39), ("a", 20, 40), ("none", 20, 20)]
)
def test_readings_that_the_daemon_doubted_are_left_out_unless_many_were(
    small_site, steady_day, tmp_path, tables, doubted, kept
):
    made.write_journal(steady_day.head(40), small_site, tmp_path / "journal")
    [file] = (tmp_path / "journal").iterdir()
    alarm = '"alarms":{"counts_implausible":""}'
    text = file.read_text().replace('"tables":""', f'"tables":"{tables}"')
    file.write_text(text.replace('"alarms":{}', alarm, doubted))
    assert len(history_if_journal(file, small_site).readings) == kept


def test_a_state_directory_gives_both_journals_and_only_the_live_batches(
    small_site, steady_day, tmp_path
):
    rows = steady_day.head(20).with_columns(batch_size=pl.int_range(20) * 6)
    made.write_journal(rows.head(10), small_site, tmp_path / "shadow-journal")
    made.write_journal(rows.tail(10), small_site, tmp_path / "journal", live=True, lag_seconds=60)
    batches = [reading.batch_size for reading in history_if_journal(tmp_path, small_site).readings]
    # For the first third of each period, the batch before was still in force.
    assert batches == [None] * 11 + [pytest.approx(6 * row - 2) for row in range(11, 19)] + [None]


@pytest.mark.parametrize("unrecorded", [[], ["backlog"]])
def test_periods_short_of_orders_stay_out_of_the_curve(fit, small_site, unrecorded):
    drops = tuple(Event(at_minutes=minute, drop=900) for minute in range(0, 1440, 180))
    rows = made.recorded(small_site, at_rate(small_site, 500), days=1, events=drops)
    fitted, batch = (
        fit(rows.drop(unrecorded), made.starter_text(small_site)).site,
        rows[5, "batch_size"],
    )
    assert len(fitted.picking.curve) == 1
    right = BatchCurve(small_site).rate(batch, 40)
    assert BatchCurve(fitted).rate(batch, 40) == pytest.approx(right, rel=0.04)


def test_a_refit_keeps_what_the_earlier_fit_knew(fit, small_site, steady_day):
    result = fit(steady_day.drop("packers"), EARLIER_FIT, extrapolate=True)
    site, transit = result.site, transit_model(result.site)
    means = [(g.time_to_chute_minutes, g.chute_dwell_minutes) for g in site.congestion]
    assert site.level_starts == [0, 300, 5000]
    # The line is quicker than it was, which is no reason to think so of heavier loads.
    assert np.array(means) == pytest.approx(np.array([(9, 8), (18, 16), (40, 30)]), rel=0.03)
    for level, both in enumerate(means):
        assert transit.order_means(level) == pytest.approx(both, rel=0.01)
    assert [(zone.name, zone.area) for zone in site.zones] == [("near", "ground"), ("far", None)]
    assert zone_delays(site, 1)["near"] == pytest.approx(22.6 * 16 / 20, rel=0.1)
    assert (site.packing.minutes_per_order, site.packing.cycle_cv) == (0.5, 0.4)
    assert site.picking.curve[-1].batch_size == 200
    assert site.conveyor.max_items is None


def test_a_refit_does_not_limit_the_load_below_what_the_earlier_fit_saw(fit, steady_day):
    limited = fit(steady_day, EARLIER_FIT + "[conveyor]\nmax_items = 4000\n")
    assert limited.measures.heaviest_load_items < 1500
    assert limited.site.conveyor.max_items == 4000


@pytest.mark.parametrize(("minutes", "share"), [(100, 0.01), (900, 8 / 900)])
def test_a_refit_keeps_the_holds_that_the_dwell_has_room_for(fit, steady_day, minutes, share):
    holds = f"0.5 }}, tote_shares = {{ 2 = 1 }}, held_share = 0.01, held_minutes = {minutes} }}"
    site = fit(steady_day, EARLIER_FIT.replace("0.5 } }", holds)).site
    assert site.orders.held_share == pytest.approx(share, rel=0.03)
    travel = transit_model(site).order_means(1)[1]
    assert travel + site.orders.dwell_from_holds == pytest.approx(16, rel=0.03)


def test_what_is_not_shown_is_taken_on_the_cautious_side(fit, small_site):
    rows = made.recorded(small_site, at_rate(small_site, 120), days=0.25, packers=2)
    bare = EARLIER_FIT[EARLIER_FIT.index("name") : EARLIER_FIT.index("orders = ")] + (
        "packing = { packers = 14 }\npicking = { pickers = 40, seconds_per_item = 24 }\n"
    )
    result = fit(rows.drop("packers"), bare)
    assert result.site.packing.minutes_per_order > small_site.packing.minutes_per_order
    assert warned(result, "The packers are not recorded")
    assert result.site.variation.pace_sd >= 0.05
    assert result.site.variation.pace_margin > 0
    assert result.site.orders.size_shares == {2: 1}
    assert result.site.conveyor.max_items == result.measures.heaviest_load_items


def test_a_wait_to_be_noticed_is_no_part_of_the_cycle_if_a_queue_shows_that(fit, small_site):
    control = RuleControl(small_site, lambda packers, x, y, z: 500 if z < 60 else 0)
    few = tuple(Event(at_minutes=at, for_minutes=240, packers=6) for at in (200, 900))
    rows = made.recorded(small_site, control, days=1, events=few)
    waiting = pl.col("complete_chutes") + 4
    cycle = fit(rows.with_columns(waiting), made.starter_text(small_site)).measures.packing
    assert cycle.basis == "busy packers"
    assert cycle.minutes_per_order.mean == pytest.approx(0.9, rel=0.05)


def test_a_drift_is_found_and_since_fits_the_line_after_it(fit, small_site):
    site, drift = wandering(small_site, 0.05), Event(at_minutes=1.5 * made.DAY, dwell=1.25)
    rows = made.recorded(site, made.steady(site), days=2.5, events=(drift,))
    blended = fit(rows, made.starter_text(site))
    [change] = blended.measures.changes
    assert (change.stage, change.factor) == ("dwell", pytest.approx(1.25, abs=0.1))
    assert change.time == pytest.approx(made.START + 60 * drift.at_minutes, abs=3 * 3600)
    since = read_since(blended.warnings[0].split("--since ")[1].rstrip("."), site.scans)
    after = fit(rows, made.starter_text(site), since)
    assert_means_are_right(with_times(site, dwell=1.25), after.site, rows)


@pytest.mark.parametrize(("events", "dwell"), [((), 0.01), ((made.HELD,), 2.41)])
def test_a_dwell_of_next_to_nothing_is_fitted_with_or_without_held_orders(
    fit, small_site, events, dwell
):
    site = with_times(small_site, dwell=0.01 / 16)
    rows = made.recorded(site, at_rate(site, 700), days=2, events=events)
    fitted = fit(rows, made.starter_text(site)).site
    [level] = fitted.congestion
    assert level.time_to_chute_minutes == pytest.approx(18, rel=0.02)
    assert level.chute_dwell_minutes == pytest.approx(dwell, rel=0.15, abs=0.01)
    assert fitted.variation.pace_sd <= 0.05


def test_false_readings_do_not_move_the_means(fit, small_site, steady_day):
    row, x, y = pl.int_range(pl.len()), pl.col("in_transit"), pl.col("incomplete_chutes")
    rows = steady_day.with_columns(
        pl.when(row == 100).then(9999).otherwise(x).alias("in_transit"),
        pl.when(row.is_between(300, 305)).then(0).otherwise(y).alias("incomplete_chutes"),
    )
    result = fit(rows, made.starter_text(small_site))
    assert_means_are_right(small_site, result.site, steady_day)
    assert result.site.variation.pace_sd <= 0.05
    assert any("orders moved backwards" in note for note in result.notes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.head(1), "no two successive readings show orders released"),
        (lambda rows: rows.head(3), "only 0.0 running hours .* at least 4 hours and 400 orders"),
        (lambda rows: rows.head(70), "only 3.. running hours"),
        (lambda rows: rows.gather_every(20), "about 60 minutes apart"),
        (
            lambda rows: rows.drop("released_total", "packed_total").with_columns(
                orders_per_hour=9
            ),
            "no reading has released_total or packed_total",
        ),
        (
            lambda rows: rows.with_columns(pl.col("released_total") // 100 * 100),
            "released_total stands still in",
        ),
        (
            lambda rows: rows.with_columns(pl.col("released_total") * 5 // 4),
            "for every 100 orders in released_total, .* account for 80",
        ),
        (
            lambda rows: rows.drop("packed_total").with_columns(in_transit=0),
            "in_transit is nearly always 0",
        ),
        (
            lambda rows: rows.with_columns(batch_size=-1),
            "line 2, column batch_size: -1 is negative",
        ),
    ],
)
def test_an_unusable_history_is_named_with_its_fault(fit, small_site, steady_day, spoil, message):
    with pytest.raises(InputError, match=rf"counts\.csv: .*{message}"):
        fit(spoil(steady_day), made.starter_text(small_site))

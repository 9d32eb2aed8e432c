"""The fit recovers a known line from its log, whatever state the log is in."""

import tomllib

import numpy as np
import polars as pl
import pytest

from policies.errors import InputError
from policies.history.fitting.congestion import TimedOrders, find_levels
from policies.history.fitting.pick_rates import fit_batch_curve
from policies.history.fitting.site_file import BaseFile
from policies.history.fitting.spells import Spells, Stays
from policies.history.fitting.whole_fit import fit_site
from policies.history.logs.scan_log import read_scan_log
from policies.history.logs.sources import read_scans
from policies.site.scans import Scans
from tests.support.scan_logs import (
    BASE,
    MEAN_ITEMS,
    ONE_LEVEL,
    PACKING_MINUTES,
    SIZES,
    START,
    TIMES,
    TWO_LEVELS,
    ZONES,
    made_up_scans,
    true_means,
    with_break,
)

WITH_CYCLE = BASE.replace("[packing]", "[packing]\nminutes_per_order = 1.5")


@pytest.fixture(scope="module")
def scans():
    return made_up_scans()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fitting")


@pytest.fixture(scope="module")
def fit(folder):
    def fit(rows, base=BASE, **settings):
        rows.write_csv(folder / "scans.csv")
        (folder / "site.toml").write_bytes(base.encode() if isinstance(base, str) else base)
        return fit_site(
            [folder / "scans.csv"], BaseFile.read(folder / "site.toml"), Scans(**settings)
        )

    return fit


@pytest.fixture(scope="module")
def clean(fit, scans):
    return fit(scans)


@pytest.fixture(scope="module")
def few(scans):
    return scans.filter(pl.col("released_at") < START + 4 * 3600)


def left_out(fit):
    return {entry.reason: entry.count for entry in fit.measures.left_out}


def means(fit):
    return [
        minutes
        for level in fit.site.congestion
        for minutes in (level.time_to_chute_minutes, level.chute_dwell_minutes)
    ]


def assert_recovered(fit):
    assert means(fit) == pytest.approx(
        [*true_means(TWO_LEVELS[0]), *true_means(TWO_LEVELS[1])], 0.03
    )
    assert fit.site.congestion[1].from_items == pytest.approx(TWO_LEVELS[1][0], rel=0.02)
    assert fit.site.orders.size_shares == pytest.approx(SIZES, abs=0.015)
    assert fit.site.packing.minutes_per_order == pytest.approx(PACKING_MINUTES, rel=0.02)


def test_a_clean_log_gives_the_line_back(clean):
    assert_recovered(clean)
    assert clean.site.packing.cycle_cv == pytest.approx(0.5, abs=0.02)
    assert (clean.warnings, clean.notes, clean.measures.breaks) == ((), (), 0)
    for zone in clean.site.zones:
        locations = [location + ZONES[zone.name] for _, location, _ in TWO_LEVELS]
        assert zone.location_minutes == pytest.approx(locations, rel=0.02)
        assert zone.scale_minutes == pytest.approx([scale for *_, scale in TWO_LEVELS], rel=0.05)
    assert [abs(check.error) < 0.04 for check in clean.measures.dwell_checks] == [True, True]


def test_a_line_with_one_level_gets_one(fit):
    assert means(fit(made_up_scans(ONE_LEVEL, hours=12))) == pytest.approx(
        true_means(ONE_LEVEL[0]), rel=0.03
    )


def test_breaks_are_taken_off_the_clock(fit, scans, clean):
    broken = fit(with_break(with_break(scans, 15, 600), 6, 10))
    assert (broken.measures.breaks, left_out(broken).keys()) == (2, left_out(clean).keys())
    assert broken.measures.break_minutes == pytest.approx(610, abs=0.5)
    assert means(broken) == pytest.approx(means(clean), rel=0.002)


def test_orders_caught_in_a_backlog_are_left_out(folder, few):
    into_break = pl.col("chute_at") - START - 2 * 3600
    wait = into_break.is_between(0, 1800) * (1800 - 0.9 * into_break)
    rows = few.with_columns(pl.col("chute_at") + wait, pl.col("packed_at") + 1800, wait=wait)
    rows.write_csv(folder / "backlog.csv")
    log = read_scan_log([folder / "backlog.csv"], Scans())
    waited = rows.select(pl.max("wait").over("order_id") > 0).to_series().to_numpy()
    assert log.used.sum() > 500
    assert waited[log.scanned.orders.line[log.used] - 2].sum() <= 1


def test_a_line_that_runs_empty_overnight_loses_no_transit_time(fit, few):
    next_day = few.with_columns(pl.col(*TIMES) + 86_400, order_id="next-" + pl.col("order_id"))
    two_days = fit(pl.concat([few, next_day]))
    silence = next_day["released_at"].min() - few["chute_at"].max()
    assert two_days.measures.break_minutes == pytest.approx(silence / 60, abs=0.01)


@pytest.mark.parametrize("cut", ["released_at", "chute_at", "packed_at", "snapshot"])
def test_no_way_of_cutting_the_log_changes_an_order_that_is_used(folder, scans, cut):
    first, last = START + 4 * 3600, START + 8 * 3600
    if cut == "snapshot":
        part = scans.filter(pl.col("released_at").is_between(first, last))
        part = part.with_columns(pl.when(pl.col(name) <= last).then(name) for name in TIMES)
    else:
        part = scans.filter(pl.col(cut).is_between(first, last))
    part.write_csv(folder / "part.csv")
    log = read_scan_log([folder / "part.csv"], Scans())
    orders = scans.group_by("order_id").agg(
        pl.min("released_at"),
        pl.max("packed_at"),
        opened=pl.min("chute_at"),
        done=pl.max("chute_at"),
    )
    inside = orders.filter(pl.col("released_at").is_between(log.start, log.end))
    seen = (log.scanned.orders.completed - log.scanned.orders.opened)[log.used]
    assert log.end - log.start > 2 * 3600
    assert len(seen) == pytest.approx(inside.height, abs=3)
    assert seen.mean() == pytest.approx((inside["done"] - inside["opened"]).mean(), rel=0.005)

    times = np.linspace(log.start, log.end, 9)
    passed = [(orders[name].to_numpy()[:, None] < times).sum(0) for name in orders.columns[1:]]
    released, packed, opened, done = passed
    truth = np.array([released - opened, opened - done, done - packed])
    assert np.abs(np.array(log.counts(times)[:3]) - truth).max() <= 3
    assert list(log.packers_at(times[1:-1])) == [16] * 7


def test_duplicates_singles_and_row_order_change_nothing(fit, scans, clean):
    singles = scans.head(500).with_columns(
        order_id=pl.format("single-{}", pl.int_range(500)), chute_at=None, packer_id=None
    )
    untidy = pl.concat(
        [scans, scans.sample(600, seed=1), singles, singles.head(7)], how="vertical_relaxed"
    )
    result = fit(untidy.sample(fraction=1, shuffle=True, seed=2))
    assert result.text == clean.text
    assert left_out(result).items() >= {"duplicate": 607, "single_item": 500}.items()


def test_double_reads_are_noticed_and_a_setting_removes_them(fit, few):
    again = few.sample(fraction=0.1, seed=1).with_columns(pl.col("chute_at") + 1.5)
    doubled = pl.concat([few, again])
    assert any("duplicate_seconds" in warning for warning in fit(doubled).warnings)
    mended = fit(doubled, duplicate_seconds=2)
    assert mended.site.mean_items == pytest.approx(fit(few).site.mean_items, rel=0.005)


def test_item_ids_tell_like_items_from_duplicates(fit, few):
    twins = pl.concat([few, few]).with_row_index("piece")
    result = fit(pl.concat([twins, twins.head(9)]), columns={"item_id": "piece"})
    assert result.site.mean_items == pytest.approx(2 * MEAN_ITEMS, rel=0.03)
    assert left_out(result)["duplicate"] == 9


def test_an_id_that_is_used_again_starts_a_new_order(fit, scans, clean):
    totes = scans.with_columns(pl.col("order_id").str.slice(1).cast(pl.Int64) % 3000)
    assert fit(totes).text == clean.text


def test_faulty_orders_are_reported_and_do_not_linger_in_the_load(fit, scans):
    def spoilt(first, count):
        return pl.col("order_id").is_in([f"o{number}" for number in range(first, first + count)])

    rows = scans.with_columns(
        chute_at=pl.when(spoilt(1000, 60))
        .then(None)
        .when(spoilt(2000, 5))
        .then(pl.col("chute_at") - 7200)
        .otherwise("chute_at"),
        released_at=pl.col("released_at") - 86_400 * spoilt(12_000, 1),
        packed_at=pl.when(~spoilt(1000, 60)).then("packed_at"),
    ).cast(pl.String)
    rows[30_000, "chute_at"] = "n/a"
    result = fit(rows)
    assert_recovered(result)
    faults = {"missing_scan": 60, "out_of_sequence": 5, "stray": 1, "bad_row": 1, "unreadable": 1}
    assert left_out(result).items() >= faults.items()
    assert any("line 30002, column 'chute_at'" in note for note in result.notes)


def test_local_times_across_the_repeated_hour(fit, scans):
    instants = (pl.col(*TIMES) * 1000).cast(pl.Int64).cast(pl.Datetime("ms", "UTC"))
    local = scans.with_columns(
        instants.dt.convert_time_zone("Europe/Berlin").dt.replace_time_zone(None)
    )
    result = fit(local, time_zone="Europe/Berlin")
    assert_recovered(result)
    assert set(left_out(result)) == {"clock_change", "log_start", "log_end"}


def test_idle_packers_who_are_slow_to_start_do_not_lengthen_the_cycle(fit):
    scans = made_up_scans(ONE_LEVEL, hours=10, packers=13)
    packs = scans.group_by("order_id").agg(pl.max("chute_at", "packed_at", "packer_id"))
    idle = pl.col("packed_at").shift().over("packer_id", order_by="packed_at") + 30 < pl.col(
        "chute_at"
    )
    unnoticed = pl.col("order_id").is_in(packs.filter(idle)["order_id"].implode())
    result = fit(scans.with_columns(pl.col("chute_at") - 25 * unnoticed))
    assert result.site.packing.minutes_per_order == pytest.approx(PACKING_MINUTES, rel=0.03)


@pytest.mark.parametrize("cut", [TIMES, ["packed_at"], ["chute_at"]])
def test_times_cut_to_whole_minutes_do_not_bias_the_packing_cycle(fit, scans, cut):
    packing = fit(scans.with_columns(pl.col(*cut) // 60 * 60)).site.packing
    assert packing.minutes_per_order == pytest.approx(PACKING_MINUTES, rel=0.03)
    assert packing.cycle_cv == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (pl.col("packed_at") + 3600, "packed_at comes within 60 minutes of its chute_at"),
        (pl.col("released_at") - 3600, "of its released_at. If the two are in different"),
        (pl.when(pl.col("packed_at") < START + 3 * 3600).then("packed_at"), "last packed_at"),
    ],
)
def test_a_stage_on_another_clock_or_that_ends_early_is_warned_of(fit, few, change, words):
    assert any(words in warning for warning in fit(few.with_columns(change)).warnings)


def test_since_must_leave_some_hours(folder, scans):
    scans.write_csv(folder / "whole.csv")
    with pytest.raises(InputError, match=r"--since leaves 1\.\d running hours"):
        read_scans([folder / "whole.csv"], Scans(), since=START + 18 * 3600)


def test_a_zone_that_is_hardly_seen_is_named(fit, few, clean):
    slip = pl.when(pl.int_range(pl.len()) == few.height // 2).then(pl.lit("blk")).otherwise("zone")
    assert any("['blk']" in warning for warning in fit(few.with_columns(zone=slip)).warnings)
    assert not any("guesses" in warning for warning in clean.warnings)


def test_without_packer_ids_or_zones_the_rest_is_still_fitted(fit, few):
    bare = few.drop("packer_id", "zone")
    with pytest.raises(InputError, match="minutes_per_order is missing, and the log has no column"):
        fit(bare)
    result = fit(bare, WITH_CYCLE + '[[zones]]\nname = "old"\n# end\n')
    assert (result.site.packing.minutes_per_order, result.site.zones) == (1.5, ())
    assert any("has no column packer_id" in warning for warning in result.warnings)
    blank = fit(few.with_columns(packer_id=None), WITH_CYCLE)
    assert any("packer ids are too few" in warning for warning in blank.warnings)


def test_items_that_travel_together_fail_the_held_out_check(fit, few):
    middle = pl.col("chute_at").mean().over("order_id")
    result = fit(few.with_columns(chute_at=(pl.col("chute_at") + middle) / 2))
    assert min(check.error for check in result.measures.dwell_checks) > 0.3
    assert any("held-out" in warning for warning in result.warnings)


def test_a_load_beyond_the_log_is_warned_of_and_ruled_out(fit, few, folder, clean):
    result = fit(few, BASE.replace("300", "900").replace("[10]", "[20]"))
    assert "With 20 packers" in result.warnings[0]
    assert "hardly covers" in result.warnings[0]
    assert result.site.conveyor.max_items == result.measures.heaviest_load_items
    base = BaseFile.read(folder / "site.toml")
    unbounded = fit_site([folder / "scans.csv"], base, Scans(), extrapolate=True)
    assert unbounded.warnings[0] == result.warnings[0]
    assert unbounded.site.conveyor.max_items is clean.site.conveyor.max_items is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.head(300), "at least 50 are needed"),
        (lambda rows: rows.unique("order_id"), "single-item"),
        (lambda rows: rows.with_columns(chute_at=None), "lack a scan"),
        (lambda rows: rows.with_columns(pl.col("released_at") + 3600), "share a time zone"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_refused_with_the_cause(fit, few, change, message):
    with pytest.raises(InputError, match=message):
        fit(change(few))


OLD_LEVEL = "from_items = 0\ntime_to_chute_minutes = 9\nchute_dwell_minutes = 9\n"
REST = '\n# Ask the analyst.\n[scans]\ntime_zone = "UTC"  # since May\n'


@pytest.mark.parametrize(
    "base",
    [
        BASE + REST,
        (BASE + REST).replace("\n", "\r\n").encode("utf-16"),
        (WITH_CYCLE + REST).rstrip().encode("utf-8-sig"),
        f"{BASE}[[congestion]]\n{OLD_LEVEL}{REST}",
        f"{BASE}[orders.size_shares]\n2 = 1\n{REST}",
        f'{BASE}[[zones]]\nname = "gone"\n{REST}',
        f"orders = {{ size_shares = {{ 2 = 1 }} }}\n{BASE}{REST}",
        f"orders.size_shares.2 = 1\n{BASE}{REST}",
        f"congestion = [{{ {OLD_LEVEL.strip().replace(chr(10), ', ')} }}]\n{BASE}{REST}",
    ],
    ids=range(9),
)
def test_the_fitted_file_keeps_the_rest_however_it_is_laid_out(folder, clean, base):
    def refitted(content):
        (folder / "base.toml").write_bytes(content)
        return BaseFile.read(folder / "base.toml").fitted(clean.measures, ())

    text = refitted(base.encode() if isinstance(base, str) else base)
    assert REST in text
    assert "packers = [10]  # the day shift\n" in text
    assert tomllib.loads(text) == tomllib.loads(clean.text + REST)
    assert refitted(text.encode()) == text


def test_zone_names_stay_text_and_keep_their_areas(fit, few):
    name = 'a"\\\n\x1b[2J\x7f]]\n[mqtt]😀'
    rows = few.with_columns(pl.col("zone").replace("bulk", name))
    result = fit(rows, BASE + '[[zones]]\nname = "fast"\narea = "ground"\n')
    areas = {zone.name: zone.area for zone in result.site.zones}
    assert areas == {name: None, "fast": "ground", "mezzanine": None}
    assert result.text.replace("\n", "").isprintable()


@pytest.mark.parametrize("shared", [0.0, 0.1])
def test_intervals_cover_the_truth_when_orders_close_in_time_are_alike(shared):
    random, minutes, covered = np.random.default_rng(0), np.linspace(0, 4319, 4000), 0
    for _ in range(200):
        shifts = 1 + shared * random.standard_normal(18)
        times = random.gamma(4, shifts[(minutes // 240).astype(int)] / 4)
        [estimate] = Spells(Stays(times, minutes)).means().estimates()
        covered += estimate.low < 1 < estimate.high
        assert estimate.margin < 0.04 + shared
    assert covered >= 184


def journeys(mean_of_load, seed, blur=0.0, shared=0.0):
    random, minutes = np.random.default_rng(seed), np.linspace(0, 4319, 40_000)
    load = 5000 + 3000 * np.sin(minutes / 229) + random.normal(0, 100, len(minutes))
    mean = mean_of_load(load + random.normal(0, blur, len(load)))
    mean = mean * (1 + shared * random.standard_normal(72))[(minutes // 60).astype(int)]
    return TimedOrders(
        minutes, random.gamma(6, mean / 6), random.gamma(3, mean / 3), load, load, 4.0
    )


@pytest.mark.parametrize("seed", range(5))
def test_slow_and_fast_hours_are_not_taken_for_levels(seed):
    found = find_levels(journeys(lambda load: np.full(len(load), 30), seed, shared=0.08))
    assert len(found.levels) == 1


def test_a_blurred_edge_is_one_edge():
    low, high = find_levels(journeys(lambda load: 30 + 12 * (load > 6000), 0, blur=100)).levels
    assert high.from_items == pytest.approx(6000, abs=60)
    dwells = [level.chute_dwell_minutes.mean for level in (low, high)]
    assert dwells == pytest.approx([30, 42], rel=0.015)


def test_a_smooth_rise_gets_as_many_levels_as_are_allowed():
    levels = find_levels(journeys(lambda load: load / 100, 0)).levels
    assert len(levels) == 7


def test_the_curve_is_fitted_for_each_crew(folder):
    def rate(batch, pickers):
        return 30 * pickers * np.sqrt(batch / (batch + pickers - 1))

    random = np.random.default_rng(0)
    pickers = random.choice([0, 39, 40, 41, 80], 3000)
    batch = random.integers(10, 200, 3000)
    history = {
        "Batch size": batch,
        "pickers": pickers,
        "pick rate": random.poisson(rate(batch, pickers)),
    }
    pl.DataFrame(history).write_csv(folder / "picking.csv")
    points, _ = fit_batch_curve(folder / "picking.csv", Scans())
    assert {point.pickers for point in points} == {40, 80}
    assert len(points) >= 14
    for point in points:
        assert point.orders_per_hour == pytest.approx(rate(point.batch_size, point.pickers), 0.02)

"""Every layout of a scan log gives what the tidy log of the same events gives."""

import io
import tomllib
from dataclasses import asdict
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from policies.errors import InputError
from policies.history.fitting.site_file import BaseFile
from policies.history.fitting.whole_fit import fit_site
from policies.history.logs.orders import read_orders
from policies.history.sheets import MissingColumnsError
from policies.progress import silent
from policies.site import example_path
from policies.site.scans import Scans
from tests.support.layouts import (
    LAYOUTS,
    as_datetimes,
    as_events,
    as_lines,
    as_stages,
    by_period,
    by_stage,
    repeating_quantity,
    spelt,
    with_dates_apart,
    with_units,
    write_files,
)
from tests.support.scan_logs import ONE_LEVEL, TIMES, made_up_scans

ROW = pl.int_range(pl.len())
ORDER_NUMBER = pl.col("order_id").str.slice(1).cast(pl.Int64)


@pytest.fixture(scope="module")
def singles():
    """Some 1,500 orders around midnight, whose every line is one unit."""
    scans = as_datetimes(made_up_scans(ONE_LEVEL, hours=3))
    return scans.with_columns(pl.col(*TIMES) + timedelta(hours=10))


@pytest.fixture(scope="module")
def tidy(singles):
    return with_units(singles)


@pytest.fixture(scope="module")
def eventful(tidy):
    """Lines share totes, and some never arrive."""
    return with_lost_items(sharing_totes(tidy))


@pytest.fixture(scope="module")
def plain(singles):
    return with_units(singles, shares=(1,)), one_line_each(singles)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def write(files):
        files = files if isinstance(files, dict) else {"scans.csv": files}
        return write_files(files, tmp_path_factory.mktemp("layout"))

    return write


@pytest.fixture(scope="module")
def read(write):
    def read(files, **settings):
        return read_orders(write(files), Scans(time_zone="UTC", **settings), silent)

    return read


@pytest.fixture(scope="module")
def truth(read):
    """Read a tidy log with nothing left to infer."""
    known = {}

    def truth(tidy):
        key = (*tidy.columns, tidy.hash_rows().sum())
        if key not in known:
            known[key] = read(tidy, row="unit", alike_rows="items")
        return known[key]

    return truth


def assert_same(scanned, truth, warned=None):
    np.testing.assert_equal(
        asdict(scanned.orders) | {"line": 0}, asdict(truth.orders) | {"line": 0}
    )
    np.testing.assert_equal(asdict(scanned.items), asdict(truth.items))
    assert len(scanned.warnings) == bool(warned), scanned.warnings
    assert all(warned in warning for warning in scanned.warnings)


def pasted(error):
    """Return the settings that an error ends with."""
    return tomllib.loads(str(error.value).rpartition("\n\n")[2])["scans"]


def sharing_totes(tidy):
    """Let an order's lines from one zone arrive together."""
    return tidy.with_columns(pl.max("chute_at").over("order_id", "zone"))


def one_line_each(singles):
    """Nine orders in ten are one unit, and every larger order is one line."""
    lines = singles.with_columns(order_id=pl.format("o{}", ROW))
    return with_units(lines, shares=(0.9, 0.06, 0.02, 0.01, 0.01))


def with_lost_items(tidy):
    return tidy.with_columns(pl.when(pl.col("sku").hash() % 60 > 0).then("chute_at"))


def test_the_tidy_log_is_read_as_it_stands(truth, tidy):
    scanned = truth(tidy)
    orders = tidy.group_by("order_id").agg(pl.len(), pl.min("released_at"))
    expected = orders.select(pl.col("released_at").dt.epoch("s"), "len").rows()
    assert sorted(zip(scanned.orders.released, scanned.orders.size, strict=True)) == sorted(
        expected
    )
    assert scanned.items.units.sum() == scanned.rows == tidy.height
    assert (scanned.has_packer_column, scanned.place(7)) == (True, "line 7")
    assert not truth(tidy.drop("packer_id")).has_packer_column


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_orders(read, truth, eventful, layout):
    assert_same(read(LAYOUTS[layout](eventful)), truth(eventful))


@pytest.mark.parametrize("layout", ["units", "units-doubled", "lines", "events"])
def test_so_it_is_where_lines_are_single_units_or_whole_orders(read, truth, plain, layout):
    for log in plain:
        assert_same(read(LAYOUTS[layout](log)), truth(log))


@settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.sampled_from(list(LAYOUTS)), st.floats(0.3, 0.7), st.integers(0, 99), st.booleans())
def test_neither_the_orders_shapes_nor_the_rows_order_matter(
    read, truth, singles, layout, decay, seed, totes
):
    shares = decay ** np.arange(12)
    log = with_units(sharing_totes(singles) if totes else singles, shares / shares.sum(), seed)
    files = reversed(LAYOUTS[layout](log).items())
    shuffled = {name: rows.sample(fraction=1, shuffle=True, seed=seed) for name, rows in files}
    assert_same(read(shuffled), truth(log))


def test_layouts_give_the_same_site_file(write):
    log = with_units(as_datetimes(made_up_scans(ONE_LEVEL, hours=6)))
    base = BaseFile.read(example_path("small"))
    layouts = ("units", "lines", "events-by-day", "stages")
    fits = [fit_site(write(LAYOUTS[layout](log)), base, Scans()) for layout in layouts]
    assert len({fit.text for fit in fits}) == 1
    assert fits[0].site.mean_items == pytest.approx(log.height / log["order_id"].n_unique(), 0.03)


@pytest.mark.parametrize(("time", "copies"), list(zip(TIMES, (2, 3, 4), strict=True)))
def test_a_stretch_that_was_exported_again_and_sorted_in_counts_once(read, tidy, time, copies):
    rows = tidy.drop("sku")
    again = rows.filter(pl.col(time).rank("min").is_between(2000, 4500))
    scanned = read(pl.concat([rows, *[again] * (copies - 1)]).sort("chute_at"))
    # A line of two units at the stretch's very edge cannot be told from a copy.
    assert scanned.orders.size.sum() == pytest.approx(rows.height, abs=6)
    assert not scanned.warnings


@pytest.mark.parametrize("layout", ["units", "units-with-line-quantity", "events"])
def test_rows_that_were_appended_again_count_once(read, truth, tidy, layout):
    (rows,) = LAYOUTS[layout](tidy).values()
    assert_same(read(pl.concat([rows, rows.sample(fraction=0.1, seed=0)])), truth(tidy))


def test_duplicates_never_turn_a_repeated_quantity_into_lines(read, tidy):
    rows = repeating_quantity(tidy)
    scanned = read(pl.concat([rows, rows.sample(fraction=0.15, seed=0)]).sort("chute_at"))
    assert scanned.orders.size.sum() == pytest.approx(tidy.height, rel=0.16)
    assert 'row = "unit"' in scanned.warnings[0]


def test_a_row_of_totals_is_no_order(read, truth, tidy):
    lines = as_lines(tidy)
    total = lines.select(pl.sum("quantity"), order_id=pl.lit("Total"))
    assert_same(read(pl.concat([lines, total], how="diagonal")), truth(tidy))


def test_a_doubled_export_of_lines_is_not_taken_for_units(read, truth, tidy):
    lines = as_lines(tidy).drop("sku")
    scanned = read(pl.concat([lines, lines]))
    assert_same(scanned, truth(tidy))
    assert scanned.duplicate_rows == lines.height


def test_stray_duplicates_of_named_lines_are_dropped(read, truth, tidy):
    lines = as_lines(tidy)
    assert_same(read(pl.concat([lines, lines.sample(fraction=0.1, seed=0)])), truth(tidy))


def test_pairs_that_may_be_either_get_a_warning_that_a_setting_settles(read, truth, singles):
    pairs = with_units(singles, shares=(0.8, 0.2)).drop("sku")
    assert "alike_rows" in read(pairs).warnings[0]
    assert read(pairs, alike_rows="items").orders.size.sum() == pairs.height
    assert read(pairs, alike_rows="duplicates").orders.size.sum() == pytest.approx(
        singles.height, abs=5
    )
    assert_same(read(as_events(pairs)), truth(pairs))
    assert_same(read(repeating_quantity(pairs, ["order_id", "chute_at"])), truth(pairs))


def test_units_that_repeat_a_quantity_and_arrive_apart_count_once_each(read, truth, tidy):
    apart = repeating_quantity(tidy).with_columns(pl.col("chute_at") + pl.duration(seconds=ROW % 7))
    assert_same(read(apart.drop("sku")), truth(apart))


def test_two_rows_of_two_get_a_warning_that_a_setting_settles(read, singles):
    rows = singles.filter(pl.len().over("order_id") == 2).with_columns(quantity=2)
    assert (set(read(rows).orders.size), set(read(rows, row="line").orders.size)) == ({2}, {4})
    assert 'row = "line"' in read(rows).warnings[0]
    assert not read(rows, row="unit").warnings


def test_lines_that_repeat_their_orders_total_give_that_total(read, truth, tidy):
    scanned = read(as_lines(tidy).with_columns(pl.sum("quantity").over("order_id")))
    assert scanned.orders.size.tolist() == truth(tidy).orders.size.tolist()
    assert "whole order" in scanned.warnings[0]


@pytest.mark.parametrize(
    ("cell", "units", "said"),
    [
        ("3.0", 3, ""),
        ("0", 0, "quantity of 0"),
        (None, 1, "without a quantity"),
        *((cell, 1, f"line 2, column 'Qty': '{cell}'") for cell in ("-1", "1.5", "1e30", "two")),
    ],
)
def test_odd_quantities(read, tidy, cell, units, said):
    lines = as_lines(tidy).rename({"quantity": "Qty"})
    scanned = read(
        lines.with_columns(
            Qty=pl.when(ROW > 0).then(pl.col("Qty").cast(pl.String)).otherwise(pl.lit(cell))
        )
    )
    assert scanned.orders.size.sum() == lines["Qty"][1:].sum() + units
    assert said in " ".join(scanned.notes)
    assert scanned.orders.has_bad_row.sum() == scanned.bad_rows == said.startswith("line")


@pytest.mark.parametrize("decimals", [".000", ",000"])
def test_quantities_with_three_decimals_are_not_thousands(read, truth, tidy, decimals):
    lines = as_lines(tidy).with_columns(pl.col("quantity").cast(pl.String) + decimals)
    assert_same(read(lines), truth(tidy))


def test_columns_that_only_share_a_usual_name_change_nothing(read, truth, singles):
    extra = {"units": "EA", "event": "x", "time": "soon", "date": "never", "item_id": "1"}
    rows = singles.with_columns(pl.lit(cell).alias(name) for name, cell in extra.items())
    assert_same(read(rows), truth(singles))


@pytest.mark.parametrize(
    ("title", "name"), [("Menge", "quantity"), ("Pick Area", "zone"), ("Operator", "packer_id")]
)
def test_an_unread_column_that_looks_as_if_it_matters_is_named(read, truth, tidy, title, name):
    rows = as_lines(tidy).rename({name: title})
    (warning,) = read(rows).warnings
    assert f'{name} = "{title}"' in warning
    assert_same(read(rows, columns={name: title}), truth(tidy))


@pytest.mark.parametrize(("title", "cell"), [("status", "Cancelled"), ("sorter", "B")])
def test_an_unread_column_that_parts_the_rows_is_named(read, singles, title, cell):
    marks = pl.when(ROW % 50 == 0).then(pl.lit(cell)).otherwise(pl.lit("A"))
    assert repr(title) in read(singles.with_columns(marks.alias(title))).warnings[0]


@pytest.mark.parametrize(
    "titles",
    [
        ["Auftrag", "Bereich", "Freigabe", "Ankunft", "Verpackt", "Mitarbeiter", "Menge"],
        ["c1", "c2", "c3", "c4", "c5", "c6", "c7"],
        ["Order No", 'the "zone\\', "T0", "T1", "Pack Time", "Who", "N"],
    ],
)
def test_unknown_headers_get_a_mapping_that_works(read, truth, tidy, titles):
    lines = as_lines(tidy).drop("sku")
    rows = lines.rename(dict(zip(lines.columns, titles, strict=True))).select(reversed(titles))
    with pytest.raises(MissingColumnsError) as error:
        read(rows)
    assert_same(read(rows, **pasted(error)), truth(tidy))


def test_unknown_headers_of_dates_and_times_get_a_mapping_that_works(read, truth, tidy):
    rows = with_dates_apart(tidy)
    rows = rows.rename({name: f"f{place}" for place, name in enumerate(rows.columns[-6:])})
    with pytest.raises(MissingColumnsError) as error:
        read(rows)
    assert_same(read(rows, **pasted(error)), truth(tidy))


def test_unknown_headers_and_events_get_mappings_that_work(read, truth, tidy):
    rows = as_events(tidy, names=("K10", "R20", "A30")).rename({"event": "Code", "time": "Zeit"})
    with pytest.raises(MissingColumnsError) as columns:
        read(rows)
    with pytest.raises(InputError, match="no event is known") as events:
        read(rows, **pasted(columns))
    assert_same(read(rows, **pasted(columns), **pasted(events)), truth(tidy))


def test_a_file_that_is_no_scan_log_lacks_columns(read):
    counts = pl.DataFrame({"time": ["2026-01-05 08:00"], "in_transit": [5]})
    for files in (counts, {"a.csv": counts, "b.csv": counts}):
        with pytest.raises(MissingColumnsError, match="order_id"):
            read(files)


@pytest.mark.parametrize(
    "names", [("PICK", "Sorted", "pack"), ("Released", "CHUTE_SCAN", "PACKED")]
)
def test_usual_event_names_and_one_release_for_each_order(read, truth, tidy, names):
    assert_same(read(as_events(tidy, names, release_each_order=True)), truth(tidy))


def test_other_events_are_left_out_and_unknown_ones_reported(read, truth, tidy):
    events = as_events(tidy)
    scans = events.filter(event="chute")
    others = [scans.with_columns(event=pl.lit(name)) for name in ("inducted", "sorted", "X9")]
    rows = pl.concat([events, *others])
    assert_same(read(rows), truth(tidy), warned='ignored = ["X9"]')
    assert_same(read(rows, events={"ignored": "x9"}), truth(tidy))


@pytest.mark.parametrize("layout", ["lines", "events", "stages", "snapshots"])
def test_an_id_that_is_used_again_starts_a_new_order(read, truth, tidy, layout):
    log = tidy.with_columns(pl.when(ORDER_NUMBER < 1200).then(pl.col("packed_at", "packer_id")))
    log = log.filter(ORDER_NUMBER < 1400)
    files = LAYOUTS[layout](log)
    totes = {name: rows.with_columns(ORDER_NUMBER % 600) for name, rows in files.items()}
    assert_same(read(totes), truth(log))


def test_stages_are_told_by_the_names_of_files_in_any_format(read, truth, tidy):
    log = tidy.filter(ORDER_NUMBER < 100)
    picks, scans, packs = as_stages(log)
    files = {"Picks.parquet": picks, "chuteScans.xlsx": scans, "pack_log.csv": packs}
    assert_same(read(files), truth(log))
    files["V3.csv"] = files.pop("pack_log.csv")
    with pytest.raises(InputError, match=r"V3\.csv: nothing says what happened"):
        read(files)
    assert_same(read(files, events={"packed": "V3"}), truth(log))


def test_chute_scans_take_zone_and_quantity_from_their_picks(read, truth, tidy):
    log = with_lost_items(tidy)
    files = by_stage(as_lines(log))
    files["b.parquet"] = files["b.parquet"].drop("zone", "quantity")
    assert_same(read(files), truth(log))
    files["b.parquet"] = files["b.parquet"].drop("sku")
    unlinked = read(files)
    assert unlinked.orders.size.tolist() == truth(log).orders.size.tolist()
    assert "nothing links a pick" in unlinked.warnings[0]


def test_picks_by_line_go_with_scans_by_unit(read, truth, tidy):
    log = with_lost_items(tidy)
    files = by_stage(as_lines(log)) | {"b.parquet": by_stage(log.drop("sku"))["b.parquet"]}
    assert_same(read(files), truth(log))


def test_stages_that_do_not_go_together_are_refused(read, tidy):
    files = by_stage(tidy)
    with pytest.raises(MissingColumnsError, match="no file has packed_at"):
        read({name: files[name] for name in ("a.csv", "b.parquet")})
    files["c.csv"] = files["c.csv"].with_columns(ORDER_NUMBER)
    with pytest.raises(InputError, match=r"no order has both packs, .* line 2 of .*c\.csv"):
        read(files)


def test_a_bad_row_is_placed_in_its_file(read, tidy):
    files = by_period(spelt(tidy, "%Y-%m-%d %H:%M:%S").with_columns(at=tidy["released_at"]), "at")
    files["part-2.csv"][0, "chute_at"] = "soon"
    scanned = read(files | {"holiday.csv": tidy.clear()})
    (line,) = scanned.orders.line[scanned.orders.has_bad_row]
    assert scanned.place(line).startswith("line 2 of ")
    assert scanned.place(line).endswith("part-2.csv")
    assert any("part-2.csv: Bad line 2, column 'chute_at'" in note for note in scanned.notes)


def test_one_days_ambiguous_dates_follow_the_other_files(read, truth, tidy):
    early = tidy.with_columns(pl.col(*TIMES) - timedelta(days=20), pl.col("order_id") + "x")
    files = {"a.csv": spelt(early, "%m/%d/%Y %H:%M:%S"), "b.csv": spelt(tidy, "%m/%d/%Y %H:%M:%S")}
    assert_same(read(files), truth(pl.concat([tidy, early])))


def numbered_workbook(rows):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([rows.columns, *spelt(rows, "%Y-%m-%d %H:%M:%S").rows()]):
            sheet.write_row(line, 0, row)
    return data.getvalue()


@pytest.mark.parametrize("digits", [16, 18])
def test_ids_that_excel_rounded_are_refused(read, truth, singles, tmp_path, digits):
    log, unit = singles.filter(ORDER_NUMBER < 200), 10 ** (digits - 15)
    ids = 4 * 10 ** (digits - 1) + 123_456_789_000 + ORDER_NUMBER
    rounded = log.with_columns(order_id=ids // unit * unit)
    (tmp_path / "scans.xlsx").write_bytes(numbered_workbook(rounded))
    cause = r"line 2, column 'order_id': '4\d+' has been rounded to 15 digits"
    with pytest.raises(InputError, match=cause):
        read_orders([tmp_path / "scans.xlsx"], Scans(), silent)
    for rows in (rounded, as_events(rounded.with_columns(sku=0))):
        with pytest.raises(InputError, match="rounded to 15 digits"):
            read(rows)
    assert_same(read(log.with_columns(order_id=ids)), truth(log))
    assert_same(
        read(log.with_columns(order_id=4 * 10 ** (digits - 1) + unit * ORDER_NUMBER)), truth(log)
    )


def test_an_export_of_lines_may_overlap_one_of_units(read, truth, tidy):
    early, late = tidy.filter(ORDER_NUMBER < 1000), tidy.filter(ORDER_NUMBER >= 600)
    files = {"lines.csv": as_lines(early).drop("sku"), "units.csv": late.drop("sku")}
    assert_same(read(files), truth(tidy), warned="Rows without a quantity")

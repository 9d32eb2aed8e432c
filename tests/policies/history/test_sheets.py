"""Files as people really save them give the values of the clean file, or a clear refusal."""

import csv
import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.errors import InputError
from policies.history.sheets import Column, MissingColumnsError, csv_text, delimited, read_sheet
from policies.site.scans import Scans

COLUMNS = [Column("zone", "label"), Column("chute_at", "time"), Column("rate", "number")]
CLEAN = (
    "zone,chute_at,rate\n"
    "Süd,2026-01-15T08:00:30Z,1234.5\n"
    "Nord,2026-01-15T20:59:59Z,7\n"
    "Süd,2026-01-16T00:00:00Z,0.25\n"
)
TIMES = [
    datetime(2026, 1, 15, 8, 0, 30, tzinfo=UTC),
    datetime(2026, 1, 15, 20, 59, 59, tzinfo=UTC),
    datetime(2026, 1, 16, tzinfo=UTC),
]
ROWS = list(zip(["Süd", "Nord", "Süd"], TIMES, [1234.5, 7, 0.25], strict=True))
VALUES = [(zone, time.timestamp(), rate) for zone, time, rate in ROWS]
GOOD_ROWS = "A,2026-01-15T08:00:30Z,1\n" * 40
NUMBERED = [Column("n", "count")]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tabular") / "table"

    def read(content, wanted=COLUMNS, **settings):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(path, wanted, Scans(**settings))

    return read


@pytest.fixture(scope="module")
def column(read):
    def column(kind, cells, **settings):
        text = "value;other\n" + "".join(f"{cell};x\n" for cell in cells)
        return read(text, [Column("value", kind)], **settings).rows["value"].to_list()

    return column


def zipped(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("log.csv", text)
    return data.getvalue()


def parquet(zone):
    frame = pl.DataFrame(ROWS, ["Zone", "Chute At", "Rate"], orient="row")
    times = pl.col("Chute At")
    data = io.BytesIO()
    frame.with_columns(
        times.dt.convert_time_zone(zone) if zone else times.dt.replace_time_zone(None)
    ).write_parquet(data)
    return data.getvalue()


def workbook(*sheets):
    data = io.BytesIO()
    options = {"remove_timezone": True, "default_date_format": "dd/mm/yy hh:mm"}
    with xlsxwriter.Workbook(data, options) as book:
        book.add_worksheet("Read me").write(0, 0, "Exported on Monday")
        for rows in sheets:
            sheet = book.add_worksheet()
            for line, row in enumerate([["Scans"], [], ["zone", "chute_at", "rate"], *rows]):
                sheet.write_row(line + 1, 1, row)
    return data.getvalue()


FORMS = {
    "clean": CLEAN,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 1),
    "header spelling": CLEAN.replace("zone,chute_at,rate", " ZONE ,Chute At,Rate"),
    "title": "sep=,\nScans, week 3\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\nNord", "\n\n  \n,,\nNord") + "\n\n",
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "quotes and spaces": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.split()),
    "stray quote elsewhere": CLEAN.replace("rate", "rate,box").replace(",7", ',7,12" box'),
    "joined files": CLEAN.replace("Nord", "zone,chute_at,rate\nNord"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zip": zipped(CLEAN),
    "parquet": parquet("Asia/Kolkata"),
    "parquet without zone": parquet(None),
    "xlsx": workbook(ROWS),
    "xlsx over two sheets": workbook(ROWS[:2], ROWS[2:]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(read, form):
    table = read(FORMS[form])
    assert table.rows.drop("line").rows() == VALUES
    assert table.bad_rows.is_empty()


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%f+0000",
        "%Y-%m-%d %H:%M:%S,000 UTC",
        "%Y-%m-%d %H:%M:%S:000",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M:%S",
        "%d.%m.%Y, %H:%M:%S",
        "%d.%m.%y %H:%M:%S",
        "%d %B %Y %H:%M:%S",
        "%b %d, %Y %I:%M:%S %p",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S UTC %Y",
        "%H:%M:%S %d/%m/%Y",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%Y-%m-%d-%H.%M.%S.000000",  # Db2
        "%Y-%m-%d-%H.%M.%S.000000000000+00:00",
        "%d-%b-%y %I.%M.%S.000000000 %p +00:00",  # Oracle
        "%d-%b-%y %I.%M.%S.000000000 %p ATLANTIC/REYKJAVIK",
        "%d.%m.%y %H:%M:%S,000000000 EUROPE/LONDON GMT",
        "%Y-%m-%d %H:%M:%S.0000000 +00:00",  # SQL Server
        "%b %d %Y %I:%M:%S:000%p",
        "%a %b %d %H:%M:%S.0 %Y UTC",  # PostgreSQL
        "%Y-%m-%d %H:%M:%S+00",
        "%Y-%m-%d %H:%M:%S.000 Z",  # Snowflake
        "%Y-%m-%d %H:%M:%S.000 -0000",
        "%Y-%m-%d %H:%M:%S.000000 UTC",  # BigQuery
        "%Y%m%d%H%M%S.0000000",  # SAP
    ],
)
def test_date_spellings(column, spelling):
    cells = [time.strftime(spelling) for time in TIMES]
    assert column("time", cells) == [time.timestamp() for time in TIMES]


@pytest.mark.parametrize(
    "cell",
    [
        "1768464030.5",
        "1768464030,5",
        "1768464030500",
        "1768464030500000",
        "1768464030500000000",
        "46037.333686342594",
        "2026-01-15T13:30:30.5+05:30",
        "2026-01-15 03:00:30.500-05",
        "15. Januar 2026 09:00:30,5 CET",
        "2026-01-15 09:00:30.500 Europe/Berlin",
        "2461055.8336863426",
        "20.260.115.080.030,5000000",
    ],
)
def test_epochs_serials_and_offsets(column, cell):
    assert column("time", [cell]) == [1768464030.5]


@settings(max_examples=25, deadline=None)
@given(
    st.lists(st.integers(10**12, 4 * 10**12), min_size=1, max_size=5),
    st.sampled_from(["UTC", "America/St_Johns", "Australia/Sydney"]),
)
def test_any_instant_with_an_offset_is_read_exactly(column, milliseconds, zone):
    seconds = [value / 1000 for value in milliseconds]
    cells = [datetime.fromtimestamp(value, ZoneInfo(zone)).isoformat() for value in seconds]
    assert column("time", cells) == pytest.approx(seconds, abs=1e-4, rel=0)


def test_a_zones_short_name_is_read_in_the_sites_zone(column):
    cells = ["2026-11-01 01:30:00 CDT", "2026-11-01 01:30:00 CST"]
    times = [datetime(2026, 11, 1, hour, 30, tzinfo=UTC).timestamp() for hour in (6, 7)]
    assert column("time", cells, time_zone="America/Chicago") == times


@pytest.mark.parametrize("zero", ["0000-00-00 00:00:00", "0000-00-00", "00000000000000", "0"])
def test_a_databases_zero_date_is_a_blank(read, zero):
    table = read(f"n,at\n1,{zero}\n2,1768464030\n", [*NUMBERED, Column("at", "time", blanks=True)])
    assert (table.rows["at"].to_list(), table.notes) == ([None, 1768464030], ())


@pytest.mark.parametrize(
    ("date", "clock"),
    [
        ("%Y-%m-%d", "%H:%M:%S"),
        ("%d.%m.%Y", "%H.%M.%S"),
        ("%m/%d/%Y 12:00:00 AM", "%I:%M:%S %p"),
        ("%Y-%m-%d 00:00:00.000", "1900-01-01 %H:%M:%S.000"),
        ("%d-%b-%y", "%H:%M:%S+00:00"),
        ("%Y%m%d", "%H%M%S"),
        ("1%y%m%d", "%-H%M%S"),
    ],
)
@pytest.mark.parametrize("titles", ["Date;Time", "scan_date;Scan Time"])
def test_date_and_time_in_two_columns(read, titles, date, clock):
    rows = "".join(f"{time:{date};{clock}}\n" for time in TIMES)
    table = read(f"{titles}\n{rows}", [Column("time", "time", aliases=("scan_time",))])
    assert table.rows["time"].to_list() == [time.timestamp() for time in TIMES]


@pytest.mark.parametrize("write", [pl.DataFrame.write_parquet, pl.DataFrame.write_excel])
def test_typed_dates_and_times_in_two_columns(read, write):
    times, data = [time + timedelta(seconds=0.5) for time in TIMES], io.BytesIO()
    write(pl.DataFrame({"Tag": [t.date() for t in times], "Zeit": [t.time() for t in times]}), data)
    table = read(data.getvalue(), [Column("time", "time")], columns={"date": "Tag", "time": "Zeit"})
    assert table.rows["time"].to_list() == [time.timestamp() for time in times]


@pytest.mark.parametrize(
    ("cells", "minute"),
    [("46037,0.33368055556", 0.5), ("20260115,0830", 30), ("00000000,000000", None)],
)
def test_dates_and_times_as_bare_numbers(read, cells, minute):
    wanted = [*NUMBERED, Column("time", "time", blanks=True)]
    time = minute and datetime(2026, 1, 15, 8, tzinfo=UTC).timestamp() + 60 * minute
    assert read(f"n,date,time\n1,{cells}\n", wanted).rows["time"].to_list() == [time]


def test_times_of_day_alone_are_refused_with_the_mapping_of_their_date(read):
    with pytest.raises(InputError, match=r"'time' has times of day.* date = \"Datum\""):
        read("Datum;time\n15.01.2026;08:00\n", [Column("time", "time")])


@pytest.mark.parametrize(("title", "day"), [("date", 25), ("packed_date", 26)])
def test_one_date_serves_times_on_both_sides_of_midnight(read, title, day):
    """On the night after the clocks went back, so that the day has 25 hours."""
    wanted = [Column("released_at", "time"), Column("packed_at", "time")]
    text = f"{title},released_at,packed_at\n2026-10-{day},11:50 PM,12:20 AM\n"
    start = datetime(2026, 10, 25, 22, 50, tzinfo=UTC).timestamp()
    assert read(text, wanted, time_zone="Europe/Berlin").rows.row(0) == (2, start, start + 1800)


def test_ambiguous_dates_name_the_option_that_settles_them(column):
    cells = ["05/01/2026 08:00", "06/01/2026 08:00", "13/01/2026 08:00"]
    with pytest.raises(InputError, match=r"05 January 2026.*01 May 2026.*--date-order"):
        column("time", cells)
    assert column("time", cells[:1], date_order="month-first") == [
        datetime(2026, 5, 1, 8, tzinfo=UTC).timestamp()
    ]


@pytest.mark.parametrize("day", [(2026, 3, 29), (2026, 10, 25)])
@pytest.mark.parametrize("direction", [1, -1])
def test_sorted_local_times_cross_a_change_of_the_clocks(column, day, direction):
    start = datetime(*day, tzinfo=UTC) - timedelta(hours=2)
    times = [start + timedelta(minutes=20 * step) for step in range(18)][::direction]
    cells = [f"{time.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M}" for time in times]
    assert column("time", cells, time_zone="Europe/Berlin") == [time.timestamp() for time in times]


def test_times_with_and_without_a_zone_are_not_mixed(column):
    with pytest.raises(InputError, match="--time-zone"):
        column("time", ["2026-01-15 08:00Z", "2026-01-15 08:00"])


@pytest.mark.parametrize(
    ("kind", "cells", "values"),
    [
        ("number", ["1,234", "2,5"], [1.234, 2.5]),
        ("number", ["1,234", "2.5"], [1234, 2.5]),
        ("number", ["1\xa0234,5", "1e3"], [1234.5, 1000]),
        ("count", ["1.604", "12"], [1604, 12]),
        ("count", ["1,604", "12"], [1604, 12]),
        ("count", ["1604.0", "12.000"], [1604, 12]),
    ],
)
def test_a_column_shows_its_decimal_mark(column, kind, cells, values):
    assert column(kind, cells) == values


def test_an_ambiguous_number_names_the_option_that_settles_it(column):
    with pytest.raises(InputError, match=r"'1\.234' may be 1\.234 .* or 1234 .*--decimal-mark"):
        column("number", ["1.234"])
    assert column("number", ["1.234"], decimal_mark="comma") == [1234]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("A,soon,1", ", column 'Chute At': 'soon' is not a date"),
        ("A,2026-01-15,1", ", column 'Chute At': '2026-01-15' is not a date with a time"),
        ("A,2026-01-15T08:0,1", ", column 'Chute At'"),
        ("A,2026-01-15T08:61:00Z,1", ", column 'Chute At'"),
        ("A,2026-02-30T08:00:00Z,1", ", column 'Chute At': '2026-02-30T08:...Z' is not a date"),
        ("A,1970-01-01T00:00:00Z,1", ", column 'Chute At'"),
        ("A,2026-01-15 08:00:00 CST,1", ", column 'Chute At'"),
        ("A,2026-03-29 02:30,1", ", column 'Chute At': '2026-03-29 02:...' is in the hour that"),
        ("A,2026-01-15T08:00:30Z,inf", ", column 'rate': 'inf' is not a number"),
        (",2026-01-15T08:00:30Z,1", ", column 'zone': the cell is blank"),
        ("4.01235E+11,2026-01-15T08:00:30Z,1", ", column 'zone': a spreadsheet has rounded"),
        ("A,2026-01-15T08:00:30Z,1,5", ": more than the header's 3 cells"),
    ],
)
@pytest.mark.parametrize("above", ["A,2026-01-15T08:00:30Z,1\n\n", '"A\nB",1768464030,1\n'])
def test_a_bad_row_is_left_out_and_reported(read, above, row, fault):
    table = read(f"Title\nzone,Chute At,rate\n{above}{row}\n{GOOD_ROWS}", time_zone="Europe/Berlin")
    assert table.bad_rows["line"].to_list() == [5]
    assert table.rows.height == 41
    assert any(f"line 5{fault}" in note for note in table.notes)


def test_lines_are_counted_across_blocks(read, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 130)
    two_lines = '"A\nB",2026-01-15T08:00:30Z,1\n'
    table = read(f"zone,chute_at,rate\n{two_lines * 20}{GOOD_ROWS}A,soon,1\n")
    assert table.rows["zone"].to_list() == ["A\nB"] * 20 + ["A"] * 40
    assert table.bad_rows["line"].to_list() == [82]


@pytest.mark.parametrize("kept", range(1, 24))
def test_a_last_row_that_is_cut_short_is_one_bad_row(read, kept):
    wanted = [*NUMBERED, Column("zone", "label", blanks=True), Column("at", "time", blanks=True)]
    row = "1,A,2026-01-15T08:00:30Z\n"
    table = read(f"n,zone,at\n{row * 60}{row[:kept]}", wanted)
    # Cut just after its last separator, a row is one whose last cell is blank.
    assert table.bad_rows["line"].to_list() == ([] if row[:kept] == "1,A," else [62])


def test_rows_that_leave_out_blank_cells_are_not_cut_short(read):
    wanted = [*NUMBERED, Column("zone", "label", blanks=True)]
    assert read("n,zone\n1,A\n2\n3,B\n4", wanted).rows.height == 4


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#VALUE!"])
@pytest.mark.parametrize("place", [0, 1])
def test_an_error_cell_is_one_bad_row(read, error, place):
    row = ["A", TIMES[0], 1]
    row[place] = "=1/0"
    data = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook([*ROWS, row]))) as book,
        zipfile.ZipFile(data, "w") as copy,
    ):
        for name in book.namelist():
            failed = f' t="e"><f>1/0</f><v>{error}</v>'.encode()
            copy.writestr(name, book.read(name).replace(b"><f>1/0</f><v>0</v>", failed))
    table = read(data.getvalue())
    assert table.rows.drop("line").rows() == VALUES
    assert any("line 8" in note and repr(error) in note for note in table.notes)


def test_a_bad_workbook_row_is_reported_by_sheet(read):
    table = read(workbook([*ROWS, ["A", "soon", 1]]))
    assert any("sheet 'Sheet2', line 8, column 'chute_at'" in note for note in table.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("zone,chute_at,rate\n", "no rows"),
        ("zone,Zone,chute_at,rate\n", "two columns"),
        (CLEAN + "A,soon,1\n" * 2, r"2 of 5 rows are bad(.|\n)*line 5, column 'chute_at'"),
        (CLEAN + '"' + GOOD_ROWS, "line 5 opens a quote"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (FORMS["parquet"][:-20], "cut short"),
        (FORMS["xlsx"][:-200], "cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"x" * 99, "not a sheet"),
    ],
    ids=range(10),
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(max_examples=40, deadline=None)
@given(st.integers(0, len(CLEAN)), st.binary(max_size=4) | st.text('",;:\n\r-', max_size=3))
def test_damage_never_ends_in_a_crash(read, place, damage):
    data = CLEAN.encode()
    damage = damage.encode() if isinstance(damage, str) else damage
    try:
        table = read(data[:place] + damage + data[place:])
    except InputError:
        return
    assert table.rows.null_count().row(0) == (0, 0, 0, 0)


def test_columns_are_mapped_and_a_mapped_header_shows_the_code_page(read):
    content = "Зона;chute_at;rate\nЮг;1768464030;1\n".encode("cp1251")
    with pytest.raises(MissingColumnsError, match=r"no column 'zone'.*\[scans.columns\]"):
        read(content)
    table = read(content, columns={"zone": "зона"})
    assert table.rows["zone"].to_list() == ["Юг"]
    assert "cp1251" in table.notes[0]


def test_a_guessed_code_page_is_said_and_can_be_overruled(read):
    content = CLEAN.replace("Süd", "Łódź").encode("cp1250")
    assert "'£ódŸ'. If that looks wrong" in read(content).notes[0]
    assert "--encoding" in read(content).notes[0]
    table = read(content, encoding="cp1250")
    assert (table.rows["zone"][0], table.notes) == ("Łódź", ())


def test_written_text_stays_text():
    text = csv_text(["a", "b"], [["=1+1", -1.5], [" @x", None], ['a,"b"\x1b[2J', 2]])
    assert list(csv.reader(io.StringIO(text)))[1:] == [
        ["'=1+1", "-1.5"],
        ["' @x", ""],
        ['a,"b"\\x1b[2J', "2"],
    ]


def test_ids_that_a_spreadsheet_rounded_are_refused_and_look_alikes_are_not(column):
    with pytest.raises(InputError, match=r"line 2, column 'value': .* rounded .*'4,01235E\+11'"):
        column("text", ["4,01235E+11", "4,01235E+11", "4E+11"])
    ids = ["4E11", "A4E+11", "401234567890"]
    assert column("text", ids) == ids
    assert column("number", ["1,5E+03"]) == [1500]

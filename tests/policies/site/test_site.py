import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies import InputError, load_site
from policies.site import example_path
from tests.support.paths import FIXTURES

SMALL = example_path("small").read_text()


def complaint(tmp_path, old, new):
    assert old in SMALL
    path = tmp_path / "site.toml"
    path.write_text(SMALL.replace(old, new, 1))
    with pytest.raises(InputError) as raised:
        load_site(path)
    assert str(raised.value).startswith(f"{path}: ")
    return str(raised.value)


def test_the_reference_site_gives_its_loads_and_levels(reference_site):
    assert reference_site.mean_items == pytest.approx(5.0009)
    assert reference_site.load(1600, 1200) == pytest.approx(2200 * 5.0009)
    assert [reference_site.level(x, 0) for x in (0, 1199, 1200, 2329, 2330, 9999)] == [
        0,
        0,
        1,
        2,
        3,
        6,
    ]
    assert reference_site.packing_capacity(32) == 1920


def test_a_version_1_file_with_every_section_opens():
    site = load_site(FIXTURES / "site-v1.toml")
    assert (site.sorter.chutes, site.packing.packers, site.mean_items) == (100, (3, 4), 2.5)
    assert site.zones[0].scale_minutes == (4, 5)
    assert site.calendar.staffing_levels() == (4,)
    assert (site.daemon.manual_control, site.mqtt.protocol) == (True, "5")
    assert site.scans.date_order is not None


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("chutes = 320", "chute = 320", "sorter.chute: unknown key. Did you mean chutes?"),
        ("[packing]", "[packng]", "packng: unknown key. Did you mean packing?"),
        ("period_minutes = 3", "period_seconds = 180", "Use period_minutes, and convert"),
        ("max_orders_per_hour", "max_orders_per_minute", "Use max_orders_per_hour, and convert"),
        ("period_minutes = 3", "period_minutes = 180", "control.period_minutes: should be less"),
        ("period_minutes = 3", 'period_minutes = "3 min"', "without quotes or a unit"),
        ("period_minutes = 3", "period_minutes = 3 min", "Write the number alone"),
        ("minutes_per_order = 0.9", "minutes_per_order = 0,9", "decimals with a point"),
        ('name = "small"', "name = “small”", "straight quotes"),
        ("= 0.9", "= .9", "a 0 before"),
        ("1e-6", "10^-6", "power of ten"),
        ("[10, 14]", "10, 14", "in brackets"),
        ("chutes = 320", "chutes =\u00a0320", "special space"),
        ("= 19", "= 19\nmax_items = 4000", "Move it under [conveyor]"),
        ("= 1e-6", "= 1e-6\ndisruption_risk = 0", "leave it out for no guard"),
        ("risk = 1e-6", "risk = 1e-12", "control.gridlock_risk: should be greater"),
        ("chutes = 320", "chutes = true", "sorter.chutes: should be a number"),
        ("chutes = 320", "chutes = -1", "sorter.chutes: should be greater"),
        ("chutes = 320", "chutes = 320.5", "sorter.chutes: should be a valid integer"),
        ("chutes = 320", "", "sorter.chutes: missing"),
        ("chutes = 320", "chutes = 320\npickers = 4", "Move it under [picking]"),
        (
            "gridlock_risk = 1e-6",
            "gridlock_risk = nan",
            "control.gridlock_risk: should be a finite",
        ),
        ("packers = [10, 14]", "packers = [10, 0]", "packing.packers[2]: should be greater"),
        ("packers = [10, 14]", "packers = []", "packing.packers: needs at least 1"),
        ("2 = 0.46", "2 = 46", "add up to 46.54"),
        ("2 = 0.46", "1 = 0.46", "single-item orders"),
        ("from_items = 0", "from_items = 10", "congestion[1].from_items"),
        ("from_items = 1500", "from_items = 0", "congestion[2].from_items"),
        ('name = "small"', 'format_version = 2\nname = "small"', "Upgrade waveless"),
    ],
)
def test_one_mistake_gets_one_message_with_its_key_and_fix(tmp_path, old, new, expected):
    message = complaint(tmp_path, old, new)
    assert expected in message
    assert "\n" not in message


def test_a_misspelt_signal_is_an_unknown_key(tmp_path, small_site_file):
    mapping = '\n[[mqtt.inputs]]\ntopic = "t"\ntags.intransit = "X"\n'
    (tmp_path / "site.toml").write_text(small_site_file.read_text() + mapping)
    with pytest.raises(InputError, match=r"intransit: unknown key\. It should be 'in_transit'"):
        load_site(tmp_path / "site.toml")


def test_a_syntax_error_does_not_repeat_a_password(tmp_path):
    assert "hunter2" not in complaint(tmp_path, "[sorter]", "[mqtt]\npassword = hunter2\n[sorter]")


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("cp1252"),
    ],
)
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, small_site, encode):
    path = tmp_path / "site.toml"
    path.write_bytes(encode(SMALL.replace('"small"', '"Köln"').replace("\n", "\r\n")))
    assert load_site(path).model_dump() == small_site.model_dump() | {"name": "Köln"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [(None, "cannot be read"), (b"#" * 2_000_000, "limit"), (b"PK\x03\x04\x00\x81" * 9, "text")],
    ids=["missing", "huge", "binary"],
)
def test_a_file_that_is_no_site_file_is_refused(tmp_path, content, expected):
    if content is not None:
        (tmp_path / "site.toml").write_bytes(content)
    with pytest.raises(InputError, match=expected):
        load_site(tmp_path / "site.toml")


@given(st.integers(0, len(SMALL)), st.integers(0, 30), st.text('[]{}=.,"\n 019e-azé', max_size=8))
def test_any_edit_loads_or_is_explained(tmp_path_factory, start, length, typed):
    path = tmp_path_factory.mktemp("edit") / "site.toml"
    path.write_text(SMALL[:start] + typed + SMALL[start + length :], encoding="utf-8")
    try:
        outcome = f"{path}: {load_site(path).name}"
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(f"{path}: ")

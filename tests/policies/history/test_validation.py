import json
import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from controller import core
from controller.journal import Record
from controller.journal.as_history import journal_history
from policies.errors import InputError
from policies.history.logs.sources import read_history
from policies.history.validation.validation import validate
from sim_harness.reports.validation_page import render_report
from sim_harness.studies.sample_logs import simulate_logs, write_history, write_scans
from tests.support.browser import PHONE, chromium, open_tab
from tests.support.command_line import waveless
from tests.support.histories import as_history
from tests.support.lines import SPREADS, chain_line, order_line, wandering
from tests.support.stage_times import with_times
from tests.support.tables import ramp_tables
from tests.support.wander import settled_loop

HEADER = "minutes,in_transit,incomplete_chutes,complete_chutes,released_total"


def swinging(minute):
    return 720 if minute % 300 < 200 else 400


def without(history, *names):
    blanks = dict.fromkeys(names)
    return replace(history, readings=tuple(r._replace(**blanks) for r in history.readings))


def ratios(validation):
    return {time.stage: time.ratio for time in validation.times if time.level is None}


@pytest.fixture(scope="module")
def plant_day(small_site):
    return simulate_logs(small_site, days=0.6, breaks=True)


@pytest.fixture(scope="module")
def plant_history(plant_day):
    return as_history(plant_day[1])


@pytest.fixture(scope="module")
def passed(small_site, plant_history):
    return validate(small_site, plant_history)


def test_the_plant_passes_and_shows_the_chains_bias(passed):
    assert (passed.verdict.outcome, passed.judged_by) == ("pass", "corrected")
    assert passed.verdict.reasons[-1].endswith("for lack of data: congestion level 1.")
    chain, corrected = (passed.one_step[model].accuracy() for model in ("chain", "corrected"))
    assert chain["busy_chutes"].bias < -10
    for series in corrected.values():
        assert series.coverage > 0.97
        assert abs(series.bias) < 1
        assert series.spread == pytest.approx(1, abs=0.2)


def test_breaks_are_found_whether_or_not_they_were_recorded(small_site, plant_history, passed):
    assert passed.breaks == [(60 * 237, 60 * 273), (60 * 717, 60 * 753)]
    for missing in (["packers"], ["packers", "released_total", "packed_total"]):
        unrecorded = validate(small_site, without(plant_history, *missing))
        assert unrecorded.breaks == passed.breaks
        assert unrecorded.verdict.outcome == "pass"
        assert "packing cycle was not checked" in unrecorded.verdict.reasons[2]


@pytest.mark.parametrize(
    ("stage", "factor", "key"),
    [
        ("dwell", 0.8, "chute_dwell_minutes"),
        ("dwell", 1.2, "chute_dwell_minutes"),
        ("conveyors", 1.2, "time_to_chute_minutes"),
        ("packing", 0.8, "minutes_per_order"),
    ],
)
def test_a_wrong_mean_fails_and_is_named(small_site, plant_history, stage, factor, key):
    validation = validate(with_times(small_site, **{stage: factor}), plant_history)
    assert validation.verdict.outcome == "fail"
    [reason] = validation.verdict.reasons
    assert key in reason
    assert ratios(validation)[stage] == pytest.approx(1 / factor, rel=0.04)


@pytest.mark.parametrize("kind", [*SPREADS, "chain"])
def test_other_lines_pass_when_right_and_fail_when_dwell_is_off(small_site, kind):
    run = {"hours": 10, "rate": swinging, "packers": 14}
    if kind == "chain":
        history = chain_line(small_site, **run)
    else:
        history = order_line(small_site, spread=kind, stop=(301, 322), **run)
    right = validate(small_site, history)
    assert right.verdict.outcome == "pass"
    assert right.judged_by == ("chain" if kind == "chain" else "corrected")
    rate_only = without(history, "released_total", "packed_total")
    assert validate(with_times(small_site, dwell=1 / 1.2), rate_only).verdict.outcome == "fail"
    assert validate(with_times(small_site, dwell=1.2), history).verdict.outcome == "fail"


def test_a_few_slow_hours_fail_a_site_file_only_if_its_wander_cannot_explain_them(small_site):
    history = order_line(with_times(small_site, dwell=1.13), hours=5, rate=swinging, packers=14)
    steady, loose = (validate(wandering(small_site, sd), history) for sd in (0, 0.05))
    assert (steady.verdict.outcome, loose.verdict.outcome) == ("fail", "too little data")


def test_a_wandering_plant_passes_within_bands_that_allow_for_it(reference_site):
    site = wandering(reference_site, 0.05)
    history = as_history(settled_loop(site, packers=32, seed=0).run(2 * 1440))
    validation = validate(site, history)
    assert validation.verdict.outcome == "pass"
    for series in validation.one_step["corrected"].accuracy().values():
        assert series.spread == pytest.approx(1, abs=0.2)
    assert validate(with_times(site, dwell=1.2), history).verdict.outcome == "fail"


def test_one_wrong_level_fails_although_the_average_is_near(small_site):
    low = small_site.congestion[0]
    same = low.model_copy(update={"from_items": 800})
    slower = same.model_copy(update={"chute_dwell_minutes": 1.25 * low.chute_dwell_minutes})
    history = order_line(small_site, hours=24, rate=lambda m: 750 if m > 1260 else 450, packers=14)
    validation = validate(small_site.model_copy(update={"congestion": (low, slower)}), history)
    assert ratios(validation)["dwell"] > 0.92
    [reason] = validation.verdict.reasons
    assert reason.startswith("The chute dwell at congestion level 1 is")


@pytest.mark.parametrize("rows", [0, 1, 2, 20, 30])
def test_too_little_data_is_said_and_not_passed(small_site, plant_history, rows):
    validation = validate(
        small_site, replace(plant_history, readings=plant_history.readings[:rows])
    )
    assert validation.verdict.outcome == "too little data"
    json.dumps(validation.as_json(), allow_nan=False)


def test_gaps_and_a_reset_are_left_out(small_site, plant_history):
    def reset(reading):
        return reading._replace(released_total=reading.released_total % 2000, packed_total=None)

    kept = plant_history.readings[:30] + plant_history.readings[45:]
    patchy = without(replace(plant_history, readings=tuple(map(reset, kept))), "orders_per_hour")
    validation = validate(small_site, patchy)
    assert validation.verdict.outcome == "pass"
    resets = int(kept[-1].released_total // 2000)
    assert sum(period.follows_gap for period in validation.periods[1:]) == 1 + resets


def test_readings_every_minute_are_thinned_to_periods(small_site):
    control = small_site.control.model_copy(update={"period_minutes": 1})
    every_minute = small_site.model_copy(update={"control": control})
    history = order_line(every_minute, hours=6, rate=swinging, packers=14)
    validation = validate(small_site, history)
    assert {period.minutes for period in validation.periods} == {3}
    assert validation.verdict.outcome == "pass"


def test_a_scan_log_gives_the_plants_own_counts(small_site, plant_day, tmp_path):
    plant, run = plant_day
    write_scans(plant, tmp_path / "a.txt")
    history = read_history([tmp_path / "a.txt"], small_site)
    true = {run.start.timestamp() + r.time: r.stocks for r in as_history(run).readings}
    assert all(r.stocks == pytest.approx(true[r.time], abs=3) for r in history.readings)
    assert validate(small_site, history).verdict.outcome == "pass"


def test_a_scan_logs_odd_signs_are_shown(small_site_file, plant_day, tmp_path, capsys):
    scans = tmp_path / "scans.csv"
    write_scans(plant_day[0], scans)
    scans.write_text(re.sub(r"packer-\d+", "shared", scans.read_text()))
    waveless("validate", small_site_file, scans, "--out", tmp_path / "page.html")
    assert "warning: The log has only 1 packer ids" in capsys.readouterr().err


def test_a_shadow_journal_is_read(small_site, tmp_path):
    readings = order_line(small_site, hours=2, rate=swinging, packers=14).readings
    decider, memory, lines = core.Decider(small_site, ramp_tables(small_site)), core.Memory(), []
    about = {"journal": 2, "release": "", "site": "small", "tables": "", "broker": "", "speed": 1}
    for time, stocks, released, packed, packers, *_ in readings:
        counts = core.Counts(*stocks, time, released_total=released, packed_total=packed)
        inputs = core.Inputs(time, counts, core.Staffing(packers), commanding=False)
        decision, after = decider.decide(memory, inputs)
        facts = {"inputs": inputs, "decision": decision, "sequence": 1, "published": False}
        lines.append(Record(time=datetime.fromtimestamp(time, UTC), **about, **facts))
        memory = after
    (tmp_path / "a.txt").write_text("".join(f"{line.model_dump_json()}\n" for line in lines))
    history = journal_history(tmp_path / "a.txt", small_site)
    assert history.readings == tuple(r._replace(orders_per_hour=None) for r in readings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "or a file with time, in_transit"),
        ("minutes,in_transit,incomplete_chutes\n0,1,2\n", "no column 'complete_chutes'"),
        (f"{HEADER[8:]}\n1,2,3,4\n", "no column 'time' or 'minutes'"),
        (f"{HEADER}\n0,1,2,3,\n", "the orders released are unknown"),
        (f"{HEADER},packers\n0,1,2,3,4,-1\n", "line 2, column packers"),
        (f"{HEADER}\n0,1,2,3,4\n0,5,6,7,8\n3,1,2,3,4\n3,5,6,7,8\n", "one sorter's rows"),
        (f"{HEADER}\n0,1,2,3,4\n60,1,2,3,9\n", "about 60 minutes apart"),
    ],
)
def test_an_unusable_history_names_its_fault(small_site, tmp_path, text, message):
    (tmp_path / "history.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        validate(small_site, read_history([tmp_path / "history.csv"], small_site))


def test_the_command_exits_by_the_verdict(small_site_file, plant_day, tmp_path, capsys):
    counts, page, wrong = tmp_path / "counts.csv", tmp_path / "page.html", tmp_path / "wrong.toml"
    write_history(plant_day[1], counts)
    wrong.write_text(
        small_site_file.read_text().replace("dwell_minutes = 16", "dwell_minutes = 13")
    )

    def run(site_file, out, *flags):
        status = waveless("validate", site_file, counts, "--out", out, *flags)
        return status, capsys.readouterr().out

    status, printed = run(small_site_file, page, "--json")
    assert (status, json.loads(printed)["passed"]) == (0, True)
    status, printed = run(wrong, page)
    assert (status, printed[:5]) == (1, "Fail.")
    assert "longer than chute_dwell_minutes says" in page.read_text(encoding="utf-8")
    assert run(small_site_file, counts) == (2, "")


def test_the_page_draws_offline_and_keeps_text_as_text(passed, tmp_path):
    named = replace(passed, site=passed.site.model_copy(update={"name": "<b>north</b>"}))
    (tmp_path / "page.html").write_text(render_report(named, "<i>.csv"), encoding="utf-8")
    with chromium() as browser, open_tab(browser, (tmp_path / "page.html").as_uri(), PHONE) as tab:
        tab.page.wait_for_selector("body[data-drawn]")
        assert tab.page.inner_text("h1") == "Model check: <b>north</b>"
        assert tab.page.inner_text(".note").startswith("Pass.")
        bands = tab.page.locator(".shown .chart").first
        legend = bands.locator(".legendtext").all_text_contents()
        assert sorted(legend) == ["Actual", "Break", "Corrected", "Paper's chain"]
        assert bands.locator(".shapelayer path").count() == 2
        assert (tab.errors, tab.outside_requests, tab.overflows_sideways()) == ([], [], False)

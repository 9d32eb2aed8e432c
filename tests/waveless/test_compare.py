import contextlib
import io
import json
import pickle
from dataclasses import replace

import pytest

import sim_harness.studies.comparison
from policies import load_site
from policies.errors import WavelessError
from sim_harness.studies.comparison import Effort, comparison_page, paper_study, plain_answer, study
from sim_harness.studies.comparison.results import WAVELESS, WAVES
from tests.support.browser import PHONE, chromium, open_tab
from tests.support.command_line import waveless
from tests.support.wave_site import WAVE_SITE, write_wave_site

BRIEF = Effort(tuning=0.1, runs=200, plant_days=3, plant_runs=2, demand_weeks=2, demand_runs=4)
DEMAND = """
[demand]
orders_per_day = 1500
drop_minutes = 480
deadlines = [{ time = "11:00", cutoff = "08:00" }]
"""


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = waveless("compare", *arguments)
    return status, printed.getvalue()


def write_quick_site(folder):
    """With chutes to spare, a table is safe at the first try, with no close look at its risk."""
    path = folder / "quick.toml"
    path.write_text(WAVE_SITE.replace("chutes = 80", "chutes = 160") + DEMAND)
    return path, load_site(path)


def copy_of(value):
    return pickle.loads(pickle.dumps(value))


def check_json(printed):
    rows = {(row["policy"], row["risk_budget"]): row for row in printed["results"]}
    tuned = [(policy, budget) for budget in (1e-6, 1e-3) for policy in (*WAVELESS, "waves")]
    assert list(rows) == [*tuned, ("waves-60", None), ("waves-100", None), ("split-sorter", None)]
    for (_, budget), row in rows.items():
        assert row["packers"] == 4
        assert row["model"] == ("waves" if row["policy"] in WAVES else "chain")
        assert row["gridlock_risk"] <= row["gridlock_risk_upper"] <= (budget or 1)
        assert row["packer_use"] == pytest.approx(row["orders_per_hour"] / 120, rel=0.01)
    for budget in (1e-6, 1e-3):
        optimal, conwip, constant = (rows[p, budget]["orders_per_hour"] for p in WAVELESS)
        assert 1.01 * optimal > conwip > constant


def check_line(printed):
    line, plant = printed["line"], printed["plant"]
    assert [row["policy"] for row in line] == [row["policy"] for row in plant] == list(WAVELESS)
    for row in line:
        assert (row["model"], row["packers"], row["risk_budget"]) == ("line", 4, 1e-3)
        assert row["gridlock_risk"] <= row["gridlock_risk_upper"] <= 1e-3
    optimal, conwip, constant = (row["orders_per_hour"] for row in line)
    assert optimal == pytest.approx(120, rel=0.01)  # all that four packers can pack
    assert 1.01 * optimal > conwip > constant
    assert plant[0]["orders_per_hour"] == pytest.approx(optimal, rel=0.03)
    assert plant[2]["setting"] == line[2]["setting"]


def check_demand(printed):
    """Of each three drops, one has three hours, in which four packers can pack only part of it."""
    rows = printed["demand"]
    assert [(row["policy"], row["model"]) for row in rows] == [(p, "line") for p in WAVELESS]
    for row in rows:
        assert (row["packers"], row["days"], row["keeps_up"]) == (4, 56, True)
        assert row["orders_per_hour"] == pytest.approx(1500 / 24, rel=0.04)
        assert 0.8 < row["on_time_share"] < 0.9
        assert row["arrival_to_packed_minutes"] > row["release_to_packed_minutes"] > 37


def check_falling_behind(comparison):
    (staffing,) = comparison.staffings
    *others, last = staffing.under_demand
    unknown = dict.fromkeys(["on_time_share", "arrival_to_packed_minutes"])
    figures = replace(last.figures, keeps_up=False, gridlocked_periods=3, **unknown)
    staffing = replace(staffing, under_demand=[*others, replace(last, figures=figures)])
    page = comparison_page(replace(comparison, staffings=[staffing]))
    assert "The backlog is not cleared in a week with a constant rate" in page
    assert "gridlocks under a constant rate in 3 of 8,064 periods" in page


def check_disruptions(staffing):
    """Ten minutes with half the packers leave 10 orders more in the chutes."""
    busy = {r.disruption: r.busy_mean for r in staffing.responses if r.policy == "optimal"}
    assert busy["undisturbed"][0] == pytest.approx(160 * staffing.on_line[0].sorter_use, rel=0.05)
    assert busy["downstream-choke"][1] - busy["undisturbed"][1] == pytest.approx(10, abs=2)
    assert [(d.policy, d.runs) for d in staffing.disrupted] == [(p, 200) for p in WAVELESS]
    assert staffing.disrupted[0].gridlocked["undisturbed"] == 0
    pushed = [(d.policy, d.pushed_risk is not None) for d in staffing.paper.disrupted]
    assert pushed == [*((p, False) for p in WAVELESS), ("conwip", True), ("constant", True)]


def check_page(comparison, path):
    with chromium() as browser, open_tab(browser, path.as_uri(), PHONE) as tab:
        page = tab.page
        page.wait_for_selector("body[data-drawn]")
        assert comparison.site.name in page.locator("h1").text_content()
        assert page.locator("main p").first.text_content() == plain_answer(comparison)[0]
        titles = page.locator("h2").all_text_contents()
        assert titles[0] == "The policies on the line"
        assert titles[-2:] == ["The paper's comparison", "What waves do"]
        assert page.locator("#the-policies-on-the-line tbody tr").count() == 3
        assert page.locator("#on-ordinary-days tbody tr").count() == 3
        assert page.get_by_text("The share of orders on time is").count() == 1
        assert page.locator("#the-paper-s-comparison tbody").first.locator("tr").count() == 11
        assert page.get_by_text("knows no wandering pace").count() == 2
        assert page.get_by_text("Batch sizes are whole numbers").count() == 1
        assert page.locator(".chart.js-plotly-plot").count() == 5
        page.get_by_role("tab", name="Downstream choke").click()
        page.get_by_role("tabpanel", name="Downstream choke").locator(".js-line").first.wait_for()
        assert not tab.overflows_sideways()
        assert tab.errors == tab.outside_requests == []


def with_figures(comparison, one_more=100, rival_lost=0, on_plant=None, **throughputs):
    """Return the comparison with made-up throughputs, which are 100 unless given.

    The chain's are absurd, since the answer must not rest on them.
    """
    (staffing,) = comparison.staffings
    rates = {"optimal": 100, "conwip": 100, "constant": 80, "waves": 90} | throughputs

    def made_up(result, rate):
        return replace(result, orders_per_hour=rate, orders_per_hour_error=0.1)

    def losing(disrupted):
        lost = 0 if disrupted.policy == "optimal" else rival_lost
        return replace(disrupted, gridlocked=dict.fromkeys(disrupted.gridlocked, lost))

    def checked(run):
        trial = replace(made_up(run.trial, rates[run.policy]), gridlocks=0)
        return replace(run, trial=replace(trial, **(on_plant or {}).get(run.policy, {})))

    paper = [made_up(r, rates["waves"] if r.policy in WAVES else 1) for r in staffing.paper.results]
    changed = replace(
        staffing,
        on_line=[made_up(result, rates[result.policy]) for result in staffing.on_line],
        with_one_more=made_up(staffing.with_one_more, one_more),
        disrupted=[losing(disrupted) for disrupted in staffing.disrupted],
        on_plant=[checked(run) for run in staffing.on_plant],
        paper=replace(staffing.paper, results=paper),
    )
    return replace(comparison, staffings=[changed])


def check_answers(comparison):
    def says(words, **figures):
        return words in " ".join(plain_answer(with_figures(comparison, **figures)))

    assert says("The optimal table serves this site best", conwip=95)
    assert says("5.3% more than the next best, CONWIP", conwip=95)
    assert says("Waves do not win here")
    assert says("as well as the optimal table does, and is simpler")
    assert says("because it is safer. With 4 packers it packs about as much", rival_lost=100)
    assert says("it packs 2.0% less than CONWIP", conwip=102, rival_lost=100)
    assert says("serves this site better than the optimal table does", conwip=102)
    assert says("Waves win on throughput. Against the best waves the table loses", waves=101)
    assert says("the table loses by 1.0% with 4 packers. Waves have a model of", waves=101)
    assert says("Of the waveless policies", conwip=95, waves=101)
    assert says("Waves serve this site best", waves=110)
    assert says("One more packer adds 12 orders an hour to 4 packers", one_more=112)
    assert says("the table in 0% of runs, CONWIP in 50%", rival_lost=100)
    assert says("adds nothing measurable", one_more=100.05)
    assert says("Against CONWIP the table ties with 4 packers", conwip=99.6)
    assert says("Against a constant rate it wins by 25.0% with 4 packers")
    assert says("bears the table out.", on_plant={"optimal": {"gridlocks": 1}})
    assert says("is less kind", on_plant={"optimal": {"gridlocks": 5}})
    assert says("2.0% less than its certificate", on_plant={"optimal": {"orders_per_hour": 98}})
    assert says("but CONWIP can pack more there", on_plant={"conwip": {"orders_per_hour": 102}})
    assert says("110 orders an hour on the waves' own model, against the optimal", waves=110)


def check_several_levels(comparison):
    staffings = [
        replace(with_figures(comparison, conwip=conwip).staffings[0], packers=packers)
        for packers, conwip in {4: 104, 5: 100, 6: 99, 7: 98}.items()
    ]
    assert (
        "Against CONWIP the table wins by up to 2.0% with 6 or 7 packers, ties with 5 packers and "
        "loses by 3.8% with 4 packers."
    ) in plain_answer(replace(comparison, staffings=staffings))[1]


def check_without_the_chain(comparison):
    assert [row["model"] for row in comparison.as_json()["line"]] == ["line"] * 3
    assert {row["model"] for row in comparison.as_json()["results"]} == {"waves"}
    assert "rows are left out with 4 packers" in comparison_page(comparison)


def check_without_waves(comparison):
    assert {row["policy"] for row in comparison.as_json()["results"]} == set(WAVELESS)
    page = comparison_page(comparison)
    assert "the site file has no [waves] section" in page
    assert "Split sorter" not in page
    assert "On ordinary days" not in page


def test_the_command_tunes_every_policy_and_says_what_it_found(tmp_path, monkeypatch):
    """One test, so that the comparison is paid for only once."""
    comparisons, found = [], {}

    def briefly(*arguments):
        comparisons.append(study.compare(*arguments, effort=BRIEF, run_jobs=as_a_worker_would))
        return comparisons[0]

    def as_a_worker_would(jobs):
        for job in jobs:
            if job.title not in found:
                found[job.title] = copy_of(list(copy_of(job).work()))
            yield found[job.title]

    def again(site):
        return study.compare(site, tables=comparisons[0].tables, run_jobs=as_a_worker_would)

    def out_of_reach(*_, **__):
        raise WavelessError("No table could be shown to meet the risk budget.")

    monkeypatch.setattr(sim_harness.studies.comparison, "compare", briefly)
    path, site = write_quick_site(tmp_path)
    status, printed = run(path, "--out", tmp_path / "page.html", "--json")

    assert status == 0
    check_json(json.loads(printed))
    check_line(json.loads(printed))
    check_demand(json.loads(printed))
    check_falling_behind(comparisons[0])
    check_disruptions(comparisons[0].staffings[0])
    check_answers(comparisons[0])
    check_several_levels(comparisons[0])
    check_page(comparisons[0], tmp_path / "page.html")
    check_without_waves(
        again(site.model_copy(update=dict.fromkeys(["waves", "baseline", "demand"])))
    )

    del found["the paper's policies"], found["the paper's other budgets"]
    monkeypatch.setattr(paper_study, "solve", out_of_reach)
    check_without_the_chain(again(site))


def test_a_bad_report_path_is_refused_before_any_work(tmp_path, capsys):
    path, _ = write_wave_site(tmp_path)
    assert run(path, "--out", path) == (2, "")
    assert run(path, "--out", tmp_path) == (2, "")
    assert "Compare:" not in capsys.readouterr().err
    assert "chutes" in path.read_text()

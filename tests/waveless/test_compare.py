import contextlib
import io
import json
import pickle
from dataclasses import replace

import pytest

import sim_harness.comparison
from policies import load_site
from policies.solver import solve
from sim_harness.comparison import Effort, comparison_page, plain_answer, study
from sim_harness.comparison.results import WAVELESS, WAVES
from tests.support.browser import PHONE, chromium, open_tab
from tests.support.command_line import waveless
from tests.support.wave_site import WAVE_SITE, write_wave_site

BRIEF = Effort(chain_runs=200, plant_days=3, plant_runs=2)
# Most of the cost is fixed sample sizes. Smaller ones widen the bounds, which must still be met.
SMALL_SAMPLES = {
    "policies.chain.simulation._STEADY_PERIODS": 1000,
    "policies.chain.splitting._WALKERS_A_BIN": 16,
    "policies.chain.splitting._WALKER_STEPS": 25_000,
    "policies.rivals.tuning._REFINEMENTS": 0,
    "policies.rivals.wave_risk._MOST_LINES": 128,
    "policies.rivals.wave_risk._STAGES": 16,
    "policies.rivals.waves._MEASURED_ORDERS": 10_000,
    "policies.solver.lattice._LEAST_WORK": 8e6,
    "sim_harness.conwip._FINALISTS": 2,
    "sim_harness.conwip._RATES": (1.1,),
    "sim_harness.conwip._SEARCHES": ((0.04, 0.025, 1),),
}


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = waveless("compare", *arguments)
    return status, printed.getvalue()


def write_quick_site(folder):
    """With chutes to spare, a table is safe at the first try, with no close look at its risk."""
    path = folder / "quick.toml"
    path.write_text(WAVE_SITE.replace("chutes = 80", "chutes = 160"))
    return path, load_site(path)


def copy_of(value):
    return pickle.loads(pickle.dumps(value))


def check_json(printed):
    rows = {(row["policy"], row["risk_budget"]): row for row in printed["results"]}
    tuned = [(policy, budget) for budget in (1e-6, 1e-3) for policy in (*WAVELESS, "waves")]
    assert list(rows) == [*tuned, ("waves-60", None), ("waves-100", None), ("split-sorter", None)]
    for (_, budget), row in rows.items():
        assert row["packers"] == 4
        assert row["gridlock_risk"] <= row["gridlock_risk_upper"] <= (budget or 1)
        assert row["packer_use"] == pytest.approx(row["orders_per_hour"] / 120, rel=0.01)
    for budget in (1e-6, 1e-3):
        optimal, conwip, constant = (rows[p, budget]["orders_per_hour"] for p in WAVELESS)
        assert 1.01 * optimal > conwip > constant
    assert [row["policy"] for row in printed["plant"]] == list(WAVELESS)


def check_page(comparison, path):
    with chromium() as browser, open_tab(browser, path.as_uri(), PHONE) as tab:
        page = tab.page
        page.wait_for_selector("body[data-drawn]")
        assert comparison.site.name in page.locator("h1").text_content()
        assert page.locator("main p").first.text_content() == plain_answer(comparison)[0]
        assert page.locator("#side-by-side tbody tr").count() == 11
        assert page.get_by_text("Batch sizes are whole numbers").count() == 1
        assert page.locator(".chart.js-plotly-plot").count() == 5
        page.get_by_role("tab", name="Downstream choke").click()
        page.get_by_role("tabpanel", name="Downstream choke").locator(".js-line").first.wait_for()
        assert not tab.overflows_sideways()
        assert tab.errors == tab.outside_requests == []


def with_figures(comparison, one_more=100, rival_lost=0, **throughputs):
    """Return the comparison with made-up throughputs, which are 100 unless given."""
    (staffing,) = comparison.staffings

    def made_up(result, rate):
        return replace(result, orders_per_hour=rate, orders_per_hour_error=0.1)

    def losing(disrupted):
        lost = 0 if disrupted.policy == "optimal" else rival_lost
        runs = {name: replace(r, gridlocked=lost) for name, r in disrupted.responses.items()}
        return replace(disrupted, responses=runs)

    rates = {"constant": 80, "waves": 90} | throughputs
    results = [
        made_up(r, rates["waves"] if r.policy in WAVES else rates.get(r.policy, 100))
        for r in staffing.results
    ]
    changed = replace(
        staffing,
        results=results,
        with_one_more=made_up(staffing.with_one_more, one_more),
        disrupted=[losing(disrupted) for disrupted in staffing.disrupted],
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
    assert says("Waves win on throughput with 4 packers", waves=101)
    assert says("Of the waveless policies", conwip=95, waves=101)
    assert says("Waves serve this site best", waves=110)
    assert says("One more packer adds 12 orders an hour to 4 packers", one_more=112)
    assert says("the table in 0% of runs, CONWIP in 50%", rival_lost=100)
    assert says("adds nothing measurable", one_more=100.05)


def check_without_waves(comparison):
    assert {row["policy"] for row in comparison.as_json()["results"]} == set(WAVELESS)
    page = comparison_page(comparison)
    assert "the site file has no [waves] section" in page
    assert "Split sorter" not in page


def test_the_command_tunes_every_policy_and_says_what_it_found(tmp_path, monkeypatch):
    """One test, so that the comparison is paid for only once."""
    comparisons, solved, found = [], [], {}

    def briefly(*arguments):
        comparisons.append(study.compare(*arguments, effort=BRIEF))
        return comparisons[0]

    def as_a_worker_would(function, jobs, workers):
        for job in jobs:
            if job.title not in found:
                found[job.title] = copy_of(function(copy_of(job)))
            yield found[job.title]

    def solve_once(*arguments, **options):
        solved[:] = solved or [solve(*arguments, **options)]
        return solved[0]

    for name, size in SMALL_SAMPLES.items():
        monkeypatch.setattr(name, size)
    monkeypatch.setattr(sim_harness.comparison, "compare", briefly)
    monkeypatch.setattr(study, "in_processes", as_a_worker_would)
    monkeypatch.setattr(study, "solve", solve_once)
    path, site = write_quick_site(tmp_path)
    status, printed = run(path, "--out", tmp_path / "page.html", "--json")

    assert status == 0
    check_json(json.loads(printed))
    check_answers(comparisons[0])
    check_page(comparisons[0], tmp_path / "page.html")
    check_without_waves(study.compare(site.model_copy(update={"waves": None, "baseline": None})))


def test_a_bad_report_path_is_refused_before_any_work(tmp_path, capsys):
    path, _ = write_wave_site(tmp_path)
    assert run(path, "--out", path) == (2, "")
    assert run(path, "--out", tmp_path) == (2, "")
    assert "Compare:" not in capsys.readouterr().err
    assert "chutes" in path.read_text()

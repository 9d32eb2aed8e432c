import contextlib
import io
import json
from dataclasses import replace

import pytest

import sim_harness.comparison
from sim_harness.comparison import Effort, comparison_page, plain_answer, study
from sim_harness.comparison.results import WAVELESS, WAVES
from tests.support.browser import PHONE, chromium, open_tab
from tests.support.wave_site import write_wave_site
from waveless.cli import main

BRIEF = Effort(certificates=0.2, chain_runs=200, plant_days=3, plant_runs=2)


def run(*arguments):
    with pytest.raises(SystemExit) as stopped, contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["compare", *map(str, arguments)])
    return stopped.value.code, printed.getvalue()


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """The command, run once with shorter simulations: its comparison, JSON and page."""
    folder, seen = tmp_path_factory.mktemp("compare"), []

    def briefly(*arguments):
        seen.append(study.compare(*arguments, effort=BRIEF))
        return seen[0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sim_harness.comparison, "compare", briefly)
        status, printed = run(write_wave_site(folder)[0], "--out", folder / "page.html", "--json")
    assert status == 0
    return seen[0], json.loads(printed), folder / "page.html"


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
    assert says("adds nothing measurable", one_more=100.05)


def test_the_command_tunes_every_policy_and_says_what_it_found(outcome):
    """One test, so that no two test workers each pay for the comparison."""
    comparison, printed, page = outcome
    check_json(printed)
    check_answers(comparison)
    check_page(comparison, page)


def test_a_site_without_waves_is_told_why_they_are_left_out(tmp_path, monkeypatch):
    site = write_wave_site(tmp_path)[1].model_copy(update={"waves": None, "baseline": None})
    monkeypatch.setattr("sim_harness.comparison.jobs.PAPER_BUDGETS", ())
    monkeypatch.setattr(study, "thread_count", lambda: 1)
    comparison = study.compare(site, effort=BRIEF)
    assert [row["policy"] for row in comparison.as_json()["results"]] == list(WAVELESS)
    page = comparison_page(comparison)
    assert "the site file has no [waves] section" in page
    assert "Split sorter" not in page


def test_a_bad_report_path_is_refused_before_any_work(tmp_path, capsys):
    path, _ = write_wave_site(tmp_path)
    assert run(path, "--out", path) == (2, "")
    assert run(path, "--out", tmp_path) == (2, "")
    assert "Compare:" not in capsys.readouterr().err
    assert "chutes" in path.read_text()

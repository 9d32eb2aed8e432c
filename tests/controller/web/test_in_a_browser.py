import re
from contextlib import ExitStack
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from controller.core import Override, Pause, PlanStep
from controller.core.recorder import Recorder
from controller.web.page import Button, Page
from controller.web.server import HttpServer
from controller.web.snapshot import Charge, Notice
from tests.support.browser import PHONE, chromium, open_tab
from tests.support.made_up_deadlines import made_up_forecast
from tests.support.mosquitto import PATIENCE_SECONDS
from tests.support.rig import fetch
from tests.support.watched import WatchedDesk

WALL = (1920, 1080)
MANY_POINTS = re.compile(r"^([\d.]+,[\d.]+ ){20}")
MARKUP = "<img src=x onerror=alert(1)> & <b>" + "long" * 30

expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def serving(page):
    return HttpServer("127.0.0.1:0", page.routes())


def test_the_page_shows_a_running_line_on_a_wall_and_on_a_phone(browser, reference_site):
    desk = WatchedDesk(reference_site)
    view = desk.flowing(30, plan=(PlanStep(desk.next_tick + 29 * 300 + 3 * 3600 + 29, 20),))
    with serving(desk.page) as server, open_tab(browser, server.url, WALL) as tab:
        shown = {
            "#mode": "Optimal",
            "#fill": "53%",
            "#fill-detail": "930 of 1,760 chutes",
            "#in-transit": "900",
            "#incomplete": "880",
            "#complete": "50",
            "#batch-size": str(view.batch_size),
            "#reason": view.reason,
            "#packed": "1,920",
            "#against-baseline": "5.0% above baseline",
            "#one-more": "About 54 more orders an hour.",
        }
        for selector, text in shown.items():
            expect(tab.page.locator(selector)).to_have_text(text)
        expect(tab.page.locator("#next-change")).to_contain_text("20 packers, 12 fewer.")
        for drawn in ("polygon.incomplete", "polygon.band", "polyline.packed"):
            expect(tab.page.locator(drawn)).to_have_attribute("points", MANY_POINTS)
        for absent in ("#stale", "#simulated", "#shadow", "#pair", "#demo"):
            expect(tab.page.locator(absent)).to_be_hidden()
        assert tab.page.locator("html").evaluate("root => root.scrollHeight") == WALL[1]

        tab.page.set_viewport_size({"width": PHONE[0], "height": PHONE[1]})
        assert not tab.overflows_sideways()
        assert tab.errors == tab.outside_requests == []


def test_a_recording_shows_the_line_and_no_advice(browser, reference_site):
    desk = WatchedDesk(reference_site.with_chutes(600))
    desk.tables, desk.decider, desk.shell["shadow"] = None, Recorder(desk.site), True
    assert desk.flowing(5).forecast == []
    with serving(desk.page) as server, open_tab(browser, server.url) as tab:
        shown = {
            "#mode": "Recording",
            "#batch-size": "\N{EN DASH}",
            "#limit": "Not known",
            "#packed": "1,920",
            "#tables-notice": "waveless fit STATE_DIR --site site.toml --out site.toml",
            "#alarms": "sorter.chutes allows for 600, but 932",
        }
        for selector, text in shown.items():
            expect(tab.page.locator(selector)).to_contain_text(text)
        expect(tab.page.locator("polyline.asked")).to_have_count(0)
        assert tab.errors == []


def test_the_page_says_plainly_when_it_is_not_live(browser, reference_site):
    desk = WatchedDesk(reference_site)
    with ExitStack() as daemon:
        server = daemon.enter_context(serving(desk.page))
        with open_tab(browser, server.url) as tab:
            warning, sorter = tab.page.locator("#stale"), tab.page.locator(".sorter")
            expect(warning).to_contain_text("has not made its first decision")

            desk.flowing(3)
            expect(warning).to_be_hidden()
            expect(sorter).to_have_css("filter", "none")

            desk.shell["in_control"] = False
            for _ in range(3):
                desk.tick()
            expect(warning).to_contain_text("Not live: the counts shown are")
            expect(warning).to_contain_text("The setpoint is not reaching the line.")
            expect(sorter).to_have_css("filter", "grayscale(1)")
            expect(tab.page.locator("#mode")).to_have_text("Fallback")
            expect(tab.page.locator("#alarms")).to_contain_text("The counts are out of date")
            alarm = tab.page.locator("#alarms [data-name=counts_stale]")
            expect(alarm.locator("strong")).to_have_text("Warning: Old counts.")
            alarm.get_by_text("What to do").click()
            expect(alarm.get_by_text("The runbook calls this")).to_be_visible()

            desk.shell["speed"] = 100_000
            desk.flowing(4)
            expect(warning).to_contain_text("the controller has stopped deciding")

            daemon.close()
            expect(warning).to_contain_text("no answer from the controller")
            expect(tab.page).to_have_title("STALE · reference · waveless")


def test_users_text_stays_text_and_a_button_throws_its_disruption(browser, reference_site):
    pressed = []
    page = Page({"choke": Button("Choke: half the packers", lambda: pressed.append("choke"))})
    site = reference_site.model_copy(update={"name": MARKUP})
    WatchedDesk(site, page, manual_control=True).flowing(2, pause=Pause(note=MARKUP))
    with serving(page) as server, open_tab(browser, server.url, PHONE) as tab:
        expect(tab.page.locator("#site")).to_have_text(MARKUP)
        expect(tab.page.locator("#reason")).to_contain_text(MARKUP)
        expect(tab.page.locator("#simulated")).to_contain_text("Simulated warehouse")
        assert tab.page.locator("img, b").count() == 0
        assert not tab.overflows_sideways()

        tab.page.get_by_role("button").click()
        expect(tab.page.locator("#thrown")).to_have_text("Choke started.")
        assert pressed == ["choke"]
        assert tab.errors == []


def test_an_idle_line_looks_healthy_and_a_closure_shows_its_cost(browser, reference_site):
    desk = WatchedDesk(reference_site, manual_control=True)
    desk.reporting(12, backlog=0, idle=True)
    with serving(desk.page) as server, open_tab(browser, server.url, WALL) as tab:
        expect(tab.page.locator("#limit")).to_have_text("Orders")
        expect(tab.page.locator("#limit-hours")).to_have_text("Orders 0.9 h")
        expect(tab.page.locator("#against-baseline")).to_have_text("Orders were short")
        for absent in ("#stale", "#alarms", "#closure", "#deadlines"):
            expect(tab.page.locator(absent)).to_be_hidden()

        desk.reporting(2, backlog=0, chutes_out=440, idle=True)
        expect(tab.page.locator("#fill-detail")).to_have_text("0 of 1,320 open chutes")
        expect(tab.page.locator("#closure")).to_contain_text("440 of 1,760 out of service. That")
        expect(tab.page.locator("text.limit")).to_have_text("Capacity 1,320")
        expect(tab.page.locator("polygon.closed")).to_be_visible()

        desk.inputs = replace(
            desk.inputs, override=Override(50, desk.next_tick, desk.next_tick + 900)
        )
        desk.reporting(1, backlog=0, idle=True)
        expect(tab.page.locator("#expected")).to_contain_text("Expect about 0 orders an hour")
        assert tab.errors == []


def test_deadlines_stay_text_fit_any_screen_and_go_when_there_are_none(browser, reference_site):
    desk = WatchedDesk(reference_site)
    desk.reporting(2)
    names = [MARKUP, "\u202eדואר ישראל 2", *(f"Truck {number}" for number in range(22))]
    desk.page.deadlines(made_up_forecast(names))
    with serving(desk.page) as server, open_tab(browser, server.url, WALL) as tab:
        expect(tab.page.locator("#deadline-rows li")).to_have_count(len(names))
        expect(tab.page.locator("#deadline-rows bdi").first).to_have_text(f"13:00 {MARKUP}")
        expect(tab.page.locator("#deadlines-summary")).to_contain_text("6 late · 6 at risk")
        assert tab.page.locator("img, b").count() == 0
        assert tab.page.locator("html").evaluate("root => root.scrollHeight") == WALL[1]
        tab.page.set_viewport_size({"width": PHONE[0], "height": PHONE[1]})
        assert not tab.overflows_sideways()

        desk.page.deadlines(None)
        expect(tab.page.locator("#deadlines")).to_be_hidden()
        assert tab.errors == []


def test_only_the_page_itself_may_press_a_button():
    pressed = []
    with serving(Page({"choke": Button("Choke", lambda: pressed.append("choke"))})) as server:
        url = f"{server.url}/page/disruptions/choke"
        assert fetch(url)[0] == 405
        assert fetch(url, method="POST", headers={"Origin": "null"})[0] == 403
    assert pressed == []


def test_the_page_of_a_real_line_is_read_only_and_loads_nothing_from_outside():
    routes = Page().routes()
    assert {method for method, _ in routes} == {"GET"}
    assert "default-src 'none'" in routes["GET", "/"]().headers["Content-Security-Policy"]


def test_a_standby_names_the_holder_as_text_and_gives_no_warning(browser, reference_site):
    desk = WatchedDesk(reference_site)
    desk.flowing(3)
    desk.page.notice(Notice({}, in_control=False, charge=Charge(True, MARKUP, standby_ready=True)))
    with serving(desk.page) as server, open_tab(browser, server.url) as tab:
        expect(tab.page.locator("#pair")).to_contain_text(f"The daemon on {MARKUP} is in charge")
        expect(tab.page.locator("#stale")).to_be_hidden()

"""A real browser for page tests: Playwright driving the Chromium on PATH."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from playwright.sync_api import Browser, Page, Route, sync_playwright

from tests.support.programs import require

DESKTOP = (1440, 900)
PHONE = (390, 844)

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ("--disable-gpu", "--disable-quic", "--disable-background-networking")


@dataclass
class Tab:
    """An open page, with the script errors it raised and the outside addresses it asked for."""

    page: Page
    errors: list[str] = field(default_factory=list)
    outside_requests: list[str] = field(default_factory=list)

    def overflows_sideways(self) -> bool:
        root = self.page.locator("html")
        return bool(root.evaluate("root => root.scrollWidth > root.clientWidth"))


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start a headless Chromium, or skip the test with advice on how to get one."""
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None) or require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=list(_QUIET))
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_tab(browser: Browser, url: str, size: tuple[int, int] = DESKTOP) -> Iterator[Tab]:
    """Open `url` as if offline: requests to any other host are recorded and never sent."""
    context = browser.new_context(viewport={"width": size[0], "height": size[1]}, locale="en-GB")
    tab = Tab(context.new_page())

    def refuse(route: Route) -> None:
        tab.outside_requests.append(route.request.url)
        route.abort()

    own_host = urlsplit(url).netloc
    context.route(lambda asked: urlsplit(asked).netloc not in ("", own_host), refuse)
    tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
    tab.page.on("console", lambda line: line.type == "error" and tab.errors.append(line.text))
    try:
        tab.page.goto(url)
        yield tab
    finally:
        context.close()

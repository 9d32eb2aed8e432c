"""Remake the manual's two screenshots in docs/images/, with the Chromium on PATH.

`page.png` is the demo's page in its surge, near the end of a zone shutdown. `compare.png` is the
top of the page that `waveless compare` writes for the reference site.
"""

import argparse
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from benchmarks.figures import CHECKOUT, COMPARE_PAGE, OUT, SCRATCH
from policies.site import example_path

IMAGES = CHECKOUT / "docs/images"
WAVELESS = (sys.executable, "-m", "waveless")
SPEED = 300
SURGE_HOURS = 9  # The chart then shows the quiet spell, and the surge has put a deadline at risk.
SHUTDOWN_MINUTES = 55  # Of the hour that it lasts.


def read_until(lines: Iterable[str], pattern: str) -> re.Match[str]:
    for line in lines:
        if match := re.search(pattern, line):
            return match
    sys.exit(f"The demo ended before it printed a line like {pattern!r}.")


def shoot_demo(browser: Browser) -> None:
    command = [*WAVELESS, "demo", "--no-browser", "--speed", str(SPEED)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        assert demo.stdout is not None
        try:
            page = browser.new_page(viewport={"width": 1440, "height": 900}, locale="en-GB")
            page.goto(read_until(demo.stdout, r"Page +(\S+)")[1])
            read_until(demo.stdout, rf"^ *{SURGE_HOURS}:\d\d ")
            page.get_by_role("button", name="Zone shutdown").dispatch_event("click")
            page.wait_for_timeout(1000 * 60 * SHUTDOWN_MINUTES / SPEED)
            page.screenshot(path=IMAGES / "page.png")
        finally:
            demo.terminate()
            demo.communicate()


def shoot_comparison(browser: Browser, report: Path) -> None:
    if not report.exists():
        report.parent.mkdir(parents=True, exist_ok=True)
        site = example_path("reference")
        subprocess.run([*WAVELESS, "compare", site, "--out", report], check=True)
    page = browser.new_page(viewport={"width": 1150, "height": 910}, locale="en-GB")
    page.goto(report.resolve().as_uri())
    page.wait_for_selector("body[data-drawn]")
    page.screenshot(path=IMAGES / "compare.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("page", "compare"))
    parser.add_argument(
        "--report",
        type=Path,
        default=OUT / SCRATCH / COMPARE_PAGE,
        help="the page from `waveless compare`; it is made, in minutes, if it is not there",
    )
    options = parser.parse_args()
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        sys.exit("This needs Chromium. On Debian: sudo apt-get install chromium")

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking"]
        with playwright.chromium.launch(executable_path=program, args=flags) as browser:
            if options.only != "compare":
                shoot_demo(browser)
            if options.only != "page":
                shoot_comparison(browser, options.report)
    print(f"Written to {IMAGES}.")


if __name__ == "__main__":
    main()

"""The frame around a report: styles, scripts and plotly itself, all inside the one file."""

import re
from importlib.resources import files

from plotly.offline import get_plotlyjs

from sim_harness.reports.markup import Content, Html, tag

# The browser itself then refuses any request that would leave the file.
_OFFLINE = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_META = Html(
    '<meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    f'<meta http-equiv="Content-Security-Policy" content="{_OFFLINE}">'
    '<link rel="icon" href="data:,">'
)


def section(title: str, *blocks: Content) -> Html:
    """A titled part of the page, linkable by its title in lower case with hyphens."""
    anchor = re.sub(r"\W+", "-", title.lower()).strip("-")
    return tag("section", tag("h2", title), *blocks, id=anchor)


def render_page(title: str, subtitle: str, *blocks: Content) -> str:
    """The whole page. Its body gains `data-drawn` once the visible charts are drawn."""
    head = tag("head", _META, tag("title", title), tag("style", _asset("page.css")))
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", subtitle)),
        tag("main", *blocks),
        tag("script", Html(get_plotlyjs())),
        tag("script", _asset("page.js")),
    )
    return "<!doctype html>\n" + tag("html", head, body, lang="en").source + "\n"


def _asset(name: str) -> Html:
    return Html(files("sim_harness.reports").joinpath(name).read_text(encoding="utf-8"))

"""Self-contained HTML reports: one file that works offline and keeps users' text as text."""

from sim_harness.reports.charts import COLOURS, band, chart
from sim_harness.reports.markup import Html, bullets, figures, note, paragraph, table, tabs, tag
from sim_harness.reports.page import render_page, section

__all__ = [
    "COLOURS",
    "Html",
    "band",
    "bullets",
    "chart",
    "figures",
    "note",
    "paragraph",
    "render_page",
    "section",
    "table",
    "tabs",
    "tag",
]

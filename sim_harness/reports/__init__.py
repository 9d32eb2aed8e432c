"""Self-contained HTML reports: one file that works offline and keeps users' text as text."""

from sim_harness.reports.charts import COLOURS, band, chart
from sim_harness.reports.document import render_page, section
from sim_harness.reports.markup import Html, bullets, figures, note, paragraph, table, tabs, tag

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

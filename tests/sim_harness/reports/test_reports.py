import plotly.graph_objects as go
from hypothesis import given
from hypothesis import strategies as st

from sim_harness.reports import chart, paragraph, render_page, section, table, tabs, tag
from tests.support.browser import chromium, open_tab

AWKWARD = '<a href="x">&amp;</a></script><b>'


@given(st.text())
def test_text_never_adds_markup(text):
    source = tag("p", text, title=text).source
    assert (source.count("<"), source.count(">"), source.count('"')) == (2, 2, 2)


def test_text_stays_text_in_a_browser_also_inside_charts(tmp_path):
    figure = go.Figure(go.Bar(x=[AWKWARD], y=[1], name=AWKWARD, showlegend=True))
    hidden = [chart(figure, AWKWARD)]
    blocks = paragraph(AWKWARD), table([AWKWARD], [[AWKWARD]]), tabs({"a": [], AWKWARD: hidden})
    path = tmp_path / "page.html"
    path.write_text(render_page(AWKWARD, AWKWARD, section(AWKWARD, *blocks)), encoding="utf-8")

    with chromium() as browser, open_tab(browser, path.as_uri()) as tab:
        page = tab.page
        page.wait_for_selector("body[data-drawn]")
        page.get_by_role("tab", name=AWKWARD).click()
        for shown in ("h1", "h2", "main p", "tbody th", "figcaption", ".legendtext", ".xtick"):
            assert page.locator(shown).text_content() == AWKWARD
        assert page.title() == AWKWARD
        assert page.locator("a, b").count() == 0
        assert tab.errors == tab.outside_requests == []

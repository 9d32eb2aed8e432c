"""Every link within the manual leads somewhere, and the README leads to every page."""

import re
from collections import Counter
from urllib.parse import unquote, urlsplit

import pytest

from tests.support.paths import DOCS, ROOT

MANUAL = sorted(DOCS.glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *MANUAL]


def prose(page):
    text = page.read_text(encoding="utf-8")
    return re.sub(r"^ *```.*?^ *```", "", text, flags=re.DOTALL | re.MULTILINE)


def links(page):
    """The file and the anchor of each relative link or image."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    for url in map(urlsplit, re.findall(r"\]\(([^)\s]+)[^)]*\)", text)):
        if not url.scheme:
            yield (page.parent / unquote(url.path or page.name)).resolve(), url.fragment


def anchors(page):
    """The anchors that GitHub gives to the headings. It numbers those that repeat."""
    seen = Counter()
    for heading in re.findall(r"^#+ +(.*?) *$", prose(page), re.MULTILINE):
        words = re.sub(r"\]\([^)]*\)", "", heading).lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def broken_links(page):
    return [
        f"{target.name}#{anchor}" if anchor else target.name
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    listed = {target for target, _ in links(readme)}
    assert [page.name for page in others if page not in listed] == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "## The `a_b` key, again\n## The `a_b` key, again\n```sh\n# comment [a](code.md)\n```\n"
        "[a](#the-a_b-key-again-1) [`b`](page.md) [c](https://example.com) `[d](code.md)`\n"
        "[over two\nlines](gone.md) ![e](gone.png) [f](#comment)\n"
    )
    assert broken_links(page) == ["gone.md", "gone.png", "page.md#comment"]

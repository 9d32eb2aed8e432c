"""The building blocks of a report. A plain `str` is always escaped; only `Html` is markup."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal


@dataclass(frozen=True)
class Html:
    """Markup that is already safe. Not a `str`, so that formatting cannot mix the two."""

    source: str


Content = str | Html
Tone = Literal["plain", "good", "warning", "bad"]


def tag(name: str, *children: Content, **attributes: str) -> Html:
    """An element. In attribute names `class_` stands for class and `data_x` for data-x."""
    opening = name + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    inner = "".join(c.source if isinstance(c, Html) else escape(c) for c in children)
    return Html(f"<{opening}>{inner}</{name}>")


def paragraph(*parts: Content) -> Html:
    return tag("p", *parts)


def bullets(items: Iterable[Content]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def note(*parts: Content, tone: Tone = "plain") -> Html:
    """A boxed verdict or caveat."""
    return tag("div", *parts, class_=f"note {tone}")


def figures(items: Iterable[tuple[str, str]]) -> Html:
    """A row of headline numbers, each a (value, what it means) pair."""
    cards = (tag("div", tag("strong", value), tag("span", meaning)) for value, meaning in items)
    return tag("div", *cards, class_="figures")


def table(
    header: Sequence[Content],
    rows: Iterable[Sequence[Content]],
    *,
    caption: str = "",
    highlight: Iterable[int] = (),
) -> Html:
    """A table whose first column names the row; `highlight` holds row numbers from 0."""
    marked = set(highlight)
    head = tag("tr", *(tag("th", cell, scope="col") for cell in header))
    body = (
        tag(
            "tr",
            tag("th", label, scope="row"),
            *(tag("td", cell) for cell in cells),
            class_="highlight" if number in marked else "",
        )
        for number, (label, *cells) in enumerate(rows)
    )
    title = [tag("caption", caption)] if caption else []
    return tag("div", tag("table", *title, tag("thead", head), tag("tbody", *body)), class_="table")


def tabs(panels: Mapping[str, Sequence[Content]], *, selected: str | None = None) -> Html:
    """Panels shown one at a time, by label. One panel needs no tabs."""
    if len(panels) == 1:
        return tag("div", *next(iter(panels.values())))
    shown = selected or next(iter(panels))
    buttons = (
        tag("button", label, type="button", role="tab", aria_selected=str(label == shown).lower())
        for label in panels
    )
    bodies = (
        tag("div", *blocks, role="tabpanel", aria_label=label, class_="shown" * (label == shown))
        for label, blocks in panels.items()
    )
    return tag("div", tag("div", *buttons, role="tablist"), *bodies, class_="tabs")

"""The page's routes. The view is built when someone asks, at most once a decision."""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from controller.deadlines import DeadlineForecast
from controller.web.page.deadlines import Deadlines, deadlines_of
from controller.web.page.limits import Spells, with_decision
from controller.web.page.recent import History, extended
from controller.web.page.view import View, about_the_pair, advice_on, view_of
from controller.web.server import Response, Routes
from controller.web.snapshot import Notice, Snapshot

_STATIC = Path(__file__).with_name("static")
_CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_OWN_FILES_ONLY = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'; "
        "require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "same-origin",
}


@dataclass(frozen=True)
class Button:
    """A disruption that a visitor may throw at a simulated line."""

    label: str
    press: Callable[[], None]


@dataclass
class _Latest:
    snapshot: Snapshot
    history: History
    spells: Spells
    seen_at: float = field(default_factory=time.monotonic)
    notice: Notice | None = None

    @cached_property
    def view(self) -> View:
        return view_of(self.snapshot, self.history, self.spells)


class Page:
    """Read-only unless given `disruptions`, which also marks the line as simulated."""

    def __init__(self, disruptions: Mapping[str, Button] | None = None) -> None:
        self._disruptions = disruptions or {}
        self._latest: _Latest | None = None  # replaced whole, so readers need no lock
        self._deadlines: Deadlines | None = None

    def observe(self, snapshot: Snapshot) -> None:
        history, spells = (self._latest.history, self._latest.spells) if self._latest else ((), ())
        spells = with_decision(spells, snapshot.inputs.now, snapshot.decision)
        self._latest = _Latest(snapshot, extended(history, snapshot), spells)

    def notice(self, notice: Notice) -> None:
        if self._latest:
            self._latest.notice = notice

    def deadlines(self, forecast: DeadlineForecast | None) -> None:
        self._deadlines = deadlines_of(forecast) if forecast else None

    def view(self) -> View | None:
        """What to show now, or None before the first decision."""
        latest = self._latest
        if latest is None:
            return None
        view = latest.view.after(time.monotonic() - latest.seen_at)
        view = replace(view, deadlines=self._deadlines)
        if notice := latest.notice:
            return replace(
                view,
                alarms=list(notice.alarms.values()),
                advice=advice_on(notice.alarms),
                sent=view.sent and notice.in_control,
                standing_by=notice.charge.standing_by,
                pair=about_the_pair(notice.charge, notice.in_control),
            )
        return view

    def routes(self) -> Routes:
        routes: dict[tuple[str, str], Callable[[], Response]] = {
            ("GET", "/" if file.name == "index.html" else f"/page/{file.name}"): _serving(file)
            for file in _STATIC.iterdir()
            if file.suffix in _CONTENT_TYPES
        }
        routes["GET", "/page/view.json"] = self._view_as_json
        for name, button in self._disruptions.items():
            routes["POST", f"/page/disruptions/{name}"] = partial(_press, button)
        return routes

    def _view_as_json(self) -> Response:
        view = self.view()
        buttons = [{"name": name, "label": b.label} for name, b in self._disruptions.items()]
        body = asdict(view) | {"disruptions": buttons} if view else None
        return Response(json.dumps(body, allow_nan=False).encode(), "application/json")


def _serving(file: Path) -> Callable[[], Response]:
    # Read at the start, so that an upgrade under a running daemon cannot mix two releases.
    response = Response(file.read_bytes(), _CONTENT_TYPES[file.suffix], headers=_OWN_FILES_ONLY)
    return lambda: response


def _press(button: Button) -> Response:
    button.press()
    return Response.text("Started.", 202)

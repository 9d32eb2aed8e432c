"""The answers to a supervisor's two questions: is the daemon alive, and is it doing its job?"""

import threading
import time

from controller.core.recorder import REASON
from controller.web.server import Response, Routes

# The loop turns many times a second. This outlasts its longest wait, a goodbye to the broker.
STALLED_SECONDS = 10.0


class Health:
    """The control thread reports, and the HTTP server's threads read."""

    def __init__(self) -> None:
        self.ready = threading.Event()
        self._connected = self._recording = False
        self._reported_at = time.monotonic()

    def report(self, *, ready: bool, connected: bool, recording: bool) -> None:
        """Note that the control loop has turned, and how things stand."""
        self._connected, self._reported_at = connected, time.monotonic()
        self._recording = recording
        (self.ready.set if ready else self.ready.clear)()

    def routes(self) -> Routes:
        return {("GET", "/healthz"): self._liveness, ("GET", "/readyz"): self._readiness}

    def _liveness(self) -> Response:
        if time.monotonic() - self._reported_at > STALLED_SECONDS:
            return Response.text("The control loop has stalled.", 503)
        return self._well("ok")

    def _readiness(self) -> Response:
        if self.ready.is_set():
            return self._well("ready")
        if self._connected:
            return Response.text("Not ready: connected, but not in control of the site.", 503)
        return Response.text("Not ready: not connected to the broker.", 503)

    def _well(self, word: str) -> Response:
        return Response.text(f"{word}\n{REASON}" if self._recording else word)

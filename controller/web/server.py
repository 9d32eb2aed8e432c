"""The HTTP server: it answers from threads of its own, so no client can delay a decision."""

import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Self
from urllib.parse import urlsplit

import structlog

from policies.errors import InputError, WavelessError

# Each client holds a thread, so silent ones are dropped and only so many are served at once.
CLIENT_SECONDS = 10
MOST_CLIENTS = 64
TEXT = "text/plain; charset=utf-8"

log = structlog.get_logger()


@dataclass(frozen=True)
class Response:
    body: bytes
    content_type: str
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def text(cls, sentence: str, status: int = 200) -> "Response":
        return cls(f"{sentence}\n".encode(), TEXT, status)


Routes = Mapping[tuple[str, str], Callable[[], Response]]
"""What answers each (method, path)."""


class HttpServer(ThreadingTCPServer):
    """Binds at once, so that a taken port is an error at start; serves inside `with`."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = MOST_CLIENTS

    def __init__(self, address: str, routes: Routes) -> None:
        host, port = _split(address)
        self.routes = routes
        self._seats = threading.BoundedSemaphore(MOST_CLIENTS)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise WavelessError(
                f"Cannot serve HTTP on {address}: {error.strerror}. "
                "Is a daemon running there already? If not, choose another with --http HOST:PORT."
            ) from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), name="http", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._seats.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):  # the client has left
                super().finish_request(request, client_address)
        finally:
            self._seats.release()


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer
    timeout = CLIENT_SECONDS

    def do_GET(self) -> None:
        self.wfile.write(self._answer("GET"))

    def do_HEAD(self) -> None:
        self._answer("GET")

    def do_POST(self) -> None:
        self.wfile.write(self._answer("POST"))

    def version_string(self) -> str:
        return "waveless"

    def log_message(self, *_: Any, **__: Any) -> None:
        """A line for each scrape would bury the decisions."""

    def _answer(self, method: str) -> bytes:
        """Send the headers and return the body."""
        response = self._respond(method, self.path.partition("?")[0])
        self.send_response(response.status)
        headers = {
            "Content-Type": response.content_type,
            "Content-Length": str(len(response.body)),
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
            **response.headers,
        }
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        return response.body

    def _respond(self, method: str, path: str) -> Response:
        routes = self.server.routes
        if (method, path) not in routes:
            if any(known == path for _, known in routes):
                return Response.text("This method is not allowed here.", 405)
            return Response.text("Not found.", 404)
        if method == "POST" and self._from_another_site():
            return Response.text("Requests from other sites are refused.", 403)
        try:
            return routes[method, path]()
        except Exception:
            log.exception("http_failed", path=path)
            return Response.text("This request failed; the log says why.", 500)

    def _from_another_site(self) -> bool:
        return self.headers.get("Origin") not in (None, f"http://{self.headers.get('Host')}")


def _split(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit("//" + address.removeprefix("http://"))
        if parts.port is not None:
            return parts.hostname or "127.0.0.1", parts.port
    raise InputError(f"Cannot use --http {address!r}. Write HOST:PORT, as in 127.0.0.1:9470.")

"""An MQTT broker inside this process, so that the demo needs nothing installed.

It is amqtt, which is fit for the demo only: it has no MQTT 5, repeats retained messages, and
neither evicts a duplicate client id nor sends a will on silence. Sites and tests use Mosquitto.
"""

import asyncio
import logging
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from amqtt.broker import Broker

from policies.errors import WavelessError

_HOST = "127.0.0.1"  # amqtt listens on every interface unless told
_SHUTDOWN_SECONDS = 3.0  # a broker that hangs must not hold up the exit


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Run a broker on a free loopback port, and give its URL."""
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    port: Future[int] = Future()
    stop = threading.Event()
    thread = threading.Thread(
        target=lambda: asyncio.run(_serve(port, stop)), name="broker", daemon=True
    )
    thread.start()
    try:
        yield f"mqtt://{_HOST}:{port.result()}"
    finally:
        stop.set()
        thread.join(_SHUTDOWN_SECONDS)


async def _serve(port: Future[int], stop: threading.Event) -> None:
    # amqtt can't say which port it was given, so we listen and hand it the connections.
    try:
        broker = Broker(
            {
                "listeners": {"default": {"type": "external"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {}},
            }
        )
        await broker.start()
        server = await asyncio.start_server(
            lambda reader, writer: broker.stream_connected(reader, writer, "default"), _HOST, 0
        )
    except Exception as error:
        port.set_exception(WavelessError(f"The demo's MQTT broker could not start: {error}"))
        return
    port.set_result(server.sockets[0].getsockname()[1])
    await asyncio.to_thread(stop.wait)
    server.close()
    await broker.shutdown()

"""MQTT's bytes over a WebSocket. paho's own holds each frame whole, however large it is."""

import socket
from contextlib import suppress

from wsproto import ConnectionType, WSConnection, events
from wsproto.utilities import ProtocolError

_HANDSHAKE_BYTES = 4096
_NOT_ACCEPTED = (
    "it did not accept a WebSocket ({}); check the address's port, its path (such as /mqtt or "
    "/ws), and whether it should begin with ws://, wss:// or mqtt://"
)


class WebSocket:
    """A `Stream`. Making one blocks for the handshake, within the socket's time limit."""

    def __init__(self, plain: socket.socket, authority: str, path: str) -> None:
        self.fileno, self.setblocking, self.close = plain.fileno, plain.setblocking, plain.close
        self._plain = plain
        self._protocol = WSConnection(ConnectionType.CLIENT)
        self._unsent = b""
        self._carried = 0
        """The bytes of the caller's that are in `_unsent`."""
        request = events.Request(host=authority, target=path, subprotocols=["mqtt"])
        try:
            plain.sendall(self._protocol.send(request))
            answer = self._answer()
        except (ProtocolError, ConnectionError, TimeoutError):
            answer = None
        if not isinstance(answer, events.AcceptConnection):
            status = getattr(answer, "status_code", None)
            raise ConnectionError(_NOT_ACCEPTED.format(f"HTTP {status}" if status else "no answer"))

    def recv(self, size: int) -> bytes:
        data = self._plain.recv(size)
        self._protocol.receive_data(data or None)
        parts, closed = [], not data
        for event in self._protocol.events():
            if isinstance(event, events.BytesMessage):
                parts.append(event.data)
            elif isinstance(event, events.Ping) and not self._unsent:
                self._unsent = self._protocol.send(event.response())
                with suppress(OSError):  # it then goes ahead of the next packet
                    self._push()
            closed |= isinstance(event, events.CloseConnection)
        if not (closed or any(parts)):
            raise BlockingIOError
        return b"".join(parts)

    def send(self, data: bytes) -> int:
        """A frame counts as sent only when all of it is. Until then, offer the same bytes."""
        if not self._carried:
            try:
                self._unsent += self._protocol.send(events.BytesMessage(bytes(data)))
            except ProtocolError:
                raise ConnectionResetError from None
            self._carried = len(data)
        self._push()
        if self._unsent:
            raise BlockingIOError
        carried, self._carried = self._carried, 0
        return carried

    def _push(self) -> None:
        self._unsent = self._unsent[self._plain.send(self._unsent) :]

    def _answer(self) -> events.Event | None:
        while data := self._plain.recv(_HANDSHAKE_BYTES):
            self._protocol.receive_data(data)
            if answer := next(self._protocol.events(), None):
                return answer
        return None

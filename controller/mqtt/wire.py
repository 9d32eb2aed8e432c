"""The bytes between paho and the socket, with a bound on the size of a packet.

paho holds a whole packet in memory, and MQTT 3.1.1 cannot tell a broker of a limit. Hanging up is
no cure for a retained message, which would come again. So a packet past the limit is cut to it, and
is then dropped like any other message that is too large.
"""

import ssl
from typing import Protocol

_READ_BYTES = 1 << 16
_LONGEST_HEADER = 5


class Stream(Protocol):
    def recv(self, size: int, /) -> bytes: ...

    def send(self, data: bytes, /) -> int: ...

    def fileno(self) -> int: ...

    def setblocking(self, blocking: bool, /) -> None: ...

    def close(self) -> None: ...


class Cutter:
    """Passes a stream of MQTT packets on, less whatever lies beyond the limit in each."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._header = b""
        self._to_pass = self._to_skip = 0

    def cut(self, data: bytes) -> bytes:
        kept, at = [], 0
        while at < len(data):
            if self._to_pass:
                kept.append(part := data[at : at + self._to_pass])
                self._to_pass, at = self._to_pass - len(part), at + len(part)
            elif self._to_skip:
                skipped = min(self._to_skip, len(data) - at)
                self._to_skip, at = self._to_skip - skipped, at + skipped
            else:
                self._header, at = self._header + data[at : at + 1], at + 1
                if len(self._header) > 1 and self._header[-1] < 0x80:
                    kept.append(self._begin_packet())
                elif len(self._header) == _LONGEST_HEADER:
                    raise ConnectionError("it does not speak MQTT")
        return b"".join(kept)

    def _begin_packet(self) -> bytes:
        """A header is a byte for the kind, and then the length in groups of seven bits."""
        header, self._header = self._header, b""
        length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(header[1:]))
        self._to_pass = min(length, self._most_bytes)
        self._to_skip = length - self._to_pass
        if not self._to_skip:
            return header
        *lower, top = (self._to_pass >> n & 0x7F for n in range(0, self._to_pass.bit_length(), 7))
        return bytes([header[0], *(group | 0x80 for group in lower), top])


class Wire:
    """What paho takes for its socket."""

    def __init__(self, stream: Stream, most_packet_bytes: int) -> None:
        self.hung_up = False
        """Whether the other end has closed the connection."""
        self.send, self.close = stream.send, stream.close
        self.fileno, self.setblocking = stream.fileno, stream.setblocking
        self._stream = stream
        self._cutter = Cutter(most_packet_bytes)
        self._unread = bytearray()

    def pending(self) -> int:
        """Return the bytes that wait here, of which a selector knows nothing."""
        return len(self._unread)

    def recv(self, size: int) -> bytes:
        if not self._unread:
            # More than a TLS record holds, so none of one is left waiting in the TLS layer.
            try:
                data = self._stream.recv(_READ_BYTES)
            except (ConnectionResetError, ssl.SSLEOFError):
                data = b""
            if not data:
                self.hung_up = True
                return b""
            self._unread += self._cutter.cut(data)
            if not self._unread:
                raise BlockingIOError
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data

"""A network between a client and a broker on loopback, which a test can cut or tamper with."""

import socket
import threading
from contextlib import suppress

CONNECT, PUBLISH, SUBSCRIBE, PINGREQ = 1, 3, 8, 12


class Packet(bytes):
    """One whole MQTT packet."""

    @property
    def kind(self):
        return self[0] >> 4

    @property
    def body(self):
        return self[next(n for n in range(1, 5) if self[n] < 0x80) + 1 :]

    def publishes(self, topic):
        return (
            self.kind == PUBLISH
            and self.body[2 : 2 + int.from_bytes(self.body[:2])] == topic.encode()
        )


class Relay:
    """`to_broker` and `to_client` see each packet, and return whether to pass it on. They may
    block, or raise ConnectionError to hang up."""

    def __init__(self, broker_port, to_broker=lambda _: True, to_client=lambda _: True):
        self.to_broker, self.to_client = to_broker, to_client
        self._broker_port = broker_port
        self._server = socket.create_server(("127.0.0.1", 0))
        self._whole = threading.Event()
        self._whole.set()
        self._ends = set()
        self.port = self._server.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def partition(self):
        """Hold everything back until `heal`, and then deliver it, as TCP would."""
        self._whole.clear()

    def heal(self):
        self._whole.set()

    def reset(self):
        """End every connection, as a firewall that has lost its state would."""
        for end in list(self._ends):
            _shut(end)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _shut(self._server)
        self._server.close()
        self.reset()
        self.heal()

    def _accept(self):
        with suppress(OSError):
            while client := self._server.accept()[0]:
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        self._whole.wait()
        address = "127.0.0.1", self._broker_port
        with client, suppress(OSError), socket.create_connection(address) as broker:
            for end in (client, broker):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._ends |= {client, broker}
            back = threading.Thread(
                target=self._carry, args=(broker, client, "to_client"), daemon=True
            )
            back.start()
            self._carry(client, broker, "to_broker")
            back.join()
            self._ends -= {client, broker}

    def _carry(self, source, sink, direction):
        with suppress(OSError), source.makefile("rb") as stream:
            while packet := _read_packet(stream):
                passes = getattr(self, direction)(packet)
                self._whole.wait()
                if passes:
                    with suppress(OSError):  # what the source has sent must still be read
                        sink.sendall(packet)
        self._whole.wait()
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)


def _read_packet(stream):
    header, length = stream.read(1), 0
    for shift in range(0, 28, 7):
        if not (byte := stream.read(1)):
            return None
        header, length = header + byte, length | (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            break
    return Packet(header + stream.read(length))


def _shut(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)

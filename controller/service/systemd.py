"""The sd_notify protocol: readiness, status and the watchdog. It does nothing outside systemd."""

import os
import socket
from contextlib import suppress


def notify(*assignments: str) -> None:
    """Send lines such as "READY=1" to the service manager, without waiting."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    text = "\n".join(line.replace("\n", " ") for line in assignments)
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.sendto(text.encode(), socket.MSG_DONTWAIT, address)

"""Tells systemd that a service is ready and still alive. Outside such a service it does nothing."""

import math
import os
import socket
import time
from contextlib import suppress

_EVERY_S = 0.25


class ServiceNotifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address  # an abstract socket
        self._sent_s = -math.inf

    def alive(self) -> None:
        if time.monotonic() - self._sent_s >= _EVERY_S:
            self._sent_s = time.monotonic()
            self._send(b"READY=1\nWATCHDOG=1")

    def stopping(self) -> None:
        self._send(b"STOPPING=1")

    def _send(self, state: bytes) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(state, socket.MSG_DONTWAIT, self._address)

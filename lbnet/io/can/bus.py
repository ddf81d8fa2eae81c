"""Opens a CAN bus by its name, and writes whole cycles of messages to a bus or a log."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import can

from lbnet.core.errors import InputError
from lbnet.io.files import writing
from lbnet.io.log_rotation import Rotation

LOG_SUFFIXES = (".asc", ".blf", ".csv", ".log", ".trc")
SEND_TIMEOUT_S = 0.05


def open_bus(name: str) -> can.BusABC:
    """`name` is `interface:channel`."""
    interface, _, channel = name.partition(":")
    try:
        if not channel:
            raise ValueError("no channel")
        return can.Bus(channel, interface)
    except (can.CanError, OSError, ValueError, ImportError) as error:
        raise InputError(
            f"CAN bus {name}", f"cannot be opened ({error})", "Name one that is up, such as socketcan:can0"
        ) from error


def close_bus(bus: can.BusABC) -> None:
    with suppress(can.CanError, OSError):  # an unplugged adapter cannot be told to close
        bus.shutdown()


def check_log_name(log: Path | None) -> None:
    if log and log.suffix.lower() not in LOG_SUFFIXES:
        raise InputError(log, "is not a CAN log name that we can write", f"End it in one of {', '.join(LOG_SUFFIXES)}")


class BusWriter:
    """A bus that refuses a message is opened again for the next cycle, as its adapter may have been plugged back in."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._bus: can.BusABC | None = open_bus(name)

    def write(self, messages: Sequence[can.Message]) -> None:
        if self._bus is None:
            self._bus = open_bus(self._name)
            return  # opening may take seconds, so these messages are too old
        try:
            for message in messages:
                self._bus.send(message, SEND_TIMEOUT_S)
        except (can.CanError, OSError) as error:
            self.close()
            remedy = "Check its wiring, and that another node acknowledges"
            raise InputError(f"CAN bus {self._name}", f"refuses messages ({error})", remedy) from error

    def close(self) -> None:
        if self._bus is not None:
            close_bus(self._bus)
            self._bus = None


class LogWriter:
    """Each cycle is flushed, so that a text log is whole if the process is killed.

    With a `rotation`, an earlier run's file is rotated out of the way. Without one it is overwritten.
    """

    def __init__(self, path: Path, rotation: Rotation | None = None) -> None:
        self._path, self._rotation = path, rotation
        self._log: can.Listener | None = None

    def write(self, messages: Sequence[can.Message]) -> None:
        if self._rotation and self._rotation.is_due(self._path):
            self.close()
        with writing(self._path):
            if self._log is None:
                if self._rotation:
                    self._rotation.set_aside(self._path)
                self._log = can.Logger(self._path)
            for message in messages:
                self._log.on_message_received(message)
            if file := getattr(self._log, "file", None):
                file.flush()

    def close(self) -> None:
        log, self._log = self._log, None
        if log is not None:
            with writing(self._path):
                log.stop()

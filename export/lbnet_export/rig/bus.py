"""The far end of a serial CAN adapter, on a pseudo-terminal. Another process opens it as `slcan:PATH`."""

import itertools
import os
import select
import threading
import time
import tty
from collections import deque
from contextlib import suppress
from typing import Any

import cantools

from lbnet.io.can.output import DBC, checksum

SPEED_DBC = """VERSION ""
BO_ 256 Motion: 8 ECU
 SG_ VehSpeed : 0|16@1+ (0.01,0) [0|655] "km/h" X
 SG_ Yaw : 16|16@1- (0.1,0) [-99|99] "deg/s" X
 SG_ Stalk : 32|2@1+ (1,0) [0|3] "" X
VAL_ 256 Stalk 0 "Off" 1 "Left" 2 "Right" ;
"""
SPEED_MAP = {"speed": "VehSpeed", "yaw_rate": "Yaw", "indicator": "Stalk"}
_STEP_S = 0.05
_KEPT_CYCLES = 5000

Cycle = dict[str, dict[str, Any]]  # signals by message


class _Adapter:
    def __init__(self) -> None:
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.name = f"slcan:{os.ttyname(self._theirs)}"
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _work(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)


class VehicleBus(_Adapter):
    """Sends the `signals` of `SPEED_DBC` at 20 Hz, unless it is `silent`."""

    def __init__(self) -> None:
        self.signals: dict[str, Any] = {"VehSpeed": 72.0, "Yaw": 0.0, "Stalk": "Off"}
        self.silent = False
        super().__init__()

    def _work(self) -> None:
        database: Any = cantools.database.load_string(SPEED_DBC)
        while not self._closed.wait(_STEP_S):
            if not self.silent:
                with suppress(BlockingIOError):  # nobody listens yet
                    os.write(self._ours, f"t1008{database.encode_message(256, self.signals).hex()}\r".encode())


class Receiver(_Adapter):
    """Collects lbnet's messages into `cycles`, each with the monotonic time at which its heartbeat came."""

    def __init__(self) -> None:
        self.cycles: deque[tuple[float, Cycle]] = deque(maxlen=_KEPT_CYCLES)
        self.heartbeats = self.skipped_counts = self.wrong_checksums = 0
        self.longest_gap_s = 0.0
        super().__init__()

    def _work(self) -> None:
        database: Any = cantools.database.load_file(DBC)
        rest, cycle = b"", Cycle()
        while not self._closed.is_set():
            if not select.select([self._ours], [], [], _STEP_S)[0]:
                continue
            *lines, rest = (rest + os.read(self._ours, 1 << 16)).split(b"\r")
            for line in (line for line in lines if line.startswith(b"t")):
                identifier, data = int(line[1:4], 16), bytes.fromhex(line[5:].decode())
                self.wrong_checksums += data[7] != checksum(identifier, data)
                message = database.get_message_by_frame_id(identifier)
                cycle[message.name] = {
                    key: getattr(value, "name", value) for key, value in message.decode(data).items()
                }
                if message.name == "LB_Heartbeat":
                    self._add(time.monotonic(), cycle)
                    cycle = {}

    def cycles_after(self, time_s: float) -> list[tuple[float, Cycle]]:
        return list(itertools.takewhile(lambda entry: entry[0] > time_s, reversed(self.cycles.copy())))[::-1]

    def _add(self, now_s: float, cycle: Cycle) -> None:
        if self.cycles:
            last_s, last = self.cycles[-1]
            self.longest_gap_s = max(self.longest_gap_s, now_s - last_s)
            self.skipped_counts += (cycle["LB_Heartbeat"]["Counter"] - last["LB_Heartbeat"]["Counter"] - 1) % 16
        self.cycles.append((now_s, cycle))
        self.heartbeats += 1

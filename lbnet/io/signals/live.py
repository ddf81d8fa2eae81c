"""Reads the vehicle's signals from a live CAN bus, by the user's DBC."""

import math
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import can

from lbnet.core.errors import InputError
from lbnet.core.signals import INDICATORS, Indicator, Signals
from lbnet.io.can.bus import close_bus, open_bus
from lbnet.io.signals.can import wanted_signals
from lbnet.io.signals.states import BLINK_S
from lbnet.io.signals.units import INDICATOR, LAMPS

TIMEOUT_S = 0.3  # a speed that comes at 10 Hz may miss one message
_SWITCH_TIMEOUT_S = 3.0  # many vehicles repeat the indicator only once a second
_SWITCHES = (INDICATOR, *LAMPS)
_POLL_S = 0.1
_REOPEN_S = 1.0


class LiveSignals:
    """The latest value of each signal, until it expires. A bus that fails is opened again.

    `mappings` are `ours=theirs` pairs, as for a CAN log.
    """

    def __init__(self, bus: str, dbc: Path, mappings: Sequence[str], timeout_s: float = TIMEOUT_S) -> None:
        self._name, self._timeout_s, self._wanted = bus, timeout_s, wanted_signals(dbc, mappings)
        if any(entry.bus for entry in self._wanted):
            raise InputError(dbc, "has a signal mapped with @BUS, which is for logs", "Leave it out")
        self._readings: dict[str, tuple[float, float]] = {}  # each one's monotonic time and value
        self._senders: dict[str, int] = {}  # J1939's senders disagree, so one is followed while it lasts
        self._lit_s = dict.fromkeys(LAMPS, -math.inf)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._listen, args=(self._open(),), daemon=True)
        self._thread.start()

    def _open(self) -> can.BusABC:
        bus, signals = open_bus(self._name), [entry.signal for entry in self._wanted]
        if not any(signal.is_j1939 for signal in signals):  # the kernel then spares us the rest of a busy bus
            bus.set_filters(
                [{"can_id": s.frame_id, "can_mask": 0x1FFFFFFF, "extended": s.is_extended} for s in signals]
            )
        return bus

    def _listen(self, bus: can.BusABC | None) -> None:
        while not self._closed.is_set():
            try:
                bus = bus or self._open()
                if (message := bus.recv(_POLL_S)) is not None and not message.is_error_frame:
                    self._take(message, time.monotonic())
            except Exception:  # adapters' drivers raise any type; the signals expire meanwhile
                if bus is not None:
                    close_bus(bus)
                bus = None
                self._closed.wait(_REOPEN_S)
        if bus is not None:
            close_bus(bus)

    def _take(self, message: can.Message, now_s: float) -> None:
        for entry in self._wanted:
            name, sender = entry.ours, message.arbitration_id
            if not entry.matches("", sender, message.is_extended_id):
                continue
            if self._senders.get(name, sender) != sender and self._value(name, now_s) is not None:
                continue
            if (value := entry.value(bytes(message.data))) is not None:
                if name in LAMPS and 1 in (value, self._value(name, now_s)):
                    self._lit_s[name] = now_s
                self._readings[name], self._senders[name] = (now_s, value), sender

    def _value(self, name: str, now_s: float) -> float | None:
        read_s, value = self._readings.get(name, (-math.inf, math.nan))
        timeout_s = max(self._timeout_s, _SWITCH_TIMEOUT_S) if name in _SWITCHES else self._timeout_s
        return value if now_s - read_s <= timeout_s and not math.isnan(value) else None

    def latest(self) -> Signals:
        now_s = time.monotonic()
        values = {entry.ours: self._value(entry.ours, now_s) for entry in self._wanted}
        numbers = {name: value for name, value in values.items() if name not in _SWITCHES}
        return Signals(**numbers, indicator=self._indicator(values, now_s))

    def _indicator(self, values: dict[str, float | None], now_s: float) -> Indicator | None:
        if (stalk := values.get(INDICATOR)) is not None:
            return INDICATORS[int(stalk)]
        lamps = {side: values[side] for side in LAMPS if side in values}
        # The dark half of a blink counts as lit.
        lit = [side for side, value in lamps.items() if value or now_s - self._lit_s[side] < BLINK_S]
        if lit:
            return Indicator.HAZARD if len(lit) == len(LAMPS) else Indicator(lit[0])
        return Indicator.OFF if lamps and None not in lamps.values() else None

    def missing(self) -> list[str]:
        """The DBC's names of the signals that have expired or are invalid.

        An indicator counts only if nothing else is read, since some vehicles send it only when it changes.
        """
        needed = [entry for entry in self._wanted if entry.ours not in _SWITCHES] or self._wanted
        return [entry.signal.name for entry in needed if self._value(entry.ours, time.monotonic()) is None]

    def close(self) -> None:
        self._closed.set()
        self._thread.join(_REOPEN_S)

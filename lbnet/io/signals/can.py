"""Reads vehicle signals from a CAN log, by the user's DBC."""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.signals import Readings, SignalLog, as_number
from lbnet.io.faults import reading
from lbnet.io.notes import note
from lbnet.io.signals.can_lines import CanFrame
from lbnet.io.signals.can_logs import read_frames
from lbnet.io.signals.can_values import Converter, converter
from lbnet.io.signals.dbc import BusSignal, Dbc
from lbnet.io.signals.headings import parse_name
from lbnet.io.signals.states import indicator_of_lamps
from lbnet.io.signals.units import INDICATOR, LAMPS, TIME

_FIRST_BROADCAST_FORMAT = 0xF0  # below it, a J1939 identifier's next byte is an address and no part of the PGN
_CLOCK_SLIP_S = 1.0  # frames from two buses may be a little out of order

Sender = tuple[str, int]  # a bus and an identifier


@dataclass
class Wanted:
    ours: str
    signal: BusSignal
    convert: Converter
    bus: str
    readings: dict[Sender, "array[float]"] = field(default_factory=dict)  # a time and a value in turn
    frame_bytes: dict[Sender, int] = field(default_factory=dict)

    def matches(self, bus: str, frame_id: int, is_extended: bool) -> bool:
        signal = self.signal
        if is_extended != signal.is_extended or self.bus not in ("", bus):
            return False
        return _pgn(frame_id) == _pgn(signal.frame_id) if signal.is_j1939 else frame_id == signal.frame_id

    def value(self, data: bytes) -> float | None:
        """As `Readings` holds it, or None if this frame does not carry the signal."""
        raw = self.signal.raw(data)
        return None if raw is None else as_number(self.convert(raw)) if math.isfinite(raw) else math.nan

    def add(self, frame: CanFrame, time_s: float) -> None:
        value, sender = self.value(frame.data), (frame.bus, frame.frame_id)
        self.frame_bytes[sender] = max(len(frame.data), self.frame_bytes.get(sender, 0))
        if value is not None:
            self.readings.setdefault(sender, array("d")).extend((time_s, value))


def _pgn(frame_id: int) -> int:
    """J1939's number for a message, whoever sends it and at whatever priority."""
    number = frame_id >> 8 & 0x3FFFF
    return number if number >> 8 & 0xFF >= _FIRST_BROADCAST_FORMAT else number & ~0xFF


def _wanted(database: Dbc, dbc: Path, option: str) -> Wanted:
    """Theirs is `[-][Message.]Signal[:value][@bus]`."""
    name = parse_name(option)
    if name.field == TIME:
        raise InputError(f"--signal {option}", "names the time, which a CAN log has already", "Leave it out")
    theirs, _, bus = name.theirs.partition("@")
    theirs, _, lit_value = theirs.partition(":")
    signal = database.signal(theirs)
    return Wanted(name.field, signal, converter(name, signal, lit_value, dbc), bus)


def wanted_signals(dbc: Path, mappings: Sequence[str]) -> list[Wanted]:
    """`mappings` are `ours=theirs` pairs."""
    with reading(dbc, "a DBC"):
        database = Dbc(dbc)
        wanted = [_wanted(database, dbc, mapping) for mapping in mappings]
    if not wanted:
        raise InputError(dbc, "comes with no --signal", "Name the signals, as in --signal speed=VehSpeed")
    fields = [entry.ours for entry in wanted]
    if len(set(fields)) < len(fields) or (INDICATOR in fields and set(LAMPS) & set(fields)):
        raise InputError("--signal", "names one of our signals twice", "Name each once, and indicator or the lamps")
    return wanted


def read_can_signals(log: Path | str, dbc: Path | str, mappings: Sequence[str]) -> SignalLog:
    """`mappings` are `ours=theirs` pairs. The log's first message is taken to be at the footage's first frame."""
    log, wanted = Path(log), wanted_signals(Path(dbc), mappings)
    with reading(log, "a CAN log"):
        seen = read_frames(log, lambda frames: _collect(frames, log, wanted))
    series = {entry.ours: _readings(entry, log, seen) for entry in wanted}
    sources = {entry.ours: entry.signal.name for entry in wanted}
    if lamps := {side: series.pop(side) for side in LAMPS if side in series}:
        series[INDICATOR] = indicator_of_lamps(lamps)
        sources[INDICATOR] = " and ".join(dict.fromkeys(sources[side] for side in lamps))
    note(f"{log}: its first message is taken to be at the first frame (see --signals-shift).")
    return SignalLog(series, sources)


def _collect(frames: Iterator[CanFrame], log: Path, wanted: list[Wanted]) -> list[tuple[str, int, bool]]:
    """Hands each frame to those that want it. Returns every bus, identifier and its kind that the log holds."""
    for entry in wanted:  # of an earlier attempt at this log
        entry.readings, entry.frame_bytes = {}, {}
    takers: dict[tuple[str, int, bool], list[Wanted]] = {}
    start_s, latest_s, slipped_s = None, 0.0, None
    for frame in frames:
        if not math.isfinite(frame.time_s):
            raise InputError(log, f"holds the time {frame.time_s}", "Mend or remove that line")
        start_s = frame.time_s if start_s is None else start_s
        time_s = round(frame.time_s - start_s, 6)
        if slipped_s is None and time_s < latest_s - _CLOCK_SLIP_S:
            slipped_s = latest_s
        latest_s = time_s
        if frame.data:
            key = (frame.bus, frame.frame_id, frame.is_extended)
            if key not in takers:
                takers[key] = [entry for entry in wanted if entry.matches(*key)]
            for entry in takers[key]:
                entry.add(frame, time_s)
    if not takers:
        raise InputError(log, "holds no CAN frames", "Check that it is the log, and that the bus was awake")
    if slipped_s is not None:
        note(f"{log}: the time goes back after {slipped_s:.1f} s, so the frames are sorted by time.")
    return list(takers)


def _readings(entry: Wanted, log: Path, seen: list[tuple[str, int, bool]]) -> Readings:
    """Those of one sender: an identifier may mean something else on another bus, and J1939's senders disagree."""
    signal = entry.signal
    if not entry.readings:
        raise InputError(log, *_why_missing(entry, seen))
    known = {sender: np.count_nonzero(~np.isnan(pairs[1::2])) for sender, pairs in entry.readings.items()}

    def merits(sender: Sender) -> tuple[Any, ...]:
        right_length = entry.frame_bytes[sender] == signal.frame_bytes
        return right_length, known[sender] > 0, sender[1] == signal.frame_id, known[sender], -sender[1]

    sender = max(known, key=merits)
    buses = sorted({bus for bus, _ in known})
    if len(buses) > 1:
        note(f"{log}: {signal.name} is on buses {', '.join(buses)}, and {sender[0]} is read. Add @BUS for another.")
    if sender[1] != signal.frame_id or len({frame_id for _, frame_id in known}) > 1:
        note(f"{log}: {signal.name} is read by its PGN {_pgn(sender[1])}, from source address {sender[1] & 0xFF:02X}.")
    series = Readings(np.array(entry.readings[sender][::2]), np.array(entry.readings[sender][1::2]))
    if unknown := len(series) - known[sender]:
        note(
            f"{log}: {unknown} of {len(series)} readings of {signal.name} are out of range or a code such as "
            '"not available", and count as unknown.'
        )
    return series


def _why_missing(entry: Wanted, seen: list[tuple[str, int, bool]]) -> tuple[str, str]:
    """The cause and the remedy."""
    signal, buses = entry.signal, sorted({bus for bus, _, _ in seen})
    cause = f"holds no message with {signal.name} (identifier {signal.frame_id:X})"
    if entry.bus and entry.bus not in buses:
        return f"has no bus {entry.bus!r}", f"Name one of {', '.join(buses)}" if any(buses) else "Leave out @BUS"
    if entry.frame_bytes:
        return f"{cause}: its frames are too short for it, or are other multiplexed pages", "Check the DBC"
    for _, frame_id, is_extended in seen:
        if frame_id == signal.frame_id and is_extended != signal.is_extended:
            theirs, ours = ("extended", "standard") if is_extended else ("standard", "extended")
            return f"{cause}: the log's is {theirs} and the DBC's is {ours}", "Check that they belong together"
        if is_extended and signal.is_extended and not signal.is_j1939 and _pgn(frame_id) == _pgn(signal.frame_id):
            remedy = 'If this is J1939, add BA_ "ProtocolType" "J1939"; to the DBC'
            return f"{cause}, though {frame_id:X} differs only in its priority or source address", remedy
    return cause, "Check that the log and the DBC belong together"

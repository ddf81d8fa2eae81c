"""The GPS records of dashcams built on Novatek's chips: `freeGPS` blocks in MP4, and private packets in MPEG-TS."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from lbnet.io.signals.dashcam.fixes import Fix, time_of_day_s
from lbnet.io.signals.dashcam.nmea import nmea_fixes
from lbnet.io.signals.units import SPEED_UNITS

_MARK = b"freeGPS "  # a block's type, after four bytes of size
_RECORD_BYTES = 512  # the rest of a block is padding
_CHUNK_BYTES = 188 << 15  # whole packets
_SEARCHED_BYTES = 32 << 20  # a few seconds of 4K video; with no block by then, there is none
_MAX_RECORDS = 200_000
_TS_PACKET_BYTES = 188
_PRIVATE_STREAM = b"\0\0\1\xbf"
_PES_HEADER_BYTES = 6
_LESS_16 = bytes(max(byte - 16, 0) for byte in range(256))  # some makers add 16 to each character of a sentence

Record = tuple[int, bytes]  # where it lies in the file, and its first bytes


class _Layout(NamedTuple):
    """Offsets count from the start of the pattern, which holds the status `A` of a valid fix."""

    pattern: re.Pattern[bytes]
    time_at: int  # hours, minutes and seconds, as little-endian 32-bit integers
    speed_at: int
    speed_type: str
    to_mps: float


def _layout(pattern: bytes, time_at: int, speed_at: int, speed_type: str, to_mps: float) -> _Layout:
    return _Layout(re.compile(pattern, re.DOTALL), time_at, speed_at, speed_type, to_mps)


_LAYOUTS = (
    _layout(rb"\A.{16}IQS.{53}A[NS][EW]", 48, 84, "<i", 0.01),
    _layout(rb"horsontech\0{6}A[NS][EW]\0", 32, 52, "<f", SPEED_UNITS["knots"]),  # Vantrue S1
    _layout(rb"\A.{60}A\0{3}.{4}[NS]\0{3}.{4}[EW]\0{3}", 48, 80, "<f", SPEED_UNITS["km/h"]),  # Akaso
    _layout(rb"\A.{60}A\0{3}.{8}[NS]\0.{14}[EW]\0", 48, 96, "<d", SPEED_UNITS["knots"]),
    # Viofo and most others, at an offset that varies with the firmware. Zeros for the latitude mark an enciphered kind.
    _layout(rb"[\1-\x0c]\0{3}[\1-\x1f]\0{3}A[NS][EW].(?!\0{4})", -16, 20, "<f", SPEED_UNITS["knots"]),
)
_VOID = re.compile(rb"\0\0\0V[NS0\0][EW0\0]|\0\0\0[ 0]00\0")


def parse_record(record: bytes) -> Fix | None:
    """None for a layout that we do not know."""
    for layout in _LAYOUTS:
        found = layout.pattern.search(record)
        if found and 0 <= found.start() + layout.time_at <= found.start() + layout.speed_at <= len(record) - 8:
            clock_s = time_of_day_s(*struct.unpack_from("<3I", record, found.start() + layout.time_at))
            (speed,) = struct.unpack_from(layout.speed_type, record, found.start() + layout.speed_at)
            if not np.isnan(clock_s):
                return Fix(clock_s, speed * layout.to_mps)
    for text in (record, record.translate(_LESS_16)):
        if b"RMC," in text and len(fixes := nmea_fixes([text.decode("latin-1")])):
            return Fix(*fixes[0])
    return Fix() if _VOID.search(record) or not any(record[16:]) else None


def indexed_records(file: BinaryIO, index: bytes) -> Iterator[Record]:
    """`index` is the content of an MP4's box `gps `: a version, a count, and each block's offset and size."""
    entries = index[8 : 8 + min(int.from_bytes(index[4:8]), _MAX_RECORDS, len(index[8:]) // 8) * 8]
    for offset, size in struct.iter_unpack(">II", entries):
        record = _read(file, offset)[: max(size, 0x80)]
        yield (offset, record) if record[4:12] == _MARK else (0, b"")  # a second with no fix may have no block


def scanned_records(file: BinaryIO) -> Iterator[Record]:
    """For an MP4 whose blocks have no index."""
    start, count = 0, 0
    while (count or start < _SEARCHED_BYTES) and (chunk := _read(file, start, _CHUNK_BYTES + len(_MARK) - 1)):
        for found in re.finditer(_MARK, chunk):
            if (count := count + 1) > _MAX_RECORDS:
                return
            offset = max(start + found.start() - 4, 0)
            record = _read(file, offset)
            yield offset, record[: max(int.from_bytes(record[:4]), 0x80)]
        start += _CHUNK_BYTES


def transport_records(file: BinaryIO) -> Iterator[Record]:
    """They are told by their content, as the stream's programme table does not list them."""
    start, records, filling = 0, list[tuple[int, bytearray]](), dict[int, bytearray]()
    while len(records) < _MAX_RECORDS and (chunk := _read(file, start, _CHUNK_BYTES)):
        packets = np.frombuffer(chunk, np.uint8, len(chunk) // _TS_PACKET_BYTES * _TS_PACKET_BYTES)
        packets = packets.reshape(-1, _TS_PACKET_BYTES)
        pids = (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2]
        openers = [row for row in np.flatnonzero(packets[:, 1] & 0x40) if _opens_a_record(packets[row].tobytes())]
        for row in np.flatnonzero(np.isin(pids, [*filling, *pids[openers]])):
            packet = packets[row].tobytes()
            if _opens_a_record(packet):
                filling[pids[row]] = bytearray()
                records.append((start + int(row) * _TS_PACKET_BYTES, filling[pids[row]]))
            if len(filling.get(pids[row], bytes(_RECORD_BYTES))) < _RECORD_BYTES:
                filling[pids[row]] += _payload(packet)
        start += _CHUNK_BYTES
    return ((offset, bytes(data[_PES_HEADER_BYTES:])) for offset, data in records)


def _opens_a_record(packet: bytes) -> bool:
    return packet[0] == 0x47 and bool(packet[1] & 0x40) and _payload(packet).startswith(_PRIVATE_STREAM)


def _payload(packet: bytes) -> bytes:
    has_adaptation_field = packet[3] & 0x20
    return packet[5 + packet[4] :] if has_adaptation_field else packet[4:]


def _read(file: BinaryIO, offset: int, count: int = _RECORD_BYTES) -> bytes:
    file.seek(offset)
    return file.read(count)

"""Finds the GPS records inside a video file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from av.stream import Discard

from lbnet.core.signals import Readings
from lbnet.io.footage.containers import mp4_boxes, open_file
from lbnet.io.footage.devices import await_packets
from lbnet.io.notes import note
from lbnet.io.signals.dashcam import novatek
from lbnet.io.signals.dashcam.fixes import Fix, Records, speed_readings
from lbnet.io.signals.dashcam.gpmf import gpmf_speeds, is_gpmf
from lbnet.io.signals.dashcam.nmea import nmea_fixes

_MAX_BOX_BYTES = 1 << 24
_MAX_TRACK_BYTES = 1 << 26
_PAYLOAD_S = 1.0  # GoPro's usual
_PARENT_BOXES = (b"moov", b"udta", b"free")
# Telemetry that we know of and do not read, by its MP4 box or its track's tag.
_UNREAD_BOXES = {b"GPS ": "70mai's", b"gps0": "Navitel's", b"udat": "Datakam's"}
_UNREAD_TAGS = {b"ssmd": "SigmaStar's", b"camm": "CAMM", b"RVMI": "RegistratorViewer's", b"djmd": "DJI's"}
_UNREAD_MARKS = {b"LIGOGPSINFO": "LigoGPS", b"PNDM": "Garmin's"}


def embedded_gps(path: Path) -> tuple[Readings, str] | Records | None:
    """Telemetry that is there and is not read gets a note."""
    unread: list[str] = []
    with open_file(path) as container:
        kind, found = container.format.name, None
        if "mp4" in kind or "matroska" in kind:
            found = _from_tracks(container, unread)
    if found is None and "mp4" in kind:
        found = _from_boxes(path, unread)
    elif kind == "mpegts":
        with path.open("rb") as file:
            found = _from_novatek(path, novatek.transport_records(file), unread)
    if found is None and unread:
        note(f"The video holds {unread[0]} telemetry that we do not read. Export it as GPX or CSV, and give --signals.")
    return found


def _from_tracks(container: Any, unread: list[str]) -> tuple[Readings, str] | Records | None:
    tracks = [*container.streams.data, *container.streams.subtitles]
    for stream in (*container.streams.video, *container.streams.audio):
        stream.discard = Discard.all  # so that their data is not read from the disk
    times_s, speeds_mps, sentences, kept_bytes = [], [], [], 0
    start_s = _start_s(container)
    for packet in container.demux(tracks) if tracks else ():
        if packet.pts is None or kept_bytes > _MAX_TRACK_BYTES:
            continue
        payload, time_s = bytes(packet), float(packet.pts * packet.time_base) - start_s
        if is_gpmf(payload):
            speeds_mps.append(speeds := gpmf_speeds(payload))
            duration_s = float((packet.duration or 0) * packet.time_base) or _PAYLOAD_S
            times_s.append(time_s + np.linspace(0, duration_s, len(speeds), endpoint=False))
            kept_bytes += speeds.nbytes
        elif b"RMC," in payload:
            sentences.append((time_s, payload.decode("latin-1")))
            kept_bytes += len(payload)
        elif not unread:
            unread += [maker for mark, maker in _UNREAD_MARKS.items() if mark in payload]
    if any(map(len, speeds_mps)):
        return speed_readings(np.concatenate(times_s), np.concatenate(speeds_mps)), "GoPro GPS"
    if speeds_mps:
        note("The video's GoPro telemetry holds no GPS: it was switched off, or the camera has none.")
    if len(fixes := nmea_fixes(text for _, text in sentences)):
        return Records(fixes, "NMEA in the video", sentences[0][0])
    return None


def _from_boxes(path: Path, unread: list[str]) -> Records | None:
    with path.open("rb") as file:
        boxes = list(mp4_boxes(file, 0, path.stat().st_size, _PARENT_BOXES))
        index = b""
        for name, start, end in boxes:
            if name in (b"gps ", b"moov"):
                file.seek(start)
                content = file.read(min(end - start, _MAX_BOX_BYTES))
            if name == b"moov":
                unread += [maker for tag, maker in _UNREAD_TAGS.items() if tag + bytes(6) in content]
            elif name == b"gps " and b"RMC," in content:  # BlackVue's
                return Records(nmea_fixes([content.decode("latin-1")]), "NMEA in the video")
            elif name == b"gps ":
                index = content
            elif name in _UNREAD_BOXES:
                unread.append(_UNREAD_BOXES[name])
        indexed = list(novatek.indexed_records(file, index))
        has_blocks = any(record for _, record in indexed)
        return _from_novatek(path, indexed if has_blocks else novatek.scanned_records(file), unread)


def _from_novatek(path: Path, records: Iterable[novatek.Record], unread: list[str]) -> Records | None:
    parsed = [(offset, novatek.parse_record(record)) for offset, record in records]
    has_fix = any(fix and not np.isnan(fix.speed_mps) for _, fix in parsed)
    if not has_fix and any(fix is None for _, fix in parsed):
        unread.append("a dashcam's")
        return None
    if not parsed:
        return None
    fixes = np.array([fix or Fix() for _, fix in parsed])
    return Records(fixes, "Novatek GPS", _time_at_s(path, parsed[0][0]) if parsed[0][0] else None)


def _start_s(container: Any) -> float:
    video = container.streams.video
    return float((video[0].start_time or 0) * video[0].time_base) if video else 0.0


def _time_at_s(path: Path, offset: int) -> float | None:
    """The time of the last picture that was written before a byte. None if no picture follows it."""
    with open_file(path) as container:
        start_s = time_s = _start_s(container)
        for packet in await_packets(container, container.streams.video[0]):
            if (packet.pos or 0) > offset:
                return time_s - start_s
            time_s = max(time_s, float((packet.pts or 0) * packet.time_base)) if packet.size else time_s
    return None

"""Reads the speed from a GPX track."""

import itertools
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.signals import Readings
from lbnet.io.notes import note
from lbnet.io.signals.cells import CellError, Cells
from lbnet.io.signals.clocks import parse_number, read_clock
from lbnet.io.signals.positions import Track, speeds_along, unit_by_positions
from lbnet.io.signals.units import LIMITS, SPEED, SPEED_UNITS
from lbnet.io.text import TextFile, refuse_entities

_MAX_DEPTH = 64
_BLOCK_POINTS = 10_000


def is_gpx(head: str) -> bool:
    return head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?gpx\b", head))


def read_gpx(text: TextFile) -> tuple[Readings, str]:
    """The speeds that the points state, or else those that their positions show; and which of the two they are."""
    path, stamps, numbers, untimed = text.path, Cells(), array("d"), 0
    try:
        points = _points(text)
        while block := list(itertools.islice(points, _BLOCK_POINTS)):
            timed = [point for point in block if point.get("time")]
            numbers.extend(value for index, point in enumerate(timed, len(stamps)) for value in _numbers(point, index))
            stamps.extend([point["time"] for point in timed])
            untimed += len(block) - len(timed)
        if not stamps:
            raise InputError(path, "has no track points with times", "Export the recorded track, not a planned route")
        times_s, assumed = read_clock(stamps, None, from_first=True)
    except CellError as error:
        raise InputError(path, f"track point {error.index + 1} {error}", error.remedy) from None
    if untimed:
        note(f"{path}: {untimed} points have no time, and are passed over.")
    note(f"{path}: the time {assumed}.")
    north_deg, east_deg, speeds = np.reshape(numbers, (-1, 3)).T
    track, stated = Track(times_s, north_deg, east_deg), Readings(times_s, speeds).where(speeds >= 0)
    if 2 * len(stated) >= len(times_s) and stated.values.any():
        return _in_mps(stated, track, path), "GPX speed"
    if not (worked_out := speeds_along(track) or stated):
        raise InputError(path, "has no speeds, and too few points to work them out", "Export the whole track")
    note(f"{path}: has few speeds or none, so they are worked out from its positions.")
    return worked_out, "positions"


def _points(text: TextFile) -> Iterator[dict[str, str]]:
    """Each one's attributes, time and speed. Elements are dropped as they end, to save memory."""
    parser: Any = XMLPullParser(("start", "end"))
    ancestors, tail, fields = list[Element](), "", dict[str, str]()
    try:
        for block in text.blocks():
            refuse_entities(tail + block, text.path)
            parser.feed(block if tail else re.sub(r"^\s*<\?xml.*?\?>", "", block))  # it is decoded already
            tail = block[-8:]
            for event, element in parser.read_events():
                name = element.tag.rpartition("}")[2].lower()
                if event == "start":
                    ancestors.append(element)
                    fields = dict(element.attrib) if name == "trkpt" else fields
                    if len(ancestors) > _MAX_DEPTH:
                        raise ParseError("it is nested too deep")
                    continue
                if name in ("time", "speed") and element.text:
                    fields.setdefault(name, element.text.strip())
                elif name == "trkpt":
                    yield fields
                    fields = {}
                ancestors.pop()
                if ancestors:
                    del ancestors[-1][:]
    except ParseError as error:
        raise InputError(text.path, f"is not valid XML ({error})", "Mend it or get a fresh copy") from error
    if ancestors:
        note(f"{text.path}: is cut off, so it is read up to its last whole point.")


def _numbers(point: dict[str, str], index: int) -> tuple[float, float, float]:
    """Latitude, longitude and speed. GPX 1.0 has a speed of its own, and apps put theirs among 1.1's extensions."""
    try:
        north_deg, east_deg = (parse_number(point.get(name, "")) for name in ("lat", "lon"))
        value = parse_number(point["speed"]) if point.get("speed") else -1.0
    except ValueError:
        raise CellError(index, "has a position or a speed that is no number", "Export it again") from None
    if not (abs(north_deg) <= 90 and abs(east_deg) <= 180):
        raise CellError(index, "is not on the Earth", "Export it again")
    return north_deg, east_deg, value


def _in_mps(stated: Readings, track: Track, path: Path) -> Readings:
    """GPX speeds are in m/s, but some dashcams' viewers write what they display."""
    unit = unit_by_positions(stated, track) or "m/s"
    if unit != "m/s":
        note(f"{path}: its speeds are taken to be in {unit}, which agrees with the positions.")
    speeds_mps = stated.values * SPEED_UNITS[unit]
    if (fastest := speeds_mps.max()) > LIMITS[SPEED]:
        raise InputError(path, f"has an impossible speed of {fastest:.0f} m/s", "Export it again, with speeds in m/s")
    return Readings(stated.times_s, speeds_mps)

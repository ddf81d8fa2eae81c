"""Speed from NMEA 0183 sentences, wherever they lie: in a log, behind a recorder's own stamps, or inside a video."""

import math
import operator
import re
from array import array
from collections.abc import Iterable
from functools import reduce

import numpy as np

from lbnet.io.signals.dashcam.fixes import record_times_s, time_of_day_s
from lbnet.io.signals.positions import Track, speeds_along
from lbnet.io.signals.units import SPEED_UNITS

# The first two letters name the satellite system. Some recorders leave out the $ before them.
_SENTENCE = re.compile(r"(?P<body>(?:G[A-Z]|BD|QZ)(?P<kind>RMC|GGA|VTG),[-\w., ]{0,120})(?:\*(?P<sum>[0-9A-Fa-f]{2}))?")
_ANY_SENTENCE = re.compile(r"^\W{0,2}[-\d.:/T ]{0,32}\W{0,3}\$(?:G[A-Z]|BD|QZ)[A-Z]{3}\b|^\$GSEN", re.MULTILINE)
_FEWEST_FIELDS = {"RMC": 10, "GGA": 8, "VTG": 9}  # with fewer it is cut short, perhaps in mid-number
_NO_FIX = (math.nan,) * 4


def is_nmea(head: str) -> bool:
    return bool(_ANY_SENTENCE.search(head))


def nmea_fixes(texts: Iterable[str]) -> np.ndarray:
    """(N, 2) rows of `Fix`. They are RMC's; else GGA's times with VTG's speeds; else worked out from positions."""
    rows = {kind: array("d") for kind in ("RMC", "GGA")}  # time, speed, latitude, longitude, whether the checksum fails
    for sentence in (sentence for text in texts for sentence in _SENTENCE.finditer(text)):
        kind, fields = sentence["kind"], sentence["body"].split(",")
        if len(fields) < _FEWEST_FIELDS[kind]:
            continue
        fails = bool(sentence["sum"]) and reduce(operator.xor, sentence["body"].encode()) != int(sentence["sum"], 16)
        if kind == "RMC":
            has_fix = fields[2] == "A" and fields[12:13] != ["N"]
            rows[kind].extend((*(_row(fields[1], fields[7], fields[3:7]) if has_fix else _NO_FIX), fails))
        elif kind == "GGA":
            rows[kind].extend((*(_row(fields[1], "", fields[2:6]) if _number(fields[6]) > 0 else _NO_FIX), fails))
        elif rows["GGA"] and not math.isnan(rows["GGA"][-5]) and fails <= rows["GGA"][-1]:
            kmh = _number(fields[7])
            rows["GGA"][-4] = _number(fields[5]) * SPEED_UNITS["knots"] if math.isnan(kmh) else kmh / 3.6
    table = np.reshape(rows["RMC"] or rows["GGA"], (-1, 5))
    if 2 * table[:, 4].sum() <= len(table):  # where most fail, it is the recorder that cannot work them out
        table[table[:, 4] > 0] = np.nan
    clock_s, speeds_mps, north_deg, east_deg, _ = table.T
    if np.isnan(speeds_mps).all():
        times_s = record_times_s(clock_s)
        if along := speeds_along(Track(times_s, north_deg, east_deg)):
            speeds_mps[:] = np.where(np.isnan(clock_s), np.nan, np.interp(times_s, along.times_s, along.values))
    return table[:, :2]


def _number(text: str) -> float:
    try:
        return value if math.isfinite(value := float(text)) else math.nan
    except ValueError:
        return math.nan


def _row(time: str, knots: str, position: list[str]) -> tuple[float, float, float, float]:
    clock_s = time_of_day_s(_number(time[:2]), _number(time[2:4]), _number(time[4:]))
    return clock_s, _number(knots) * SPEED_UNITS["knots"], _degrees(*position[:2]), _degrees(*position[2:])


def _degrees(text: str, hemisphere: str) -> float:
    """From degrees and minutes run together, as in 5012.34."""
    degrees, minutes = divmod(_number(text), 100)
    return (degrees + minutes / 60) * (-1 if hemisphere in ("S", "W") else 1)

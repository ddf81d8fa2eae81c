"""What a column's heading names, and what a user names with `--signal ours=theirs`."""

import re
from dataclasses import dataclass

from lbnet.core.errors import InputError
from lbnet.io.signals.units import INDICATOR, LAMPS, SPEED, STEERING, TIME, YAW_RATE, plain, unit_factor

LATITUDE = "latitude"
LONGITUDE = "longitude"
_BLINKER = "(?:indicators?|turnsignals?|turnindicator|blinkers?)"
_NAMES = {
    TIME: "timestamp|datetime|time|zeit|utc|epoch|elapsed|date|t",
    SPEED: "speed|velocity|spd|vel|vego|vss|sog|geschwindigkeit|vitesse|velocidad|velocita",
    YAW_RATE: "yawrate|yawvelocity|gierrate",
    STEERING: "steeringwheelangle|steeringangle|steerangle|steeredangle|steering|lenkradwinkel|lenkwinkel",
    "left": f"left{_BLINKER}|{_BLINKER}left",
    "right": f"right{_BLINKER}|{_BLINKER}right",
    INDICATOR: _BLINKER,
    LATITUDE: "latitude|lat",
    LONGITUDE: "longitude|longtitude|long|lon|lng",
}
# Words around a name that say where a reading came from, the best source first.
_OWN_SOURCES = (
    "obdii|obd2|obd|canbus|can|ecu|vehicle|veh|wheelbased|wheel|car|ego|device|logging|unix|epoch|sensor|system"
)
_OTHER_SOURCES = (
    "gps|gnss|location|overground|ground|trip|ofday|calc|imu|2d|3d|utc|local|iso8601|iso|elapsed|session|log|relative"
)
_SOURCES = f"(?:{_OWN_SOURCES}|{_OTHER_SOURCES})*"
_HEADINGS = {field: re.compile(f"({_SOURCES})(?:{names})(.*)") for field, names in _NAMES.items()}
_UNIT_AMONG_SOURCES = re.compile(f"({_SOURCES})(?:in)?(.*?)({_SOURCES})")
# A heading that is a unit and no more, as RaceBox's KPH. `ms` is a time's.
_UNITS_ALONE = {SPEED: ("kph", "kmh", "mph", "knots", "mps"), TIME: ("seconds", "sec", "secs", "millis", "ms")}
_OTHER_QUANTITY = re.compile(
    "limit|acc|err|diff|av|max|min|set|target|valid|torque|rate|speed|ratio|zone|source|status|state|mode|^[xyz]|^[fr][lr]"
)
_CLOCK_FORMAT = re.compile("(y+m+d+|d+m+y+)?t?(h+m+s+f*)?z?|time|unixtime|txt|date")


@dataclass(frozen=True)
class Meaning:
    field: str
    factor: float | None = None  # to our unit, where one is stated and known
    unknown_unit: bool = False
    rank: int = 1  # the lowest is read, of several columns for one field


def meaning_of(heading: str) -> Meaning | None:
    text = plain(heading)
    for field, units in _UNITS_ALONE.items():
        if (unit := re.sub("^(gps|obd)", "", text)) in units:
            return Meaning(field, unit_factor(field, unit), rank=2)
    if text == "secondselapsed":
        return Meaning(TIME, 1.0, rank=2)
    for field, pattern in _HEADINGS.items():
        named = pattern.fullmatch(text)
        rest = named and _UNIT_AMONG_SOURCES.fullmatch(named[2])
        if not named or not rest:
            continue
        sources, unit = named[1] + rest[1] + rest[3], rest[2]
        rank = 0 if text == plain(field) else 2 if re.search(_OTHER_SOURCES, sources) else 1
        if field == TIME and not re.search("time|zeit|elapsed", text):  # T may be a temperature, and a date coarse
            rank = 3
        factor = unit_factor(field, unit)
        is_position = field in (LATITUDE, LONGITUDE) and unit_factor(STEERING, unit) == 1
        if factor or not unit or is_position or (field == TIME and _CLOCK_FORMAT.fullmatch(unit)):
            return Meaning(field, factor, rank=rank)
        in_full = re.match(f"{_SOURCES}(speed|velocity|yawrate|steering)", text)
        if in_full and field in (SPEED, YAW_RATE, STEERING) and not _OTHER_QUANTITY.search(unit):
            return Meaning(field, unknown_unit=True, rank=3)
    return None


def stated_factor(field: str, heading: str) -> float | None:
    """By the unit that ends any heading, as in `Wheel FL (km/h)` or `gyro_z_deg_s`."""
    starts = [match.end() for match in re.finditer(r"^|[\s_(\[]", heading)]
    endings = (heading[start:].partition("*")[0] for start in starts)  # RaceChrono adds ` *source`
    return next(filter(None, (unit_factor(field, ending) for ending in endings)), None)


@dataclass(frozen=True)
class Name:
    """One `--signal`. A unit in our name overrules the file's, and a minus turns a signal that counts the other way."""

    field: str
    theirs: str
    factor: float | None
    sign: int


def parse_name(option: str) -> Name:
    ours, _, theirs = (part.strip() for part in option.partition("="))
    if not theirs.removeprefix("-"):
        raise InputError(f"--signal {option}", "is not OURS=THEIRS", "Write it as in speed=VehSpeed")
    meaning = Meaning(ours) if ours in LAMPS else meaning_of(ours)
    if meaning is None or meaning.unknown_unit or meaning.field in (LATITUDE, LONGITUDE):
        raise InputError(
            f"--signal {option}",
            "names nothing that we read",
            "Use time, speed, yaw_rate, steering, indicator, left or right, with a unit if need be, as in speed_kmh",
        )
    return Name(meaning.field, theirs.removeprefix("-"), meaning.factor, -1 if theirs.startswith("-") else 1)

"""The units that loggers and DBCs state, and the values that a vehicle can have."""

import math
import re
import unicodedata

TIME = "time_s"
SPEED = "speed_mps"
YAW_RATE = "yaw_rate_radps"
STEERING = "steering_deg"
INDICATOR = "indicator"
LAMPS = ("left", "right")  # many vehicles give each indicator a bit of its own
LIMITS = {TIME: 1e6, SPEED: 120.0, YAW_RATE: 3.0, STEERING: 1500.0}
SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
OUR_UNITS = {TIME: "seconds", SPEED: "m/s", YAW_RATE: "rad/s", STEERING: "degrees"}

_PER_SECOND = "(per|p)?(s|sec|second)"
_PER_HOUR = "(per|p)?(h|hr|hour)"
_DEGREES = "(deg|degree|degrees|grad|degreeofarc)"
_RADIANS = "(rad|radian|radians)"
# By field: a pattern for each unit's plain spellings, and the factor to ours.
_UNITS = {
    TIME: {
        "s|secs?|seconds?": 1.0,
        "ms|msecs?|millis|milliseconds?": 1e-3,
        "us|usecs?|micros|microseconds?": 1e-6,
        "ns|nsecs?|nanos|nanoseconds?": 1e-9,
        "min|minutes": 60.0,
    },
    SPEED: {
        f"(m|meters?|metres?){_PER_SECOND}|ms1": 1.0,
        f"(km|kilometers?|kilometres?){_PER_HOUR}|kph|kmh1": SPEED_UNITS["km/h"],
        f"mph|(mi|miles?){_PER_HOUR}": SPEED_UNITS["mph"],
        "kn|kts?|knots?": SPEED_UNITS["knots"],
        f"(ft|feet){_PER_SECOND}": 0.3048,
        f"cm{_PER_SECOND}": 0.01,
        f"mm{_PER_SECOND}": 0.001,
    },
    YAW_RATE: {f"{_RADIANS}{_PER_SECOND}|rps": 1.0, f"{_DEGREES}{_PER_SECOND}|dps": math.pi / 180},
    STEERING: {f"{_DEGREES}|degs": 1.0, _RADIANS: 180 / math.pi},
}


def plain(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    text = re.sub("[\u00b5\u03bc]", "u", re.sub("[°\u00ba]", "deg", text.lower()))
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text))


def unit_factor(field: str, unit: str) -> float | None:
    """What turns a value in `unit` into ours, or None for a unit that we do not know."""
    spelling = plain(unit).removeprefix("unit")  # Volkswagen's DBCs write Unit_KiloMeterPerHour
    return next((factor for pattern, factor in _UNITS.get(field, {}).items() if re.fullmatch(pattern, spelling)), None)

"""What the names of a signal's values mean, and the indicator that two lamps make."""

import re
from functools import reduce

import numpy as np

from lbnet.core.signals import INDICATORS, Indicator, Readings
from lbnet.io.signals.units import plain

BLINK_S = 0.6  # a lamp's bit may blink with the lamp
_UNAVAILABLE = re.compile(
    "unavail|notavail|invalid|notvalid|unknown|undefined|notdefined|reserved|notused|unused|nodata|nosignal|novalue"
    "|(?<!de)fault|error|fail|init|implausib|fehler|ungu|defekt|nichtverf|nichtverb|unterspannung|dontcare"
)
_UNAVAILABLE_WORDS = {"sna", "snv", "na", "nan", "err"}
_OFF_WORDS = {
    *("off", "no", "not", "none", "false", "idle", "inactive", "disabled", "neutral", "center", "centre", "cancel"),
    *("released", "aus", "ausgeschaltet", "kein", "keine", "nicht", "inaktiv", "arret", "apagado", "spento"),
}
_ON_WORDS = {"on", "yes", "true", "active", "enabled", "pressed", "blinking", "an", "ein", "eingeschaltet", "aktiv"}
_SIDES = {
    Indicator.LEFT: (re.compile("left|links|gauche|izquierd|sinistr|vanster|esquerd"), {"l", "lh", "li"}),
    Indicator.RIGHT: (re.compile("(?<!b)right|rechts|droit|derech|destr[ao]|hoger|direit"), {"r", "rh", "re"}),
}
_HAZARD = re.compile("hazard|both|warnblink|beide|detresse|emergenc")


def _words(name: str) -> set[str]:
    return {plain(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)}


def is_unavailable(name: str) -> bool:
    text = plain(name)
    return bool(_UNAVAILABLE.search(text) or (_words(name) | {text}) & _UNAVAILABLE_WORDS)


def lamp_named(name: str) -> bool | None:
    """None if the name says neither lit nor dark."""
    words = _words(name)
    return False if words & _OFF_WORDS else True if words & _ON_WORDS else None


def indicator_named(name: str) -> Indicator | None:
    """None if the name is no state of the indicator."""
    text, words = plain(name), _words(name)
    sides = [side for side, (pattern, short) in _SIDES.items() if pattern.search(text) or words & short]
    if is_unavailable(name):
        return None
    if words & _OFF_WORDS:
        return None if sides and words & _ON_WORDS else Indicator.OFF
    if len(sides) == 2 or _HAZARD.search(text):
        return Indicator.HAZARD
    return sides[0] if sides else None


def indicator_of_lamps(lamps: dict[str, Readings]) -> Readings:
    """From the readings of `left` and `right`. An unknown lamp makes the indicator unknown, unless the other is lit."""
    steady = {side: _steadied(readings.in_order()) for side, readings in lamps.items()}
    times_s = reduce(np.union1d, (readings.times_s for readings in steady.values()))
    states, unknown = np.zeros(len(times_s)), np.zeros(len(times_s), bool)
    for side, readings in steady.items():
        lit = np.r_[np.float16(0), readings.values.astype(np.float16)][readings.times_s.searchsorted(times_s, "right")]
        states[lit == 1] += INDICATORS.index(Indicator(side))  # left and right add up to hazard
        unknown |= np.isnan(lit)
    states[unknown & (states == 0)] = np.nan
    return Readings(times_s, states)


def _steadied(lamp: Readings) -> Readings:
    """The dark half of a blink counts as lit."""
    times_s, lit = lamp.times_s, lamp.values.copy()
    not_dark = np.r_[np.flatnonzero(lit != 0), len(lit)]
    ends_s, places = [], []
    for start in np.flatnonzero((lit[:-1] == 1) & (lit[1:] == 0)) + 1:
        end_s, next_not_dark = times_s[start] + BLINK_S, not_dark[not_dark.searchsorted(start)]
        stop = min(times_s.searchsorted(end_s), next_not_dark)
        lit[start:stop] = 1
        if stop == len(lit) or times_s[stop] > end_s:
            ends_s.append(end_s)
            places.append(stop)
    return Readings(np.insert(times_s, places, ends_s), np.insert(lit, places, 0)) if places else Readings(times_s, lit)

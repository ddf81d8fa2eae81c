"""What in a result is worth showing, and which of it raised an alert."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from lbnet.io.overlay.palette import ALERT_COLOURS, BLUE, GREEN, STATE_COLOURS, VIOLET, WHITE, Colour
from lbnet.results import CollisionCause, CollisionState, Light, MirrorState, Person, Result, Target, Vehicle

RAISED = (CollisionState.CAUTION, CollisionState.WARNING)
MIRROR_RAISED = (MirrorState.CLOSING, MirrorState.BLIND_SPOT)
_SHOWN_SCORE = 0.5  # stills list far weaker candidates, for scoring
_SHOWN_TTC_S = 10.0


@dataclass(frozen=True)
class Boxed:
    """Something in a result that is drawn with a box."""

    group: str  # the result's key
    box: list[float]
    distance_m: float | None
    ttc_s: float | None
    colour: Colour
    matters: bool  # to a decision
    track: int | None = None
    seen: bool = True  # false while the track coasts
    alerting: bool = False  # it is the cause of a caution or a warning
    kind: str = "vehicle"

    @property
    def name(self) -> str:
        return self.kind.capitalize() + ("" if self.track is None else f" {self.track}")

    @property
    def figures(self) -> list[str]:
        """Its distance, and its time to collision if that is short."""
        if self.distance_m is None or not math.isfinite(self.distance_m):
            return []
        soon = self.ttc_s is not None and 0 < self.ttc_s < _SHOWN_TTC_S
        return [f"{self.distance_m:.0f} m", *([f"{self.ttc_s:.1f} s"] if soon else [])]

    @property
    def label(self) -> str:
        return "  ".join(self.figures)


def is_shown(track: int | None, score: float) -> bool:
    return track is not None or score >= _SHOWN_SCORE


def endangered(result: Result) -> Person | None:
    """The person whom a caution or a warning is about. Results of earlier releases do not name the track."""
    if not result.collision or result.collision.cause is not CollisionCause.PERSON:
        return None
    if result.collision.track is not None:
        return next((person for person in result.people or () if person.track == result.collision.track), None)
    closing = (person for person in result.people or () if person.ttc_s is not None)
    return min(closing, key=lambda person: person.ttc_s or 0.0, default=None)


def lead_of(result: Result) -> Vehicle | None:
    return next((vehicle for vehicle in result.vehicles or () if vehicle.lead), None)


def threat(result: Result) -> Vehicle | Person | None:
    """What a caution or a warning is about, while it is tracked. A vehicle that cuts in need not be the lead."""
    collision = result.collision
    if not collision or collision.state not in RAISED:
        return None
    if collision.cause is CollisionCause.PERSON:
        return endangered(result)
    if collision.track is None:
        return lead_of(result)
    return next((vehicle for vehicle in result.vehicles or () if vehicle.track == collision.track), None)


def neighbour(result: Result) -> Target | None:
    """The vehicle in the next lane that comes first: in the blind spot the nearest, and else the soonest."""
    if not result.mirror:
        return None
    beside = [target for target in result.mirror.targets if target.next_lane and is_shown(target.track, target.score)]
    if result.mirror.state is not MirrorState.BLIND_SPOT and (closing := [t for t in beside if t.ttc_s is not None]):
        return min(closing, key=lambda target: target.ttc_s or 0.0)
    return min(beside, key=lambda target: target.distance_m, default=None)


def boxes(result: Result) -> Iterator[Boxed]:
    cause = threat(result)
    alert_colour = STATE_COLOURS[result.collision.state] if result.collision else GREEN
    for v in result.vehicles or ():
        if is_shown(v.track, v.score):
            matters, colour = v.lead or v is cause, alert_colour if v is cause else GREEN if v.lead else WHITE
            ttc_s = v.ttc_s if matters else None
            yield Boxed("vehicles", v.box, v.distance_m, ttc_s, colour, matters, v.track, v.seen, v is cause)
    for p in result.people or ():
        if is_shown(p.track, p.score):
            colour = alert_colour if p is cause else VIOLET
            yield Boxed("people", p.box, p.distance_m, p.ttc_s, colour, p is cause, p.track, p.seen, p is cause, p.kind)
    if mirror := result.mirror:
        first = neighbour(result) if mirror.state in MIRROR_RAISED else None
        for t in mirror.targets:
            if is_shown(t.track, t.score):
                colour = ALERT_COLOURS[mirror.alert] if t.next_lane else BLUE if t.approaching else WHITE
                yield Boxed("targets", t.box, t.distance_m, t.ttc_s, colour, t.next_lane, t.track, t.seen, t is first)


def lamp_groups(result: Result) -> list[list[Light]]:
    """The lamps of each vehicle that is confirmed by its lights."""
    groups: dict[int, list[Light]] = {}
    for light in result.lights or ():
        if light.vehicle is not None:
            groups.setdefault(light.vehicle, []).append(light)
    return list(groups.values())


def box_around(lamps: list[Light], margin_px: float) -> list[float]:
    reach_px = max(lamp.radius_px for lamp in lamps) + margin_px
    xs, ys = [lamp.x for lamp in lamps], [lamp.y for lamp in lamps]
    return [min(xs) - reach_px, min(ys) - reach_px, max(xs) + reach_px, max(ys) + reach_px]

"""Says why a decision was taken, from the result of the frame in which it was."""

import math

from lbnet.io.overlay.subjects import lamp_groups, neighbour, threat
from lbnet.results import (
    Alert,
    BeamReason,
    CollisionCause,
    LightKind,
    MirrorState,
    Person,
    Result,
    Target,
    Vehicle,
)

_KMH_PER_MPS = 3.6
_FAULTS = {
    "black": "The picture is black",
    "blinded": "The picture is almost all saturated",
    "blurred": "The picture is blurred",
    "covered": "Something hides the road from the camera",
    "frozen": "The picture has stopped changing",
    "inverted": "The picture is upside down",
    "stalled": "No frame came in time",
}
_BEAM_REASONS = {
    BeamReason.CLEAR: "The road is dark, and has stayed clear of anyone who would be dazzled.",
    BeamReason.LIT_AREA: "Street lamps light the road, so high beam is not needed.",
    BeamReason.DAYLIGHT: "It is daylight, so high beam is not needed.",
    BeamReason.HOLD: "The beam stays low until the road has been clear for a moment.",
    BeamReason.UNAVAILABLE: "The camera cannot be trusted, so the beam stays low.",
}


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _name(thing: Vehicle | Person | Target) -> str:
    """As the overlay labels it."""
    kind = thing.kind if isinstance(thing, Person) else "vehicle"
    return f"A {kind}" if thing.track is None else f"{kind.capitalize()} {thing.track}"


def reason(result: Result, title: str) -> str:
    """A few words for a table."""
    if title == "Collision" and (cause := threat(result)) and _known(cause.distance_m):
        kind = cause.kind if isinstance(cause, Person) else "lead" if cause.lead else "vehicle"
        return f"{kind} at {cause.distance_m:.0f} m" + (f", {cause.ttc_s:.1f} s to collision" if cause.ttc_s else "")
    if title == "Collision" and result.collision and result.collision.cause:
        return f"a {result.collision.cause}, no longer in sight"
    if title == "Mirror" and (first := neighbour(result)) and _known(first.distance_m):
        return f"vehicle in the next lane at {first.distance_m:.0f} m"
    return ""


def why(result: Result, title: str) -> str:
    """A sentence about the decision of this title: Collision, Mirror, Beam or Camera."""
    return {"Collision": _collision, "Mirror": _mirror, "Beam": _beam, "Camera": _camera}[title](result)


def _collision(result: Result) -> str:
    collision, cause = result.collision, threat(result)
    if collision is None or cause is None or not _known(cause.distance_m):
        kind = collision.cause if collision and collision.cause else CollisionCause.VEHICLE
        return f"A {kind} was on a collision course, and is no longer in sight."
    words = f"{_name(cause)} is {cause.distance_m:.0f} m ahead"
    if isinstance(cause, Vehicle) and cause.closing_mps and cause.closing_mps > 0:
        words += f" and we are closing at {cause.closing_mps * _KMH_PER_MPS:.0f} km/h"
    if _known(cause.ttc_s):
        words += f": {cause.ttc_s:.1f} s to collision"
    if _known(collision.risk):
        words += f", with a risk of {collision.risk:.0%}"
    return words + ("." if cause.seen else ", by its last known motion.")


def _mirror(result: Result) -> str:
    mirror, first = result.mirror, neighbour(result)
    if mirror is None or first is None or not _known(first.distance_m):
        words = "A vehicle has passed out of view and may still be beside us"
    elif mirror.state is MirrorState.BLIND_SPOT:
        words = f"{_name(first)} is in the blind spot, {first.distance_m:.0f} m behind the camera"
    else:
        words = f"{_name(first)} is {first.distance_m:.0f} m behind in the next lane"
        words += f", and will reach our bumper in {first.ttc_s:.1f} s" if _known(first.ttc_s) else ""
    return words + (", while we indicate or steer that way." if mirror and mirror.alert is Alert.ALARM else ".")


def _beam(result: Result) -> str:
    if (beam := result.beam) is None:
        return ""
    if beam.reason is BeamReason.LOW_SPEED:
        speed_kmh = result.ego.speed_mps * _KMH_PER_MPS if result.ego and result.ego.speed_mps is not None else None
        return ("We" if speed_kmh is None else f"At {speed_kmh:.0f} km/h we") + " are too slow for high beam."
    if beam.reason in _BEAM_REASONS:
        return _BEAM_REASONS[beam.reason]
    if beam.glow:
        return "A glow shows that a vehicle is coming, though its lamps are still hidden."
    oncoming = beam.reason is BeamReason.ONCOMING
    kind = LightKind.HEAD if oncoming else LightKind.TAIL
    distances_m = [lamps[0].distance_m for lamps in lamp_groups(result) if lamps[0].kind is kind]
    nearest_m = min((distance_m for distance_m in distances_m if distance_m), default=None)
    where = f", about {nearest_m:.0f} m away" if _known(nearest_m) else ""
    return f"High beam would dazzle {'an oncoming driver' if oncoming else 'a driver ahead of us'}{where}."


def _camera(result: Result) -> str:
    seen = _FAULTS.get(str(result.camera_fault), f"The camera is {result.camera_fault}")
    return f"{seen}, so no warning can be given and the beam stays low."

"""The driver's view: what matters to a decision, and little else."""

import math
from typing import NamedTuple

from lbnet.core.camera import Camera
from lbnet.core.settings import LANE_M, NEXT_LANE_M, MirrorSettings
from lbnet.io.overlay.canvas import Canvas, Rect
from lbnet.io.overlay.ground import draw_ribbon, row_distances_m
from lbnet.io.overlay.labels import Labels, draw_brackets, draw_dashed, outline, overlap
from lbnet.io.overlay.lighting import draw_light, is_night
from lbnet.io.overlay.palette import ALERT_COLOURS, BLUE, LAMPLIGHT, STATE_COLOURS, Colour
from lbnet.io.overlay.path import PathShape
from lbnet.io.overlay.plan import Plan, plan_place
from lbnet.io.overlay.status import banner, chips, draw_banner, draw_chips, draw_glow
from lbnet.io.overlay.subjects import RAISED, Boxed, box_around, boxes, lamp_groups
from lbnet.results import Alert, CollisionState, LightKind, MirrorState, Result

_OWN_HALF_WIDTH_M = 0.9
_NEXT_LANE_HALF_WIDTH_M = 1.4
_PATH_START_M = 3.0
_PATH_END_M = 60.0
_NEXT_LANE_START_M = 0.7
_NEXT_LANE_END_M = 40.0
_WORDED_SIDE = 44  # units; a smaller box gets only its number, unless it matters
_ALERT_LABEL_SCALE = 1.3
_MOST_LAMP_LABELS = 3  # an oncoming queue has dozens


class _Ribbon(NamedTuple):
    """The strip of road that a function watches."""

    sides_m: tuple[float, float]  # to the right of the path
    span_m: tuple[float, float]
    colour: Colour
    own_right_m: float = 0.0  # where the middle of our car is


def draw_driver(
    canvas: Canvas, result: Result, camera: Camera | None, field_deg: float, mirror: MirrorSettings, path: PathShape
) -> None:
    subjects = sorted(boxes(result), key=lambda s: (not s.alerting, not s.matters, s.distance_m or math.inf))
    lamps = _lamps(canvas, result, subjects)
    camera = None if result.camera_fault else camera  # nothing is known of the road then
    ribbon = camera and _ribbon(result, subjects, camera, mirror)
    if camera and result.beam and is_night(result.beam):
        draw_light(canvas, camera, result.beam, field_deg)
    if camera and ribbon:
        near_m, far_m = ribbon.span_m
        if not result.mirror:  # a distance and a camera's height may disagree, and the path must end at the wheels
            distances_m = row_distances_m(canvas, camera)
            far_m = min([far_m, *(distances_m[canvas.clipped(s.box)[3] - 1] for s in subjects if s.matters)])
        hidden = [subject.box for subject in subjects]
        draw_ribbon(canvas, camera, path, ribbon.sides_m, (near_m, far_m), ribbon.colour, hidden, is_night(result.beam))
    for subject in reversed([*subjects, *lamps]):
        _draw_box(canvas, subject)
    alert = banner(result, subjects)
    if alert and alert.urgent:
        draw_glow(canvas, alert.colour)
    taken: list[Rect] = [*draw_chips(canvas, chips(result)), *([draw_banner(canvas, alert)] if alert else [])]
    if camera and (result.collision or result.mirror or is_night(result.beam)) and (place := plan_place(canvas)):
        behind = result.mirror is not None
        plan = Plan(canvas, place, behind, mirrored=behind and not mirror.flipped)
        if result.beam and not behind:
            plan.add_light(result.beam, field_deg)
        if ribbon:
            plan.add_ribbon(path, ribbon.sides_m, ribbon.span_m[1], ribbon.colour)
        for subject in reversed([*subjects, *lamps]):
            plan.add_thing(subject, camera)
        plan.finish(ribbon.own_right_m if ribbon else 0.0)
        taken.append(place)
    if alert and alert.urgent and any(subject.alerting for subject in subjects):  # nothing may compete with its cause
        subjects, lamps = [subject for subject in subjects if subject.alerting], []
    _draw_labels(canvas, subjects, lamps[:_MOST_LAMP_LABELS], taken)


def _ribbon(result: Result, subjects: list[Boxed], camera: Camera, mirror: MirrorSettings) -> _Ribbon | None:
    """Our path up to whatever is in it, or else the lane that a mirror watches."""
    if result.mirror and result.mirror.state is not MirrorState.UNAVAILABLE:
        on_the_left, straight_back = mirror.outlook(camera)
        outward = -1 if on_the_left else 1
        middle_m = outward * (LANE_M if straight_back else NEXT_LANE_M)
        sides_m = (middle_m - _NEXT_LANE_HALF_WIDTH_M, middle_m + _NEXT_LANE_HALF_WIDTH_M)
        colour = BLUE if result.mirror.alert is Alert.NONE else ALERT_COLOURS[result.mirror.alert]
        return _Ribbon(sides_m, (_NEXT_LANE_START_M, _NEXT_LANE_END_M), colour, middle_m - outward * LANE_M)
    if result.collision and result.collision.state is not CollisionState.UNAVAILABLE:
        end_m = min([_PATH_END_M, *(s.distance_m for s in subjects if s.matters and s.distance_m)])
        colour = STATE_COLOURS[result.collision.state] if result.collision.state in RAISED else BLUE
        return _Ribbon((-_OWN_HALF_WIDTH_M, _OWN_HALF_WIDTH_M), (_PATH_START_M, end_m), colour)
    return None


def _lamps(canvas: Canvas, result: Result, subjects: list[Boxed]) -> list[Boxed]:
    """The vehicles that are known only by their lights, the nearest first."""
    found = []
    for lamps in lamp_groups(result) if is_night(result.beam) else ():
        box, kind = box_around(lamps, canvas.px(5)), "oncoming" if lamps[0].kind is LightKind.HEAD else "ahead"
        if not any(overlap(box_around(lamps, 0), subject.box) for subject in subjects):
            found.append(Boxed("lights", box, lamps[0].distance_m, None, LAMPLIGHT, False, kind=kind))
    return sorted(found, key=lambda boxed: boxed.distance_m or math.inf)


def _draw_box(canvas: Canvas, subject: Boxed) -> None:
    width = 4 if subject.alerting else 3 if subject.matters else 1.7
    if subject.alerting:
        canvas.tint(subject.box, subject.colour, 0.28)
    if not subject.seen:
        draw_dashed(canvas, subject.box, subject.colour, min(width, 3))
    elif subject.alerting:
        canvas.lines([outline(subject.box)], subject.colour, width, cased=True)
    else:
        draw_brackets(canvas, subject.box, subject.colour, width)


def _draw_labels(canvas: Canvas, subjects: list[Boxed], lamps: list[Boxed], taken: list[Rect]) -> None:
    labels = Labels(canvas, taken)
    for subject in subjects:
        left, top, right, bottom = subject.box
        worded = subject.matters or max(right - left, bottom - top) > canvas.px(_WORDED_SIDE)
        number, words = "" if subject.track is None else str(subject.track), " · ".join(subject.figures) * worded
        scale = _ALERT_LABEL_SCALE if subject.alerting else 1.0
        labels.add(subject.box, number, words, subject.colour, seen=subject.seen, scale=scale, needed=subject.alerting)
        if subject.matters:
            labels.taken.append(subject.box)
    labels.taken += [lamp.box for lamp in lamps]
    for lamp in lamps:
        labels.add(lamp.box, "", " ".join([lamp.kind, *lamp.figures]), lamp.colour)

"""Every detail of a result: the horizon, the lanes, each light by its kind, each box, and the row of LEDs."""

import itertools

import cv2
import numpy as np

from lbnet.core.camera import Camera
from lbnet.io.overlay.canvas import Canvas, Rect
from lbnet.io.overlay.labels import Labels, draw_dashed
from lbnet.io.overlay.palette import BLUE, GREY, LAMPLIGHT, LIGHT_COLOURS, RED, WHITE, Colour
from lbnet.io.overlay.status import Chip, chips, draw_chips
from lbnet.io.overlay.subjects import box_around, boxes, lamp_groups
from lbnet.results import Beam, BeamReason, LightKind, Result

_UNLIT = (45, 45, 55)
_LINE = 1.4  # units


def draw_debug(canvas: Canvas, result: Result, camera: Camera | None, field_deg: float) -> None:
    if result.beam and camera and result.beam.reason != BeamReason.DAYLIGHT:
        _draw_leds(canvas, result.beam, camera, field_deg)
    if result.horizon:
        canvas.lines([[(0, result.horizon.y), (canvas.width_px, result.horizon.y)]], GREY, _LINE)
    if result.lanes:
        canvas.lines([line for line in (result.lanes.left, result.lanes.right) if line], BLUE, _LINE)
    for light in (light for light in result.lights or () if light.vehicle is None):
        if light.kind is LightKind.NUISANCE:
            _draw_box(canvas, (light.x - 0.5, light.y - 0.5, light.x + 0.5, light.y + 0.5), GREY)
        else:
            centre, radius_px = (round(light.x), round(light.y)), round(light.radius_px + 2)
            cv2.circle(canvas.image, centre, radius_px, LIGHT_COLOURS[light.kind], canvas.px(_LINE), cv2.LINE_AA)
    groups, subjects = lamp_groups(result), sorted(boxes(result), key=lambda s: (not s.alerting, not s.matters))
    for lamps in groups:
        _draw_box(canvas, box_around(lamps, 2), LIGHT_COLOURS[lamps[0].kind])
    for subject in reversed(subjects):
        (_draw_box if subject.seen else draw_dashed)(canvas, subject.box, subject.colour, _LINE * (1 + subject.matters))
    labels = Labels(canvas, draw_chips(canvas, _chips(result)))
    for s in subjects:
        labels.add(s.box, "" if s.track is None else str(s.track), s.label, s.colour, seen=s.seen, needed=s.alerting)
    for lamps in groups:
        if len(lamps) == 2 and lamps[0].distance_m:
            labels.add(box_around(lamps, 2), "", f"{lamps[0].distance_m:.0f} m", LIGHT_COLOURS[lamps[0].kind])


def _chips(result: Result) -> list[Chip]:
    """Those of the driver's view, with the results' own words and figures."""
    details = {}
    if beam := result.beam:
        details[f"{beam.state.capitalize()} beam"] = f"{beam.reason}{' (glow)' * beam.glow}"
    if collision := result.collision:
        risk = f"risk {collision.risk:.2f}" if collision.risk else None
        details["Ahead"] = "  ".join(filter(None, (collision.state, collision.cause, risk)))
    if mirror := result.mirror:
        details["Next lane"] = f"{mirror.state}  {mirror.alert}".removesuffix("  none")
    fault = [Chip("Camera", result.camera_fault, RED)] if result.camera_fault else []
    return fault + [chip._replace(detail=details.get(chip.title, chip.detail)) for chip in chips(result)]


def _draw_box(canvas: Canvas, box: Rect, colour: Colour, width: float = _LINE) -> None:
    left, top, right, bottom = canvas.clipped(box)
    cv2.rectangle(canvas.image, (left, top), (right, bottom), colour, canvas.px(width))


def _draw_leds(canvas: Canvas, beam: Beam, camera: Camera, field_deg: float) -> None:
    """A strip above the road: the row of LEDs at their true bearings, and a bracket under it for each shadow."""

    def column(bearing_deg: float) -> int:
        return round(camera.horizon.x - camera.fx_px * float(np.tan(np.radians(np.clip(bearing_deg, -80, 80)))))

    top = round(max(camera.horizon.y - 0.16 * camera.width_px, canvas.px(100)))
    bottom = top + canvas.px(10)
    edges = [column(bearing) for bearing in np.linspace(field_deg / 2, -field_deg / 2, len(beam.segments) + 1)]
    for (left, right), lit in zip(itertools.pairwise(edges), beam.segments, strict=True):
        cv2.rectangle(canvas.image, (left + 1, top), (right - 1, bottom), LAMPLIGHT if lit else _UNLIT, -1)
    for low, high in beam.shadows_deg:
        left, right, foot = column(high), column(low), bottom + canvas.px(20)
        canvas.lines([[(left, foot), (left, bottom + 4), (right, bottom + 4), (right, foot)]], WHITE, _LINE)

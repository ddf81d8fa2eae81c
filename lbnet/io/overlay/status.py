"""What each function has decided: chips in a corner, and a banner for an alert."""

from typing import NamedTuple

import numpy as np

from lbnet.io.overlay.canvas import Canvas, Rect, fill
from lbnet.io.overlay.palette import (
    ALERT_COLOURS,
    AMBER,
    BLUE,
    DEEP_RED,
    GREEN,
    GREY,
    INK,
    PALE,
    STATE_COLOURS,
    WHITE,
    Colour,
)
from lbnet.io.overlay.subjects import MIRROR_RAISED, RAISED, Boxed
from lbnet.results import Alert, BeamReason, BeamState, CollisionCause, CollisionState, MirrorState, Result

_MARGIN = 12  # units
_CHIP_HEIGHT = 32
_CHIP_TEXT = 17
_BANNER_HEIGHT = 62
_MOST_OF_THE_HEIGHT = 0.18  # of the frame, for a banner
_GLOW = 34
_KMH_PER_MPS = 3.6
_REASONS = {
    BeamReason.CLEAR: "",
    BeamReason.PRECEDING: "vehicle ahead",
    BeamReason.HOLD: "waiting",
    BeamReason.UNAVAILABLE: "cannot see",
}


class Chip(NamedTuple):
    title: str
    detail: str
    colour: Colour | None  # of its lamp
    beam: BeamState | None = None  # shows the head lamp's symbol


class Banner(NamedTuple):
    title: str
    detail: str
    colour: Colour
    urgent: bool = False  # the whole frame's edge lights up


def chips(result: Result) -> list[Chip]:
    found = []
    if beam := result.beam:
        reason = "glow ahead" if beam.glow else _REASONS.get(beam.reason, beam.reason.replace("_", " "))
        colour = BLUE if beam.state is BeamState.HIGH else GREEN
        found.append(Chip(f"{beam.state.capitalize()} beam", reason, colour, beam.state))
    if result.collision:
        found.append(Chip("Ahead", result.collision.state, STATE_COLOURS[result.collision.state]))
    if mirror := result.mirror:
        state = "vehicle coming" if mirror.alert is Alert.NOTICE else mirror.state.replace("_", " ")
        found.append(
            Chip("Next lane", state, GREY if state == MirrorState.UNAVAILABLE else ALERT_COLOURS[mirror.alert])
        )
    if result.ego and result.ego.speed_mps is not None:
        found.append(Chip(f"{result.ego.speed_mps * _KMH_PER_MPS:.0f}", "km/h", None))
    return found


def banner(result: Result, subjects: list[Boxed]) -> Banner | None:
    """The gravest alert."""

    def about(behind: bool, unseen: str) -> str:
        cause = next((s for s in subjects if s.alerting and (s.group == "targets") == behind), None)
        return " · ".join([cause.name, *cause.figures]) if cause else f"{unseen} out of sight"

    if result.camera_fault:
        return Banner(f"CAMERA {result.camera_fault.upper()}", "No assistance", INK)
    if (collision := result.collision) and collision.state in RAISED:
        detail = about(False, "Person" if collision.cause is CollisionCause.PERSON else "Vehicle")
        if collision.state is CollisionState.WARNING:
            return Banner("COLLISION WARNING", detail, DEEP_RED, True)
        return Banner("CAUTION", detail, AMBER)
    if (mirror := result.mirror) and mirror.state in MIRROR_RAISED:
        if mirror.alert is Alert.ALARM:
            return Banner("STAY IN LANE", about(True, "Vehicle"), DEEP_RED, True)
        title = "BLIND SPOT" if mirror.state is MirrorState.BLIND_SPOT else "VEHICLE CLOSING"
        return Banner(title, about(True, "Vehicle"), AMBER, True)
    return None


def draw_chips(canvas: Canvas, shown: list[Chip]) -> list[Rect]:
    """Down the top left corner. Returns where they are."""
    places: list[Rect] = []
    left = top = canvas.px(_MARGIN)
    for chip in shown:
        if top + canvas.px(_CHIP_HEIGHT) > canvas.height_px * 0.45:  # the road is below
            break
        start_px = canvas.px(40 if chip.colour else 11)
        detail_px = canvas.px(7) + canvas.text_width_px(chip.detail, _CHIP_TEXT) if chip.detail else 0
        width_px = start_px + canvas.text_width_px(chip.title, _CHIP_TEXT) + detail_px + canvas.px(11)
        places.append(place := (left, top, left + width_px, top + canvas.px(_CHIP_HEIGHT)))
        canvas.panel(place, INK, 0.85, 8)
        x, y, radius_px = left + canvas.px(21), (place[1] + place[3]) / 2, canvas.px(6)
        if chip.beam and chip.colour:
            _draw_head_lamp(canvas, x, y, chip.colour, chip.beam)
        elif chip.colour:
            canvas.panel((x - radius_px, y - radius_px, x + radius_px, y + radius_px), chip.colour, 1.0, 6)
        end = canvas.text(chip.title, left + start_px, y, _CHIP_TEXT, WHITE)
        canvas.text(chip.detail, end + canvas.px(7), y, _CHIP_TEXT, PALE)
        top = round(place[3]) + canvas.px(5)
    return places


def _draw_head_lamp(canvas: Canvas, x: float, y: float, colour: Colour, state: BeamState) -> None:
    """A dashboard's symbol: level rays for high beam, and dipped ones for low."""
    angles_rad, dip = np.linspace(-np.pi / 2, np.pi / 2, 12), 3.0 * (state is BeamState.LOW)
    lamp = np.column_stack([1 + 10 * np.cos(angles_rad), 7 * np.sin(angles_rad)])
    fill(canvas.image, lamp * canvas.unit_px + (x, y - 0.5), colour)
    rays = np.array([[(-3, row), (-11, row + dip)] for row in (-5.5, -0.5, 4.5)]) + (0, 0.5 - dip / 4)
    canvas.lines(list(rays * canvas.unit_px + (x, y - 0.5)), colour, 1.3)


def _draw_triangle(canvas: Canvas, x: float, y: float, side: float, colour: Colour, mark: Colour) -> None:
    """A warning triangle with its middle at (x, y), `side` units wide."""
    side_px = side * canvas.unit_px
    corners = np.array([(0, -0.42), (0.46, 0.38), (-0.46, 0.38), (0, -0.42)]) * side_px + (x - 0.5, y)
    fill(canvas.image, corners, colour)
    canvas.lines([corners], colour, side / 10)
    canvas.text("!", x - canvas.text_width_px("!", 0.66 * side) / 2, y + 0.07 * side_px, 0.66 * side, mark)


def draw_banner(canvas: Canvas, shown: Banner) -> Rect:
    """Across the bottom, where it hides our bonnet and not the danger. Returns where it is.

    A small frame gets the title alone.
    """
    for height, lines in (
        (_BANNER_HEIGHT, [(shown.title, 26), (shown.detail, 18)]),
        (_CHIP_HEIGHT, [(shown.title, 17)]),
    ):
        height_px, start_px = canvas.px(height), canvas.px(1.16 * height)
        width_px = start_px + max(canvas.text_width_px(*line) for line in lines) + height_px // 3
        if width_px <= canvas.width_px and height_px <= _MOST_OF_THE_HEIGHT * canvas.height_px:
            break
    left, bottom = max((canvas.width_px - width_px) // 2, 0), canvas.height_px - height_px // 4
    top, ink = bottom - height_px, INK if shown.colour == AMBER else WHITE
    place = (left, top, left + width_px, bottom)
    canvas.panel((left - 1, top - 1, place[2] + 1, bottom + 1), PALE if shown.colour == INK else INK, 0.7, height / 4.7)
    canvas.panel(place, shown.colour, 1.0, height / 5)
    sign = AMBER if shown.colour == INK else ink
    _draw_triangle(canvas, left + 0.6 * height_px, (top + bottom) / 2, 0.65 * height, sign, shown.colour)
    for (words, size), share in zip(lines, (0.34, 0.74) if len(lines) > 1 else (0.5,), strict=True):
        canvas.text(words, left + start_px, top + share * height_px, size, ink)
    return place


def draw_glow(canvas: Canvas, colour: Colour) -> None:
    """Around the frame's edge. It is steady, as flashing red can cause seizures."""
    depth_px = canvas.px(_GLOW)
    ramp = (255 * np.minimum(1.5 * np.linspace(1, 0, depth_px) ** 2, 1)).astype(np.uint8)
    across, down = np.tile(ramp[:, None], canvas.width_px), np.tile(ramp, (canvas.height_px, 1))
    canvas.blend(across, 0, 0, colour)
    canvas.blend(across[::-1].copy(), 0, canvas.height_px - depth_px, colour)
    canvas.blend(down, 0, 0, colour)
    canvas.blend(down[:, ::-1].copy(), canvas.width_px - depth_px, 0, colour)

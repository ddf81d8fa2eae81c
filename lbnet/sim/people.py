"""Draws pedestrians and cyclists, as jointed figures that walk or pedal."""

import numpy as np

from lbnet.sim.canvas import CIRCLE, Canvas
from lbnet.sim.objects import surface_light
from lbnet.sim.scene import Colour, Person
from lbnet.sim.truth import TruePerson

_REACH_M = 200.0
_STRIDE_PER_HEIGHT = 0.85  # the length of two steps
_WHEEL_RADIUS_M = 0.34
_TYRE = (0.015, 0.015, 0.015)
_SHOES = (0.03, 0.03, 0.03)

Part = tuple[np.ndarray, Colour]  # a (K, 2) outline in metres, across and up from the ground below its middle


def _limb(start: np.ndarray, end: np.ndarray, width_m: float) -> np.ndarray:
    """(4, 2), tapering towards its end."""
    along = end - start
    normal = np.array([-along[1], along[0]]) / (np.hypot(*along) + 1e-9) * width_m / 2
    return np.array([start + normal, end + 0.7 * normal, end - 0.7 * normal, start - normal])


def _body(
    person: Person, hip: np.ndarray, neck: np.ndarray, feet: np.ndarray, hands: np.ndarray, side: float
) -> list[Part]:
    """`side` is 1 or -1 for a figure seen from the side, by the way that it faces, and 0 from the front or behind."""
    size, parts = person.height_m, list[Part]()
    for sign, foot in zip((-1, 1), feet, strict=True):
        top = hip + (0 if side else sign * 0.05 * size, 0)
        slack = max(0.5 * size - float(np.hypot(*(foot - top))), 0.02 * size)
        knee = (top + foot) / 2 + (side * slack, 0)
        parts += [(_limb(top, knee, 0.1 * size), person.legs), (_limb(knee, foot, 0.075 * size), person.legs)]
        parts.append((CIRCLE * (0.12 if side else 0.07, 0.045) * size + foot + (0.025 * side * size, 0.02), _SHOES))
    parts.append((_limb(neck, hip - (0, 0.04 * size), (0.17 if side else 0.27) * size), person.top))
    sleeve = (0.75 * person.top[0], 0.75 * person.top[1], 0.75 * person.top[2])
    for sign, hand in zip((-1, 1), hands, strict=True):
        shoulder = neck + (0 if side else sign * 0.12 * size, -0.02 * size)
        parts += [(_limb(shoulder, hand, 0.06 * size), sleeve), (CIRCLE * 0.045 * size + hand, person.skin)]
    head = neck + (0.015 * side * size, 0.08 * size)
    hair = CIRCLE * (0.105, 0.08) * size + head + (-0.01 * side * size, 0.035 * size)
    return [*parts, (CIRCLE * (0.1, 0.14) * size + head, person.skin), (hair, _SHOES)]


def _pedestrian(person: Person, phase_rad: float, side: float) -> list[Part]:
    size, swing = person.height_m, np.sin(phase_rad) * np.array([-1.0, 1.0])
    apart = 0.17 * swing if side else np.array([-0.06, 0.06])
    feet = np.column_stack([apart, 0.04 * swing.clip(0)]) * size
    hands = np.column_stack([-0.7 * apart if side else 2.6 * apart, [0.46, 0.46]]) * size
    return _body(person, np.array([0, 0.51 * size]), np.array([0, 0.84 * size]), feet, hands, side)


def _cyclist(person: Person, phase_rad: float, side: float) -> list[Part]:
    cranks = 0.17 * np.outer((-1, 1), (np.cos(phase_rad), np.sin(phase_rad)))
    neck_m = 0.84 * person.height_m
    if not side:
        feet, hands = np.column_stack([(-0.14, 0.14), 0.3 + cranks[:, 1]]), np.array([(-0.28, 1.0), (0.28, 1.0)])
        wheel = CIRCLE * (0.07, 2 * _WHEEL_RADIUS_M) + (0, _WHEEL_RADIUS_M)
        return [(wheel, _TYRE), *_body(person, np.array([0, 0.95]), np.array([0, neck_m]), feet, hands, 0)]
    hub = _WHEEL_RADIUS_M
    joints = np.array([(-0.52, hub), (0.52, hub), (-0.1, 0.3), (-0.25, 0.92), (0.38, 1.0), (0.1, neck_m)])
    rear, front, crank, saddle, bars, neck = joints * (side, 1)
    rims = [CIRCLE * 2 * hub + centre for centre in (rear, front)]
    parts: list[Part] = [(_limb(rim[i - 1], rim[i], 0.06), _TYRE) for rim in rims for i in range(len(rim))]
    tubes = ((rear, crank), (rear, saddle), (crank, saddle), (crank, bars), (bars, front))
    parts += [(_limb(start, end, 0.05), person.legs) for start, end in tubes]
    return parts + _body(person, saddle, neck, crank + cranks, np.array([bars, bars]), side)


def draw_person(canvas: Canvas, person: Person, identity: int, time_s: float, gap_m: float) -> None:
    """Paints the figure, and records its truth if it is in the frame."""
    foot_m = np.array([person.lateral_m + person.lateral_mps * time_s, 0, gap_m])
    if not 0.5 < gap_m < _REACH_M or not canvas.clears_crest(foot_m + (0, person.height_m, 0)):
        return
    side = float(np.sign(person.lateral_mps)) * (abs(person.lateral_mps) > abs(person.speed_mps))
    strides = np.hypot(person.lateral_mps, person.speed_mps) * time_s / (_STRIDE_PER_HEIGHT * person.height_m)
    riding = person.kind == "cyclist"
    parts = (_cyclist if riding else _pedestrian)(person, 2 * np.pi * strides / (3 if riding else 1) + identity, side)
    origin, scale = canvas.pixels(foot_m), np.array([1, -1]) * canvas.camera.fx_px / gap_m
    white, haze = surface_light(canvas, foot_m + (0, 0.45 * person.height_m, 0))
    for outline, colour in parts:
        canvas.fill(origin + outline * scale, white * colour + haze, gap_m)
    pixels = origin + np.vstack([outline for outline, _ in parts]) * scale
    limit = canvas.camera.width_px - 1, canvas.camera.height_px - 1
    (left, top), (right, bottom) = (
        pixels.min(axis=0).clip(0, limit).tolist(),
        pixels.max(axis=0).clip(0, limit).tolist(),
    )
    if right > left and bottom > top:
        lateral_m = float(canvas.place(foot_m)[0])
        canvas.people.append(TruePerson(identity, person.kind, (left, top, right, bottom), float(gap_m), lateral_m))

"""Draws the vehicles, signs and lamps of a scene at one instant."""

import numpy as np

from lbnet.sim.canvas import CIRCLE, SQUARE, Canvas
from lbnet.sim.scene import Fixtures, Panel, Vehicle
from lbnet.sim.truth import TrueLight, TrueVehicle

_REACH_M = 1200.0
_POST_REACH_M = 260.0
_GLASS = np.full(3, 0.03)
_RUBBER = np.full(3, 0.012)


def surface_light(canvas: Canvas, place_m: np.ndarray, retro_cd_per_lx_m2: float = 0.0) -> tuple[np.ndarray, float]:
    """The (3,) luminance of a white surface that faces us, and the haze in front of it."""
    lighting = canvas.scene.lighting
    own = canvas.own_beam_lx(place_m) * np.array(lighting.own_beam_colour)
    # A reflector aims at the lamps, not at the camera above them, so it fades when it is close.
    retro = retro_cd_per_lx_m2 / (1 + (45 / max(place_m[2], 1.0)) ** 2)
    diffuse = own + 0.6 * lighting.ambient_lx + 0.4 * lighting.street_lx * np.array(lighting.street_colour)
    clear = float(canvas.transmission(place_m[2]))
    return (diffuse / np.pi + own * retro) * clear, (1 - clear) * 0.7 * lighting.sky_cd_per_m2


def draw_panel(canvas: Canvas, panel: Panel, travelled_m: float) -> None:
    place = np.subtract(panel.place_m, (0, 0, travelled_m))
    px_per_m = canvas.camera.fx_px / max(place[2], 0.1)
    shines = panel.retro_cd_per_lx_m2 or panel.glow_cd_per_m2
    reach_m = _POST_REACH_M if panel.source == "post" else _REACH_M if shines else 140
    if not 2 < place[2] < reach_m or not canvas.clears_crest(place):
        return
    centre = canvas.pixels(place)
    white, haze = surface_light(canvas, place, panel.retro_cd_per_lx_m2)
    white = white + panel.glow_cd_per_m2 * canvas.transmission(place[2])
    for outline, colour in panel.layers:
        canvas.fill(centre + outline * (px_per_m, -px_per_m), white * colour + haze, place[2])
    if shines and canvas.in_view(place[None], centre[None])[0]:
        outline, colour = panel.layers[0]
        width_px, height_px = np.ptp(outline, axis=0) * px_per_m
        flux = float((white * colour).mean() * width_px * height_px)
        radius_px = float(max(width_px, height_px) / 2)
        canvas.lights.append(
            TrueLight(float(centre[0]), float(centre[1]), radius_px, panel.source, float(place[2]), flux)
        )


def draw_fixtures(canvas: Canvas, fixtures: Fixtures, travelled_m: float, shutter_s: float) -> None:
    places = fixtures.places_m - (0, 0, travelled_m)
    if fixtures.at_infinity:  # so it follows neither the road's bends nor its hills
        places = 2 * fixtures.places_m - canvas.place(fixtures.places_m)
    near = (places[:, 2] > 3) & (places[:, 2] < (400 if fixtures.retro else 3 * _REACH_M))
    places, candela, colours = places[near], fixtures.strength[near], fixtures.colours[near]
    if fixtures.retro:
        candela = candela * canvas.own_beam_lx(places) / (1 + (30 / places[:, 2]) ** 2)
        colours = colours * canvas.scene.lighting.own_beam_colour
    smear_m = canvas.scene.speed_mps * shutter_s
    seen = canvas.shine(fixtures.source, places, candela, colours, fixtures.size_m, smear_m=smear_m)
    if not fixtures.retro and canvas.scene.road.wetness:
        for i in np.flatnonzero(seen & (places[:, 2] < 200))[:8]:
            _mirror_in_road(canvas, places[i], candela[i] * colours[i], 0.01 * canvas.scene.road.wetness)


def _mirror_in_road(canvas: Canvas, place_m: np.ndarray, candela: np.ndarray, share: float) -> None:
    """Asphalt is glossy at grazing angles, so a lamp leaves a streak below itself."""
    x, y = canvas.pixels(place_m * (1, -1, 1))
    px_per_m = canvas.camera.fx_px / place_m[2]
    flux = candela * px_per_m**2 * canvas.transmission(place_m[2]) * share
    length_px = min(0.5 + 0.22 * place_m[1] * px_per_m, 30.0)
    width_px = min(0.5 + 0.13 * px_per_m, 12.0)
    canvas.glow(x, y + length_px, width_px, length_px, flux)
    if canvas.scene.road.sheen:  # polished asphalt draws the streak right up to the lamp
        foot_y, reach_px = (
            canvas.pixels(place_m * (1, 0, 1))[1],
            length_px + canvas.scene.road.sheen * 0.004 * canvas.camera.fy_px,
        )
        canvas.glow(x, foot_y + reach_px, width_px * 0.7, reach_px, flux * 3 * canvas.scene.road.sheen)
    step_px = length_px + 4 * canvas.scene.road.wetness + 1
    for step in (2, 4, 7):  # the road's ripples break the streak into patches
        ripple = np.sin(place_m[2] * 0.7 + step**2)
        patch = flux * (0.06 + 0.3 * canvas.scene.road.wetness) * (1.1 + ripple) / step
        canvas.glow(x + ripple * width_px / 2, y + (step + ripple / 2) * step_px, 1.4 * width_px, 0.5 * step_px, patch)


def draw_body(canvas: Canvas, vehicle: Vehicle, gap_m: float) -> None:
    """A box with a cabin, windows, wheels and a number plate."""
    width, height, length = vehicle.size_m
    middle = np.array([vehicle.lateral_m, height / 2, max(gap_m, 1.0)])
    if not 0.5 - length < gap_m < 450 or not canvas.clears_crest(middle):
        return
    white, haze = surface_light(canvas, middle)
    paint, near_m = np.array(vehicle.paint), max(gap_m, 0.3)

    def face(points: np.ndarray, albedo: np.ndarray) -> None:
        """`points` are (K, 3) shares of the width from the middle, of the height, and of the length."""
        places = points * vehicle.size_m + (vehicle.lateral_m, 0, gap_m)
        places[:, 2] = np.maximum(places[:, 2], 0.3)
        canvas.fill(canvas.pixels(places), white * albedo + haze, near_m + 0.01)

    def end(outline: np.ndarray, albedo: np.ndarray) -> None:
        face(np.column_stack([outline, np.zeros(len(outline))]), albedo)

    side = 0.5 if vehicle.lateral_m < canvas.scene.offset_m else -0.5

    def flank(outline: np.ndarray, albedo: np.ndarray) -> None:
        face(np.column_stack([np.full(len(outline), side), outline[:, 1], outline[:, 0]]), albedo)

    car = vehicle.body == "car"
    if abs(vehicle.lateral_m - canvas.scene.offset_m) > width / 2 and gap_m < 200:
        profile = [(0, 0.15), (0, 0.62), (0.02, 1), (0.62, 1), (0.78, 0.62), (1, 0.52), (1, 0.15)]
        flank(np.array(profile) if car else SQUARE * (1, 0.87) + (0.5, 0.565), paint * 0.6)
        if gap_m < 70:
            if car:
                flank(np.array([(0.06, 0.66), (0.09, 0.94), (0.6, 0.94), (0.73, 0.66)]), _GLASS)
            for along in (0.3, 0.52, 0.74) if car else np.arange(0.08, 1, 0.12):  # door seams, or a trailer's ribs
                flank(SQUARE * (0.05 / length, 0.44 if car else 0.7) + (along, 0.42 if car else 0.62), paint * 0.2)
            for along in (0.18, 0.8):
                flank(CIRCLE * (0.68 / length, 0.68 / height) + (along, 0.34 / height), _RUBBER)
    if gap_m < 0.3:
        return
    end(SQUARE * (0.92, 0.3 / height) + (0, 0.15 / height), _RUBBER)
    shell = [(-0.5, 0.17), (-0.5, 0.62), (-0.36, 1), (0.36, 1), (0.5, 0.62), (0.5, 0.17)]
    end(np.array(shell) if car else SQUARE * (1, 0.9) + (0, 0.55), paint)
    if gap_m < 120:
        if car:
            end(np.array([(-0.42, 0.67), (-0.32, 0.94), (0.32, 0.94), (0.42, 0.67)]), _GLASS)
        elif vehicle.body == "lorry" and vehicle.facing_us:
            end(SQUARE * (0.88, 0.26) + (0, 0.66), _GLASS)
            end(SQUARE * (0.6, 0.2) + (0, 0.33), paint * 0.2)
        elif vehicle.body == "lorry":  # the gap under the floor, then the doors' bars
            end(SQUARE * (1, 0.6 / height) + (0, 0.75 / height), _RUBBER * 2)
            for across in (-0.48, -0.3, -0.1, 0, 0.1, 0.3, 0.48):
                end(SQUARE * (0.016, 1 - 1.2 / height) + (across, 0.5 + 0.55 / height), paint * 0.4 + 0.03)
        lens = np.full(3, 0.6) if vehicle.facing_us else np.array([0.35, 0.015, 0.015])
        for across in (0,) if vehicle.body == "motorcycle" else (-0.5, 0.5):
            centre = (across * vehicle.lamp_spacing_m / width, vehicle.lamp_height_m / height)
            end(SQUARE * np.divide(vehicle.lamp_size_m, (width, height)) * 1.3 + centre, lens)
        end(SQUARE * (1, 0.1 / height) + (0, 0.35 / height), paint * 0.3)
        plate_m = 0.18 if vehicle.body == "motorcycle" else 0.5
        end(
            SQUARE * (plate_m / width, 0.11 / height) + (0, 0.55 / height),
            np.full(3, 0.8 + min(gap_m / 5, 8) * (canvas.scene.lighting.ambient_lx < 100)),
        )


def draw_own_flank(canvas: Canvas, albedo: float) -> None:
    """The side of our own car, a hand's width inside the mirror."""
    lighting, inward_m = canvas.scene.lighting, -np.copysign(0.2, canvas.scene.offset_m)
    white = np.full(3, 0.4 * lighting.ambient_lx / np.pi)
    for outline, shade in (
        ([(0.3, 0.25), (2.7, 0.3), (2.8, 0.95), (2.1, 1.45), (0.3, 1.45)], albedo),
        ([(0.3, 1.0), (2.3, 1.02), (1.95, 1.38), (0.3, 1.38)], 0.03),
    ):
        along, up = np.array(outline).T
        canvas.fill(canvas.camera.project(np.column_stack([np.full(len(up), inward_m), up, along])), white * shade, 0.2)


def draw_lamps(canvas: Canvas, vehicle: Vehicle, gap_m: float, identity: int, gloss: float) -> TrueVehicle | None:
    """Light a vehicle's lamps, and return its truth if it is in the frame."""
    width, height, length = vehicle.size_m
    if not 0.5 - length < gap_m < _REACH_M:
        return None
    sides = (0.0,) if vehicle.body == "motorcycle" else (-0.5, 0.5)
    lamps = [
        (side * vehicle.lamp_spacing_m, vehicle.lamp_height_m, 1.0 + 0.3 * side * np.sin(identity + 1))
        for side in sides
    ]
    if vehicle.extra_lamps and vehicle.body == "lorry":
        lamps += [(side * (width - 0.2), height - 0.1, 5 / vehicle.lamp_cd) for side in sides]
    elif vehicle.extra_lamps and vehicle.body == "car":
        lamps += [(s * 1.2, 0.3, 0.2) for s in sides] if vehicle.facing_us else [(0.0, height - 0.1, 0.6)]
    lateral, heights, shares = np.array(lamps).T
    places = np.column_stack([vehicle.lateral_m + lateral, heights, np.full(len(lamps), gap_m)])
    # A head lamp is aimed down its own road, so it dims as we leave its axis.
    off_axis = canvas.place(places[0])[0] / max(gap_m, 0.1) - canvas.scene.road.bend_per_m * gap_m
    candela = vehicle.lamp_cd * shares * (0.08 + 0.92 / (1 + (off_axis / (0.12 if vehicle.facing_us else 0.5)) ** 2))
    colours = np.tile(vehicle.lamp_colour, (len(lamps), 1))
    source = "head" if vehicle.facing_us else "tail"
    seen = canvas.shine(source, places, candela, colours, vehicle.lamp_size_m, identity)
    if gap_m < 800:
        for i in np.flatnonzero(seen[: len(sides)]):
            _mirror_in_road(canvas, places[i], candela[i] * colours[i], gloss)
    corners = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (-0.5, 0.5)]) * vehicle.size_m
    # A vehicle alongside comes into view some way down its flank.
    beside_m = abs(vehicle.lateral_m - canvas.scene.offset_m) - width / 2
    widest = np.abs(
        canvas.camera.slopes(np.array([[0, canvas.camera.cy_px], [canvas.camera.width_px, canvas.camera.cy_px]]))[:, 0]
    ).max()
    corners = np.maximum(corners + (vehicle.lateral_m, 0, gap_m), (-np.inf, 0, max(beside_m / widest, 0.3)))
    pixels, limit = canvas.pixels(corners), (canvas.camera.width_px - 1, canvas.camera.height_px - 1)
    (x0, y0), (x1, y1) = pixels.min(axis=0).clip(0, limit).tolist(), pixels.max(axis=0).clip(0, limit).tolist()
    if x1 <= x0 + 1 or y1 <= y0:
        return None
    ends = canvas.place(corners[:2])
    left_deg, right_deg = (-np.degrees(np.arctan2(ends[:, 0], ends[:, 2]))).tolist()
    return TrueVehicle(
        identity,
        vehicle.body,
        vehicle.facing_us,
        (x0, y0, x1, y1),
        float(gap_m),
        float(ends[:, 0].mean()),
        (right_deg, left_deg),
        bool(seen.any()),
    )

"""What makes a real dark road hard: banded posts, rails, trees, other lights in the sky, and a poor windscreen."""

import math
from dataclasses import replace

import numpy as np

from lbnet.core.camera import Camera
from lbnet.sim.canvas import SQUARE
from lbnet.sim.roadside import AMBER, BLACK, RED, WHITE, lamp_colour, log_uniform
from lbnet.sim.scene import Fixtures, Lighting, Panel, Road, Scene, SkyGlow, Vehicle, Verge
from lbnet.sim.sensor import Sensor

HORIZON_SHARES = (0.25, 0.8)  # of the frame's height, for a camera that is mounted carelessly
_MOON_DISTANCE_M = 3000.0
_MOON_RAD = 0.009


def banded_posts(rng: np.random.Generator, road: Road, length_m: float) -> list[Panel]:
    """Bollards in bands of reflective paint. Far off, their red bands pass for tail lights."""
    height_m, width_m, bands = rng.uniform(0.6, 1.3), rng.uniform(0.08, 0.25), int(rng.integers(1, 4))
    ground, ink = ((WHITE, RED), (WHITE, RED), (RED, WHITE), (WHITE, BLACK), (AMBER, BLACK))[rng.integers(5)]
    band_m = height_m / (2 * bands + 1)
    stripes = [(SQUARE * (width_m, band_m) + (0, height_m / 2 - (2 * i + 1.2) * band_m), ink) for i in range(bands)]
    face, retro = ((SQUARE * (width_m, height_m), ground), *stripes), log_uniform(rng, 1, 60)
    step_m, posts = log_uniform(rng, 4, 25), []
    for side in rng.permutation(2)[: rng.integers(1, 3)]:
        lateral_m = road.edges_m[side] + (2 * side - 1) * rng.uniform(0.1, 1.2)
        along = np.arange(rng.uniform(0, step_m), length_m, step_m)
        posts += [Panel("post", (lateral_m, height_m / 2, z), face, retro * rng.lognormal(0, 0.4)) for z in along]
    return posts


def guard_rail(rng: np.random.Generator, road: Road, side: int) -> Verge:
    """`side` is 0 for the left and 1 for the right. Some are concrete barriers."""
    lateral_m, grey = road.edges_m[side] + (2 * side - 1) * rng.uniform(0.2, 1.5), rng.uniform(0.15, 0.5)
    bottom_m, top_m = (0.45, 0.78) if rng.random() < 0.7 else (0.0, rng.uniform(0.5, 1.0))
    return Verge(lateral_m, bottom_m, top_m, (grey, grey, grey), rng.uniform(0.1, 0.35))


def tree_line(rng: np.random.Generator, road: Road, side: int) -> Verge:
    """Trees, a hedge or a bank."""
    lateral_m = road.edges_m[side] + (2 * side - 1) * rng.uniform(2, 9)
    red, green, blue = (log_uniform(rng, 0.04, 0.2) * rng.uniform((0.7, 0.9, 0.3), (1.2, 1.2, 0.9))).tolist()
    return Verge(lateral_m, 0.0, log_uniform(rng, 2.5, 16), (red, green, blue), rng.uniform(0.5, 1.3))


def with_countryside(rng: np.random.Generator, scene: Scene, sensor: Sensor, length_m: float) -> Scene:
    road, lighting = scene.road, scene.lighting
    verges = [make(rng, road, side) for make in (tree_line, guard_rail) for side in (0, 1) if rng.random() < 0.25]
    posts = banded_posts(rng, road, length_m) if rng.random() < 0.25 else []
    if rng.random() < 0.2:
        lighting = with_sky_glow(rng, lighting, sensor)
    fixtures = scene.fixtures + ([_moon(rng)] if rng.random() < 0.12 else [])
    return replace(scene, lighting=lighting, verges=verges, panels=scene.panels + posts, fixtures=fixtures)


def with_sky_glow(rng: np.random.Generator, lighting: Lighting, sensor: Sensor) -> Lighting:
    """Over a town beyond the horizon."""
    peak = sensor.white_cd_per_m2 * log_uniform(rng, 0.003, 0.08)
    glow = SkyGlow(rng.normal(0, 0.25), log_uniform(rng, 0.17, 0.6), peak, lamp_colour(rng.uniform(-0.2, 1)))
    return replace(lighting, sky_glow=glow)


def _moon(rng: np.random.Generator) -> Fixtures:
    place_m = np.array([[rng.uniform(-0.5, 0.5), log_uniform(rng, 0.03, 0.4), 1]]) * _MOON_DISTANCE_M
    candela = np.array([log_uniform(rng, 0.003, 0.25) * _MOON_DISTANCE_M**2])  # a full moon gives 0.25 lx
    colours = np.array([lamp_colour(rng.uniform(-0.1, 0.7))])
    return Fixtures("moon", place_m, candela, colours, (_MOON_RAD * _MOON_DISTANCE_M,) * 2, at_infinity=True)


def with_beam(rng: np.random.Generator, vehicle: Vehicle, high_share: float = 0.2) -> Vehicle:
    if not vehicle.facing_us:
        return vehicle
    return replace(vehicle, beam_cd=log_uniform(rng, 25_000, 110_000), beam_high=bool(rng.random() < high_share))


def carelessly_fitted(rng: np.random.Generator, camera: Camera, sensor: Sensor) -> tuple[Camera, Sensor]:
    """A dashcam that may point high or low, look through a smeared windscreen, or compress hard."""
    if rng.random() < 0.3:
        row_px = rng.uniform(*HORIZON_SHARES) * camera.height_px
        camera = replace(camera, pitch_rad=math.atan((camera.cy_px - row_px) / camera.fy_px))
    if rng.random() < 0.25:
        sensor = replace(sensor, veil=log_uniform(rng, 0.01, 0.3), bloom=log_uniform(rng, 0.1, 0.5))
    if rng.random() < 0.25:
        sensor = replace(sensor, smear=log_uniform(rng, 0.001, 0.03), smear_angle_rad=rng.uniform(0.5, 2.6))
    if rng.random() < 0.15:
        sensor = replace(sensor, jpeg_quality=int(rng.integers(12, 35)))
    return camera, sensor


def with_blind_spot(rng: np.random.Generator, scene: Scene, camera: Camera, lane_m: float) -> tuple[Scene, float]:
    """The road with a wooded bend or a crest in it, and how far off a head lamp in that lane comes into sight."""
    road = scene.road
    if rng.random() < 0.35:
        fall_per_m = log_uniform(rng, 1e-4, 6e-4)
        sight_m = math.sqrt(2 / fall_per_m) * (math.sqrt(camera.height_m) + math.sqrt(0.65))
        return replace(scene, road=replace(road, bend_per_m=rng.normal(0, 3e-4), hill_per_m=-fall_per_m)), sight_m
    inner, curvature_per_m = int(rng.integers(2)), 1 / log_uniform(rng, 150, 900)
    trees = tree_line(rng, road, inner)
    outer = [make(rng, road, 1 - inner) for make in (tree_line, guard_rail) if rng.random() < 0.65]
    sight_m = sum(math.sqrt(2 * abs(trees.lateral_m - x) / curvature_per_m) for x in (scene.offset_m, lane_m))
    road = replace(road, bend_per_m=(2 * inner - 1) * curvature_per_m, hill_per_m=rng.normal(0, 2e-5))
    return replace(scene, road=road, verges=[trees, *outer]), sight_m

"""Seeded night drives, randomised widely in road, traffic, weather and camera."""

from dataclasses import replace
from enum import StrEnum
from typing import Literal

import numpy as np

from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, Camera
from lbnet.sim import country, roadside
from lbnet.sim.drive import Drive
from lbnet.sim.roadside import dusk_colour, lamp_colour, log_uniform
from lbnet.sim.scene import Lighting, Line, Person, Road, Scene, Vehicle
from lbnet.sim.sensor import Sensor

PAPER_FOCAL_PX = 4.3e-3 / 6e-6  # a 4.3 mm lens over the 6 micrometre pixels of a 752x480 automotive sensor
HIDDEN_FOR_S = 4.0


class Scenario(StrEnum):
    MIXED = "mixed"  # anything: town or country, any traffic, any weather
    EMPTY = "empty"  # an unlit road with signs and posts, and no traffic
    ONCOMING = "oncoming"  # the empty road, and one vehicle that comes towards us
    PRECEDING = "preceding"  # the empty road, and one vehicle that we catch up with
    TRAFFIC = "traffic"  # the empty road, with vehicles both ways
    TOWN = "town"
    DEMO = "demo"  # clear, then a car passes, then clear again
    HIDDEN = "hidden"  # one vehicle comes round a wooded bend or over a crest, after about 4 s


class Rig(StrEnum):
    PAPER = "paper"  # 752x480 monochrome
    DASHCAM = "dashcam"  # colour, compressed, of varied size and lens
    HDR = "hdr"  # monochrome, dim, with column noise
    RANDOM = "random"


def random_rig(rng: np.random.Generator, rig: Rig) -> tuple[Camera, Sensor]:
    if rig is Rig.RANDOM:
        rig = (Rig.PAPER, Rig.DASHCAM, Rig.HDR)[rng.choice(3, p=(0.27, 0.5, 0.23))]
    sensor = Sensor(
        monochrome=rig is not Rig.DASHCAM,
        white_cd_per_m2=log_uniform(rng, 4, 14),
        blur_px=rng.uniform(0.5, 0.8),
        bloom=log_uniform(rng, 0.015, 0.09),
        bloom_decay=rng.uniform(0.35, 0.8),
        spikes=log_uniform(rng, 0.001, 0.02) * (rng.random() < 0.4),
        spike_angles_rad=tuple(rng.uniform(0, np.pi, rng.integers(1, 4))),
        gamma=rng.uniform(1.6, 2.3),
        black_level=rng.uniform(-4, 8),
        noise=rng.uniform(0.5, 2.2),
        shutter_s=rng.uniform(0.005, 0.03),
        short_ratio=rng.uniform(16, 32),
    )
    camera = Camera.centred(752, 480, PAPER_FOCAL_PX)
    if rig is Rig.DASHCAM:
        width, height = ((640, 360), (640, 480), (960, 540), (960, 540), (1280, 720))[rng.integers(5)]
        camera = Camera.centred(width, height, width * rng.uniform(0.5, 1.0))
        sensor = replace(
            sensor,
            white_cd_per_m2=log_uniform(rng, 3, 45),
            blur_px=log_uniform(rng, 0.3, 1.1),
            bloom=log_uniform(rng, 0.02, 0.25),
            soften_px=rng.uniform(0.3, 0.9) * (rng.random() < 0.75),
            saturation=rng.uniform(0.7, 1.5),
            noise=log_uniform(rng, 0.3, 2.5),
            crosstalk=rng.uniform(0.03, 0.3),
            knee=rng.uniform(0.4, 1.2) * (rng.random() < 0.35),
            black_level=rng.uniform(-22, 6),
            sharpen=rng.uniform(0, 1.2) * (rng.random() < 0.5),
            jpeg_quality=int(rng.integers(35, 96)),
        )
    elif rig is Rig.HDR:
        width, height = ((640, 480), (960, 720), (1280, 960))[rng.integers(3)]
        camera = Camera.centred(width, height, width * rng.uniform(0.8, 1.5))
        sensor = replace(
            sensor,
            white_cd_per_m2=log_uniform(rng, 15, 250),
            blur_px=rng.uniform(0.45, 1.2),
            bloom=log_uniform(rng, 0.03, 0.3),
            soften_px=rng.uniform(0.3, 0.9) * (rng.random() < 0.5),
            knee=rng.uniform(0.6, 1.5) * (rng.random() < 0.75),
            gamma=rng.uniform(1.9, 3.2),
            black_level=rng.uniform(-8, 8),
            column_noise=rng.uniform(0, 2),
            jpeg_quality=int(rng.integers(60, 96)) * int(rng.random() < 0.4),
        )
    height_m, pitch_rad, yaw_rad = rng.uniform(1.15, 1.5), rng.normal(0, 0.035), rng.normal(0, 0.02)
    camera = replace(camera, height_m=height_m, pitch_rad=pitch_rad, yaw_rad=yaw_rad)
    return replace(camera, pitch_sigma_rad=KNOWN_PITCH_SIGMA_RAD), sensor


def random_road(rng: np.random.Generator, straight: bool) -> tuple[Road, list[float], list[float]]:
    """A road, the centres of the lanes that run our way, and those of the oncoming lanes."""
    width_m, nearside = rng.uniform(3.1, 3.8), rng.choice([-1, 1])  # 1 is right-hand traffic
    count = rng.choice([1, 1, 1, 2, 2, 3])
    ours = [(i - lane) * width_m for lane in [rng.integers(count)] for i in range(count)]
    median_m = rng.uniform(0, 5) * (count > 1)
    theirs = [ours[0] - median_m - (i + 1) * width_m for i in range(count)]
    borders = sorted({round(centre + side * width_m / 2, 3) for centre in ours + theirs for side in (-1, 1)})
    paint_m, (dash_m, period_m) = rng.uniform(0.1, 0.18), ((3, 12), (4, 12), (6, 16), (2, 6))[rng.integers(4)]
    solid = {0, len(borders) - 1} | ({count, count + 1} if median_m else set())
    lines = [Line(nearside * x, paint_m, period_m if i in solid else dash_m, period_m) for i, x in enumerate(borders)]
    albedo = rng.uniform(0.06, 0.2)
    road = Road(
        tuple(sorted(lines, key=lambda line: line.lateral_m)),
        width_m,
        bend_per_m=rng.normal(0, 6e-5 if straight else rng.choice([1e-4, 6e-4, 2.5e-3])),
        hill_per_m=rng.normal(0, 3e-6 if straight else rng.choice([1e-5, 3e-5, 1e-4])),
        albedo=albedo,
        paint_albedo=albedo * log_uniform(rng, 1.8, 10),
        sheen=rng.uniform(0.2, 1) * (rng.random() < 0.55),
    )
    return road, [nearside * x for x in ours], [nearside * x for x in theirs]


def random_vehicle(
    rng: np.random.Generator,
    facing_us: bool,
    lateral_m: float,
    gap_m: float,
    speed_mps: float,
    body: Literal["car", "lorry", "motorcycle"] | None = None,
) -> Vehicle:
    bodies: tuple[Literal["car", "lorry", "motorcycle"], ...] = ("car", "lorry", "motorcycle")
    body = body or bodies[rng.choice(3, p=(0.62, 0.15, 0.23))]
    low, high = {
        "car": ((1.65, 1.35, 3.8), (1.95, 1.8, 5.0)),
        "lorry": ((2.3, 2.8, 7.0), (2.55, 4.0, 16.0)),
        "motorcycle": ((0.5, 1.4, 1.9), (0.8, 1.7, 2.2)),
    }[body]
    width, height, length = rng.uniform(low, high).tolist()
    braking = not facing_us and rng.random() < 0.15
    head_cd = (
        log_uniform(rng, 3000, 20_000) if rng.random() < 0.2 else log_uniform(rng, 250, 3000)
    )  # some have not dipped
    red = (2.5, rng.uniform(0.05, 0.4), rng.uniform(0.03, 0.2))
    head_colour = tuple((lamp_colour(rng.uniform(-0.35, 1)) * rng.uniform(0.85, 1.15, 3)).tolist())
    grey, hue = log_uniform(rng, 0.02, 0.7), rng.uniform(0.2, 1.4, 3) if rng.random() < 0.35 else np.ones(3)
    return Vehicle(
        body,
        facing_us,
        float(lateral_m + rng.normal(0, 0.25)),
        float(gap_m),
        float(speed_mps),
        (width, height, length),
        lamp_height_m=(rng.uniform(0.55, 0.75) if facing_us else rng.uniform(0.7, 1.0)) + 0.2 * (body != "car"),
        lamp_spacing_m=width - rng.uniform(0.3, 0.55),
        lamp_size_m=(rng.uniform(0.1, 0.3), rng.uniform(0.07, 0.18)),
        lamp_cd=head_cd if facing_us else log_uniform(rng, 4, 17) * (8 if braking else 1),
        lamp_colour=head_colour if facing_us else red,
        paint=tuple((grey * hue).tolist()),
        extra_lamps=braking or rng.random() < (0.6 if body == "lorry" else 0.1 * facing_us),
    )


def night_drive(
    scenario: Scenario | str = Scenario.MIXED, seed: int = 0, rig: Rig | str = Rig.RANDOM, duration_s: float = 20.0
) -> Drive:
    """A drive with enough road for `duration_s`."""
    return Drive(*night_parts(scenario, seed, rig, duration_s), seed)


def night_parts(scenario: Scenario | str, seed: int, rig: Rig | str, duration_s: float) -> tuple[Scene, Camera, Sensor]:
    scenario, rng = Scenario(scenario), np.random.default_rng([seed, 0])
    camera, sensor = random_rig(rng, Rig(rig))
    approach = scenario in (Scenario.ONCOMING, Scenario.PRECEDING, Scenario.DEMO)
    road, ours, theirs = random_road(rng, straight=approach)
    if scenario is Scenario.DEMO:
        road = replace(road, hill_per_m=-6e-5)
    town = scenario is Scenario.TOWN or (scenario is Scenario.MIXED and rng.random() < 0.2)
    speed_mps = rng.uniform(10, 16) if town else rng.uniform(18, 30)
    lighting = Lighting(
        own_beam_cd=log_uniform(rng, 25_000, 90_000),
        own_beam_high=not town and (scenario is not Scenario.MIXED or rng.random() < 0.6),
        own_beam_colour=lamp_colour(rng.uniform(-0.2, 0.7)),
        street_lx=log_uniform(rng, 3, 25) * town,
        street_colour=lamp_colour(rng.uniform(-0.2, 1)),
    )
    if scenario is Scenario.MIXED:
        road, lighting = _weather(rng, road, lighting, sensor)
    scene = Scene(
        road,
        lighting,
        speed_mps,
        offset_m=rng.normal(0, 0.25),
        shake_rad=rng.uniform(0.0007, 0.0025),
        bonnet_share=rng.uniform(0.06, 0.2) * (rng.random() < 0.4),
        tree_height=rng.uniform(0.02, 0.5),
    )
    _furnish(rng, scene, speed_mps * duration_s + 900, town, sparse=scenario is Scenario.MIXED)
    scene.vehicles.extend(_traffic(rng, scenario, ours, theirs, speed_mps, duration_s))
    if scenario not in (Scenario.MIXED, Scenario.EMPTY, Scenario.HIDDEN):  # verges would hide the others' traffic
        return scene, camera, sensor
    if not sensor.monochrome:
        camera, sensor = country.carelessly_fitted(rng, camera, sensor)
    scene = replace(scene, vehicles=[country.with_beam(rng, vehicle) for vehicle in scene.vehicles])
    scene = scene if town else country.with_countryside(rng, scene, sensor, speed_mps * duration_s + 300)
    return _with_hidden_vehicle(rng, scene, camera, theirs[0]) if scenario is Scenario.HIDDEN else scene, camera, sensor


def _with_hidden_vehicle(rng: np.random.Generator, scene: Scene, camera: Camera, lane_m: float) -> Scene:
    """Its driver sees nobody either, and so is often on high beam."""
    scene, sight_m = country.with_blind_spot(rng, scene, camera, lane_m)
    own_mps, its_mps = rng.uniform(13, 22, 2).tolist()
    vehicle = random_vehicle(rng, True, lane_m, sight_m + HIDDEN_FOR_S * (own_mps + its_mps), -its_mps)
    vehicle = country.with_beam(rng, vehicle, high_share=0.6)
    if vehicle.beam_high:
        vehicle = replace(vehicle, lamp_cd=vehicle.beam_cd / 2)
    lighting = replace(scene.lighting, visibility_m=log_uniform(rng, 1500, 30_000))
    return replace(scene, speed_mps=own_mps, vehicles=[vehicle], lighting=lighting)


def random_person(rng: np.random.Generator, lateral_m: float, gap_m: float) -> Person:
    """An adult, a child or a cyclist, who stands, crosses, or goes along the road."""
    riding, child = rng.random() < 0.35, rng.random() < 0.2
    speed_mps = rng.choice([-1, 1]) * (rng.uniform(3, 6) if riding else rng.uniform(0.8, 2.2) * (rng.random() < 0.8))
    top, legs = (
        tuple((log_uniform(rng, 0.02, 0.6) * rng.uniform(0.2, 1.4, 3) ** rng.integers(2)).tolist()) for _ in range(2)
    )
    lateral_mps, along_mps = rng.permutation([speed_mps, 0.0]).tolist()
    return Person(
        "cyclist" if riding else "pedestrian",
        float(lateral_m),
        float(gap_m),
        lateral_mps,
        along_mps,
        height_m=rng.uniform(1.05, 1.4) if child and not riding else rng.normal(1.73, 0.08),
        top=top,
        legs=legs,
        skin=tuple((rng.uniform(0.2, 1.3) * np.array(Person.skin)).tolist()),
    )


def _weather(rng: np.random.Generator, road: Road, lighting: Lighting, sensor: Sensor) -> tuple[Road, Lighting]:
    if rng.random() < 0.2:
        road = replace(road, wetness=rng.uniform(0.3, 1))
    if rng.random() < 0.12:
        lighting = replace(lighting, visibility_m=log_uniform(rng, 200, 1500))
    if rng.random() < (0.2 if sensor.monochrome else 0.45):  # from the glow of a town to the last of the sunset
        sky = sensor.white_cd_per_m2 * (
            log_uniform(rng, 0.003, 0.15) if rng.random() < 0.45 else rng.uniform(0.15, 0.9)
        )
        skyline, zenith = dusk_colour(rng), lamp_colour(rng.uniform(-0.9, 0.1))
        lighting = replace(
            lighting, sky_cd_per_m2=sky, ambient_lx=sky * log_uniform(rng, 0.05, 1.2), skyline=skyline, zenith=zenith
        )
    return road, lighting


def _furnish(rng: np.random.Generator, scene: Scene, length_m: float, town: bool, sparse: bool) -> None:
    """Line the road. Unless it is `sparse`, it always has signs and posts."""
    road = scene.road
    parts = [roadside.houses(rng, road, length_m + 600, int(rng.poisson(40 if town else rng.choice([0, 0, 2, 8]))))]
    if not sparse or rng.random() < 0.9:
        parts.append(([], roadside.signs(rng, road, length_m)))
    if not sparse or rng.random() < 0.7:
        parts.append(roadside.posts(rng, road, length_m))
    if rng.random() < 0.35:
        parts.append((roadside.studs(rng, road, length_m), []))
    if rng.random() < 0.3:
        parts.append(([], roadside.trunks(rng, road, length_m)))
    if town or (sparse and rng.random() < 0.08):
        start_m = 0 if town else rng.uniform(200, 600)
        parts.append((roadside.street_lamps(rng, road, start_m, length_m, scene.lighting.street_colour), []))
    if town and rng.random() < 0.5:
        parts.append((roadside.traffic_signals(rng, road, length_m / 3), []))
    for fixtures, panels in parts:
        scene.fixtures.extend(fixtures)
        scene.panels.extend(panels)


def _traffic(
    rng: np.random.Generator,
    scenario: Scenario,
    ours: list[float],
    theirs: list[float],
    speed_mps: float,
    duration_s: float,
) -> list[Vehicle]:
    if scenario in (Scenario.EMPTY, Scenario.HIDDEN):
        return []
    if scenario is Scenario.ONCOMING:
        return [random_vehicle(rng, True, theirs[0], 800, -rng.uniform(18, 28))]
    if scenario is Scenario.PRECEDING:
        return [random_vehicle(rng, False, 0, 420, max(speed_mps - rng.uniform(12, 18), 0))]
    if scenario is Scenario.DEMO:  # the brow hides it for the first 4 s
        return [random_vehicle(rng, True, theirs[0], 350 + 4 * (speed_mps + 25), -25, "car")]
    vehicles: list[Vehicle] = []
    crowd = rng.choice([0, 1.5, 3, 7]) if scenario is Scenario.MIXED else 3
    for _ in range(rng.poisson(crowd) + (scenario is Scenario.TRAFFIC)):
        gap_m = log_uniform(rng, 12, 800) if rng.random() < 0.6 else rng.uniform(100, 800)
        if rng.random() < 0.5:
            ahead_m = rng.uniform(0, 30 * duration_s) * (rng.random() < 0.5)
            vehicle = random_vehicle(rng, True, rng.choice(theirs), gap_m + ahead_m, -speed_mps * rng.uniform(0.8, 1.1))
        else:
            vehicle = random_vehicle(rng, False, rng.choice(ours), 6 + gap_m * 0.55, speed_mps * rng.uniform(1, 1.1))
        if all(abs(vehicle.lateral_m - v.lateral_m) > 2.5 or abs(vehicle.gap_m - v.gap_m) > 18 for v in vehicles):
            vehicles.append(vehicle)
    return vehicles

"""The three kinds of training frame: simulated, real, and real with simulated lights pasted in."""

import zlib
from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera, Horizon
from lbnet.core.imaging import to_grey, to_rgb
from lbnet.io.footage.images import read_image
from lbnet.sim.daylight import by_day
from lbnet.sim.drive import GLOW_STRIDE_PX, Drive
from lbnet.sim.roadside import dusk_colour, lamp_colour, log_uniform
from lbnet.sim.scenarios import HIDDEN_FOR_S, Rig, Scenario, night_drive, night_parts, random_person, random_vehicle
from lbnet.sim.sensor import compress
from lbnet.sim.truth import SimFrame
from lbnet_training.data.sample import Role, Sample
from lbnet_training.examples.light_labels import LabelledFrame
from lbnet_training.examples.pixels.deferred import Picture, applied
from lbnet_training.examples.pixels.effects import PaintOut

TRAINING_SEEDS = 1_000_000  # training drives start here; evaluation and the demo stay below
_NO_VEHICLE_SHARE = 0.2  # or a bend alone would give the vehicle away
_UNLIT_SHARE = 0.12  # of cameras see no pool of our own lamps, as they point high or expose for the lights
_GLOWING_SHARE = 0.55
_LONE_DAY_SHARE = 0.3
_LONE_ONCOMING_SHARE = 0.35
_LONE_GAPS_M = (10.0, 120.0)
_CAMERA_OVER_CAR_HEIGHT = 0.85
_SCENARIOS = (Scenario.MIXED,) * 7 + (
    Scenario.TRAFFIC,
    Scenario.TRAFFIC,
    Scenario.ONCOMING,
    Scenario.PRECEDING,
    Scenario.EMPTY,
    Scenario.EMPTY,
)


def simulated_instant(seed: int) -> tuple[Scenario, float, np.random.Generator]:
    """What to simulate for this seed and at what time, and a generator for further choices."""
    rng = np.random.default_rng([seed, 3])
    scenario = _SCENARIOS[seed % len(_SCENARIOS)]
    time_s = rng.uniform(0, 16) if scenario in (Scenario.ONCOMING, Scenario.PRECEDING) else 0.0
    return scenario, time_s, rng


def rendered(drive: Drive, time_s: float, dual: bool = False) -> LabelledFrame:
    frame = drive.render(time_s, dual)
    horizon = replace(frame.truth.camera.horizon, sigma_px=0.0)
    return LabelledFrame(frame.image, horizon, frame.short, frame.truth, glow=frame.glow)


def simulated_frame(seed: int) -> LabelledFrame:
    scenario, time_s, rng = simulated_instant(seed)
    return rendered(night_drive(scenario, seed, duration_s=time_s), time_s, rng.random() < 0.3)


def emerging_drive(seed: int) -> tuple[Drive, float]:
    """A bend or a crest, and a time around that at which a vehicle comes out of it. Some have no vehicle."""
    rng = np.random.default_rng([seed, 14])
    time_s = HIDDEN_FOR_S + (rng.uniform(-3, 0) if rng.random() < 0.7 else rng.uniform(0, 3))
    scene, camera, sensor = night_parts(Scenario.HIDDEN, seed, Rig.RANDOM, time_s)
    if rng.random() < _NO_VEHICLE_SHARE:
        scene = replace(scene, vehicles=[])
    elif rng.random() < _UNLIT_SHARE:
        scene = replace(scene, lighting=replace(scene.lighting, own_beam_cd=log_uniform(rng, 100, 5000)))
    return Drive(scene, camera, sensor, seed), time_s


def is_night(sample: Sample) -> bool:
    return sample.night if sample.night is not None else float(np.median(read_image(sample.image))) < 50


def horizon_from_boxes(boxes: np.ndarray, width_px: int, height_px: int) -> Horizon:
    """A dashcam is a little lower than a car's roof, so the horizon runs just under the roofs."""
    if len(boxes) < 2:
        return Camera.centred(width_px, height_px).horizon
    heights = box.sizes(boxes)[:, 1]
    rows = boxes[:, 3] - _CAMERA_OVER_CAR_HEIGHT * heights
    return Horizon(width_px / 2, float(np.median(rows[heights <= np.median(heights)])), 0.008 * width_px)


def real_frame(sample: Sample, rng: np.random.Generator | None = None) -> LabelledFrame:
    """With a generator: cropped, scaled, mirrored and re-exposed, as another camera might have seen it."""
    image = read_image(sample.image)
    height, width = image.shape[:2]
    horizon = horizon_from_boxes(sample.boxes(Role.VEHICLE), width, height)
    boxes = {role: sample.boxes(role) for role in Role}
    if rng is None:
        return LabelledFrame(
            image, horizon, boxes=boxes, night=is_night(sample), group=zlib.crc32(sample.group.encode())
        )
    crop_width = int(min(width, 2.2 * height) * min(rng.uniform(0.55, 1.25), 1))
    crop_height = min(height, int(crop_width * rng.uniform(0.5, 0.75)))
    left = int(rng.integers(width - crop_width + 1))
    top = int(np.clip(horizon.y - crop_height * rng.uniform(0.35, 0.65), 0, height - crop_height))
    scale = min(rng.uniform(0.5, 1.25), 1280 / crop_width)
    size = (int(crop_width * scale), int(crop_height * scale))
    image = cv2.resize(image[top : top + crop_height, left : left + crop_width], size, interpolation=cv2.INTER_AREA)
    boxes = {role: (b - (left, top, left, top)) * scale for role, b in boxes.items()}
    x, y = (horizon.x - left) * scale, (horizon.y - top) * scale
    if rng.random() < 0.5:
        image, x = cv2.flip(image, 1), size[0] - x
        boxes = {role: b[:, [2, 1, 0, 3]] * (-1, 1, -1, 1) + (size[0], 0, size[0], 0) for role, b in boxes.items()}
    if rng.random() < 0.3:
        image = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.4, 1.0))
    curve = 255 * (np.arange(256) / 255) ** log_uniform(rng, 0.8, 1.6) * rng.uniform(0.92, 1.15)
    image = cv2.LUT(image, curve.clip(0, 255).astype(np.uint8))
    if rng.random() < 0.25:
        image = cv2.add(image, rng.integers(-3, 4, image.shape, np.int8), dtype=cv2.CV_8U)
    if rng.random() < 0.4:
        image = compress(image, int(rng.integers(40, 95)))
    return LabelledFrame(
        image,
        Horizon(x, y, horizon.sigma_px * scale),
        boxes=boxes,
        night=is_night(sample),
        group=zlib.crc32(sample.group.encode()),
    )


def painted_out(image: Picture, boxes: np.ndarray, rng: np.random.Generator) -> tuple[Picture, np.ndarray]:
    """A night picture with darkness drawn over each of (N, 4) boxes and its glare, and the boxes so hidden."""
    gone = box.grown(boxes, 0.3) + (-4, -4, 4, 4)
    hidden = np.zeros(image.shape[:2], np.uint8)
    for left, top, right, bottom in gone.clip(0).astype(int).tolist():
        hidden[top : bottom + 1, left : right + 1] = 255
    hidden = cv2.blur(hidden, (13, 13))
    return applied(image, PaintOut(cv2.add(hidden, hidden), rng.uniform(0.4, 1))), gone


def pasted_frame(background: Callable[[np.random.Generator], Sample], seed: int, empty: bool = False) -> LabelledFrame:
    """Real texture behind exact labels. A day frame is darkened first, to dusk or to the pool of our head lamps.

    With `empty`, a night frame's own traffic is painted out.
    """
    rng = np.random.default_rng([seed, 4])
    base = real_frame(background(rng), rng)
    if empty and base.night:
        traffic = (Role.VEHICLE, Role.UNSURE, Role.HEAD, Role.TAIL, Role.PEDESTRIAN, Role.RIDER)
        image, _ = painted_out(base.image, np.vstack([base.boxes[role] for role in traffic]), rng)
        base = replace(base, image=image, boxes=base.boxes | {role: np.zeros((0, 4)) for role in traffic})
        base = replace(base, glow_labelled=False)
    height, width = base.image.shape[:2]
    drive = night_drive(Scenario.TRAFFIC, seed, Rig.DASHCAM, 0)
    sensor = replace(drive.sensor, knee=0.0, gamma=2.2, black_level=0.0, blur_px=rng.uniform(0.3, 0.7))
    camera = Camera.centred(width, height, width * rng.uniform(0.6, 1.0)).aimed_at(base.horizon)
    radiance = cv2.LUT(to_rgb(base.image), ((np.arange(256) / 255) ** 2.2 * sensor.white_cd_per_m2).astype(np.float32))
    if not base.night:
        radiance = _darken(radiance, base.horizon, sensor.white_cd_per_m2, rng)
        sensor = replace(sensor, monochrome=rng.random() < 0.35)
    scene = replace(drive.scene, road=replace(drive.scene.road, hill_per_m=0.0), bonnet_share=0.0, shake_rad=0.0)
    frame = Drive(scene, camera, sensor, seed).render(0.0, background=radiance)
    return replace(base, image=frame.image, truth=frame.truth)


def glowing_frame(background: Callable[[np.random.Generator], Sample], seed: int) -> LabelledFrame:
    """A day frame, darkened to an empty road at night. In some, a hidden vehicle lights a part of the real scenery."""
    rng = np.random.default_rng([seed, 15])
    base = real_frame(background(rng), rng)
    height, width = base.image.shape[:2]
    drive = night_drive(Scenario.TRAFFIC, seed, Rig.DASHCAM, 0)
    sensor = replace(drive.sensor, knee=0.0, gamma=2.2, black_level=rng.uniform(-12, 0), monochrome=rng.random() < 0.2)
    white = sensor.white_cd_per_m2
    daylit = cv2.LUT(to_rgb(base.image), ((np.arange(256) / 255) ** 2.2 * white).astype(np.float32))
    radiance, glow = _darken(daylit, base.horizon, white, rng, dusk_share=0.15, brightest_ambient=0.004), None
    if rng.random() < _GLOWING_SHARE:
        x, y = (np.arange(n, dtype=np.float32) / width for n in (width, height))
        across = (x - float(base.horizon.x / width + rng.normal(0, 0.1))) / log_uniform(rng, 0.02, 0.12)
        down = (y[:, None] - float(base.horizon.y / width - rng.uniform(0, 0.015))) / log_uniform(rng, 0.005, 0.04)
        lit = np.exp(-0.5 * (across**2 + (down * np.where(down > 0, np.float32(2.5), np.float32(1))) ** 2))
        surfaces = daylit * (to_grey(daylit) < 0.5 * white)[..., None]  # the sky reflects nothing
        colour = np.array(lamp_colour(rng.uniform(-0.3, 0.9)), np.float32) * log_uniform(rng, 0.05, 1.5)
        thrown = lit[..., None] * (surfaces + white * log_uniform(rng, 0.001, 0.02)) * colour
        radiance, size = radiance + thrown, (width // GLOW_STRIDE_PX, height // GLOW_STRIDE_PX)
        small = (cv2.resize(part, size, interpolation=cv2.INTER_AREA).mean(axis=2) for part in (radiance, thrown))
        glow = sensor.levels_added(*small)
    camera = Camera.centred(width, height, width * rng.uniform(0.6, 1.0)).aimed_at(base.horizon)
    scene = replace(drive.scene, road=replace(drive.scene.road, hill_per_m=0.0), bonnet_share=0.0, vehicles=[])
    frame = Drive(scene, camera, sensor, seed).render(0.0, background=radiance)
    return replace(base, image=frame.image, truth=frame.truth, glow=glow)


def _darken(
    radiance: np.ndarray,
    horizon: Horizon,
    white: float,
    rng: np.random.Generator,
    dusk_share: float = 0.5,
    brightest_ambient: float = 0.03,
) -> np.ndarray:
    height, width = radiance.shape[:2]
    below = (np.arange(height, dtype=np.float32)[:, None] - float(horizon.y)) / width
    side = (np.arange(width, dtype=np.float32) - float(horizon.x)) / width
    pool = np.clip(below / 0.08 + 0.15, 0, 1) ** 2 / (1 + (side / (0.08 + np.abs(below))) ** 2) ** 2
    gain = pool * log_uniform(rng, 0.05, 0.6) + log_uniform(rng, brightest_ambient / 30, brightest_ambient)
    tint = gain[..., None] * np.array(lamp_colour(rng.uniform(-0.3, 0.8)), np.float32)
    if rng.random() < dusk_share:  # dusk: the sky stays bright, and shows through the trees
        sky = np.clip(to_grey(radiance) / white * 2.5 - 0.6, 0, 1) ** 2 * (below < 0)
        tint = tint + sky[..., None] * np.array(dusk_colour(rng), np.float32) * log_uniform(rng, 0.1, 0.8)
    return (radiance * tint).astype(np.float32)


def lone_vehicle(index: int) -> tuple[SimFrame, bool]:
    """One vehicle on an open road, at the range where a warning or a dip is due, and whether it is day.

    Real frames nearly always hold a crowd of them, and at night a lit street.
    """
    seed = 9 * TRAINING_SEEDS + index
    rng, (scene, camera, sensor) = np.random.default_rng([seed, 23]), night_parts(Scenario.EMPTY, seed, Rig.RANDOM, 0.0)
    day, facing_us = rng.random(2) < (_LONE_DAY_SHARE, _LONE_ONCOMING_SHARE)
    lateral_m = scene.road.lane_width_m * rng.choice([-1, 1] if facing_us else [0, 0, 0, -1, 1])
    # A motorcycle's box counts neither way, so by day it would teach nothing.
    vehicle = random_vehicle(
        rng, bool(facing_us), lateral_m, log_uniform(rng, *_LONE_GAPS_M), 0, "car" if day else None
    )
    lighting = replace(scene.lighting, own_beam_high=scene.lighting.own_beam_high and rng.random() < 0.5)
    drive = Drive(replace(scene, vehicles=[vehicle], lighting=lighting), camera, sensor, seed)
    return (by_day(drive) if day else drive).render(0.0), bool(day)


def near_traffic(index: int, people: bool = False) -> tuple[SimFrame, bool]:
    """A frame with as many lorries as cars, since the real frames hold few, and whether it is day."""
    seed = 3 * TRAINING_SEEDS + index
    rng, drive = np.random.default_rng([seed, 8]), night_drive(Scenario.MIXED, seed, duration_s=0)
    lane_m = drive.scene.road.lane_width_m
    vehicles = [
        random_vehicle(
            rng,
            rng.random() < 0.35,
            lane * lane_m,
            log_uniform(rng, 1.2 if lane == 0 else 2, 90),
            0,
            "lorry" if rng.random() < 0.45 else "car",
        )
        for lane in rng.permutation([-2, -1, 0, 1, 2])[: rng.integers(1, 4)]
    ]
    camera = drive.camera.resized(640, round(640 * drive.camera.height_px / drive.camera.width_px))
    day, walkers = rng.random() < 0.55, []
    for _ in range(rng.integers(5) if people else 0):
        gap_m = log_uniform(rng, 2.5, 45)
        walkers.append(random_person(rng, rng.uniform(-1, 1) * min(0.5 * gap_m, 8), gap_m))
    drive = Drive(replace(drive.scene, vehicles=vehicles, people=walkers, verges=[]), camera, drive.sensor, seed)
    return (by_day(drive) if day else drive).render(0.0), day

"""Training pictures, each with its table of labels."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from safetensors.numpy import load, save

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.imaging import shrink, to_rgb
from lbnet.io.calibration.files import read_camera
from lbnet.io.files import replacing
from lbnet.io.footage.images import image_size, read_image
from lbnet.sim.daylight import by_day
from lbnet.sim.drive import Drive
from lbnet.sim.roadside import log_uniform
from lbnet.sim.scenarios import Scenario, night_drive, random_person, random_vehicle
from lbnet.sim.truth import SimFrame, TrueVehicle, Truth
from lbnet_training.cache import Decoded, in_workers
from lbnet_training.config import Data, expand
from lbnet_training.data.sample import Label, Role, Sample
from lbnet_training.data.table import SampleTable
from lbnet_training.lights.frames import TRAINING_SEEDS

CACHE_VERSION = 3
# Columns of a label table, after the four of the box.
COUNTS, LOG_PX_PER_M, RANGE_WEIGHT, CLEAN, LARGE = range(4, 9)
COLUMNS = 9
_MAX_WIDTH_PX = 1280
_TYPICAL_HEIGHT_M = {"truck": 2.9, "lorry": 3.2, "bus": 3.2}
GUESS_WEIGHT = 0.1  # of a range that we only infer from the typical height of a class
SIMULATED_RANGE_WEIGHT = 0.3
_GUESS_SIGMA = 0.1


@dataclass(frozen=True)
class Picture:
    image: np.ndarray  # (H, W, 3)
    labels: np.ndarray  # (N, COLUMNS); a row that does not count is an area to ignore
    horizon_y: float = np.nan  # known only with a calibration
    camera_height_m: float = 1.3


def sample_camera(sample: Sample, width_px: int, height_px: int) -> Camera:
    return (
        read_camera(sample.calibration, (width_px, height_px))
        if sample.calibration
        else Camera.centred(width_px, height_px)
    )


def label_table(sample: Sample, labels: list[Label], camera: Camera) -> np.ndarray:
    """(N, COLUMNS) for these labels of the sample."""
    boxes, rows = np.reshape([label.box for label in labels], (-1, 4)), []
    whole = ((boxes[:, :2] > 2) & (boxes[:, 2:] < (camera.width_px - 3, camera.height_px - 3))).all(axis=1)
    for label, clean in zip(labels, whole & (box.hidden_shares(boxes) < 0.1), strict=True):
        large = label.name.lower() in _TYPICAL_HEIGHT_M
        measured = sample.calibration is not None and label.distance_m > 0
        typical_m = _TYPICAL_HEIGHT_M.get(label.name.lower(), 1.6 if label.role is Role.VEHICLE else 1.75)
        px_per_m = camera.fy_px / label.distance_m if measured else max(label.box[3] - label.box[1], 1) / typical_m
        weight = (0.3 if label.hard else 1.0) if measured else GUESS_WEIGHT * clean
        counts = label.role is not Role.UNSURE
        rows.append((*label.box, counts, np.log(px_per_m), weight, clean and not label.hard, large))
    return np.reshape(rows, (-1, COLUMNS))


def with_guesses_blurred(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(..., COLUMNS), in place. Without this noise a net would learn to trust the ranges that we only guess."""
    guessed = np.isclose(labels[..., RANGE_WEIGHT], GUESS_WEIGHT)
    labels[..., LOG_PX_PER_M] += guessed * rng.normal(0, _GUESS_SIGMA, guessed.shape)
    return labels


def _real_labels(sample: Sample, width_px: int, height_px: int) -> tuple[np.ndarray, Camera]:
    camera = sample_camera(sample, width_px, height_px)
    return label_table(sample, sample.having(Role.VEHICLE, Role.UNSURE), camera), camera


def real_picture(sample: Sample) -> Picture:
    image = to_rgb(read_image(sample.image))
    height, width = image.shape[:2]
    labels, camera = _real_labels(sample, width, height)
    picture = Picture(image, labels, camera.horizon.y if sample.calibration else np.nan, camera.height_m)
    return scaled(picture, _MAX_WIDTH_PX / width) if width > _MAX_WIDTH_PX else picture


def moved(labels: np.ndarray, scale: float | tuple[float, float], shift: tuple[float, float] = (0, 0)) -> np.ndarray:
    """A label table after scaling, then shifting, its picture."""
    labels = labels.copy()
    labels[:, :4] = labels[:, :4] * np.resize(scale, 4) + np.resize(shift, 4)
    labels[:, LOG_PX_PER_M] += np.log(np.resize(scale, 2)[1])
    return labels


def scaled(picture: Picture, scale: float) -> Picture:
    image = shrink(picture.image, round(picture.image.shape[1] * scale))
    return replace(picture, image=image, labels=moved(picture.labels, scale), horizon_y=picture.horizon_y * scale)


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


def truth_table(truth: Truth) -> tuple[np.ndarray, list[TrueVehicle]]:
    """(N, COLUMNS), and the vehicle of each row."""
    seen = sorted(truth.vehicles, key=lambda vehicle: vehicle.distance_m)
    boxes = np.reshape([vehicle.box for vehicle in seen], (-1, 4))
    hidden = np.tril(box.intersections(boxes, boxes), -1).sum(axis=1) / box.areas(boxes)
    rows = [
        (
            *v.box,
            share < 0.5,
            np.log(truth.camera.fy_px / max(v.distance_m, 0.3)),
            SIMULATED_RANGE_WEIGHT,
            0,
            v.body == "lorry",
        )
        for v, share in zip(seen, hidden, strict=True)
    ]
    return np.reshape(rows, (-1, COLUMNS)), seen


def simulated_picture(index: int) -> Picture:
    frame, _ = near_traffic(index)
    camera = frame.truth.camera
    return Picture(to_rgb(frame.image), truth_table(frame.truth)[0], camera.horizon.y, camera.height_m)


def _write_simulated(path: Path, index: int) -> None:
    picture = simulated_picture(index)
    view = np.array([picture.horizon_y, picture.camera_height_m])
    arrays = {"png": cv2.imencode(".png", picture.image)[1], "labels": picture.labels.astype(float), "view": view}
    with replacing(path) as draft:
        draft.write_bytes(save(arrays))


class PictureStore:
    """The real samples and then the simulated pictures. Only the latter take any disk."""

    def __init__(self, samples: SampleTable, data: Data, workers: int = 0) -> None:
        self._samples, self._decoded = samples, Decoded[Picture](data.memory_gb)
        folder = expand(data.cache) / f"pictures-{CACHE_VERSION}"
        self._simulated = [folder / str(index) for index in range(data.simulated_frames)]
        jobs = [partial(_write_simulated, path, i) for i, path in enumerate(self._simulated) if not path.exists()]
        in_workers(jobs, workers, "Simulating pictures")

    def __getitem__(self, index: int) -> Picture:
        return self._decoded.get(index, self._decode)

    def labels(self, index: int) -> np.ndarray:
        """Those of a real picture, without decoding it."""
        sample = self._samples[index]
        width_px, height_px = image_size(sample.image)
        return moved(_real_labels(sample, width_px, height_px)[0], min(_MAX_WIDTH_PX / width_px, 1.0))

    def _decode(self, index: int) -> Picture:
        if index < len(self._samples):
            return real_picture(self._samples[index])
        arrays = load(self._simulated[index - len(self._samples)].read_bytes())
        return Picture(cv2.imdecode(arrays["png"], cv2.IMREAD_COLOR), arrays["labels"], *arrays["view"].tolist())

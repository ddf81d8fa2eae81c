"""Training pictures, each with its table of labels."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from safetensors.numpy import load, save

from lbnet.core.camera import Camera
from lbnet.core.imaging import shrink, to_rgb
from lbnet.io.files import replacing
from lbnet.io.footage.images import image_size, read_image
from lbnet_training.config import Data, expand
from lbnet_training.data.sample import Role, Sample, sample_camera
from lbnet_training.data.table import SampleTable
from lbnet_training.engine.cache import Decoded, in_workers
from lbnet_training.examples.frames import near_traffic
from lbnet_training.examples.tables import (
    label_table,
    moved,
    truth_table,
)

CACHE_VERSION = 3
_MAX_WIDTH_PX = 1280


@dataclass(frozen=True)
class Picture:
    image: np.ndarray  # (H, W, 3)
    labels: np.ndarray  # (N, COLUMNS); a row that does not count is an area to ignore
    horizon_y: float = np.nan  # known only with a calibration
    camera_height_m: float = 1.3


def _real_labels(sample: Sample, width_px: int, height_px: int) -> tuple[np.ndarray, Camera]:
    camera = sample_camera(sample, width_px, height_px)
    return label_table(sample, sample.having(Role.VEHICLE, Role.UNSURE), camera), camera


def real_picture(sample: Sample) -> Picture:
    image = to_rgb(read_image(sample.image))
    height, width = image.shape[:2]
    labels, camera = _real_labels(sample, width, height)
    picture = Picture(image, labels, camera.horizon.y if sample.calibration else np.nan, camera.height_m)
    return scaled(picture, _MAX_WIDTH_PX / width) if width > _MAX_WIDTH_PX else picture


def scaled(picture: Picture, scale: float) -> Picture:
    image = shrink(picture.image, round(picture.image.shape[1] * scale))
    return replace(picture, image=image, labels=moved(picture.labels, scale), horizon_y=picture.horizon_y * scale)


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

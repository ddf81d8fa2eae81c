"""Trains the vehicle detector and its range head."""

from collections import defaultdict
from typing import Any

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from torch import Tensor

from lbnet.io.footage.images import image_size, read_image
from lbnet.legacy import layout
from lbnet.legacy.perception.crops import forward_crops, prepare
from lbnet.legacy.perception.decoding import decode
from lbnet.nets.blocks import unit_planes
from lbnet.sim.roadside import log_uniform
from lbnet_training.data.sample import sample_camera
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.engine.task import VALIDATION_FRAMES, Batch, Task
from lbnet_training.examples.photometric import photometric
from lbnet_training.legacy.detection_loss import detection_loss
from lbnet_training.legacy.vehicle_crops import CropMaker, dense_targets
from lbnet_training.scoring.objects import Matched, absrel, ap50, joined, match

CROP_PX = (192, 128)
LARGE_CROP_PX = (256, 192)  # half as many at a time; they hold big vehicles whole
_MIN_CALIBRATION_HITS = 50
_RANGE_OFFSETS_M = np.arange(16) / 10


def _of_one_size(samples: SampleTable) -> list[list[int]]:
    """The samples' numbers in batches, each of pictures of one size."""
    by_size = defaultdict(list)
    for number, sample in enumerate(samples):
        by_size[image_size(sample.image)].append(number)
    return [
        same[i : i + VALIDATION_FRAMES] for same in by_size.values() for i in range(0, len(same), VALIDATION_FRAMES)
    ]


class VehicleTask(Task):
    def prepare(self) -> None:
        self._crops = CropMaker(self.config.data, self.config.hardware.workers)
        self._validation = SampleTable(sample for _, sample in split_samples(self.config.data, validation=True))
        self._formats = [source.format for source, _ in split_samples(self.config.data, validation=True)]
        self._batches = _of_one_size(self._validation)
        self._matched: list[Matched] = []
        self._range_errors = np.zeros((len(_RANGE_OFFSETS_M), 0))

    def training_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        large = rng.random() < 0.2
        (width, height), count = LARGE_CROP_PX if large else CROP_PX, max(self.config.fit.batch_size // (1 + large), 1)
        images, geometry, targets = np.zeros((count, height, width, 3), np.uint8), [], []
        for image in images:
            crop = self._crops.crop(rng, width, height)
            rows, columns = crop.image.shape[:2]
            image[:rows, :columns] = crop.image
            # Show every degree of doubt about the horizon. Where we have none, a huge sigma says so.
            sigma_px = log_uniform(rng, 1.5, 30) if rng.random() < 0.6 else rng.uniform(2.5, 4.5)
            error_px = rng.normal(0, np.sqrt(max(sigma_px**2 - 3.5**2, 0)))
            known = np.isfinite(crop.horizon_y)
            horizon = (crop.horizon_y + error_px, sigma_px) if known else (rng.uniform(0, height), 60)
            geometry.append((*horizon, crop.camera_height_m, columns, rows))
            targets.append(dense_targets(crop.labels, height // layout.STRIDE_PX, width // layout.STRIDE_PX))
        return {"image": images, "geometry": np.array(geometry, np.float32), "targets": np.stack(targets)}

    def validation_batches(self) -> int:
        return len(self._batches)

    def validation_batch(self, index: int) -> dict[str, np.ndarray]:
        frames = []
        for number in self._batches[index]:
            sample = self._validation[number]
            image = read_image(sample.image)
            camera = sample_camera(sample, *image.shape[1::-1])
            about = np.array([[number, *image.shape[1::-1]]])
            frames.append(prepare(image, camera, forward_crops(camera, whole=True)) | {"about": about})
        return {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}

    def augment(self, batch: Batch) -> Batch:
        return batch | {"image": photometric(unit_planes(batch["image"])).contiguous(memory_format=torch.channels_last)}

    def loss(self, net: Any, batch: Batch) -> Tensor:
        planes = net.ranged(net.maps(batch["image"]), batch["geometry"])
        return detection_loss(planes, batch["targets"])

    def predict(self, net: Any, batch: Batch) -> Any:
        outputs = [planes.cpu().numpy() for planes in net(batch["image"], batch["coarse"], batch["geometry"])]
        return [
            self._judged([planes[row] for planes in outputs], *about)
            for row, about in enumerate(batch["about"].tolist())
        ]

    def _judged(self, outputs: list[np.ndarray], number: int, width_px: int, height_px: int) -> Any:
        sample = self._validation[number]
        camera = sample_camera(sample, width_px, height_px)
        found = decode(outputs, forward_crops(camera, whole=True), camera)
        matched = match(found.boxes, found.scores, found.distances_m, sample)
        offsets_m = _RANGE_OFFSETS_M if np.isfinite(matched.errors).any() else ()
        errors = [match(found.boxes, found.scores, found.distances_m - m, sample).errors for m in offsets_m]
        return self._formats[number], matched, np.reshape(errors, (len(_RANGE_OFFSETS_M), -1 if errors else 0))

    def score(self, predictions: list[Any]) -> dict[str, float]:
        predictions = [frame for batch in predictions for frame in batch]
        self._matched = [frame for _, frame, _ in predictions]
        self._range_errors = np.hstack([self._range_errors[:, :0], *(errors for _, _, errors in predictions)])
        formats = sorted({name for name, _, _ in predictions})
        scores = {"frames": float(len(predictions))} | {
            f"{name}_ap50": ap50([frame for other, frame, _ in predictions if other == name]) for name in formats
        }
        error = absrel(self._matched)
        return scores | ({"absrel": error} if np.isfinite(error) else {})

    def thresholds(self) -> dict[str, float]:
        """Platt's scaling and the range's offset, when the validation frames hold enough to fit them."""
        total = joined(self._matched) if self._matched else None
        if total is None or min(total.hits.sum(), (~total.hits).sum()) < _MIN_CALIBRATION_HITS:
            return {}
        platt = LogisticRegression().fit(np.log(total.scores / (1 - total.scores + 1e-9))[:, None], total.hits)
        fitted = {"score_slope": platt.coef_[0, 0], "score_offset": platt.intercept_[0]}
        ranged = self._range_errors[:, np.isfinite(self._range_errors[0])]
        if ranged.shape[1] >= _MIN_CALIBRATION_HITS:
            fitted["range_offset_m"] = _RANGE_OFFSETS_M[ranged.mean(axis=1).argmin()]
        return {name: round(float(value), 4) for name, value in fitted.items()}

"""Trains the rear network on the road network's backbone, which stays as it is."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.evidence import GAINING, GAINING_PER_S, GROWTH_PER_S
from lbnet.models import rear_layout as layout
from lbnet.models import road_layout
from lbnet.models.folder import SHIPPED, Interface, Model
from lbnet.nets.blocks import full_precision, unit_planes
from lbnet.nets.catalogue import load_net
from lbnet.perception.crops import Crop
from lbnet.perception.road.objects import object_cells
from lbnet.perception.road.rear_inputs import place_planes
from lbnet.perception.suppression import vote
from lbnet.sim.roadside import log_uniform
from lbnet_training.config import expand
from lbnet_training.data.sample import Label, Role, Sample
from lbnet_training.engine.cache import columns_of, draw_rows
from lbnet_training.engine.task import Batch, Task
from lbnet_training.examples.crops import CropMaker
from lbnet_training.examples.library import SceneLibrary, road_entries
from lbnet_training.examples.patches import tile_shards
from lbnet_training.examples.photometric import photometric
from lbnet_training.examples.scenes import KIND, VEHICLE
from lbnet_training.examples.tables import COUNTS, with_guesses_blurred
from lbnet_training.scoring.objects import Matched, ap50, match
from lbnet_training.tasks.object_loss import object_losses
from lbnet_training.tasks.rear.pairs import GROWTH, moved_pair, simulated_pairs

_REAL_SHARE = 0.6
_ALONE_SHARE = 0.06  # have no earlier picture, as at start-up
_VANISHING_SIGMAS_PX = (1.0, 15.0)  # from tracked lanes to a poor guess
_GAINING_WEIGHT = 0.5
_GROWTH_WEIGHT = 0.7
_EASY_GROWTH_PER_S = 0.4
_MAX_GROWTH_PER_S = 3.0
_CALIBRATION_BATCHES = 8
_FLOOR = -4.0
_MIN_HEIGHT_PX = 8
_INPUTS = ("picture", "before", "place")
_BORROWED = ("backbone", "neck", "objects")

Outcome = tuple[Matched, np.ndarray]  # of one pair. The (N, 3) rows hold the extras of a find, and its true growth


class RearTask(Task):
    def start(self, net: Any) -> None:
        name = self.config.detector
        model = Model.open(SHIPPED / "road-learned" if name == "shipped" else expand(name))
        remedy = f"Point `detector` at one, and give its {', '.join(_BORROWED)} in `options`"
        misfit = InputError(name, "is not a road network with the parts of this net", remedy)
        if model.manifest.interface is not Interface.ROAD:
            raise misfit
        road = load_net(model, self.config.trust_code)
        try:
            for part in _BORROWED:
                getattr(net, part).load_state_dict(getattr(road, part).state_dict())
        except (RuntimeError, AttributeError) as error:
            raise misfit from error
        self._thresholds = {k: v for k, v in model.manifest.thresholds.items() if k.startswith("vehicle")}

    def trained_parts(self, net: Any) -> list[nn.Module]:
        return [part for name, part in net.named_children() if name != "backbone"]

    def prepare(self) -> None:
        data, workers = self.config.data, self.config.hardware.workers
        if not data.train and not data.simulated_frames:
            raise InputError("data", "asks for no frames", "Set data.train or data.simulated_frames")
        self._simulated, self._validation = (simulated_pairs(data, held_out, workers) for held_out in (False, True))
        self._crops = None
        if data.train:
            library = SceneLibrary(road_entries(data.model_copy(update={"simulated_frames": 0})), data, workers)
            self._crops = CropMaker(library, tile_shards(data, "vehicles"))

    def training_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        count = self.config.fit.batch_size
        real = int(rng.binomial(count, _REAL_SHARE if self._simulated else 1)) if self._crops else 0
        rows = [moved_pair(self._crops, rng) for _ in range(real) if self._crops]
        rows += [draw_rows(self._simulated, count - real, rng)] if real < count else []
        order = rng.permutation(count)
        batch = {name: np.concatenate([part[name] for part in rows])[order] for name in rows[0].dtype.names or ()}
        alone = rng.random(count) < _ALONE_SHARE
        batch["before"][alone], batch["step_s"][alone] = batch["picture"][alone], 0.0
        sigmas_px = np.reshape([log_uniform(rng, *_VANISHING_SIGMAS_PX) for _ in range(count)], (count, 1, 1))
        batch["vanishing"] += sigmas_px * rng.normal(size=(count, 1, 2)) * [[1], [1 / 3]]  # less in the coarse crop
        used = max(int((box.areas(batch["objects"].reshape(-1, GROWTH + 1)).reshape(count, -1) > 0).sum(1).max()), 1)
        batch["objects"][:, :used] = with_guesses_blurred(batch["objects"][:, :used].copy(), rng)
        return _placed(batch if self.fixed_shapes else batch | {"objects": batch["objects"][:, :used].copy()})

    def augment(self, batch: Batch) -> Batch:
        """One exposure for both pictures."""
        both = photometric(unit_planes(torch.cat([batch["picture"], batch["before"]], dim=1)))
        now, before = both.chunk(2, dim=2)
        return batch | {"picture": now.contiguous(memory_format=torch.channels_last), "before": before}

    def loss(self, net: Any, batch: Batch) -> Tensor:
        levels = [planes.float() for planes in net.planes(*(batch[name] for name in _INPUTS))]
        paired = (batch["step_s"] > 0)[:, None]

        def motion_costs(planes: Tensor, owners: Tensor) -> Tensor:
            extras, growth = (
                planes[..., layout.EXTRAS],
                owners[..., GROWTH].clamp(-_MAX_GROWTH_PER_S, _MAX_GROWTH_PER_S),
            )
            gaining = functional.binary_cross_entropy_with_logits(
                extras[..., GAINING], (growth > GAINING_PER_S).float(), reduction="none"
            )
            speed = (extras[..., GROWTH_PER_S] - growth).abs() / (_EASY_GROWTH_PER_S + growth.abs())
            return (_GAINING_WEIGHT * gaining + _GROWTH_WEIGHT * speed) * paired * (owners[..., KIND] == VEHICLE)

        with full_precision(paired):
            return self.summed(object_losses(levels, batch["objects"], torch.zeros_like(batch["step_s"]), motion_costs))

    def validation_batches(self) -> int:
        return len(self._validation)

    def validation_batch(self, index: int) -> dict[str, np.ndarray]:
        return _placed(columns_of(self._validation[index]))

    def predict(self, net: Any, batch: Batch) -> list[Outcome]:
        levels = net(*(batch[name] for name in _INPUTS)).values()
        return _outcomes([planes.cpu().numpy() for planes in levels], batch["objects"].cpu().numpy())

    def score(self, predictions: list[Any]) -> dict[str, float]:
        outcomes = [outcome for batch in predictions for outcome in batch]
        gaining, growth, truth = np.vstack([np.zeros((0, 3)), *(rows for _, rows in outcomes)]).T
        if not len(truth):
            return {}
        return {
            "simulated_ap50": ap50([matched for matched, _ in outcomes]),
            "gaining_accuracy": float(np.mean((gaining > 0) == (truth > GAINING_PER_S))),
            "growth_error_per_s": float(np.median(np.abs(growth - truth))),
        }

    def calibration_inputs(self) -> list[dict[str, np.ndarray]]:
        rngs = (np.random.default_rng([self.config.seed, number, 1]) for number in range(_CALIBRATION_BATCHES))
        return [{name: batch[name] for name in _INPUTS} for batch in map(self.training_batch, rngs)]

    def score_graph(self, session: Any) -> dict[str, float]:
        batches = map(self.validation_batch, range(self.validation_batches()))
        return self.score([_outcomes(session.run(None, {n: b[n] for n in _INPUTS}), b["objects"]) for b in batches])

    def thresholds(self) -> dict[str, float]:
        """It is trained to the road network's scale of scores, so that calibration carries over."""
        return self._thresholds if self.config.init is None else {}


def _placed(batch: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    pairs = zip(batch["vanishing"], batch["step_s"].tolist(), strict=True)
    return batch | {"place": np.stack([place_planes(points, step_s) for points, step_s in pairs])}


def _outcomes(levels: list[np.ndarray], objects: np.ndarray) -> list[Outcome]:
    """In the pixels of the stacked picture."""
    size = layout.COLUMNS, sum(layout.ROWS)
    crop, camera, outcomes = Crop((0, 0), size, size), Camera.centred(*size), []
    for row, table in enumerate(objects):
        own, table = [planes[row] for planes in levels], table[box.areas(table) > 0]
        found = vote(object_cells(own, road_layout.VEHICLE, crop, camera, _FLOOR, layout.EXTRAS))
        labels = [Label("", Role.VEHICLE if a[COUNTS] else Role.UNSURE, tuple(a[:4].tolist())) for a in table]
        matched = match(found.boxes, found.scores, found.distances_m, Sample(Path(), "", labels), _MIN_HEIGHT_PX)
        counted = table[table[:, COUNTS] > 0]
        overlaps = box.iou(counted[:, :4], found.boxes) >= 0.5
        rows = [
            (*found.extras[hit.argmax()], true)
            for hit, true in zip(overlaps, counted[:, GROWTH], strict=True)
            if hit.any()
        ]
        outcomes.append((matched, np.reshape(rows, (-1, 3))))
    return outcomes

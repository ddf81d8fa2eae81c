"""Fits the classic light classifier on the same kinds of frame as the network."""

from dataclasses import replace
from typing import Any

import numpy as np
from safetensors.numpy import save
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict
from sklearn.svm import SVC

from lbnet.beam.classic.classifiers import Arrays
from lbnet.beam.classic.perception import ClassicOptions, describe_frame
from lbnet.camera import Camera
from lbnet.errors import InputError
from lbnet.frame import Moment
from lbnet.io.validation import validate
from lbnet.model import WEIGHTS, Model
from lbnet_training.cache import cached_shards
from lbnet_training.config import Config
from lbnet_training.lights.examples import CACHE_VERSION, frame_makers
from lbnet_training.lights.labels import LabelledFrame
from lbnet_training.publish import publish

MAX_EXAMPLES = 16_000  # an SVM's cost grows with their square
_TUNING_EXAMPLES = 5_000
_GRID = {"C": [1.0, 10.0, 100.0], "gamma": [0.01, 0.04, 0.15]}
_ROW = np.dtype([("features", np.float32, 14), ("vehicle", bool), ("group", np.int64)])


def _rows(frame: LabelledFrame, options: ClassicOptions, seed: int) -> np.ndarray:
    """The horizon is as uncertain as it is in use: known in half the frames, and a guess in the rest."""
    rng, (height, width) = np.random.default_rng(seed), frame.image.shape[:2]
    camera = frame.truth.camera if frame.truth else Camera.centred(width, height)
    sigma_px = camera.fy_px * rng.choice([0.003, 0.03])
    camera = camera.aimed_at(replace(frame.horizon, y=frame.horizon.y + rng.normal(0, sigma_px), sigma_px=sigma_px))
    found = describe_frame(Moment(frame.image, 0.0, camera), options)
    allowed = frame.allowed(found.points, found.radii_px)
    keep = found.in_region & ~allowed.all(axis=1)
    rows = np.zeros(keep.sum(), _ROW)
    rows["features"], rows["vehicle"] = found.features[keep], allowed[keep, :2].any(axis=1)
    rows["group"] = frame.group or seed
    return rows


def _examples(config: Config, options: ClassicOptions) -> np.ndarray:
    described = options.model_copy(update={"hu": "plain" if options.hu == "plain" else "hupkens", "classifier": "svm"})
    shards = []
    for kind, (make, count, key) in frame_makers(config.data).items():
        recipe = [CACHE_VERSION, key, described.model_dump()]
        shards += cached_shards(
            config.data.cache, f"blobs-{kind}", recipe, count, 100, lambda i, make=make: _rows(make(i), described, i)
        )  # type: ignore[misc]
    rows, rng = np.concatenate(shards), np.random.default_rng(config.seed)
    if min(rows["vehicle"].sum(), (~rows["vehicle"]).sum()) < 10:
        raise InputError("data", "gives fewer than ten vehicle lights, or ten others", "Ask for more frames")
    # Two signs to a lamp, where the road gives twenty: the margin would otherwise ignore the lamps.
    picks = [
        rng.permutation(np.flatnonzero(rows["vehicle"] == side))[: MAX_EXAMPLES * share // 3]
        for side, share in ((True, 1), (False, 2))
    ]
    return rows[rng.permutation(np.concatenate(picks))]


def _svm(features: np.ndarray, vehicle: np.ndarray, groups: np.ndarray) -> tuple[Arrays, np.ndarray, dict[str, Any]]:
    tuning, folds = slice(_TUNING_EXAMPLES), GroupKFold(3)
    search = GridSearchCV(SVC(), _GRID, scoring="average_precision", cv=folds, refit=False)
    search.fit(features[tuning], vehicle[tuning], groups=groups[tuning])
    svm = SVC(**search.best_params_, cache_size=1000)
    margins = cross_val_predict(
        svm, features[tuning], vehicle[tuning], groups=groups[tuning], cv=folds, method="decision_function"
    )
    svm.fit(features, vehicle)
    arrays = {
        "vectors": svm.support_vectors_,
        "coefficients": svm.dual_coef_[0],
        "intercept": svm.intercept_,
        "gamma": np.array([svm.gamma]),
    }
    return arrays, margins, search.best_params_ | {"cross_validated_ap": round(float(search.best_score_), 4)}


def fit_classic_lights(config: Config) -> Model:
    options = validate(ClassicOptions, config.options, "options")
    rows = _examples(config, options)
    features = rows["features"][:, : 7 if options.hu == "off" else 14]
    mean, scale = features.mean(axis=0), np.maximum(features.std(axis=0), 1e-2)
    arrays, margins, report = _svm((features - mean) / scale, rows["vehicle"], rows["group"])
    platt = LogisticRegression().fit(margins[:, None], rows["vehicle"][: len(margins)])
    arrays |= {"mean": mean, "scale": scale, "platt": np.array([platt.coef_[0, 0], platt.intercept_[0]])}
    files = {WEIGHTS: save({name: np.ascontiguousarray(array, np.float32) for name, array in arrays.items()})}
    return publish(config, files, report | {"examples": len(rows)}, options=options.model_dump())

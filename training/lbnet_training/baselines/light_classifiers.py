"""Fits the classic light classifiers for given options, on the same kinds of frame as the network."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.linear_model import LogisticRegression

from lbnet.baselines.alcantarilla.classifiers import Arrays, vehicle_log_odds
from lbnet.baselines.lights import DUAL_PREFIX, KIND_PREFIX, ClassicOptions, describe_frame
from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import FrameContext
from lbnet_training.baselines.classifiers import FITTERS
from lbnet_training.config import Config, Data
from lbnet_training.engine.cache import cached_shards
from lbnet_training.examples.frame_makers import CACHE_VERSION, FrameMaker, frame_makers
from lbnet_training.examples.light_labels import LabelledFrame

Fit = tuple[Arrays, dict[str, Any]]  # and what to report of it
_ROW = np.dtype(
    [
        ("features", np.float32, 19),
        ("kind_features", np.float32, 11),
        ("dual", bool),
        ("vehicle", bool),
        ("head", np.int8),  # 1, 0, or -1 if it is not known to be a head lamp or a tail lamp
        ("group", np.int64),
    ]
)
_SEVEN = range(7)  # the columns of `features`
_HU = range(7, 14)
_COLOUR = range(14, 18)
_SHORT = 18
_STEADY_LOG_ODDS = 1.1  # a light that stays above this is confirmed by summed log-odds
_ROWS_VERSION = 3
_HORIZON_SIGMAS_RAD = (0.003, 0.003, 0.02, 0.05)  # as in use: from the lanes, from the flow, or a guess
_KIND_EXAMPLES = 6000


def _rows(make: FrameMaker, options: ClassicOptions, seed: int) -> np.ndarray:
    frame = make(seed)
    rng, (height, width) = np.random.default_rng(seed), frame.image.shape[:2]
    camera = frame.truth.camera if frame.truth else Camera.centred(width, height)
    sigma_px = camera.fy_px * rng.choice(_HORIZON_SIGMAS_RAD)
    camera = camera.aimed_at(replace(frame.horizon, y=frame.horizon.y + rng.normal(0, sigma_px), sigma_px=sigma_px))
    shorts = [None] if frame.short is None else [None, frame.short]
    return np.concatenate(
        [_labelled(frame, FrameContext(frame.image, 0.0, camera, short=s), options, seed) for s in shorts]
    )


def _labelled(frame: LabelledFrame, context: FrameContext, options: ClassicOptions, seed: int) -> np.ndarray:
    found = describe_frame(context, options)
    allowed = frame.allowed(found.points, found.radii_px)
    keep = found.in_region & ~allowed.all(axis=1)
    rows, (head, tail) = np.zeros(keep.sum(), _ROW), allowed[keep, :2].T
    rows["features"][:, : found.features.shape[1]] = found.features[keep]
    rows["kind_features"], rows["head"] = found.kind_features[keep], np.where(head != tail, head, -1)
    rows["vehicle"], rows["dual"], rows["group"] = head | tail, context.short is not None, frame.group or seed
    return rows


def _examples(data: Data, options: ClassicOptions, workers: int) -> list[np.ndarray]:
    """The rows of each kind of frame."""
    every_column = {"hu": "plain" if options.hu == "plain" else "hupkens", "colour": True}
    described = options.model_copy(update=every_column)
    kinds = list[np.ndarray]()
    for kind, (make, count, key) in frame_makers(data).items():
        recipe = [
            CACHE_VERSION,
            _ROWS_VERSION,
            key,
            described.model_dump(exclude={"examples", "classifier", "hu_weight", "false_alarm_rate"}),
        ]
        rows = partial(_rows, make, described)
        kinds.append(
            np.concatenate(list(cached_shards(data.cache, f"blobs-{kind}", recipe, count, 100, rows, workers)))
        )
    return kinds


def _enough(rows: np.ndarray) -> bool:
    return all(len(np.unique(rows["group"][rows["vehicle"] == side])) >= 6 for side in (True, False))


def _balanced(kinds: list[np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
    """Two signs to a lamp, where the road gives twenty: the margin would otherwise ignore the lamps.

    And as many of each kind of frame, or a town's near lamps would crowd out the simulator's far ones.
    """
    picks = [
        rng.permutation(rows[rows["vehicle"] == side])[: count * share // (3 * len(kinds))]
        for rows in kinds
        for side, share in ((True, 1), (False, 2))
    ]
    return rng.permutation(np.concatenate(picks))


def _fit(
    classifier: str, features: np.ndarray, wanted: np.ndarray, groups: np.ndarray, seed: int, weights: ArrayLike = 1.0
) -> Fit:
    mean, scale = features.mean(axis=0), np.maximum(features.std(axis=0), 1e-2) / weights
    # Rounded as the support vectors will be stored.
    scaled = ((features - mean) / scale).astype(np.float16).astype(np.float32)
    arrays, margins, report = FITTERS[classifier](scaled, wanted, groups, seed)
    platt = LogisticRegression().fit(margins[:, None], wanted[: len(margins)])
    arrays |= {"mean": mean, "scale": scale, "platt": np.array([platt.coef_[0, 0], platt.intercept_[0]])}
    return arrays, report | {"examples": len(features)}


def _fit_vehicles(kinds: list[np.ndarray], columns: list[int], options: ClassicOptions, seed: int) -> Fit:
    """Its odds are shifted, so that tracking confirms `false_alarm_rate` of the lights that are no vehicle's."""
    rows = _balanced(kinds, options.examples, np.random.default_rng(seed))
    features, weights = rows["features"][:, columns], np.where(np.isin(columns, _HU), options.hu_weight, 1.0)
    arrays, report = _fit(options.classifier, features, rows["vehicle"], rows["group"], seed, weights)
    others = vehicle_log_odds(options.classifier, arrays, features[~rows["vehicle"]])
    arrays["platt"][1] += _STEADY_LOG_ODDS - np.quantile(others, 1 - options.false_alarm_rate)
    return arrays, report


def _for_pairs(options: ClassicOptions, rows: np.ndarray) -> ClassicOptions:
    """With the rate that passes as many false lights a frame as one exposure does.

    Two exposures reject most other lights before the classifier. The same share of the hard rest would cost most lamps.
    """
    others = rows[~rows["vehicle"] & np.isin(rows["group"], rows["group"][rows["dual"]])]
    rate = options.false_alarm_rate * np.sum(~others["dual"]) / np.sum(others["dual"])
    return options.model_copy(update={"false_alarm_rate": min(float(rate), 1.0)})


def fit_classifiers(data: Data, options: ClassicOptions, config: Config, single_only: bool = False) -> Fit:
    kinds = _examples(data, options, config.hardware.workers)
    columns = [*_SEVEN, *(_HU if options.hu != "off" else ()), *(_COLOUR if options.colour else ())]
    rows = np.concatenate(kinds)
    if not _enough(rows[~rows["dual"]]):
        raise InputError("data", "shows vehicle lights, or other lights, in too few drives", "Ask for more frames")
    arrays, report = _fit_vehicles([kind[~kind["dual"]] for kind in kinds], columns, options, config.seed)
    if _enough(dual := rows[rows["dual"]]) and not single_only:
        paired = _for_pairs(options, rows)
        dual_arrays, report["dual"] = _fit_vehicles([dual], [*columns, _SHORT], paired, config.seed)
        report["dual"]["false_alarm_rate"] = round(paired.false_alarm_rate, 4)
        arrays |= {DUAL_PREFIX + name: array for name, array in dual_arrays.items()}
    lamps = np.random.default_rng(config.seed).permutation(rows[rows["head"] >= 0])[:_KIND_EXAMPLES]
    if len(np.unique(lamps["head"])) == 2 and not single_only:
        kind_arrays, _ = _fit("mlp", lamps["kind_features"], lamps["head"] > 0, lamps["group"], config.seed)
        arrays |= {KIND_PREFIX + name: array for name, array in kind_arrays.items()}
    return arrays, report

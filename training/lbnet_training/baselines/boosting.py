"""Trains one stage of a cascade by Gentle AdaBoost."""

from collections.abc import Sequence

import numpy as np

from lbnet.baselines.rezaei.cascade import (
    GRID,
    WINDOW_PX,
    Kind,
    Stage,
    Windows,
    haar_weights,
    lbp_codes,
    lbp_corners,
    passing,
    windows_at,
)
from lbnet.baselines.rezaei.perception import CascadeOptions

_HAAR_POOL = 1400
_LBP_POOL = 500
_BINS = 32
_FIRST_FEATURES = 12
_TABLE_STEPS = 127  # a vote of Gentle AdaBoost lies within 1, so this many fill a byte
_CARRY = 0.8  # a stage that starts from nothing spends most of its features on what the last one knew


def stacked(patches: np.ndarray) -> Windows:
    """(N, 20, 24) patches as windows."""
    rows = np.arange(len(patches)) * WINDOW_PX[1]
    return windows_at(patches.reshape(-1, WINDOW_PX[0]), 0 * rows, rows, np.zeros((len(patches), 4)))


def _random_haar(rng: np.random.Generator) -> np.ndarray:
    """(2, 4): a rectangle against its neighbour, or against a wider one around it."""
    across, down = ((2, 1), (1, 2), (3, 1), (1, 3), (3, 3))[rng.integers(5)]
    width, height = rng.integers(1, WINDOW_PX[0] // across + 1), rng.integers(1, WINDOW_PX[1] // down + 1)
    left, top = rng.integers(WINDOW_PX[0] - across * width + 1), rng.integers(WINDOW_PX[1] - down * height + 1)
    x, y = left + width * (across > 1), top + height * (down > 1)
    other = (
        (left, top, left + width, top + height)
        if 2 in (across, down)
        else (left, top, left + across * width, top + down * height)
    )
    return np.array([(x, y, x + width, y + height), other])


def _histograms(codes: np.ndarray, weights: np.ndarray, labels: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """(F, N) codes to (F, bins) sums of the weights, and of the signed weights. The lightest samples are left out."""
    heavy = weights > 0.03 * weights.mean()
    shift, kept = bins * (labels[heavy] > 0), weights[heavy]
    both = np.stack([np.bincount(row + shift, kept, 2 * bins) for row in codes[:, heavy]])
    return both[:, bins:] + both[:, :bins], both[:, bins:] - both[:, :bins]


def _binned(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(F, N) values to codes, and the (F, bins - 1) edges that a value must exceed to get the next code."""
    edges = np.quantile(values[:, :: max(values.shape[1] // 600, 1)], np.arange(1, _BINS) / _BINS, axis=1).T
    return np.stack([np.searchsorted(edge, row) for edge, row in zip(edges, values, strict=True)]).astype(
        np.uint8
    ), edges


def _best_stump(codes: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> tuple[float, int, int, np.ndarray]:
    """Gain, feature, edge, and the votes below and above it."""
    mass, signed = (table.cumsum(axis=1) for table in _histograms(codes, weights, labels, _BINS))
    sides = np.stack([signed[:, :-1], signed[:, -1:] - signed[:, :-1]])
    votes = sides / (np.stack([mass[:, :-1], mass[:, -1:] - mass[:, :-1]]) + 1e-9)
    gains = (votes * sides).sum(axis=0)
    feature, edge = np.unravel_index(gains.argmax(), gains.shape)
    return float(gains.max()), int(feature), int(edge), votes[:, feature, edge]


class _HaarLearner:
    def __init__(self, windows: Windows, use_global: bool, rng: np.random.Generator) -> None:
        everything = np.arange(len(windows.offsets))
        corners = windows.corners(everything, np.arange(GRID[0] * GRID[1]).reshape(GRID))
        own = corners - corners[:1] - corners[:, :1] + corners[:1, :1]  # small enough for float32
        self._integrals = (own.reshape(-1, len(everything)) / windows.deviations).astype(np.float32)
        self._pool, self._use_global = np.array([_random_haar(rng) for _ in range(_HAAR_POOL)]), use_global
        self._codes, self._edges = self._code(haar_weights(self._pool, np.zeros(_HAAR_POOL)))
        self.parts: dict[str, list[np.ndarray]] = {"rectangles": [], "kinds": [], "splits": [], "votes": []}

    def _code(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _binned(weights.astype(np.float32) @ self._integrals)

    def add(self, weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """The best next local feature competes with the global companions of those chosen, which win near ties."""
        codes, edges = self._codes, self._edges
        gain, feature, edge, votes = _best_stump(codes, weights, labels)
        rectangles, kind = self._pool[feature], Kind.LOCAL
        if self._use_global and (chosen := self.parts["rectangles"]):
            rivals = np.array(chosen * 2)
            kinds = np.repeat([Kind.GLOBAL_WHITE, Kind.GLOBAL_BLACK], len(chosen))
            stage = haar_weights(np.concatenate([chosen, rivals]), np.concatenate([self.parts["kinds"], kinds]))
            rival_codes, rival_edges = self._code(stage[len(chosen) :])
            rival = _best_stump(rival_codes, weights, labels)
            if rival[0] >= 0.95 * gain:
                (_, feature, edge, votes), codes, edges = rival, rival_codes, rival_edges
                rectangles, kind = rivals[feature], kinds[feature]
        for part, value in zip(self.parts.values(), (rectangles, kind, edges[feature, edge], votes), strict=True):
            part.append(np.asarray(value))
        return votes[(codes[feature] > edge).astype(int)]


class _LbpLearner:
    def __init__(self, windows: Windows, rng: np.random.Generator) -> None:
        sizes = rng.integers(1, np.array(WINDOW_PX) // 3 + 1, (_LBP_POOL, 2))
        self._pool, everything = (
            np.hstack([rng.integers(WINDOW_PX - 3 * sizes + 1), sizes]),
            np.arange(len(windows.offsets)),
        )
        self._codes = np.stack([lbp_codes(windows.corners(everything, corners)) for corners in lbp_corners(self._pool)])
        self.parts: dict[str, list[np.ndarray]] = {"blocks": [], "tables": []}

    def add(self, weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
        mass, signed = _histograms(self._codes, weights, labels, 256)
        tables = signed / (mass + 0.01)  # 256 free values would overfit the rare codes
        feature = (tables * signed).sum(axis=1).argmax()
        self.parts["blocks"].append(self._pool[feature])
        self.parts["tables"].append(tables[feature])
        return tables[feature, self._codes[feature]]


def train_stage(
    vehicles: np.ndarray,
    others: np.ndarray,
    variant: str,
    rng: np.random.Generator,
    options: CascadeOptions | None = None,
    before: Sequence[Stage] = (),
) -> Stage:
    """From (N, 20, 24) patches of each, which pass the stages `before`. It goes on from their margins.

    The pass mark is set on vehicles that the boosting has not seen.
    """
    vehicles, options = rng.permutation(vehicles), options or CascadeOptions()
    held = len(vehicles) // 4
    windows = stacked(np.concatenate([vehicles, others]))
    labels = np.repeat([1.0, -1.0], [len(vehicles), len(others)])
    learner = _LbpLearner(windows, rng) if variant == "lbp" else _HaarLearner(windows, variant == "aghaar", rng)
    total, (passed, margins) = np.zeros(len(labels)), passing(list(before), windows)
    total[passed] = _CARRY * margins
    for _ in range(min(options.features, _FIRST_FEATURES * 2 ** len(before))):  # the first stages see every window
        weights = np.exp(-labels * total) * (np.arange(len(labels)) >= held)
        weights /= 2 * np.where(labels > 0, weights[labels > 0].sum(), weights[labels < 0].sum())
        total += learner.add(weights, labels)
        # With few vehicles, the default quantile would keep less of unseen ones than the hit rate.
        pass_mark = np.quantile(total[:held], 1 - options.hit_rate, method="weibull") - 1e-4
        if np.mean(total[len(vehicles) :] >= pass_mark) <= options.false_rate:
            break
    parts = {name: np.array(part, np.float32) for name, part in learner.parts.items()}
    return Stage(parts | {"pass_mark": np.array([pass_mark], np.float32), "carry": np.array([_CARRY], np.float32)})


def packed(stage: Stage) -> Stage:
    """With bytes in place of most numbers, for a smaller file. Pack all of a cascade: LBP margins change their unit."""
    arrays = stage.arrays
    whole = {"blocks", "rectangles", "kinds"}
    small: dict[str, np.ndarray] = {name: array.astype(np.uint8) for name, array in arrays.items() if name in whole}
    if "tables" in arrays:
        small["tables"] = np.rint(arrays["tables"] * _TABLE_STEPS).astype(np.int8)
        small["pass_mark"] = arrays["pass_mark"] * _TABLE_STEPS
    return Stage(arrays | small)

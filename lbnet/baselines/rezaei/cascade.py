"""The boosted cascade, and its search, which adapts to the light."""

from dataclasses import dataclass
from enum import IntEnum

import cv2
import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.sparse import csr_array

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.imaging import shrink

MODE_WEIGHT = 0.66
# The paper does not print its table. Ours follows its rule: in poor light, search more finely, start from larger
# windows since small ones hold only noise, and ask for fewer neighbours. Rows: level, then the fields of `Search`.
_TABLE = np.array([[0, 24, 1.12, 1], [40, 22, 1.14, 1.5], [90, 20, 1.17, 2], [170, 20, 1.17, 2], [255, 20, 1.14, 1.5]])
_CURVE = PchipInterpolator(_TABLE[:, 0], _TABLE[:, 1:])
WINDOW_PX = (24, 20)  # the shape of a vehicle's rear
GRID = (WINDOW_PX[1] + 1, WINDOW_PX[0] + 1)  # the corners of a window's integral image
_WHOLE = np.array([0, 0, *WINDOW_PX])
_MIN_DEVIATION = 4.0  # grey levels; dividing by less would make patterns of noise
_FLAT_DEVIATION = 7.0  # a window flatter than this is road or sky
_PART = 2048
_RING = ((0, 0, 0, 1, 2, 2, 2, 1), (0, 1, 2, 2, 2, 1, 0, 0))


@dataclass(frozen=True)
class Search:
    smallest_px: float = 20.0
    factor: float = 1.17
    neighbours: float = 2.0


def hybrid_level(patches: list[np.ndarray]) -> float:
    """Mode and mean blended, so that a street lamp or a shadow in one patch does not decide."""
    return float(
        np.mean([MODE_WEIGHT * np.bincount(p.ravel()).argmax() + (1 - MODE_WEIGHT) * p.mean() for p in patches])
    )


def adapted_search(grey: np.ndarray) -> Search:
    height, width = grey.shape
    strip, columns = max(height // 20, 1), (width // 4, 3 * width // 4)
    sky = hybrid_level([grey[:strip, x : x + 20] for x in columns])
    road = hybrid_level([grey[-20:, x : x + max(width // 20, 1)] for x in columns])
    return Search(*_CURVE((sky + road) / 2).tolist())


class Kind(IntEnum):
    LOCAL = 0  # white - black
    GLOBAL_WHITE = 1  # Fd - white, where Fd is the window's sum plus the stage's local features so far
    GLOBAL_BLACK = 2


def corner_weights(rectangles: np.ndarray) -> np.ndarray:
    """(T, 4) rectangles to (T, 525) weights on a window's integral image that give their sums."""
    weights, rows = np.zeros((len(rectangles), *GRID)), np.arange(len(rectangles))
    left, top, right, bottom = rectangles.astype(int).T
    for y, x, sign in ((top, left, 1), (top, right, -1), (bottom, left, -1), (bottom, right, 1)):
        weights[rows, y, x] += sign
    return weights.reshape(len(rectangles), -1)


def haar_weights(rectangles: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """A stage's (T, 2, 4) white and black rectangles to (T, 525) weights. Local features balance the two areas."""
    white, black = corner_weights(rectangles[:, 0]), corner_weights(rectangles[:, 1])
    local = white - black * (box.areas(rectangles[:, 0]) / box.areas(rectangles[:, 1]))[:, None]
    dynamic = corner_weights(_WHOLE[None]) + np.cumsum(local * (kinds == Kind.LOCAL)[:, None], axis=0)
    return np.choose(kinds.astype(int)[:, None], [local, dynamic - white, dynamic - black])


def lbp_corners(blocks: np.ndarray) -> np.ndarray:
    """(T, 4) left, top, width and height of the first of 3x3 blocks, to (T, 4, 4) indices into the grid."""
    left, top, width, height = blocks.astype(int).T[:, :, None, None]
    return (top + height * np.arange(4)[:, None]) * GRID[1] + left + width * np.arange(4)


def lbp_codes(corners: np.ndarray) -> np.ndarray:
    """(..., 4, 4, N) integral values to (..., N) codes that say which of the eight outer blocks outshine the middle
    one.
    """
    sums = np.diff(np.diff(corners, axis=-2), axis=-3)
    bits = [
        (sums[..., y, x, :] >= sums[..., 1, 1, :]).view(np.uint8) << bit
        for bit, (y, x) in enumerate(zip(*_RING, strict=True))
    ]
    return np.bitwise_or.reduce(bits)


@dataclass(frozen=True)
class Windows:
    """Every scale of a frame stacked in one picture, so that a window is just an offset into one integral image."""

    picture: np.ndarray
    integral: np.ndarray
    offsets: np.ndarray  # (N,)
    deviations: np.ndarray  # (N,)
    boxes: np.ndarray  # (N, 4) in the frame

    def corners(self, chosen: np.ndarray, grid_indices: np.ndarray) -> np.ndarray:
        """(..., N) integral values at (...) points of the grid, for the chosen windows."""
        rows, columns = np.divmod(grid_indices.ravel(), GRID[1])
        offsets, flat, values = self.offsets[chosen], self.integral.ravel(), np.empty((len(rows), len(chosen)))
        for row, shift in zip(values, (rows * self.integral.shape[1] + columns).tolist(), strict=True):
            flat[shift:].take(offsets, out=row, mode="clip")
        return values.reshape(*grid_indices.shape, len(chosen))


def scan_windows(grey: np.ndarray, camera: Camera, smallest_px: float, factor: float, step_px: int = 2) -> Windows:
    """Windows from `smallest_px` high, on the rows where a vehicle of that size could stand."""
    (width, height), horizon = WINDOW_PX, camera.horizon
    strips, origins, boxes, used = [], [], [], 0
    for zoom in smallest_px / height * factor ** np.arange(40):
        size_px, margin_px = height * zoom, 1.5 * horizon.sigma_px + 0.01 * camera.fy_px
        top = int(np.clip(horizon.y - 0.5 * size_px - margin_px, 0, max(len(grey) - size_px - 1, 0)))
        band = grey[top : max(int(horizon.y + 1.25 * size_px + margin_px), top + int(size_px) + 2)]
        columns, rows = round(band.shape[1] / zoom), round(len(band) / zoom)
        if rows < height or columns < width:
            break
        strips.append(shrink(band, columns, rows))
        y, x = np.mgrid[: rows - height + 1 : step_px, : columns - width + 1 : step_px].reshape(2, -1)
        origins.append(np.column_stack([x, y + used]))
        boxes.append(
            np.column_stack([x, y, x + width, y + height]) * np.tile((band.shape[1] / columns, len(band) / rows), 2)
            + (0, top, 0, top)
        )
        used += rows
    picture = np.zeros((max(used, height), strips[0].shape[1] if strips else width), np.uint8)
    for strip, origin in zip(strips, origins, strict=True):
        picture[origin[0, 1] : origin[0, 1] + len(strip), : strip.shape[1]] = strip
    x, y = np.vstack([np.zeros((0, 2), int), *origins]).T
    return windows_at(picture, x, y, np.vstack([np.zeros((0, 4)), *boxes]))


def windows_at(picture: np.ndarray, x: np.ndarray, y: np.ndarray, boxes: np.ndarray) -> Windows:
    integral, squares = cv2.integral2(picture, sdepth=cv2.CV_64F, sqdepth=cv2.CV_64F)
    (width, height), stride = WINDOW_PX, integral.shape[1]
    offsets = y * stride + x
    corners = offsets[:, None] + (0, width, height * stride, height * stride + width)
    mean, square = (
        table.take(corners) @ np.array([1.0, -1, -1, 1]) / (width * height) for table in (integral, squares)
    )
    return Windows(picture, integral, offsets, np.sqrt(np.maximum(square - mean**2, _MIN_DEVIATION**2)), boxes)


class Stage:
    """`arrays` hold `pass_mark`, and either `blocks` and `tables`, or `rectangles`, `kinds`, `splits` and `votes`.

    With `carry`, so much of the margin of the stage before counts too.
    """

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        self.arrays = arrays
        if "blocks" in arrays:
            self._corners, self._tables = lbp_corners(arrays["blocks"]), arrays["tables"].astype(np.float32)
        else:
            weights = haar_weights(arrays["rectangles"].astype(np.float32), arrays["kinds"])
            self._corners = np.flatnonzero(weights.any(axis=0))
            self._weights = csr_array(weights[:, self._corners])

    def margins(self, windows: Windows, chosen: np.ndarray) -> np.ndarray:
        """(N,) votes above the pass mark."""
        arrays, corners = self.arrays, windows.corners(chosen, self._corners)
        if "blocks" in arrays:
            return np.take_along_axis(self._tables, lbp_codes(corners), axis=1).sum(axis=0) - arrays["pass_mark"]
        above = self._weights @ corners > arrays["splits"][:, None] * windows.deviations[chosen]
        below_votes, above_votes = arrays["votes"].T
        return (above_votes - below_votes) @ above.astype(np.float32) + below_votes.sum() - arrays["pass_mark"]


def load_stages(arrays: dict[str, np.ndarray], variant: str) -> list[Stage]:
    """From arrays named `variant.stage.part`."""
    stages: dict[int, dict[str, np.ndarray]] = {}
    for name, array in arrays.items():
        if name.startswith(f"{variant}."):
            _, number, part = name.split(".")
            stages.setdefault(int(number), {})[part] = array
    return [Stage(stages[number]) for number in sorted(stages)]


def passing(stages: list[Stage], windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the windows that pass every stage, and their margins in the last."""
    chosen = np.flatnonzero(windows.deviations > _FLAT_DEVIATION)
    margins = np.zeros(len(chosen))
    for stage in stages:  # in parts that fit the processor's cache
        parts = np.array_split(chosen, len(chosen) // _PART + 1)
        margins = stage.arrays.get("carry", 0.0) * margins + np.concatenate([stage.margins(windows, p) for p in parts])
        chosen, margins = chosen[margins >= 0], margins[margins >= 0]
    return chosen, margins


def survivors(stages: list[Stage], windows: Windows) -> np.ndarray:
    return passing(stages, windows)[0]


def group_neighbours(boxes: np.ndarray, minimum: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean box and the size of each cluster of at least `minimum` windows."""
    boxes = boxes[:: len(boxes) // 1500 + 1]
    overlap = box.iou(boxes, boxes)
    alike, free, means, counts = overlap > 0.55, np.ones(len(boxes), bool), [], []
    for best in np.argsort(-alike.sum(axis=1), kind="stable"):
        if free[best] and (members := alike[best] & free).sum() >= minimum:
            means.append(boxes[members].mean(axis=0))
            counts.append(members.sum())
            free &= box.intersections(means[-1][None], boxes)[0] < 0.5 * np.minimum(
                box.areas(boxes), box.areas(means[-1])
            )
    return np.reshape(means, (-1, 4)), np.array(counts, float)

"""The image half of Diaz's method: flow, the velocity rule, the templates and the iterative centroid."""

from functools import cache

import cv2
import numpy as np
from pydantic import Field

from lbnet.io.validation import Strict

_DAMPING = 0.5
_TURNING_REACH = 0.1  # of the width
_LEAST_TURNING_PX = 30


class DiazOptions(Strict):
    """The paper's Table I. Speeds are in pixels per frame at its 25 frames a second."""

    min_speed_px: float = 0.25
    template_px: int = Field(2, ge=1)  # Tx0 and Ty0
    regions: int = Field(20, ge=4)  # N
    template_share: float = 0.5  # alpha
    active_share: float = 0.0025  # T_AP0, of the image's pixels
    position_gain: float = 0.75  # g_m
    velocity_gain: float = 0.5  # g_v
    process_variance: float = Field(5.0, gt=0)
    measurement_variance: float = Field(5.0, gt=0)
    iterations: int = Field(3, ge=1)
    median_frames: int = Field(7, ge=1)
    # Of the flow, which the table leaves out:
    smoothing_px: float = Field(1.2, gt=0)
    window_px: int = Field(5, ge=3)
    min_texture: float = 4.0  # the squared gradient across, in grey levels
    max_residual: float = Field(1.0, gt=0, le=1)  # the share of a window's change that its flow may leave unexplained


_PAPERS = DiazOptions()


def smoothed(grey: np.ndarray, options: DiazOptions = _PAPERS) -> np.ndarray:
    return cv2.GaussianBlur(grey.astype(np.float32), (0, 0), options.smoothing_px)


def lucas_kanade(
    before: np.ndarray, now: np.ndarray, options: DiazOptions = _PAPERS
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Single-scale flow between two smoothed (H, W) float images: across, down, and where it can be trusted."""
    mean, change = (before + now) / 2, before - now
    gx, gy = (cv2.Sobel(mean, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
    products = (gx * gx, gx * gy, gy * gy, gx * change, gy * change, change * change)
    xx, xy, yy, xt, yt, tt = (cv2.blur(product, (options.window_px,) * 2) for product in products)
    textured = xx > options.min_texture
    xx, yy = xx + _DAMPING, yy + _DAMPING
    determinant = xx * yy - xy * xy
    across, down = (yy * xt - xy * yt) / determinant, (xx * yt - xy * xt) / determinant
    # The road nearby moves too fast for one scale. Its flow then points anywhere, and explains little.
    return across, down, textured & (tt - across * xt - down * yt <= options.max_residual * tt + _DAMPING)


def turning_px(across: np.ndarray, textured: np.ndarray, x: float, y: float) -> float:
    """How fast our own turning sweeps the scenery outwards, by what stands above the vanishing point at (x, y)."""
    reach = _TURNING_REACH * across.shape[1]
    strip = np.s_[: max(round(y), 0), max(round(x - reach), 0) : max(round(x + reach), 0)]
    flows = across[strip][textured[strip]]
    return max(float(np.median(flows)), 0.0) if len(flows) >= _LEAST_TURNING_PX else 0.0


@cache
def template_sizes(width_px: int, first_px: int, regions: int) -> tuple[np.ndarray, np.ndarray]:
    """(W,) widths and heights. They grow with x as a vehicle does; in the last quarter the width shrinks again."""
    x, quarter = np.arange(width_px) / width_px, round(0.25 * regions)
    growing = first_px + np.where(x < 0.25, np.rint(x * regions), quarter + 2 * np.rint((x - 0.25) * regions))
    largest = first_px + 5 * quarter
    widths = np.where(x < 0.75, growing, largest - 2 * np.rint((x - 0.75) * regions))
    return widths.astype(int), np.where(x < 0.75, growing, largest).astype(int)


def active_pixels(across: np.ndarray, down: np.ndarray, textured: np.ndarray, options: DiazOptions) -> np.ndarray:
    """(H, W) booleans: pixels that move outwards, in a template that mostly does too."""
    outwards = textured & (across > options.min_speed_px) & (np.abs(down) < across)
    sums = cv2.integral(outwards.view(np.uint8))
    y, x = np.nonzero(outwards)
    widths, heights = (sizes[x] for sizes in template_sizes(outwards.shape[1], options.template_px, options.regions))
    left, right = (np.clip(x - widths // 2 + end, 0, outwards.shape[1]) for end in (0, widths))
    top, bottom = (np.clip(y - heights // 2 + end, 0, outwards.shape[0]) for end in (0, heights))
    count = sums[bottom, right] - sums[bottom, left] - sums[top, right] + sums[top, left]
    outwards[y, x] = count >= options.template_share * (right - left) * (bottom - top)
    return outwards


def nearest_vehicle(active: np.ndarray, bias: float, options: DiazOptions) -> tuple[np.ndarray, np.ndarray] | None:
    """The columns and rows of the rightmost group of active pixels that is large enough.

    The paper's threshold squares T_AP0, which exceeds the image. Ours grows with the square of x, as a vehicle's
    area does, from a tenth of T_AP0 to four times it. `bias` scales it.
    """
    y, x = np.nonzero(active)
    found = None
    for _ in range(options.iterations):
        centre = x.mean() / active.shape[1] if len(x) else 0.0
        if len(x) <= bias * options.active_share * active.size * (0.1 + 3.9 * centre**2):
            break
        found, searched = (x, y), x >= (centre - 1 / 8) * active.shape[1]
        x, y = x[searched], y[searched]
    return found

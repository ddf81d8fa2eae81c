"""Rain on the windscreen."""

from functools import cache

import cv2
import numpy as np

SHEET_PX = 384
SHEETS = 12


@cache
def sheet_of_drops(index: int) -> tuple[np.ndarray, np.ndarray]:
    """(S, S, 2) pixel displacements and (S, S, 3) shading.

    A drop is a lens: it inverts the view, and has a dark rim.
    """
    rng = np.random.default_rng(index)
    shift, shade = np.zeros((SHEET_PX, SHEET_PX, 2), np.float32), np.ones((SHEET_PX, SHEET_PX), np.float32)
    typical_px = rng.uniform(1.5, 7.0)
    for _ in range(int(rng.uniform(1000, 5000) / typical_px**1.5)):
        radius_x = min(typical_px * rng.lognormal(0, 0.55), 20)
        radius_y, (x, y) = radius_x * rng.uniform(0.5, 1.2), rng.integers(26, SHEET_PX - 26, 2)
        dy, dx = np.mgrid[-25:26, -25:26].astype(np.float32)
        reach = np.hypot(dx / radius_x, (dy + dx * rng.normal(0, 0.15)) / radius_y)
        window, inside = np.s_[y - 25 : y + 26, x - 25 : x + 26], reach < 1
        shift[window][inside] = -rng.uniform(2, 9) * np.stack([dx, dy], axis=2)[inside]
        lit = 1 - rng.uniform(0.3, 1) * reach**2 * (0.35 - 0.65 * dy / radius_y)
        shade[window][inside] = lit[inside].clip(0.15, 1.35)
    return shift, cv2.merge([cv2.GaussianBlur(shade, (0, 0), rng.uniform(0.4, 1.2))] * 3)


def random_drops(size: tuple[int, int], rng: np.random.Generator) -> tuple[int, tuple[int, int]]:
    """A sheet, and the corner of a window of that size in it."""
    sheet, top = int(rng.integers(SHEETS)), int(rng.integers(SHEET_PX - size[1] + 1))
    return sheet, (int(rng.integers(SHEET_PX - size[0] + 1)), top)


def through_drops(image: np.ndarray, sheet: int, corner: tuple[int, int]) -> np.ndarray:
    """(H, W, 3) of up to `SHEET_PX` a side."""
    (shift, shade), (left, top) = sheet_of_drops(sheet), corner
    window = np.s_[top : top + len(image), left : left + image.shape[1]]
    bent = cv2.remap(
        image,
        np.ascontiguousarray(shift[window]),
        None,
        cv2.INTER_NEAREST | cv2.WARP_RELATIVE_MAP,
        None,
        cv2.BORDER_REFLECT,
    )
    return cv2.multiply(bent, shade[window], dtype=cv2.CV_8U)


def rain(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return through_drops(image, *random_drops((image.shape[1], len(image)), rng))

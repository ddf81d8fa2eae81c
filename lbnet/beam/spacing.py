"""Measures how far apart two lamps are when bloom has merged them into one light."""

import numpy as np

from lbnet.imaging import lamp_level, patches

_MIN_EXCESS_PX = 1.0


def _reach(profile: np.ndarray, level: float) -> float:
    """How far along a profile it first falls below a level; NaN if it does not."""
    below = int((profile < level).argmax())
    return below - (level - profile[below]) / (profile[below - 1] - profile[below]) if below else np.nan


def merged_spacing_px(image: np.ndarray, point: np.ndarray, radius_px: float) -> float:
    """Two discs side by side are wider than they are high by their spacing. NaN for a round light.

    Only the upper half gives the height, as the road's reflection hangs from the lower.
    """
    half = int(3 * radius_px) + 10
    patch = lamp_level(patches(image, point[None], 2 * half)[0].squeeze()).astype(float)
    x, y = point % 1 + half - 1
    column, row = round(x), round(y)
    across = patch[half - 1] * (half - y) + patch[half] * (y - half + 1)
    floor = patch[0].min()
    level = floor + 0.7 * (across[column] - floor)
    width = _reach(across[column:], level) + _reach(across[column::-1], level)
    height = 2 * (_reach(patch[row::-1, max(column - 2, 0) : column + 3].max(axis=1), level) + y - row)
    if not width - height >= _MIN_EXCESS_PX:
        return np.nan
    # In a wide halo the outline rounds off, and the spacing shows in the difference of the squares.
    return float(max(width - height, np.sqrt((width**2 - height**2) / 3)))

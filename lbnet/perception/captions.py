"""The clock and the text that a dashcam burns into its picture."""

import numpy as np

CAPTION_SHARE = 0.16  # of the height, at the top and at the bottom
_ROW_SHARE = 0.022  # of the width
_WORD_SHARE = 0.09
_MIN_NEIGHBOURS = 4


def burnt_in(points: np.ndarray, width_px: int, height_px: int) -> np.ndarray:
    """(N,) which of (N, 2) lights lie in a close, level row near the frame's edge, as letters do and lamps do not."""
    text = np.abs(points[:, 1] / height_px - 0.5) > 0.5 - CAPTION_SHARE
    x, y = points[text].T
    text[text] = (
        (np.abs(x[:, None] - x) < _WORD_SHARE * width_px) & (np.abs(y[:, None] - y) < _ROW_SHARE * width_px)
    ).sum(axis=1) > _MIN_NEIGHBOURS
    return text

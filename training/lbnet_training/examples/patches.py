"""Small pictures of vehicles and backgrounds, and how one is pasted into a frame."""

import cv2
import numpy as np

from lbnet.core.imaging import to_rgb
from lbnet.io.footage.images import list_images, read_image
from lbnet_training.config import Data, expand
from lbnet_training.data.parsing import require
from lbnet_training.engine.cache import Shards, cached_shards

TILE_PX = 64
PASTE_GAIN_POWER = 0.6  # at 1 a patch would take on the brightness of its place exactly
PASTE_FLOOR_LEVELS = 30  # keeps that gain finite in the dark
PASTE_EDGE_SHARE = 0.06  # of a patch's side, over which it fades in
PASTE_EDGE_OPACITY = 0.3


def tile_shards(data: Data, kind: str) -> Shards:
    """(N, 64, 64, 3) shards of the `vehicles` or `non-vehicles` pictures in `data.crops`."""
    if data.crops is None:
        return Shards()
    paths = list_images(require(expand(data.crops) / kind, "crops"), recursive=True)
    key = [(path.name, path.stat().st_size) for path in paths]
    return cached_shards(
        data.cache,
        kind,
        key,
        len(paths),
        4000,
        lambda i: cv2.resize(to_rgb(read_image(paths[i])), (TILE_PX, TILE_PX))[None],
    )


def blend_patch(under: np.ndarray, patch: np.ndarray) -> None:
    """Lay a patch over a part of a picture, in about its light and with soft edges."""
    gain = (sum(cv2.mean(under)) + PASTE_FLOOR_LEVELS) / (sum(cv2.mean(patch)) + PASTE_FLOOR_LEVELS)
    depths = (np.minimum(np.arange(n), np.arange(n)[::-1]) / (PASTE_EDGE_SHARE * n) for n in patch.shape[:2])
    down, across = (np.minimum(depth + PASTE_EDGE_OPACITY, 1).astype(np.float32) for depth in depths)
    alpha = down[:, None] * across
    under[:] = cv2.blendLinear(cv2.convertScaleAbs(patch, alpha=gain**PASTE_GAIN_POWER), under, alpha, 1 - alpha)

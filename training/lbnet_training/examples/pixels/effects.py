"""Each operation on pixels, as its parameters and its form in OpenCV. `device` has the same for batches in torch.

`apply` takes an (H, W, 3) uint8 picture, and leaves it as it is. A field that holds a picture is named `picture`.
"""

from typing import NamedTuple

import cv2
import numpy as np

from lbnet.core.imaging import shrink, to_rgb
from lbnet.sim.sensor import compress
from lbnet_training.examples.patches import blend_patch
from lbnet_training.examples.weather import SHEET_PX, through_drops

DARK_LEVEL = 45  # the brightest that is left where something is painted out
DARK_CELL_PX = 8
BLOOM_CELLS = (16, 10)


class Cut(NamedTuple):
    window: tuple[int, int, int, int]  # left, top, right and bottom
    size: tuple[int, int]  # that it is scaled to
    mirrored: bool = False

    def apply(self, image: np.ndarray) -> np.ndarray:
        left, top, right, bottom = self.window
        part = shrink(image[top:bottom, left:right], *self.size)
        return cv2.flip(part, 1) if self.mirrored else part


class PaintOut(NamedTuple):
    """Draws the darkness of its surroundings over a part of a night."""

    picture: np.ndarray  # (H, W) 255 where the darkness covers all
    gain: float

    def apply(self, image: np.ndarray) -> np.ndarray:
        cells = [max(round(side / DARK_CELL_PX), 1) for side in image.shape[1::-1]]
        dark = cv2.erode(cv2.resize(image, cells, interpolation=cv2.INTER_AREA), np.ones((5, 9), np.uint8))
        dark = cv2.convertScaleAbs(cv2.blur(np.minimum(dark, DARK_LEVEL), (5, 3)), alpha=self.gain)
        hidden = self.picture * np.float32(1 / 255)
        return cv2.blendLinear(cv2.resize(dark, image.shape[1::-1]), image, hidden, 1 - hidden)


class FadeUpwards(NamedTuple):
    dark_y: float  # above this row only `level` is left
    fading_px: float
    level: float

    def apply(self, image: np.ndarray) -> np.ndarray:
        light = ((np.arange(len(image)) - self.dark_y) / self.fading_px).clip(0, 1)[:, None, None]
        return (image * light + self.level * (1 - light)).astype(np.uint8)


class Paste(NamedTuple):
    """In about the light of its place, and with soft edges."""

    picture: np.ndarray
    corner: tuple[int, int]

    def apply(self, image: np.ndarray) -> np.ndarray:
        (left, top), (height, width), image = self.corner, self.picture.shape[:2], image.copy()
        blend_patch(image[top : top + height, left : left + width], self.picture)
        return image


class Lighten(NamedTuple):
    picture: np.ndarray

    def apply(self, image: np.ndarray) -> np.ndarray:
        return cv2.max(image, self.picture)


class ToneCurves(NamedTuple):
    levels: np.ndarray  # (256, 3) uint8

    def apply(self, image: np.ndarray) -> np.ndarray:
        return cv2.LUT(image, self.levels[None])


class Monochrome(NamedTuple):
    weights: tuple[float, float, float]

    def apply(self, image: np.ndarray) -> np.ndarray:
        return to_rgb(cv2.transform(image, np.array([self.weights])))


class Bloom(NamedTuple):
    """Veiling glare."""

    sigma_cells: float
    share: float
    level: float

    def apply(self, image: np.ndarray) -> np.ndarray:
        veil = cv2.GaussianBlur(cv2.resize(image, BLOOM_CELLS, interpolation=cv2.INTER_AREA), (0, 0), self.sigma_cells)
        return cv2.addWeighted(image, 1 - self.share / 2, cv2.resize(veil, image.shape[1::-1]), self.share, self.level)


class AppendRows(NamedTuple):
    picture: np.ndarray  # as wide as the one above it
    gain: float

    def apply(self, image: np.ndarray) -> np.ndarray:
        return np.vstack([image, cv2.convertScaleAbs(self.picture, alpha=self.gain)])


class Rain(NamedTuple):
    """Over a block of up to `SHEET_PX` a side, at the top."""

    left: int
    sheet: int
    sheet_corner: tuple[int, int]

    def apply(self, image: np.ndarray) -> np.ndarray:
        image = image.copy()
        part = image[:SHEET_PX, self.left : self.left + SHEET_PX]
        part[:] = through_drops(np.ascontiguousarray(part), self.sheet, self.sheet_corner)
        return image


class Ink(NamedTuple):
    picture: np.ndarray  # (H, W) 255 where it covers all
    colour: tuple[int, ...]
    opacity: float

    def apply(self, image: np.ndarray) -> np.ndarray:
        weight = self.picture * np.float32(self.opacity / 255)
        return cv2.blendLinear(np.full_like(image, self.colour), image, weight, 1 - weight)


class Jpeg(NamedTuple):
    quality: int

    def apply(self, image: np.ndarray) -> np.ndarray:
        return compress(image, self.quality)


class Pad(NamedTuple):
    """With black."""

    corner: tuple[int, int]  # where the picture goes
    size: tuple[int, int]

    def apply(self, image: np.ndarray) -> np.ndarray:
        (left, top), (width, height) = self.corner, self.size
        below, right = height - top - len(image), width - left - image.shape[1]
        return cv2.copyMakeBorder(image, top, below, left, right, cv2.BORDER_CONSTANT)


# In the order in which they usually come, so that the device can give each to many pictures at once.
_OfTheScene = Cut | PaintOut | FadeUpwards | Paste | Lighten | ToneCurves | Monochrome | Bloom | AppendRows
Effect = _OfTheScene | Rain | Ink | Jpeg | Pad


def size_after(effect: Effect, size: tuple[int, int]) -> tuple[int, int]:
    if isinstance(effect, AppendRows):
        return size[0], size[1] + effect.picture.shape[0]
    return effect.size if isinstance(effect, Cut | Pad) else size

"""Anti-aliased, translucent shapes and text on an RGB image, in proportion to its size."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from lbnet.io.overlay.palette import INK, Colour

Rect = Sequence[float]  # left, top, right, bottom

_FONT = Path(__file__).with_name("font") / "Inter-SemiBold.otf"
_CAP_HEIGHT_SHARE = 0.727  # of the font's size
_REFERENCE_SIDE_PX = 960  # the geometric mean of 1280 and 720, where a unit is a pixel
_SMALLEST_UNIT_PX = 0.66  # keeps a label's letters 11 px high
_SUBPIXEL_BITS = 4
_FAR_PX = 1 << 15  # OpenCV's fixed-point coordinates overflow well beyond this
_SUPERSAMPLING = 4
_CASING_OPACITY = 0.6


@lru_cache(maxsize=32)
def _font(size_px: int) -> ImageFont.FreeTypeFont:
    with _FONT.open("rb") as file:
        return ImageFont.truetype(file, size_px, layout_engine=ImageFont.Layout.BASIC)


@lru_cache(maxsize=2048)
def lettering(words: str, size_px: int) -> np.ndarray:
    """(H, W) coverage of the words, with the capitals in the middle of its height."""
    font, height_px = _font(size_px), round(1.4 * size_px)
    sheet = Image.new("L", (max(math.ceil(font.getlength(words)), 1), height_px))
    baseline = round((height_px + _CAP_HEIGHT_SHARE * size_px) / 2)
    ImageDraw.Draw(sheet).text((0, baseline), words, 255, font, anchor="ls")
    return np.asarray(sheet)


@lru_cache(maxsize=256)
def rounded(width_px: int, height_px: int, radius_px: int) -> np.ndarray:
    """(H, W) coverage of a rectangle with round corners."""
    sheet = Image.new("L", (width_px * _SUPERSAMPLING, height_px * _SUPERSAMPLING))
    ImageDraw.Draw(sheet).rounded_rectangle((0, 0, sheet.width - 1, sheet.height - 1), radius_px * _SUPERSAMPLING, 255)
    return np.asarray(sheet.reduce(_SUPERSAMPLING))


def _fixed(points: ArrayLike) -> np.ndarray:
    points = np.nan_to_num(np.asarray(points, float)).clip(-_FAR_PX, _FAR_PX)
    return np.rint(points * (1 << _SUBPIXEL_BITS)).astype(np.int32)


def fill(image: np.ndarray, points: ArrayLike, colour: Colour | int) -> None:
    """Paints the polygon of (N, 2) points on an image or a mask."""
    cv2.fillPoly(image, [_fixed(points)], colour, cv2.LINE_AA, _SUBPIXEL_BITS)


def stroke(image: np.ndarray, lines: Sequence[ArrayLike], colour: Colour | int, width_px: float) -> None:
    """Paints lines, each of (N, 2) points, on an image or a mask."""
    thickness = max(round(width_px), 1)
    cv2.polylines(image, [_fixed(line) for line in lines], False, colour, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)


class Canvas:
    """Sizes are given in units, which grow with the frame. Places are in pixels."""

    def __init__(self, image: np.ndarray, unit_px: float | None = None) -> None:
        self.image = image
        self.height_px, self.width_px = image.shape[:2]
        side_px = math.sqrt(self.width_px * self.height_px)
        self.unit_px = unit_px or max(side_px / _REFERENCE_SIDE_PX, _SMALLEST_UNIT_PX)

    def px(self, units: float) -> int:
        return max(round(units * self.unit_px), 1)

    def blank_mask(self) -> np.ndarray:
        return np.zeros((self.height_px, self.width_px), np.uint8)

    def blend(self, mask: np.ndarray, left: float, top: float, colour: Colour, opacity: float = 1.0) -> None:
        """Lays a colour over the image through an (H, W) uint8 mask, which may reach over the edges."""
        x, y = round(left), round(top)
        x0, y0, x1, y1 = max(x, 0), max(y, 0), min(x + mask.shape[1], self.width_px), min(y + len(mask), self.height_px)
        if x0 >= x1 or y0 >= y1:
            return
        part, alpha = self.image[y0:y1, x0:x1], mask[y0 - y : y1 - y, x0 - x : x1 - x]
        alpha = cv2.convertScaleAbs(alpha, alpha=opacity)
        paint = cv2.merge([cv2.convertScaleAbs(alpha, alpha=level / 255) for level in colour])
        part[:] = cv2.add(cv2.multiply(part, cv2.merge([255 - alpha] * 3), scale=1 / 255), paint)

    def wash(self, mask: np.ndarray, colour: Colour, opacity: ArrayLike) -> None:
        """Blends through a mask of the image's size. The opacity is a number, or (H,) with one for each row."""
        left, top, width, height = cv2.boundingRect(mask)
        if width:
            rows = np.broadcast_to(np.asarray(opacity, np.float32), self.height_px)[top : top + height, None]
            self.blend((mask[top : top + height, left : left + width] * rows).astype(np.uint8), left, top, colour)

    def tint(self, rect: Rect, colour: Colour, opacity: float) -> None:
        left, top, right, bottom = self.clipped(rect)
        self.blend(np.full((bottom - top, right - left), 255, np.uint8), left, top, colour, opacity)

    def clipped(self, rect: Rect) -> list[int]:
        """The rectangle's part within the image, in whole pixels."""
        left, top, right, bottom = np.rint(np.nan_to_num(rect).clip(0, (self.width_px, self.height_px) * 2)).tolist()
        return [int(left), int(top), int(max(right, left)), int(max(bottom, top))]

    def panel(self, rect: Rect, colour: Colour = INK, opacity: float = 1.0, radius: float = 6) -> None:
        left, top, right, bottom = rect
        mask = rounded(max(round(right - left), 1), max(round(bottom - top), 1), self.px(radius))
        self.blend(mask, left, top, colour, opacity)

    def lines(self, lines: Sequence[ArrayLike], colour: Colour, width: float, cased: bool = False) -> None:
        """Lines, each of (N, 2) points. A dark casing keeps a pale one visible against a white sky."""
        if not lines:
            return
        points, width_px = np.concatenate([np.asarray(line) for line in lines]), max(width * self.unit_px, 1.3)
        margin_px = width_px + self.px(3)
        left, top, right, bottom = self.clipped([*(points.min(axis=0) - margin_px), *(points.max(axis=0) + margin_px)])
        if left == right or top == bottom:
            return
        zoom = 2 if self.unit_px < 2 else 1  # OpenCV's widths are whole pixels, which is coarse in a small frame
        fine = np.zeros(((bottom - top) * zoom, (right - left) * zoom), np.uint8)
        stroke(fine, [(np.subtract(line, (left, top)) + 0.5) * zoom - 0.5 for line in lines], 255, width_px * zoom - 1)
        mask = cv2.resize(fine, (right - left, bottom - top))
        if cased:
            self.blend(cv2.dilate(mask, np.ones((2 * self.px(1) + 1,) * 2, np.uint8)), left, top, INK, _CASING_OPACITY)
        self.blend(mask, left, top, colour)

    def text_width_px(self, words: str, size: float) -> int:
        return lettering(words, self.px(size)).shape[1]

    def text(self, words: str, left: float, middle: float, size: float, colour: Colour) -> float:
        """Returns the column at which the words end."""
        mask = lettering(words, self.px(size))
        self.blend(mask, left, math.floor(middle - len(mask) / 2 + 0.5), colour)
        return left + mask.shape[1]

"""Small image helpers. An image is uint8, (H, W, 3) RGB or (H, W) grey."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import as_strided

from lbnet.core.errors import InputError

MIN_SIDE_PX = 32
MAX_SIDE_PX = 8192


def check_size(width_px: int, height_px: int, subject: object, smallest_px: int = MIN_SIDE_PX) -> None:
    if min(width_px, height_px) < smallest_px or max(width_px, height_px) > MAX_SIDE_PX:
        raise InputError(
            subject, f"is {width_px}x{height_px} px", f"Keep each side between {MIN_SIDE_PX} and {MAX_SIDE_PX} px"
        )


def check_image(image: np.ndarray, subject: object) -> np.ndarray:
    """A user's array as one of our images. An alpha plane is dropped."""
    if (
        not isinstance(image, np.ndarray)
        or image.dtype != np.uint8
        or image.shape[2:] not in ((), (1,), (3,), (4,))
        or image.ndim < 2
    ):
        found = f"{image.dtype} of shape {image.shape}" if isinstance(image, np.ndarray) else type(image).__name__
        raise InputError(subject, f"is {found}", "Give a uint8 array, (H, W, 3) RGB or (H, W) grey")
    check_size(image.shape[1], image.shape[0], subject)
    if image.ndim == 3:
        image = image[..., 0] if image.shape[2] == 1 else image[..., :3]
    return np.ascontiguousarray(image)


def to_grey(image: np.ndarray) -> np.ndarray:
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def to_rgb(image: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(image, cv2.COLOR_GRAY2RGB) if image.ndim == 2 else image


def lamp_level(image: np.ndarray) -> np.ndarray:
    """(H, W) blend of red and green. A red lamp keeps more than in luma, and its white core still tops its halo."""
    if image.ndim == 2:
        return image
    return cv2.addWeighted(cv2.extractChannel(image, 0), 0.6, cv2.extractChannel(image, 1), 0.4, 0)


def shrink(image: np.ndarray, width_px: int, height_px: int | None = None) -> np.ndarray:
    """Resize without aliasing. Exact halvings come first, as OpenCV's general area filter is ten times slower."""
    height_px = height_px or max(round(image.shape[0] * width_px / image.shape[1]), 1)
    while image.shape[1] >= 2 * width_px and image.shape[0] >= 2 * height_px:
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2), interpolation=cv2.INTER_LINEAR)
    if image.shape[:2] == (height_px, width_px):
        return image
    return cv2.resize(image, (width_px, height_px), interpolation=cv2.INTER_LINEAR)


def patches(image: np.ndarray, centres: np.ndarray, size_px: int) -> np.ndarray:
    """(N, S, S, C) squares around (N, 2) points, black beyond the edge. C is 1 for a grey image."""
    corners, planes = np.floor(centres).astype(int) + 1 - size_px // 2, image.reshape(*image.shape[:2], -1)
    if not len(corners):
        return np.zeros((0, size_px, size_px, planes.shape[2]), image.dtype)
    # Only the part that the squares span is copied, and only if some reach over the edge.
    (left, top), (right, bottom) = corners.min(axis=0).tolist(), (corners.max(axis=0) + size_px).tolist()
    part = planes[max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)]
    if part.shape[:2] != (bottom - top, right - left):
        padded = np.zeros((bottom - top, right - left, planes.shape[2]), image.dtype)
        padded[max(-top, 0) :, max(-left, 0) :][: len(part), : part.shape[1]] = part
        part = padded
    shape = (len(part) - size_px + 1, part.shape[1] - size_px + 1, size_px, size_px, planes.shape[2])
    return as_strided(part, shape, part.strides[:2] + part.strides)[corners[:, 1] - top, corners[:, 0] - left]


def padded(array: np.ndarray, shape: list[int]) -> np.ndarray:
    """The array with zeros after it on each axis."""
    if list(array.shape) == shape:
        return array
    whole = np.zeros(shape, array.dtype)
    whole[tuple(map(slice, array.shape))] = array
    return whole

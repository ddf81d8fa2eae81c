"""Finds pictures that show the same moment: copies that were resized, recompressed, relit or mirrored."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lbnet.core.errors import InputError
from lbnet.core.imaging import check_size, shrink, to_grey
from lbnet.io.footage.images import image_size, read_image
from lbnet.io.text import read_bytes

SAME_PICTURE = 0.9  # correlation. Copies of road frames score over 0.95, and frames of other drives under 0.65
_THUMB_PX = 64
_FREQUENCIES = 20
SIGNATURE_LENGTH = _FREQUENCIES**2
_FLAT_LEVELS = 0.25  # a thumbnail that varies by less has nothing to be known by
_BAR_LEVELS = 2  # a line of a bar departs no further than this from the corner, on average
_BAR_EDGE_LEVELS = 6
_MAX_BAR_SHARE = 0.38
_LEAST_REDUCED_PX = 8 * _THUMB_PX
_BLOCK = 1024  # signatures compared at a time, each way, which bounds the memory
_HALF = SIGNATURE_LENGTH // 2
# Roads all share their coarse layout, and coarse waves are the strongest. These weights give detail an equal voice.
_WEIGHTS = np.hypot(*np.indices((_FREQUENCIES, _FREQUENCIES))).astype(np.float32) ** 1.5


def _without_bars(grey: np.ndarray) -> np.ndarray:
    """Letterboxing adds plain bars of one width on opposite sides. Unlike a dark sky, a bar ends abruptly."""
    for axis in (0, 1):
        departures = cv2.reduce(cv2.absdiff(grey, np.full_like(grey, grey[0, 0])), 1 - axis, cv2.REDUCE_AVG).ravel()
        inwards = np.maximum(departures, departures[::-1])  # of the two lines at each distance from the sides
        bar, length = int(np.argmax(inwards > _BAR_LEVELS)), len(inwards)
        if 0 < bar <= _MAX_BAR_SHARE * length and inwards[bar : bar + 2].max() >= _BAR_EDGE_LEVELS:
            grey = grey.take(range(bar, length - bar), axis)
    return grey


def signature(image: np.ndarray) -> np.ndarray:
    """A unit vector of the picture's low frequencies, or zeros for a blank one. A mirror negates its second half."""
    grey = _without_bars(to_grey(image))
    thumb = cv2.resize(shrink(grey, 2 * _THUMB_PX, 2 * _THUMB_PX), (_THUMB_PX, _THUMB_PX), interpolation=cv2.INTER_AREA)
    if thumb.std() < _FLAT_LEVELS:
        return np.zeros(SIGNATURE_LENGTH, np.float16)
    waves = cv2.dct(np.sqrt(thumb.astype(np.float32)))[:_FREQUENCIES, :_FREQUENCIES] * _WEIGHTS
    vector = np.concatenate([waves[:, ::2].ravel(), waves[:, 1::2].ravel()])
    return (vector / max(float(np.linalg.norm(vector)), 1e-6)).astype(np.float16)


def signature_of_file(path: Path) -> np.ndarray:
    """A large JPEG is decoded at a quarter of its size, which is several times faster."""
    try:
        size_px = image_size(path)
        check_size(*size_px, path, smallest_px=1)
        reduced = None
        if path.suffix.lower() in (".jpg", ".jpeg") and min(size_px) >= _LEAST_REDUCED_PX:
            reduced = cv2.imdecode(np.frombuffer(read_bytes(path), np.uint8), cv2.IMREAD_REDUCED_GRAYSCALE_4)
        return signature(read_image(path) if reduced is None else reduced)
    except InputError:  # it is reported when it is used
        return np.zeros(SIGNATURE_LENGTH, np.float16)


def _blocks(ours: np.ndarray, theirs: np.ndarray, one_way: bool = False) -> Iterator[tuple[int, int, np.ndarray]]:
    """The first row, the first column and the likenesses of each block of the table of all pairs."""
    for row in range(0, len(ours), _BLOCK):
        a = ours[row : row + _BLOCK].astype(np.float32)
        for column in range(row if one_way else 0, len(theirs), _BLOCK):
            b = theirs[column : column + _BLOCK].astype(np.float32)
            yield row, column, a[:, :_HALF] @ b[:, :_HALF].T + np.abs(a[:, _HALF:] @ b[:, _HALF:].T)


def twins(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """For each of (N, L) signatures, the index of the likest of (M, L) others that shows the same, or -1."""
    best, found = np.full(len(ours), SAME_PICTURE, np.float32), np.full(len(ours), -1)
    for row, column, likeness in _blocks(ours, theirs):
        rows, highest = slice(row, row + len(likeness)), likeness.max(axis=1)
        found[rows] = np.where(highest > best[rows], column + likeness.argmax(axis=1), found[rows])
        best[rows] = np.maximum(best[rows], highest)
    return found


def linked_groups(signatures: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each picture's group number, after the groups that share a scene have been given the same one."""
    count = int(groups.max()) + 1
    for row, column, likeness in _blocks(signatures, signatures, one_way=True):
        if likeness.max() <= SAME_PICTURE:
            continue
        rows, columns = np.nonzero(likeness > SAME_PICTURE)
        ends = groups[row + rows], groups[column + columns]
        if (differ := ends[0] != ends[1]).any():
            links = coo_array((np.ones(differ.sum()), (ends[0][differ], ends[1][differ])), shape=(count, count))
            groups = connected_components(links, directed=False)[1][groups]
    return groups

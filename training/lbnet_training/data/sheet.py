"""The contact sheet: a few frames of each split with their labels drawn, and a key to the colours."""

from pathlib import Path

import cv2
import numpy as np

from lbnet.core.imaging import shrink, to_rgb
from lbnet.io.files import replacing
from lbnet_training.data.sample import Role, Sample

_TILE_PX = (400, 225)
_COLUMNS = 4
_KEY_HEIGHT_PX = 24
_KEY_STEP_PX = 150
_TILES_PER_SOURCE = 8
_ALWAYS_SHOWN = (Role.PEDESTRIAN, Role.RIDER)  # rare enough that a choice at random may hold none
COLOURS = {
    Role.VEHICLE: (70, 255, 110),
    Role.PEDESTRIAN: (255, 80, 255),
    Role.RIDER: (60, 220, 255),
    Role.HEAD: (255, 255, 255),
    Role.TAIL: (255, 70, 70),
    Role.STREET: (255, 255, 90),
    Role.SIGN: (110, 130, 255),
    Role.UNSURE: (255, 170, 40),
    Role.OTHER: (150, 150, 150),
}


def tile(image: np.ndarray, sample: Sample, size_px: tuple[int, int] = _TILE_PX) -> np.ndarray:
    """The picture with its labels drawn, fitted into black of that size."""
    scale = min(size_px[0] / image.shape[1], size_px[1] / len(image))
    small = to_rgb(shrink(image, max(int(image.shape[1] * scale), 1), max(int(len(image) * scale), 1)))
    drawn = np.zeros((*size_px[::-1], 3), np.uint8)
    drawn[: len(small), : small.shape[1]] = small
    for label in sample.labels or ():
        left, top, right, bottom = np.clip(np.multiply(label.box, scale), -1, size_px[0]).round().astype(int).tolist()
        cv2.rectangle(drawn, (left, top), (right, bottom), COLOURS[label.role])
    return drawn


class TilePicker:
    """An even choice among frames whose count is not known, with a pedestrian and a rider if there are any."""

    def __init__(self) -> None:
        self._rng, self._seen = np.random.default_rng(0), 0
        self._reserved: dict[Role, np.ndarray] = {}
        self._drawn: list[np.ndarray] = []

    def offer(self, image: np.ndarray, sample: Sample) -> None:
        if role := next((role for role in _ALWAYS_SHOWN if role not in self._reserved and sample.having(role)), None):
            self._reserved[role] = tile(image, sample)
            return
        self._seen += 1
        slot = len(self._drawn) if len(self._drawn) < _TILES_PER_SOURCE else int(self._rng.integers(self._seen))
        if slot < _TILES_PER_SOURCE:
            self._drawn[slot : slot + 1] = [tile(image, sample)]

    def tiles(self) -> list[np.ndarray]:
        return [*self._reserved.values(), *self._drawn][:_TILES_PER_SOURCE]


def write_sheet(tiles: list[np.ndarray], path: Path) -> None:
    tiles = tiles + [np.zeros_like(tiles[0])] * (-len(tiles) % _COLUMNS)
    key = np.zeros((_KEY_HEIGHT_PX, _COLUMNS * _TILE_PX[0], 3), np.uint8)
    for place, (role, colour) in enumerate(COLOURS.items()):
        origin = 8 + place * _KEY_STEP_PX, _KEY_HEIGHT_PX - 7
        cv2.putText(key, role.value, origin, cv2.FONT_HERSHEY_SIMPLEX, 0.55, colour, 1, cv2.LINE_AA)
    picture = np.vstack([*(np.hstack(tiles[i : i + _COLUMNS]) for i in range(0, len(tiles), _COLUMNS)), key])
    with replacing(path) as draft:
        draft.write_bytes(cv2.imencode(".png" if path.suffix.lower() == ".png" else ".jpg", picture[..., ::-1])[1])

"""A picture that is not yet drawn: a JPEG file, and the effects to apply to it."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from lbnet.core.imaging import shrink
from lbnet_training.examples.pixels.effects import Cut, Effect, size_after

Picture = Any  # an (H, W, 3) array or a `Deferred`. Both have a `shape`


class Encoded(NamedTuple):
    jpeg: np.ndarray  # the file's bytes
    size: tuple[int, int]  # of the picture that it stands for, to which it is scaled if it is larger
    stored_size: tuple[int, int]


class Deferred:
    """It is no array, so code that wants its pixels fails at once, and must ask for them with `drawn`."""

    __slots__ = ("effects", "shape", "source")

    def __init__(self, source: Encoded, effects: tuple[Effect, ...] = (), size: tuple[int, int] | None = None) -> None:
        width, height = size or source.size
        self.source, self.effects, self.shape = source, effects, (height, width, 3)

    @property
    def nbytes(self) -> int:
        return self.source.jpeg.nbytes


def applied(picture: Picture, effect: Effect) -> Picture:
    """At once to an array, and later to a `Deferred`."""
    if isinstance(picture, Deferred):
        return Deferred(picture.source, (*picture.effects, effect), size_after(effect, picture.shape[1::-1]))
    if isinstance(other := getattr(effect, "picture", None), Deferred):
        effect = effect._replace(picture=drawn(other))  # type: ignore[call-arg]
    return effect.apply(picture)


def resized(picture: Picture, size: tuple[int, int], mirrored: bool = False) -> Picture:
    return applied(picture, Cut((0, 0, picture.shape[1], picture.shape[0]), size, mirrored))


def drawn(picture: Picture) -> np.ndarray:
    """Its pixels, by OpenCV."""
    if not isinstance(picture, Deferred):
        return picture
    image = cv2.cvtColor(cv2.imdecode(picture.source.jpeg, cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)
    image = shrink(image, *picture.source.size)
    for effect in picture.effects:
        image = applied(image, effect)
    return image

"""What other people's cameras do to a picture: low resolution, rain, burnt-in text, compression and black bars."""

import string
from dataclasses import replace

import cv2
import numpy as np

from lbnet.sim.roadside import log_uniform
from lbnet_training.examples.pixels.deferred import Picture, applied, drawn, resized
from lbnet_training.examples.pixels.effects import Bloom, Ink, Jpeg, Lighten, Pad, Rain, ToneCurves
from lbnet_training.examples.scenes import Scene
from lbnet_training.examples.tables import COUNTS
from lbnet_training.examples.weather import SHEET_PX, random_drops

_COARSE_SHARE = 0.17
_RAIN_SHARE = 0.07
_TEXT_SHARE = 0.11
_COMPRESSED_SHARE = 0.25
_JPEG_QUALITIES = (12, 80)
_WATERMARK_SHARE = 0.45  # of the texts
_LEVELS = np.linspace(0, 1, 256)[:, None]
_SKY_LEVEL = 110  # of blue, which a clear sky and an overcast one both have
_LEAST_SKY_SHARE = 0.12
_LETTERS = list(string.ascii_letters + 3 * string.digits + "  :/.")


def other_camera(image: Picture, rng: np.random.Generator) -> Picture:
    height, width = image.shape[:2]
    if rng.random() < _COARSE_SHARE:
        scale = rng.uniform(0.42, 0.85)
        image = resized(resized(image, (int(width * scale) + 1, int(height * scale) + 1)), (width, height))
    if rng.random() < _RAIN_SHARE:
        for left in range(0, width, SHEET_PX):
            size = min(width - left, SHEET_PX), min(height, SHEET_PX)
            image = applied(image, Rain(left, *random_drops(size, rng)))
    if rng.random() < _TEXT_SHARE:
        image = with_text(image, rng)
    return applied(image, Jpeg(int(rng.integers(*_JPEG_QUALITIES)))) if rng.random() < _COMPRESSED_SHARE else image


def with_text(image: Picture, rng: np.random.Generator) -> Picture:
    """A time stamp or a watermark."""
    text = "".join(rng.choice(_LETTERS, rng.integers(5, 22)))
    place = (rng.random(2) * image.shape[1::-1] * (0.7, 1)).astype(int).tolist()
    colour = (255, 255, 255) if rng.random() < 0.7 else rng.choice([0, 160, 255], 3).tolist()
    size, opacity, font = rng.uniform(0.25, 0.9), min(rng.uniform(0.3, 1.5), 1.0), int(rng.integers(5))
    if rng.random() < _WATERMARK_SHARE:  # large and faint, and at night all that shows
        size, opacity = log_uniform(rng, 0.5, 2.5), log_uniform(rng, 0.04, 0.5)
    thickness = 1 + int(size * rng.uniform(0.5, 3))
    ink = cv2.putText(np.zeros(image.shape[:2], np.uint8), text, place, font, size, 255, thickness, cv2.LINE_AA)
    if size > 1 and rng.random() < 0.4:  # in outline
        ink = cv2.dilate(ink, np.ones((3, 3), np.uint8)) - ink
    return applied(image, Ink(ink, tuple(colour), opacity))


def brightly_exposed(image: Picture, rng: np.random.Generator) -> Picture:
    """A night as a phone exposes it, perhaps through a misted windscreen: as bright as a dull day."""
    return _misted(image, rng.uniform(1, 1.5) * _LEVELS ** np.full(3, rng.uniform(0.4, 0.8)), rng)


def metered(image: np.ndarray, rng: np.random.Generator) -> Picture:
    """The same, but exposed by its own pixels: to mid-grey on average, with the lamps' colour balanced out."""
    means = np.maximum(cv2.mean(image)[:3], 1) / 255
    wanted = rng.uniform(0.25, 0.5) * (means / means.mean()) ** rng.uniform(0, 0.6)
    gain = min(rng.uniform(1, 3), 0.4 / means.max() + 1)
    gammas = (np.log(wanted.clip(0.05, 0.9)) / np.log((gain * means).clip(0.01, 0.9))).clip(0.35, 1.2)
    return _misted(image, (gain * _LEVELS) ** gammas, rng)


def _toned(image: Picture, curves: np.ndarray) -> Picture:
    """`curves` are (256, 3), from 0 to 1."""
    return applied(image, ToneCurves((255 * curves.clip(0, 1)).astype(np.uint8)))


def _misted(image: Picture, curves: np.ndarray, rng: np.random.Generator) -> Picture:
    return applied(_toned(image, curves), Bloom(rng.uniform(0.8, 3), rng.uniform(0, 0.7), rng.uniform(0, 40)))


def underexposed(scene: Scene, rng: np.random.Generator) -> Scene:
    """A night that is exposed for its lamps, so that little else shows. Its objects count neither way."""
    objects = scene.objects.copy()
    objects[:, COUNTS] = 0
    return replace(scene, image=_toned(scene.image, _LEVELS ** np.full(3, rng.uniform(1.6, 2.8))), objects=objects)


def floodlit(scene: Scene, rng: np.random.Generator) -> Scene:
    """A day, turned into a night that street lamps and a good camera make as bright: only its sky is dark.

    It stays as it is unless the sky fills a part of it.
    """
    assert scene.horizon is not None
    image = drawn(scene.image)
    height, width = image.shape[:2]
    above = np.clip((scene.horizon.y - np.arange(height, dtype=np.float32)[:, None]) / (0.03 * height), 0, 1)
    blue = cv2.blur(image[..., 2], (3, 3)).astype(np.float32)
    sky = above * np.clip((blue - _SKY_LEVEL) / 40, 0, 1)
    if sky.mean() < _LEAST_SKY_SHARE:
        return scene
    sky = cv2.dilate(sky, np.ones((3, 3), np.uint8))[..., None]  # or its bright rim would give the trick away
    tint = np.array([1, rng.uniform(0.85, 1), rng.uniform(0.6, 1.05)], np.float32) * rng.uniform(0.8, 1.5)
    night = (1 - sky) * image * tint + sky * rng.uniform(5, 55) * rng.uniform(0.8, 1.2, 3).astype(np.float32)
    for x, y in rng.random((rng.integers(1, 4), 2)) * (width, 0.7 * max(scene.horizon.y, 0)):
        squares = ((np.arange(width) - x) ** 2 + (np.arange(height)[:, None] - y) ** 2) / width**2
        night += (600 / (1 + squares / rng.uniform(0.002, 0.012) ** 2) ** 0.8)[..., None].astype(np.float32)
    return replace(scene, image=night.clip(0, 255).astype(np.uint8), night=1.0, lamps_labelled=False)


def tilted_up(scene: Scene, rng: np.random.Generator) -> Scene:
    """A camera that looks up has its horizon low, under an empty sky. Data sets hold few such."""
    image = drawn(scene.image)
    rows = round(rng.uniform(0.12, 0.35) * len(image))
    sky = cv2.resize(cv2.resize(image[:4], (6, 1), interpolation=cv2.INTER_AREA), (image.shape[1], rows))
    return scene.warped(np.vstack([sky, image[:-rows]]), (1, 1), (0, rows)).trimmed()


def graded(image: Picture, rng: np.random.Generator) -> Picture:
    """A night as an editor grades it: crushed blacks, more contrast, and other tints in shadows and highlights."""
    levels = ((np.arange(256)[:, None] - rng.uniform(0, 14)) / 255).clip(0)
    gammas, gains = rng.uniform(0.8, 1.4) * rng.uniform(0.85, 1.15, 3), rng.uniform(0.9, 1.6) * rng.uniform(0.8, 1.2, 3)
    black = rng.uniform(0, 16) * rng.uniform(0.3, 1, 3) * rng.integers(2)
    return applied(image, ToneCurves((black + 255 * gains * levels**gammas).clip(0, 255).astype(np.uint8)))


def with_afterglow(scene: Scene, rng: np.random.Generator) -> Scene:
    """A night under a coloured sky, above a skyline. Among the real frames, such a sky always means day."""
    height, width = scene.image.shape[:2]
    lowest = min(scene.objects[:, 1].min(initial=height), rng.uniform(0.25, 0.6) * height)
    ridge = sum(np.interp(np.linspace(0, 1, width), np.linspace(0, 1, n), rng.random(n) / n**0.6) for n in (5, 17, 60))
    rise = (lowest * (1 - rng.uniform(0.1, 1) * ridge) - np.arange(height)[:, None]).astype(np.float32)
    glow = rise.clip(0, 1) * np.exp(rng.uniform(-1.5, 0.5) * rise.clip(0) / height)
    colour = rng.uniform(50, 200) * rng.uniform((0, 0, 0.5), (0.6, 0.7, 1)) ** 1.5
    sky = cv2.merge([cv2.convertScaleAbs(glow, alpha=level) for level in colour[:: rng.choice([1, 1, 1, -1])]])
    return replace(scene, image=applied(scene.image, Lighten(sky)))


def with_bars(scene: Scene, rng: np.random.Generator, width: int, height: int, centred: bool = False) -> Scene:
    """Pads a picture that is too small with black: on any side, or equally on both."""
    spare_y, spare_x = height - scene.image.shape[0], width - scene.image.shape[1]
    if not spare_x and not spare_y:
        return scene
    left, top = (spare // 2 if centred else int(rng.integers(spare + 1)) for spare in (spare_x, spare_y))
    return scene.warped(applied(scene.image, Pad((left, top), (width, height))), (1, 1), (left, top))

"""Spoils a picture as mud, weather or a bad mounting would, and says where the scene can no longer be seen.

Mild forms of each fault are labelled usable, and the range between mild and severe is never drawn.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.models import road_layout as layout
from lbnet.sim.landscape import clouds
from lbnet.sim.roadside import log_uniform
from lbnet_training.examples.scenes import KIND, UNSURE, Scene
from lbnet_training.examples.tables import COUNTS

MILD_BLUR_PER_WIDTH = (0.001, 0.0032)  # the sigma of a Gaussian
_SEVERE_BLUR_PER_WIDTH = (0.0065, 0.035)
_MIST_TRANSMISSION = (0.4, 0.8)
_FOG_TRANSMISSION = (0.02, 0.23)
_MILD_NOISE_LEVELS = (2.0, 14.0)
_SEVERE_NOISE_LEVELS = (70.0, 200.0)
_ALL_SHARE = 0.95  # of the picture
_BLACK_LEVEL = 20
_MOST_LIGHT_SHARE = 0.5  # of the pixels above black
_SIDE_SHARES = (0.2, 0.4, 0.2, 0.2)  # left, top, right, bottom: snow and sun visors come down from above
_HIDDEN_SHARE = 0.3  # of an object's box; with more of it spoilt, it counts neither way

Spoilt = tuple[np.ndarray, np.ndarray]  # the (H, W, 3) float picture, and the (H, W) share of each pixel that is lost
Spoiler = Callable[[np.ndarray, bool, np.random.Generator], Spoilt]  # takes the picture, and whether it is night


def _everywhere(image: np.ndarray, lost: float = 1.0) -> np.ndarray:
    return np.full(image.shape[:2], lost, np.float32)


def _clouds(image: np.ndarray, rng: np.random.Generator, cells_px: tuple[int, ...]) -> np.ndarray:
    return clouds(rng, image.shape[0], image.shape[1], cells_px)


def _patch(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(H, W) from 0 to 1: a side of the picture, blobs, splashes, or all of it but for some holes."""
    height, width = image.shape[:2]
    y, x = np.mgrid[:height, :width].astype(np.float32)
    rough, style = _clouds(image, rng, (12, 30, 80)), rng.choice(4, p=(0.38, 0.32, 0.14, 0.16))
    if style == 0:
        angle = rng.choice(4, p=_SIDE_SHARES) * np.pi / 2 + rng.normal(0, 0.5) * rng.integers(2)
        along = x * np.cos(angle) + y * np.sin(angle)
        depth_px = along.min() + rng.uniform(0.25, 0.92) * np.ptp(along) - along
    elif style == 1:
        centres = rng.normal(0.5, 0.17, (rng.integers(1, 4), 2)) * (width, height)
        radii = [log_uniform(rng, 0.07, 0.35) * width for _ in centres]
        depths = [
            radius - np.hypot(x - cx, (y - cy) * log_uniform(rng, 0.6, 1.6))
            for (cx, cy), radius in zip(centres.tolist(), radii, strict=True)
        ]
        depth_px = np.max(depths, axis=0)
    elif style == 2:
        depth_px = 20 * (rough + rng.uniform(-0.5, 1.2))
    else:
        depth_px = np.full_like(x, width)
        for cx, cy in (rng.random((rng.integers(3), 2)) * (width, height)).tolist():
            depth_px = np.minimum(depth_px, np.hypot(x - cx, y - cy) - log_uniform(rng, 2, 25))
    depth_px = depth_px + rough * log_uniform(rng, 1, 15) * (style < 2) * rng.integers(2)
    return (depth_px / log_uniform(rng, 2, 40) + 0.5).clip(0, 1).astype(np.float32)


def _blurred(image: np.ndarray, sigma_px: float) -> np.ndarray:
    step = max(int(sigma_px / 2), 1)
    small = cv2.resize(image, (image.shape[1] // step, image.shape[0] // step), interpolation=cv2.INTER_AREA)
    return cv2.resize(cv2.GaussianBlur(small, (0, 0), sigma_px / step), image.shape[1::-1])


def _mixed(image: np.ndarray, other: np.ndarray, share: np.ndarray) -> np.ndarray:
    return cv2.blendLinear(np.broadcast_to(other, image.shape).astype(np.float32), image, share, 1 - share)


def _tint(rng: np.random.Generator) -> np.ndarray:
    return (1 + rng.normal(0, 0.12) * rng.integers(2) * np.array([1, 0, -1.5])).astype(np.float32)


def _covered(image: np.ndarray, night: bool, rng: np.random.Generator) -> Spoilt:
    """By mud, snow, a leaf, a hand or a sticker. Some covers pass a little light."""
    lost = _patch(image, rng)
    level = (
        log_uniform(rng, 1, 30) if night else log_uniform(rng, 2, 60) if rng.random() < 0.65 else rng.uniform(60, 240)
    )
    grain = np.exp(rng.uniform(0, 0.3) * rng.integers(2) * _clouds(image, rng, (3, 10, 40)))
    cover = level * grain[..., None] * _tint(rng)
    if rng.random() < 0.3:
        cover = cover / 2 + rng.uniform(0.1, 0.6) * _blurred(image, 0.08 * image.shape[1])
    image = _mixed(image, cover, lost)
    if lost.mean() > _ALL_SHARE:  # the camera turns its gain up, and shows its own noise and hot pixels
        for x, y in (rng.random((rng.integers(3), 2)) * lost.shape[::-1]).astype(int).tolist():
            cv2.circle(image, (x, y), int(rng.integers(1, 5)), [rng.uniform(30, 255)] * 3, -1)
        image = _noisy(image, log_uniform(rng, 0.5, 20), rng)
    return image, lost


def _defocused(image: np.ndarray, night: bool, rng: np.random.Generator) -> Spoilt:
    """The whole lens, or a patch of grease or water."""
    blurred = _blurred(image, log_uniform(rng, *_SEVERE_BLUR_PER_WIDTH) * image.shape[1])
    lost = _patch(image, rng) if rng.random() < 0.25 else _everywhere(image)
    return _mixed(image, blurred, lost), lost


def _veiled(image: np.ndarray, night: bool, rng: np.random.Generator, transmission: float) -> np.ndarray:
    veil = rng.uniform(12, 90) if night else rng.uniform(110, 240)
    uneven = 1 + rng.uniform(0, 0.1) * rng.integers(2) * _clouds(image, rng, (60, 150))
    return image * transmission + (1 - transmission) * veil * uneven[..., None] * _tint(rng)


def _fogged(image: np.ndarray, night: bool, rng: np.random.Generator) -> Spoilt:
    return _veiled(image, night, rng, rng.uniform(*_FOG_TRANSMISSION)), _everywhere(image)


def _iced(image: np.ndarray, night: bool, rng: np.random.Generator) -> Spoilt:
    """Frost or a sheet of water: each facet shows another part of the scene."""
    lost = _patch(image, rng)
    facets = [_clouds(image, rng, (int(rng.integers(1, 6)), 12)) for _ in range(3)]
    bends = cv2.merge(facets[:2]) * np.float32(rng.uniform(5, 20))
    ice = cv2.remap(_blurred(image, 4), bends, None, cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP, None, cv2.BORDER_REFLECT)
    ice = _veiled(ice, night, rng, rng.uniform(0.3, 1)) * (1 + rng.uniform(0, 0.2) * facets[2])[..., None]
    return _mixed(image, ice, lost), lost


def _noisy(image: np.ndarray, sigma_levels: float, rng: np.random.Generator) -> np.ndarray:
    planes = 1 if rng.random() < 0.5 else 3
    return image + sigma_levels * rng.standard_normal((*image.shape[:2], planes), np.float32)


def _drowned(image: np.ndarray, night: bool, rng: np.random.Generator) -> Spoilt:
    return _noisy(image * rng.uniform(0, 0.6), rng.uniform(*_SEVERE_NOISE_LEVELS), rng), _everywhere(image)


def _mildly(image: np.ndarray, night: bool, rng: np.random.Generator) -> Spoilt:
    """Soft focus, mist, noise or specks of dirt, through which a driver still sees."""
    style = rng.choice(4, p=(0.3, 0.4, 0.1, 0.2))
    if style == 0:
        image = _blurred(image, rng.uniform(*MILD_BLUR_PER_WIDTH) * image.shape[1])
    elif style == 1:
        image = _veiled(image, night, rng, rng.uniform(*_MIST_TRANSMISSION))
    elif style == 2:
        image = _noisy(image, rng.uniform(*_MILD_NOISE_LEVELS), rng)
    else:
        specks = (_clouds(image, rng, (2, 5)) - rng.uniform(1, 2)).clip(0, 0.8)
        image = _mixed(image, np.full(3, rng.uniform(0, 60 if night else 160)), specks)
    return image, _everywhere(image, 0)


def _glaring(image: np.ndarray, night: bool, rng: np.random.Generator) -> Spoilt:
    """A tunnel's exit, a low sun or a blazing lamp burns out a part of the picture."""
    height, width = image.shape[:2]
    y, x = np.ogrid[:height, :width]
    across = (x / width - rng.normal(0.5, 0.12)) / log_uniform(rng, 0.05, 0.25)
    down = (y / height - rng.uniform(0.1, 0.6)) / log_uniform(rng, 0.08, 0.3)
    reach = np.hypot(across, down) * np.exp(rng.uniform(0, 0.2) * _clouds(image, rng, (15, 50)))
    glare = (1 / (0.2 + reach ** rng.uniform(2, 6))).astype(np.float32)
    return image * (1 + glare[..., None]) + 255 * glare[..., None] * _tint(rng), (glare > 0.6).astype(np.float32)


def _roofed(image: np.ndarray, night: bool, rng: np.random.Generator) -> Spoilt:
    """Under a bridge or in a tunnel, the top of the picture looks like a road."""
    height, width = image.shape[:2]
    edge = rng.uniform(0.12, 0.4) + rng.normal(0, 0.06) * np.linspace(-1, 1, width) ** rng.integers(1, 3)
    roof = (edge * height - np.arange(height)[:, None]).clip(0, 1).astype(np.float32)
    return _mixed(image, image[::-1] * rng.uniform(0.2, 0.9), roof), roof


class _Fault(NamedTuple):
    spoiler: Spoiler
    plane: int | None  # that it sets; with none, it is no fault of the camera
    share: float  # of the spoilt pictures
    dark_share: float  # of the nearly black ones, in which a cover or a blur is hardest to tell


_FAULTS = (
    _Fault(_covered, layout.COVERED, 0.33, 0.36),
    _Fault(_drowned, layout.COVERED, 0.02, 0.01),
    _Fault(_defocused, layout.BLURRED, 0.13, 0.3),
    _Fault(_fogged, layout.BLURRED, 0.11, 0.07),
    _Fault(_iced, layout.BLURRED, 0.05, 0.02),
    _Fault(_mildly, None, 0.24, 0.2),
    _Fault(_glaring, None, 0.08, 0.04),
    _Fault(_roofed, None, 0.04, 0.0),
)
_INVERTED_SHARE = 0.14
_SIDEWAYS_SHARE = 0.15  # of those


def in_own_light(scene: Scene, rng: np.random.Generator) -> Scene:
    """An empty night with all black but the pool of our own head lamps, as an unlit road is to a cheap camera."""
    height, width = scene.image.shape[:2]
    horizon_y = scene.horizon.y if scene.horizon else 0.45 * height
    y, x = np.ogrid[:height, :width]
    below = (y - horizon_y) / max(height - horizon_y, 0.15 * height)
    across, down = (x / width - rng.normal(0.5, 0.07)) / rng.uniform(0.12, 0.5), below - rng.uniform(0.3, 0.8)
    pool = np.exp(-(across**2) - (down / rng.uniform(0.2, 0.7)) ** 2) * (below / rng.uniform(0.05, 0.4)).clip(0, 1)
    image = scene.image * pool[..., None].astype(np.float32)
    # With the blacks crushed, only the markings are left.
    image -= np.percentile(image[::4, ::4], rng.uniform(50, 96)) * rng.integers(2)
    brightest = float(np.percentile(image[::2, ::2], 99.5))
    if brightest < _BLACK_LEVEL / 2:  # with no pool to see, it would pass for a covered lens
        return scene
    image = image.clip(0) * min(rng.uniform(40, 150) / brightest, 4) + rng.uniform(0, 10) * rng.integers(2) * _tint(rng)
    return replace(scene, image=image.clip(0, 255).astype(np.uint8), lamps=scene.lamps[:0], lamps_labelled=False)


def _cells(scene: Scene) -> tuple[int, int]:
    return scene.image.shape[0] // layout.CONDITION_STRIDE_PX, scene.image.shape[1] // layout.CONDITION_STRIDE_PX


def unspoilt(scene: Scene, enlarged: bool = False) -> Scene:
    """An `enlarged` picture is soft through no fault of the camera's, so it says nothing of blur."""
    faults = np.zeros((layout.FAULTS.stop, *_cells(scene)), np.float32)
    faults[layout.BLURRED] = np.nan if enlarged else 0
    return replace(scene, faults=faults)


def _inverted(scene: Scene, rng: np.random.Generator) -> Scene:
    """Nothing else is learnt from it: the whole picture is an area to ignore."""
    size = scene.image.shape[1::-1]
    turn = cv2.ROTATE_180
    if rng.random() < _SIDEWAYS_SHARE:
        turn = (cv2.ROTATE_90_CLOCKWISE, cv2.ROTATE_90_COUNTERCLOCKWISE)[rng.integers(2)]
    scene = unspoilt(scene)
    assert scene.faults is not None
    scene.faults[:] = np.nan
    scene.faults[layout.INVERTED] = 1
    everything = np.zeros((1, scene.objects.shape[1]))
    everything[0, 2:4], everything[0, KIND] = size, UNSURE
    image = cv2.resize(cv2.rotate(scene.image, turn), size)
    return replace(_unlabelled(scene), image=image, objects=everything, horizon=None)


def _unlabelled(scene: Scene) -> Scene:
    return replace(scene, lamps=scene.lamps[:0], night=np.nan, glow=scene.glow[:0], lamps_labelled=False)


def _hides_the_light(image: np.ndarray, lost: np.ndarray) -> bool:
    """Whether most of what was lit is gone, so that the rest is plainly cut off."""
    lit = image.max(axis=2) > _BLACK_LEVEL
    return bool(lost[lit].sum() > _MOST_LIGHT_SHARE * lit.sum())


def spoilt(scene: Scene, rng: np.random.Generator) -> Scene:
    """The scene with one fault, and with its `faults` set. What the fault hides is no longer asked for."""
    if rng.random() < _INVERTED_SHARE:
        return _inverted(scene, rng)
    dark = scene.image[::4, ::4].mean() < _BLACK_LEVEL / 2
    shares = [fault.dark_share if dark else fault.share for fault in _FAULTS]
    spoiler, plane, *_ = _FAULTS[rng.choice(len(_FAULTS), p=shares)]
    image, lost = spoiler(scene.image.astype(np.float32), scene.night == 1, rng)
    image = _noisy(image, rng.uniform(0, 2.5), rng) if rng.random() < 0.6 else image
    before, scene = scene.image, unspoilt(replace(scene, image=image.clip(0, 255).astype(np.uint8)))
    assert scene.faults is not None
    if not lost.any():
        return replace(scene, glow=scene.glow * (1, 1, np.nan))
    if plane is not None:
        scene.faults[plane] = cv2.resize(lost, _cells(scene)[::-1], interpolation=cv2.INTER_AREA)
    if plane == layout.COVERED and lost.mean() < _ALL_SHARE and not _hides_the_light(before, lost):
        # Black over black hides nothing, and to call it covered would make every empty night road a fault.
        lit = cv2.resize(
            (np.maximum(before, scene.image).max(axis=2) > _BLACK_LEVEL).astype(np.float32),
            _cells(scene)[::-1],
            interpolation=cv2.INTER_AREA,
        )
        scene.faults[plane][(lit == 0) & (scene.faults[plane] > 0)] = np.nan
    objects, sums = scene.objects.copy(), cv2.integral(lost)
    left, top, right, bottom = np.rint(objects[:, :4]).astype(int).clip(0, lost.shape[::-1] * 2).T
    hidden = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
    objects[:, COUNTS] *= hidden < _HIDDEN_SHARE * box.areas(objects)
    return replace(_unlabelled(scene), objects=objects, horizon=scene.horizon if lost.mean() < 0.5 else None)

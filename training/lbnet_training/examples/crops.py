"""Draws training crops from the scenes, with objects pasted in or painted out."""

import statistics
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.sim.roadside import log_uniform
from lbnet_training.engine.cache import Shards
from lbnet_training.examples.cameras import (
    brightly_exposed,
    floodlit,
    graded,
    metered,
    other_camera,
    tilted_up,
    underexposed,
    with_afterglow,
    with_bars,
)
from lbnet_training.examples.frames import painted_out
from lbnet_training.examples.library import SceneLibrary
from lbnet_training.examples.pixels.deferred import applied, drawn
from lbnet_training.examples.pixels.effects import AppendRows, Cut, FadeUpwards, Paste
from lbnet_training.examples.scenes import COLUMNS, KIND, PEDESTRIAN, RIDER, VEHICLE, Scene, network_scale
from lbnet_training.examples.spoiling import in_own_light, spoilt, unspoilt
from lbnet_training.examples.tables import COUNTS, LARGE, RANGE_WEIGHT

_ZOOM_SPREAD = (0.75, 1.55)  # around the zoom that is asked for
_MINED_ZOOM_SPREAD = (0.85, 1.2)
_AIMED_SHARE = 0.8
_CLOSE_UP_SHARE = 0.13
_CLOSE_UP_HEIGHTS = (0.4, 1.6)  # of a lead that fills the frame, against the crop's
_MOST_ENLARGED = 2.5  # from the stored picture
_OVERVIEW_FILLS = (0.88, 1.4)  # below 1, black bars frame it
_SMALLEST_IN_OVERVIEW_PX = 9  # lower objects are the strip's to find
_SPOILT_SHARE = 0.5  # of overviews; some only mildly
_UNLIT_SHARE = 0.25  # of night overviews; covers are as dark, and would otherwise far outnumber such roads
_UNLIT_SKY_SHARE = 0.3  # of those
_BRIGHT_NIGHT_SHARE = 0.15
_METERED_SHARE = 0.25  # of the overviews of nights with lamps
_UNDEREXPOSED_SHARE = 0.2  # of the others of those
_FLOODLIT_SHARE = 0.1  # of the overviews of days
_TILTED_SHARE = 0.15  # of overviews
_GRADED_NIGHT_SHARE = 0.15
_FILLED_SHARE = 0.6  # of overviews whose frame has another shape; the rest get black bars
_OPEN_COUNTRY_SHARE = 0.5  # of the emptied nights
_STRETCHED_SHARE = 0.25  # as by a wide lens or oblong pixels
_RARE_BOOST = 4  # how much likelier a crop is to be aimed at a person, a lorry or a bus
_EMPTIED_SHARE = 0.13  # of night crops, since real nights are never empty
_AFTERGLOW_SHARE = 0.08
_PASTE_SHARE = 0.35  # the chance of one more pasted patch
_TILE_SHARE = 0.12  # of the patches by day, which come from `tiles`
_DECOY_SHARE = 0.25  # of the other patches, which hold no object
_DASHBOARD_SHARE = 0.09
_DASHBOARD_ROWS = (0.15, 0.45)  # of the height of a crop
_MARGIN = 0.1  # of a cut-out's size, around it


class _Cutout(NamedTuple):
    """A window of a scene, and the labels in it."""

    scene: Scene
    window: tuple[int, int, int, int]


class CropMaker:
    """`tiles` are shards of (N, S, S, 3) pictures that each hold one vehicle.

    `mined_share` of the crops are aimed at one of the `mined` (N, 3) places: a scene, and x and y in it.
    """

    def __init__(
        self, library: SceneLibrary, tiles: Shards, mined: np.ndarray | None = None, mined_share: float = 0.0
    ) -> None:
        self._library, self._tiles, self._mined, self._mined_share = library, tiles, mined, mined_share

    def crop(
        self,
        rng: np.random.Generator,
        width: int,
        height: int,
        zoom: float = 1.0,
        spread: tuple[float, float] = _ZOOM_SPREAD,
        close_up_share: float = _CLOSE_UP_SHARE,
    ) -> Scene:
        """Exactly `width` by `height`, and black beyond the frame. `zoom` is against a picture of 640x360."""
        cabin_rows = _cabin_rows(rng, height)
        size = np.array([width, height - cabin_rows])
        if self._mined is not None and len(self._mined) and rng.random() < self._mined_share:
            place = self._mined[rng.integers(len(self._mined))]
            scene = self._library[int(place[0])]
            scale = zoom * network_scale(*scene.image.shape[1::-1]) * log_uniform(rng, *_MINED_ZOOM_SPREAD)
            centre = _near(place[1:], rng, size, scale)
        else:
            scene = self._library.draw(rng)
            scale = zoom * network_scale(*scene.image.shape[1::-1]) * log_uniform(rng, *spread)
            centre, scale = _aim(scene, rng, size, scale, rng.random() < close_up_share)
        scene = self._varied(_view(scene, rng, size, centre, scale), cabin_rows, rng)
        return with_bars(replace(scene, image=other_camera(scene.image, rng)), rng, width, height)

    def overview(self, rng: np.random.Generator, width: int, height: int) -> Scene:
        """Nearly a whole frame, which may be spoilt, with its `faults`."""
        scene, cabin_rows, close_up = self._library.draw(rng), _cabin_rows(rng, height), rng.random() < _CLOSE_UP_SHARE
        size, frame = np.array([width, height - cabin_rows]), np.array(scene.image.shape[1::-1])
        fill = max(size / frame)
        if rng.random() >= _FILLED_SHARE:
            fill = min(fill, _OVERVIEW_FILLS[1] * min(size / frame))
        centre, scale = rng.random(2) * frame, fill * log_uniform(rng, *_OVERVIEW_FILLS)
        if close_up:
            centre, scale = _aim(scene, rng, size, scale, close_up)
        scene = _view(scene, rng, size, centre, scale)
        plain_night = scene.night == 1 and not len(scene.glow)
        if plain_night and not close_up and rng.random() < _UNLIT_SHARE:
            scene = _unlit(scene, rng)
        elif plain_night and len(scene.lamps) and rng.random() < _METERED_SHARE:
            scene = replace(scene, image=metered(drawn(scene.image), rng))
        elif plain_night and len(scene.lamps) and rng.random() < _UNDEREXPOSED_SHARE:
            scene = underexposed(scene, rng)
        elif scene.night == 0 and scene.horizon is not None and not close_up and rng.random() < _FLOODLIT_SHARE:
            scene = floodlit(scene, rng)
        else:
            scene = self._varied(scene, cabin_rows, rng)
        if not close_up and rng.random() < _TILTED_SHARE:
            scene = tilted_up(scene, rng)
        scene = with_bars(scene, rng, width, height, centred=True)
        scene.objects[:, COUNTS] *= box.sizes(scene.objects)[:, 1] >= _SMALLEST_IN_OVERVIEW_PX
        if not close_up and rng.random() < _SPOILT_SHARE:
            scene = spoilt(replace(scene, image=drawn(scene.image)), rng)  # it has no twin on the device
        else:
            scene = unspoilt(scene, close_up)
        return replace(scene, image=other_camera(scene.image, rng))

    def _varied(self, scene: Scene, cabin_rows: int, rng: np.random.Generator) -> Scene:
        if scene.night == 1 and not len(scene.glow) and rng.random() < _EMPTIED_SHARE:
            scene = _emptied(scene, rng)
        else:
            while rng.random() < _PASTE_SHARE:
                scene = self._with_pasted(scene, rng)
        if scene.night == 1 and not len(scene.glow):  # either would drown a glow
            if rng.random() < _AFTERGLOW_SHARE:
                scene = with_afterglow(scene, rng)
            elif rng.random() < _BRIGHT_NIGHT_SHARE:
                scene = replace(scene, image=brightly_exposed(scene.image, rng))
            elif rng.random() < _GRADED_NIGHT_SHARE:
                scene = replace(scene, image=graded(scene.image, rng))
        return self._with_dashboard(scene, cabin_rows, rng) if cabin_rows else scene

    def _with_dashboard(self, scene: Scene, rows: int, rng: np.random.Generator) -> Scene:
        """Adds `rows` below, from the foot of another frame. Cameras that sit far back see much of their own car."""
        other = self._library.draw(rng)
        height, width = other.image.shape[:2]
        top = int(max(height * rng.uniform(0.7, 0.9), other.objects[:, 3].max(initial=0)))
        if other.night > scene.night or height - top < 16:
            return scene
        foot = applied(other.image, Cut((0, top, width, height), (scene.image.shape[1], rows)))
        shade = rng.uniform(0.1, 0.3) if other.night < scene.night else rng.uniform(0.35, 1.1)
        return replace(scene, image=applied(scene.image, AppendRows(foot, shade)))

    def _cutout(self, night: bool, rng: np.random.Generator) -> _Cutout | None:
        """A patch with one object in it, or now and then with none, so that a pasted edge is no clue."""
        chosen = self._library.draw_object(rng)
        if chosen is None or (chosen[0].night == 1) != night:
            return None
        scene, row = chosen
        if self._tiles and not night and rng.random() < _TILE_SHARE:
            shard = self._tiles[int(rng.integers(len(self._tiles)))]
            tile, label = cv2.resize(np.asarray(shard[rng.integers(len(shard))]), (70, 64)), np.zeros((1, COLUMNS))
            label[0, :4], label[0, COUNTS] = (1, 3, 69, 62), 1
            return _Cutout(Scene(tile, label, scene.lamps[:0], 0.0), (0, 0, 70, 64))
        corners, objects = box.grown(scene.objects[row, :4], _MARGIN).clip(0).astype(int), scene.objects[row : row + 1]
        if rng.random() < _DECOY_SHARE:
            corners += np.tile(rng.integers(-corners[:2], np.maximum(scene.image.shape[1::-1] - corners[2:], 1)), 2)
            if box.intersections(corners[None], scene.objects).any():
                return None
            objects = objects[:0]
        (left, top, right, bottom), (height, width) = corners.tolist(), scene.image.shape[:2]
        window = left, top, min(right, width), min(bottom, height)
        return _Cutout(Scene(scene.image, objects, scene.lamps, scene.night), window)

    def _with_pasted(self, scene: Scene, rng: np.random.Generator) -> Scene:
        if (cutout := self._cutout(scene.night == 1, rng)) is None:
            return scene
        (left, top, right, bottom), (frame_height, frame_width) = cutout.window, scene.image.shape[:2]
        if min(right - left, bottom - top) < 8:
            return scene
        largest = 0.9 * min(frame_width / (right - left), frame_height / (bottom - top))
        scale = min(log_uniform(rng, 0.45, 1.5), largest)
        width, height = round((right - left) * scale), round((bottom - top) * scale)
        if min(width, height) < 6:
            return scene
        # The tops of cars and people are all near the horizon, whatever their distance.
        tops = scene.objects[:, 1].tolist()
        usual_top = statistics.median(tops) if tops else rng.uniform(0.3, 0.6) * frame_height
        y = int(min(max(usual_top + rng.normal(-0.15, 0.15) * height, 0), frame_height - height))
        x = int(rng.integers(frame_width - width + 1))
        window = np.array([[x, y, x + width, y + height]])
        if (box.intersections(scene.objects, window)[:, 0] > 0.35 * box.areas(scene.objects)).any():
            return scene
        patch = _cut(cutout.scene, Cut(cutout.window, (width, height)))
        patch = patch.warped(patch.image, (1, 1), (x, y))
        patch.objects[:, RANGE_WEIGHT] = 0  # it does not stand where its size says
        lamps = scene.lamps[~box.contains(window, scene.lamps[:, :2])[:, 0]] if len(scene.lamps) else scene.lamps
        return replace(
            scene,
            image=applied(scene.image, Paste(patch.image, (x, y))),
            objects=np.concatenate([scene.objects, patch.objects]),
            lamps=np.concatenate([lamps, patch.lamps]),
        )


def _cabin_rows(rng: np.random.Generator, height: int) -> int:
    return int(height * rng.uniform(*_DASHBOARD_ROWS)) if rng.random() < _DASHBOARD_SHARE else 0


def _aim(
    scene: Scene, rng: np.random.Generator, size: np.ndarray, scale: float, close_up: bool
) -> tuple[np.ndarray, float]:
    """The crop's centre and scale: mostly on a glow, an object or a lamp; else anywhere, sky and bonnet too."""
    objects, glow = scene.objects[scene.objects[:, COUNTS] > 0], scene.glow[~np.isnan(scene.glow[:, 2])]
    if rng.random() > _AIMED_SHARE or not len(objects) + len(scene.lamps) + len(glow):
        return rng.random(2) * scene.image.shape[1::-1], scale
    if len(glow):
        centre = np.median(glow[:, :2], axis=0)
    elif len(objects):
        kinds = objects[:, KIND]
        odds = 1 + _RARE_BOOST * ((kinds == PEDESTRIAN) | (kinds == RIDER) | (objects[:, LARGE] > 0))
        if close_up:
            odds = odds * (box.areas(objects) * (kinds == VEHICLE) + 1)
        chosen = objects[(odds / rng.exponential(size=len(odds))).argmax()]
        centre = box.centres(chosen)
        if close_up:
            wanted = rng.uniform(*_CLOSE_UP_HEIGHTS) * size[1] / (box.sizes(chosen)[1] + 1)
            scale = max(min(wanted, _MOST_ENLARGED), scale)
    else:
        centre = scene.lamps[rng.integers(len(scene.lamps)), :2]
    return _near(centre, rng, size, scale), scale


def _near(centre: np.ndarray, rng: np.random.Generator, size: np.ndarray, scale: float) -> np.ndarray:
    return centre + rng.uniform(-0.4, 0.4, 2) * size * (1, 0.7) / scale


def _view(scene: Scene, rng: np.random.Generator, size: np.ndarray, centre: np.ndarray, scale: float) -> Scene:
    """A scaled and perhaps mirrored part of the scene, of up to `size`, in pixels of its own."""
    stretched = rng.random() < _STRETCHED_SHARE
    stretch = log_uniform(rng, 0.85, 1.18) if stretched else 1.0
    axes = []
    for axis, axis_scale in enumerate((float(scale * stretch), float(scale / stretch))):
        frame, side = scene.image.shape[1 - axis], int(size[axis])
        span = min(max(round(side / axis_scale), 1), frame)
        first = int(min(max(float(centre[axis]) - span / 2, 0), frame - span))
        axes.append((first, first + span, min(max(round(span * axis_scale), 1), side)))
    (left, right, width), (top, bottom, height) = axes
    scene = _cut(scene, Cut((left, top, right, bottom), (width, height), rng.random() < 0.5))
    if stretched:
        scene.objects[:, RANGE_WEIGHT] = 0
    return scene


def _cut(scene: Scene, cut: Cut) -> Scene:
    """With the labels that are left in it."""
    (left, top, right, bottom), (width, height) = cut.window, cut.size
    across, down = width / (right - left) * (-1 if cut.mirrored else 1), height / (bottom - top)
    shift = -across * (right if cut.mirrored else left), -down * top
    return scene.warped(applied(scene.image, cut), (across, down), shift).trimmed()


def _emptied(scene: Scene, rng: np.random.Generator) -> Scene:
    image, gone = painted_out(scene.image, scene.objects[:, :4], rng)
    lamps = scene.lamps[~box.contains(gone, scene.lamps[:, :2]).any(axis=1)]
    scene = replace(scene, image=image, objects=scene.objects[:0], lamps=lamps, glow=scene.glow[:0])
    if scene.horizon is None or rng.random() >= _OPEN_COUNTRY_SHARE:
        return replace(scene, glow_labelled=False)
    # Nothing is left but the road in our own lamps' light, which fades out below the horizon.
    fading_px = rng.uniform(0.04, 0.25) * image.shape[0]
    dark_y = scene.horizon.y + rng.uniform(0, 0.4) * fading_px
    image = applied(image, FadeUpwards(dark_y, fading_px, rng.uniform(0, 8)))
    return replace(scene, image=image, lamps=lamps[lamps[:, 1] > scene.horizon.y + fading_px])


def _unlit(scene: Scene, rng: np.random.Generator) -> Scene:
    scene = _emptied(scene, rng)
    scene = in_own_light(replace(scene, image=drawn(scene.image)), rng)
    return with_afterglow(scene, rng) if rng.random() < _UNLIT_SKY_SHARE else scene

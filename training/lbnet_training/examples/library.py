"""The prepared training scenes: compressed on disk, and drawn by weight."""

import hashlib
import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image
from safetensors.numpy import load, save

from lbnet.core import boxes as box
from lbnet.core.camera import Horizon
from lbnet.core.errors import InputError
from lbnet.core.imaging import shrink, to_rgb
from lbnet.io.files import replacing
from lbnet.io.footage.images import read_image
from lbnet_training.config import Data, expand
from lbnet_training.data.sample import Role, Sample
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.engine.cache import Decoded, fingerprint, in_workers
from lbnet_training.examples.frames import (
    TRAINING_SEEDS,
    emerging_drive,
    glowing_frame,
    is_night,
    lone_vehicle,
    near_traffic,
    pasted_frame,
    rendered,
    simulated_frame,
)
from lbnet_training.examples.glow_scenes import glow_scene
from lbnet_training.examples.light_labels import LabelledFrame
from lbnet_training.examples.pixels.deferred import Deferred, Encoded, Picture
from lbnet_training.examples.scenes import KIND, VEHICLE, Scene, real_scene, simulated_scene
from lbnet_training.examples.tables import CLEAN, COUNTS, LARGE

CACHE_VERSION = 4  # raise it when the simulator or the labels change
_QUALITY = 90
_FAR_QUALITY = 98
_MOST_OF_SOURCE = 0.8  # the rest is for the labels
_FULL_CHROMA = (cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444)
_SIMULATED_SHARE = 0.17  # of the real frames' weight
_PASTED_SHARE = 0.08  # likewise
GLOW_SHARE = 0.09  # likewise
_SIMULATED_KINDS = (
    "near traffic",
    "night road",
    "emerging",
    "night road",
    "lone vehicle",
    "near traffic",
    "night road",
    "lone vehicle",
)
_GLOWING_EVERY = 3  # of the pasted frames
_PEOPLE_BOOST = 1.2  # people are rare, so a frame full of them is drawn this much more often again
_MANY_PEOPLE = 4
_MIN_CUTOUT_PX = 26
_RARE_CUTOUT_BOOST = 8  # for people, lorries and buses


def _write(path: Path, entry: "Entry") -> None:
    scene = entry.make()
    # A far lamp is a few pixels, which our compression must not add to the camera's.
    quality = [cv2.IMWRITE_JPEG_QUALITY, _FAR_QUALITY if entry.far else _QUALITY, *_FULL_CHROMA]
    arrays = {
        "jpeg": cv2.imencode(".jpg", cv2.cvtColor(scene.image, cv2.COLOR_RGB2BGR), quality)[1],
        "objects": np.ascontiguousarray(scene.objects, np.float32),
        "lamps": np.ascontiguousarray(scene.lamps, np.float32),
        "flags": np.array([scene.night, scene.people_labelled, scene.glow_labelled], np.float32),
        "glow": np.ascontiguousarray(scene.glow, np.float16),
    }
    if scene.horizon is not None:
        arrays["view"] = np.array([*astuple(scene.horizon), scene.picture_scale], np.float32)
    if scene.short is not None:
        arrays["short"] = cv2.imencode(".png", scene.short)[1]
    if entry.source and arrays["jpeg"].nbytes > _MOST_OF_SOURCE * os.path.getsize(entry.source):
        del arrays["jpeg"]  # the frame's own file will do, so the cache never outgrows the data set
        arrays["size_px"] = np.array(scene.image.shape[1::-1])
    with replacing(path) as draft:
        draft.write_bytes(save(arrays))


def _simulated(index: int) -> Scene:
    kind = _SIMULATED_KINDS[index % len(_SIMULATED_KINDS)]
    if kind == "night road":
        return simulated_scene(simulated_frame(TRAINING_SEEDS + index + index // len(_SIMULATED_KINDS)))
    if kind == "emerging":
        return simulated_scene(rendered(*emerging_drive(TRAINING_SEEDS + index)))
    frame, day = lone_vehicle(index) if kind == "lone vehicle" else near_traffic(index, people=True)
    return simulated_scene(LabelledFrame(frame.image, frame.truth.camera.horizon, truth=frame.truth), day)


def _pasted(samples: SampleTable, days: SampleTable, index: int) -> Scene:
    glowing = len(days) and index % _GLOWING_EVERY == _GLOWING_EVERY - 1
    table, seed = days if glowing else samples, 2 * TRAINING_SEEDS + index

    def background(rng: np.random.Generator) -> Sample:
        return table[int(rng.integers(len(table)))]

    return simulated_scene(
        glowing_frame(background, seed) if glowing else pasted_frame(background, seed, index % 2 == 0)
    )


def _real(samples: SampleTable, index: int, people_labelled: bool) -> Scene:
    return real_scene(samples[index], people_labelled)


@dataclass(frozen=True)
class Entry:
    key: str
    weight: float
    make: Callable[[], Scene]
    source: str = ""  # the file of a real frame, where the scene is all of it
    far: bool = False  # it is for far lamps


def road_entries(data: Data, glow_share: float = GLOW_SHARE) -> Iterator[Entry]:
    pairs = [(source, fingerprint([sample]), bool(sample.having(Role.PEDESTRIAN, Role.RIDER)))
             for source, sample in split_samples(data, validation=False)]  # fmt: skip
    samples = SampleTable(sample for _, sample in split_samples(data, validation=False))
    # A set with no person in it has not labelled them.
    with_people = {source.path for source, _, people in pairs if people}
    for index, (source, key, _) in enumerate(pairs):
        labelled = source.path in with_people
        yield Entry(
            f"{key} {labelled}", source.weight, partial(_real, samples, index, labelled), str(samples[index].image)
        )
    total = sum(source.weight for source, _, _ in pairs) or 1.0
    for index in range(data.simulated_frames):
        weight = total * _SIMULATED_SHARE / data.simulated_frames
        yield Entry(f"simulated {index}", weight, partial(_simulated, index))
    for index in range(data.glow_frames):
        yield Entry(f"glow {index}", total * glow_share / data.glow_frames, partial(glow_scene, index))
    everything = hashlib.sha256("".join(key for _, key, _ in pairs).encode()).hexdigest()
    days = SampleTable(sample for sample in samples if data.pasted_frames and not is_night(sample))
    for index in range(data.pasted_frames if pairs else 0):
        weight = total * _PASTED_SHARE / data.pasted_frames
        yield Entry(f"pasted {index} {everything}", weight, partial(_pasted, samples, days, index))


class SceneLibrary:
    """One small file a scene. Each process keeps up to `data.memory_gb` of them.

    With `deferred`, their pictures stay compressed, for the device to decode.
    """

    def __init__(self, wanted: Iterable[Entry], data: Data, workers: int = 0, deferred: bool = False) -> None:
        self._folder, entries = expand(data.cache) / "scenes", list(wanted)
        if not entries:
            raise InputError("data.train", "holds no labelled image", "Run lbnet data check on it")
        names = [hashlib.sha256(f"{CACHE_VERSION} {entry.key}".encode()).hexdigest()[:20] for entry in entries]
        paths = [self._folder / name for name in names]
        jobs = [partial(_write, path, e) for path, e in zip(paths, entries, strict=True) if not path.exists()]
        in_workers(jobs, workers, "Preparing scenes")
        self._names, self._sources = np.array(names), [entry.source for entry in entries]
        self._decoded = Decoded[Scene](data.memory_gb)
        # Read once, since parsing a JPEG's header costs as much as planning a crop. 0 where it is not deferred.
        self._jpeg_sizes_px = np.zeros((len(entries), 2), int)
        weights, cutouts, vehicles = [], [np.zeros((0, 3))], 0
        for index, (entry, path) in enumerate(zip(entries, paths, strict=True)):
            arrays = load(path.read_bytes())
            if deferred:
                file = io.BytesIO(arrays["jpeg"].tobytes()) if "jpeg" in arrays else entry.source
                self._jpeg_sizes_px[index] = _plain_jpeg_size(file) or 0
            objects = arrays["objects"]
            counted, person = objects[:, COUNTS] > 0, objects[:, KIND] != VEHICLE
            weights.append(entry.weight * (1 + _PEOPLE_BOOST * min((counted & person).sum() / _MANY_PEOPLE, 1)))
            vehicles += bool(entry.source) * int((counted & ~person).sum())
            rows = np.flatnonzero(counted & (objects[:, CLEAN] > 0) & (box.sizes(objects)[:, 1] >= _MIN_CUTOUT_PX))
            odds = entry.weight * (1 + _RARE_CUTOUT_BOOST * (person | (objects[:, LARGE] > 0))[rows])
            cutouts.append(np.column_stack([np.full(len(rows), index), rows, odds]))
        if any(self._sources) and not vehicles:
            remedy = "Run lbnet data check, and map your names with `classes`"
            raise InputError("data.train", "holds no vehicle among its labels", remedy)
        self._odds, self._cutouts = np.cumsum(weights), np.vstack(cutouts)
        self._cutout_odds = np.cumsum(self._cutouts[:, 2])

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self._names.tobytes()).hexdigest()

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, index: int) -> Scene:
        return self._decoded.get(index, self._decode)

    def _decode(self, index: int) -> Scene:
        arrays = load((self._folder / self._names[index]).read_bytes())
        night, people_labelled, glow_labelled = arrays["flags"].tolist()
        view = arrays["view"].tolist() if "view" in arrays else None
        return Scene(
            self._picture(arrays, index),
            arrays["objects"],
            arrays["lamps"],
            night,
            bool(people_labelled),
            horizon=Horizon(*view[:3]) if view else None,
            picture_scale=view[3] if view else 1.0,
            short=cv2.imdecode(arrays["short"], cv2.IMREAD_UNCHANGED) if "short" in arrays else None,
            glow=arrays["glow"].astype(np.float32),
            glow_labelled=bool(glow_labelled),
        )

    def _picture(self, arrays: dict[str, np.ndarray], index: int) -> Picture:
        source, stored_size = self._sources[index], tuple(self._jpeg_sizes_px[index].tolist())
        if (jpeg := arrays.get("jpeg")) is not None:
            if any(stored_size):
                return Deferred(Encoded(jpeg, stored_size, stored_size))
            return cv2.cvtColor(cv2.imdecode(jpeg, cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)
        width, height = arrays["size_px"].tolist()
        if any(stored_size):
            return Deferred(Encoded(np.fromfile(source, np.uint8), (width, height), stored_size))
        return shrink(to_rgb(read_image(Path(source))), width, height)

    def draw(self, rng: np.random.Generator) -> Scene:
        return self[_drawn(self._odds, rng)]

    def draw_object(self, rng: np.random.Generator) -> tuple[Scene, int] | None:
        """A whole, unhidden object: its scene, and its row there."""
        if not len(self._cutouts):
            return None
        index, row, _ = self._cutouts[_drawn(self._cutout_odds, rng)]
        return self[int(index)], int(row)


def _plain_jpeg_size(file: str | io.BytesIO) -> tuple[int, int] | None:
    """None for a file that a GPU's decoder would refuse, or would not turn upright."""
    with suppress(OSError, ValueError), Image.open(file, formats=["JPEG"]) as image:
        upright = image.getexif().get(ExifTags.Base.Orientation, 1) == 1
        return image.size if upright and image.format == "JPEG" and image.mode == "RGB" else None
    return None


def _drawn(cumulative_odds: np.ndarray, rng: np.random.Generator) -> int:
    return int(cumulative_odds.searchsorted(rng.random() * cumulative_odds[-1]))

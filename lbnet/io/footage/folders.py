"""A folder of frames with what is recorded around it: their times, and a KITTI drive's lens and motion."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.core.signals import Readings, SignalLog
from lbnet.io.calibration.files import read_camera
from lbnet.io.footage.clock import Clock, with_cuts
from lbnet.io.footage.frame_times import frame_times, stated_fps
from lbnet.io.footage.images import IMAGE_SUFFIXES, ImageReader, walk
from lbnet.io.footage.names import camera_named
from lbnet.io.notes import note, some_of
from lbnet.io.signals.units import LIMITS, SPEED, YAW_RATE
from lbnet.io.text import read_text

_KITTI_CAMERAS = ("image_02", "image_2")  # the left colour one, which its calibrations and labels are for
_OXTS_FIELDS = {SPEED: 8, YAW_RATE: 22}  # the forward velocity, and the rate about the upward axis
_MAX_OXTS_BYTES = 1 << 20


def frames_folder(top: Path, view: str | None, usual_view: str) -> Path | None:
    """Of the folders of images under one that holds none, that of the camera that is asked for."""
    has_images = (
        folder for folder, names in walk(top) if any(os.path.splitext(n)[1].lower() in IMAGE_SUFFIXES for n in names)
    )
    if not (folders := {folder.relative_to(top).as_posix(): folder for folder in has_images}):
        return None

    def going_by(wanted: str) -> list[str]:
        spellings = {name: [name, *name.split("/"), *map(camera_named, name.split("/"))] for name in folders}
        return [name for name in folders if wanted.lower() in map(str.lower, spellings[name])]

    choices = [going_by(view)] if view else [list(folders), *map(going_by, (usual_view, *_KITTI_CAMERAS))]
    if not (chosen := next((names[0] for names in choices if len(names) == 1), None)):
        cause = f"holds no images itself, but these folders under it do: {some_of(list(folders))}"
        raise InputError(top, cause, "Give one of them, or name it with --stream")
    others = [name for name in folders if name != chosen]
    note(f"The frames in {chosen} are read" + f"; --stream picks those in {some_of(others)}" * bool(others) + ".")
    return folders[chosen]


class SequenceReader(ImageReader):
    """Images at the times that they state. `fps` overrules those."""

    def __init__(self, paths: list[Path], fps: float | None = None, bit_depth: int | None = None) -> None:
        self._folder = Path(os.path.abspath(paths[0])).parent
        stated = None if fps else frame_times(paths)
        fps = fps or (stated.fps if stated else stated_fps(self._folder))
        super().__init__(stated.paths if stated else paths, fps, bit_depth)
        self._time_source = f", timed by {stated.source}" if stated else ""
        if stated:
            clock = Clock(1 / self.fps, np.inf)
            self.times_s = [round(clock.tick(time_s), 6) for time_s in stated.times_s.tolist()]
            clock.note_mended(stated.source.removeprefix("their "))
        elif not fps:
            note(f"Images state no frame rate, so {self.fps:g} frames a second is assumed; --fps gives another.")

    def __iter__(self) -> Iterator[Frame]:
        frames = super().__iter__()
        return with_cuts(frames, self.fps) if self._time_source else frames

    def describe(self) -> str:
        return super().describe() + self._time_source

    def camera(self, size_px: tuple[int, int], height_m: float | None = None) -> Camera | None:
        """A raw KITTI drive's is in the folder of its day. Only its synced frames are rectified, as that lens is."""
        drive = self._folder.parent.parent
        file = drive.parent / "calib_cam_to_cam.txt"
        if self._folder.parent.name == _KITTI_CAMERAS[0] and drive.name.endswith("_sync") and file.is_file():
            try:
                return read_camera(file, size_px, height_m)
            except InputError as error:
                note(f"{file.name} is passed over, as it {error.args[1]}.")
        return None

    def signals(self) -> SignalLog:
        """A synced KITTI drive has a file of its navigation unit's readings for each frame."""
        drive = self._folder.parent.parent
        if not (folder := drive / "oxts" / "data").is_dir():
            return SignalLog({})
        if drive.name.endswith("_extract"):
            note(f"{folder} is passed over, as only a synced drive's readings are numbered like its frames.")
            return SignalLog({})
        rows = np.full((len(self.paths), len(_OXTS_FIELDS)), np.nan)
        for row, path in zip(rows, self.paths, strict=True):
            with suppress(ValueError, IndexError):  # a missing or broken file leaves its frame's signals unknown
                fields = read_text(folder / f"{path.stem}.txt", _MAX_OXTS_BYTES).split()
                row[:] = [float(fields[index]) for index in _OXTS_FIELDS.values()]
        rows[:, 0] = np.abs(rows[:, 0])
        rows[~(np.abs(rows) <= [LIMITS[name] for name in _OXTS_FIELDS])] = np.nan
        series = {
            name: Readings(np.array(self.times_s), values) for name, values in zip(_OXTS_FIELDS, rows.T, strict=True)
        }
        return SignalLog(series, dict.fromkeys(series, "oxts"))

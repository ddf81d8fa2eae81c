"""Keeps the pitch and yaw that a camera has learnt, for its next start."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import Field

from lbnet.core.camera import UNKNOWN_PITCH_SIGMA_RAD, Camera
from lbnet.core.errors import InputError
from lbnet.io.background import BackgroundWriter
from lbnet.io.files import replacing
from lbnet.io.notes import note
from lbnet.io.text import read_json
from lbnet.io.validation import Strict, validate
from lbnet.results import Result

# Just too uncertain to count as calibrated, so that a camera which was knocked while parked is aimed anew.
_RESTORED_SIGMA_RAD = UNKNOWN_PITCH_SIGMA_RAD / 2
_LEARNT_SIGMA_RAD = 0.025  # below it, this drive has added to what was restored
_SAVE_EVERY_S = 30.0
_MAX_ANGLE_DEG = 57.0


class _AimFile(Strict):
    format_version: Literal[1] = 1
    lens: str  # the aim holds for no other
    pitch_deg: float = Field(ge=-_MAX_ANGLE_DEG, le=_MAX_ANGLE_DEG)
    yaw_deg: float = Field(ge=-_MAX_ANGLE_DEG, le=_MAX_ANGLE_DEG)


class _AimWriter:
    def __init__(self, path: Path) -> None:
        self._path = path

    def write(self, aim: _AimFile) -> None:
        with replacing(self._path) as draft:
            draft.write_text(aim.model_dump_json(indent=1) + "\n", encoding="utf-8")

    def close(self) -> None:
        """Nothing stays open."""


class AimStore:
    """`mounted` is the camera as the user stated it, or as we assume it. An angle that is stated is never replaced."""

    def __init__(self, path: Path, mounted: Camera) -> None:
        self._path, self._mounted = path, mounted
        self._writer = BackgroundWriter(path, lambda: _AimWriter(path), capacity=1)
        self._unsaved: Camera | None = None
        self._saved_s = -math.inf

    def restored(self) -> Camera | None:
        """None if no aim was saved for this lens, or none is needed."""
        camera = self._mounted
        if not self._path.exists() or (camera.has_pitch and camera.has_yaw):
            return None
        try:
            aim = validate(_AimFile, read_json(self._path), self._path)
        except InputError as error:
            note(f"{error.args[0]}: {error.args[1]}, so the camera is aimed anew.")
            return None
        if aim.lens != camera.describe():
            note(f"{self._path}: is for another lens, so the camera is aimed anew.")
            return None
        if not camera.has_pitch:
            camera = replace(camera, pitch_rad=math.radians(aim.pitch_deg), pitch_sigma_rad=_RESTORED_SIGMA_RAD)
        if not camera.has_yaw:
            camera = replace(camera, yaw_rad=math.radians(aim.yaw_deg), yaw_known=False)
        note(f"Starts from the aim in {self._path}: pitch {aim.pitch_deg:.2f} and yaw {aim.yaw_deg:.2f} degrees.")
        return camera

    def update(self, result: Result, aimed: Camera | None) -> None:
        """Takes the aim of a sound frame, once it is surer than a restored one."""
        if aimed and not result.camera_fault and aimed.pitch_sigma_rad < _LEARNT_SIGMA_RAD:
            self._unsaved = aimed
            if time.monotonic() - self._saved_s >= _SAVE_EVERY_S:
                self._save()

    def _save(self) -> None:
        if aimed := self._unsaved:
            angles_deg = (
                min(max(math.degrees(a), -_MAX_ANGLE_DEG), _MAX_ANGLE_DEG) for a in (aimed.pitch_rad, aimed.yaw_rad)
            )
            pitch_deg, yaw_deg = (round(angle_deg, 3) for angle_deg in angles_deg)
            self._writer.put(_AimFile(lens=self._mounted.describe(), pitch_deg=pitch_deg, yaw_deg=yaw_deg))
            self._unsaved, self._saved_s = None, time.monotonic()

    def close(self) -> None:
        self._save()
        self._writer.close()
        if self._writer.fault:
            note(f"The camera's aim was not saved ({self._writer.fault}).")

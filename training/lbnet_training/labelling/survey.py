"""The first pass over a drive: which of its frames could be labelled, and what each looks like."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from lbnet.core.errors import InputError
from lbnet.core.imaging import shrink, to_rgb
from lbnet.io.files import replacing
from lbnet.io.footage.card import VIDEO_SUFFIXES
from lbnet.io.footage.reader import Cut
from lbnet.io.progress import progress
from lbnet_training.data.lookalikes import SIGNATURE_LENGTH, signature
from lbnet_training.labelling.drives import Drive

FORMAT_VERSION = 1
STEP_S = 0.2  # between the frames of a video that are considered and tracked through
_STEP_TOLERANCE_S = 0.02  # time stamps jitter
_COLOUR_CELLS = (8, 5)
_COLOUR_WEIGHT = 0.4  # day and night then lie about as far apart as two unrelated signatures
_DESCRIPTOR_LENGTH = SIGNATURE_LENGTH + 3 * _COLOUR_CELLS[0] * _COLOUR_CELLS[1]


@dataclass(frozen=True)
class Survey:
    """One row for each candidate frame."""

    numbers: np.ndarray  # (N,) in the drive
    times_s: np.ndarray  # (N,)
    shots: np.ndarray  # (N,) counts the cuts before it. Each still is a shot of its own
    journeys: np.ndarray  # (N,) counts the cuts between clips before it
    descriptors: np.ndarray  # (N, D); frames that look alike lie close

    @property
    def blank(self) -> np.ndarray:
        """(N,) which show nothing at all."""
        return np.count_nonzero(self.descriptors[:, :SIGNATURE_LENGTH], axis=1) == 0

    def around(self, row: int, steps: int) -> list[int]:
        """The rows of its shot up to so many steps from it, and itself."""
        rows = range(max(row - steps, 0), min(row + steps + 1, len(self.numbers)))
        return [other for other in rows if self.shots[other] == self.shots[row]]


def _descriptor(image: np.ndarray) -> np.ndarray:
    """The signature ignores light and colour, so those are added."""
    small = to_rgb(shrink(image, min(image.shape[1], 256)))
    colours = cv2.resize(small, _COLOUR_CELLS, interpolation=cv2.INTER_AREA).ravel() / 255
    return np.concatenate([signature(small), _COLOUR_WEIGHT * colours]).astype(np.float16)


def _read_drive(drive: Drive) -> tuple[Survey, InputError | None]:
    rows, descriptors, fault = [], [], None
    shot, journey, last_s, file = 0, 0, -np.inf, None
    try:
        for number, frame in progress(drive.frames(), f"Reading {drive.name}", len(drive.stills) or None):
            if drive.stills or isinstance(frame, Cut):
                shot, last_s = shot + 1, -np.inf
                journey += frame.file != file and _is_clip(frame.file)
            file = frame.file
            if frame.time_s - last_s >= STEP_S - _STEP_TOLERANCE_S:
                rows.append((number, frame.time_s, shot, journey))
                descriptors.append(_descriptor(frame.image))
                last_s = frame.time_s
    except InputError as error:
        fault = error
    numbers, times_s, shots, journeys = np.reshape(rows, (-1, 4)).T.copy()
    table = np.reshape(descriptors, (-1, _DESCRIPTOR_LENGTH)).astype(np.float16)
    return Survey(numbers.astype(int), times_s, shots.astype(int), journeys.astype(int), table), fault


def _is_clip(file: str | None) -> bool:
    return Path(file or "").suffix.lower() in VIDEO_SUFFIXES


def survey(task: tuple[Drive, Path]) -> tuple[Survey, InputError | None]:
    """Cached in a file. A damaged drive gives the frames that could be read, and is read again next time."""
    drive, path = task[0], task[1].with_suffix(f".v{FORMAT_VERSION}.safetensors")
    try:
        return Survey(**load(path.read_bytes())), None
    except (FileNotFoundError, SafetensorError):
        found, fault = _read_drive(drive)
    if fault is None:
        with replacing(path) as draft:
            draft.write_bytes(save(vars(found)))
    return found, fault

"""The costly steps of labelling, as tasks that any worker can take. Each stores what it finds as it goes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2

from lbnet.core.imaging import to_rgb
from lbnet.io.files import replacing
from lbnet.io.footage.images import read_image
from lbnet.io.progress import progress
from lbnet_training.labelling import journal
from lbnet_training.labelling.drives import Drive
from lbnet_training.labelling.findings import Findings
from lbnet_training.labelling.teachers import Teacher
from lbnet_training.labelling.verdicts import without_own_car

_JPEG_QUALITY = 95


@dataclass(frozen=True)
class Extraction:
    """The second pass over a drive. A fast teacher sees frames as they are decoded, so they need not be kept."""

    drive: Drive
    pictures: dict[int, Path]  # the frames to save, by number
    shown: dict[int, str]  # those that `teacher` sees, with their names in its journal
    teacher: Teacher | None
    journal: Path
    device: str


@dataclass(frozen=True)
class Detection:
    pictures: dict[str, Path]  # by their names in the journal
    teacher: Teacher
    journal: Path
    device: str


def extract(task: Extraction) -> None:
    journal.append(task.journal, _extracted(task))


def _extracted(task: Extraction) -> Iterator[tuple[str, Findings]]:
    detector = task.teacher.open(task.device) if task.teacher and task.shown else None
    wanted = task.pictures.keys() | task.shown.keys()
    for number, frame in progress(task.drive.frames(wanted), f"Taking frames from {task.drive.name}", len(wanted)):
        if path := task.pictures.get(number):
            options = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY] * (path.suffix != ".png")
            with replacing(path) as draft:
                draft.write_bytes(cv2.imencode(path.suffix, to_rgb(frame.image)[..., ::-1], options)[1])
        if detector and number in task.shown:
            yield task.shown[number], without_own_car(detector([frame.image])[0], frame.image.shape[1::-1])


def detect(task: Detection) -> None:
    journal.append(task.journal, _detected(task))


def _detected(task: Detection) -> Iterator[tuple[str, Findings]]:
    detector, frames = task.teacher.open(task.device), list(task.pictures)
    size = detector.batch_size
    for first in progress(range(0, len(frames), size), task.teacher.credit.name, math.ceil(len(frames) / size)):
        batch = frames[first : first + size]
        images = [read_image(task.pictures[frame]) for frame in batch]
        for frame, image, found in zip(batch, images, detector(images), strict=True):
            yield frame, without_own_car(found, image.shape[1::-1])

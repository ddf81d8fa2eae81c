"""`lbnet label`: survey the drives, shortlist frames, ask the teachers, choose, look back and ahead, and write."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lbnet.core.errors import InputError
from lbnet.io.notes import muted, note
from lbnet.io.progress import progress
from lbnet.jobs.cluster import RayWorkers
from lbnet.jobs.workers import Needs, WorkerLost, Workers
from lbnet_training.labelling import journal
from lbnet_training.labelling.choosing import shortlist, worth_labelling
from lbnet_training.labelling.drives import Drive, Reading, drives_in
from lbnet_training.labelling.fusion import disagreement, fuse
from lbnet_training.labelling.hindsight import Window, with_hindsight
from lbnet_training.labelling.label_set import SHEET, WORK, LabelledPicture, check_replaceable, write_set
from lbnet_training.labelling.lamps import far_lamps
from lbnet_training.labelling.passes import Detection, Extraction, detect, extract
from lbnet_training.labelling.survey import STEP_S, Survey, survey
from lbnet_training.labelling.teachers import Teacher, find_teacher, model_teacher
from lbnet_training.labelling.verdicts import CATEGORIES, labels_of

_BOX_STEPS = round(0.6 / STEP_S)  # on each side of a frame, for its vehicles and people
_LAMP_STEPS = round(3.0 / STEP_S)  # for its lights, as a far vehicle takes seconds to show its body
_LONE_TEACHER_STEPS = 1  # with no fast model to follow things, the teachers must see some neighbours themselves
_PICTURES_A_TASK = 128  # on a cluster; each task loads its teacher anew


@dataclass(frozen=True)
class LabelJob:
    sources: Sequence[Path]
    out: Path
    frames: int
    teachers: Sequence[str]
    model: str | None  # one of lbnet's. It is a teacher too, and the only one that is fast enough for every frame
    hindsight: bool = True
    neighbours: int | None = None  # the frames on each side of a chosen one that the other teachers see as well
    reading: Reading = field(default_factory=Reading)
    device: str = "auto"
    ray: str | None = None


class Labelled(NamedTuple):
    account: list[str]
    fault: InputError | None  # of a damaged drive, whose readable frames were still used


@dataclass(frozen=True, eq=False)
class _Surveyed:
    drive: Drive
    key: str
    survey: Survey


class _Frame(NamedTuple):
    of: _Surveyed
    row: int

    @property
    def number(self) -> int:
        return int(self.of.survey.numbers[self.row])

    @property
    def time_s(self) -> float:
        return float(self.of.survey.times_s[self.row])

    @property
    def key(self) -> str:
        return f"{self.of.key}-{self.number}"

    @property
    def name(self) -> str:
        return self.of.drive.picture_name(self.number, int(self.of.survey.journeys[self.row]))

    def around(self, steps: int) -> list["_Frame"]:
        return [_Frame(self.of, row) for row in self.of.survey.around(self.row, steps)]


def _around(frames: Iterable[_Frame], steps: int) -> list[_Frame]:
    return list(dict.fromkeys(other for frame in frames for other in frame.around(steps)))


class _Labeller:
    def __init__(self, job: LabelJob, teachers: list[Teacher], model: Teacher | None, workers: Workers | None) -> None:
        self._job, self._teachers, self._model, self._workers = job, teachers, model, workers
        self._work = job.out.absolute() / WORK
        self._found = {teacher.key: journal.read(self._journal(teacher)) for teacher in self._everyone}
        usual_steps = _LONE_TEACHER_STEPS if model is None else 0
        self._teacher_steps = job.hindsight * (usual_steps if job.neighbours is None else job.neighbours)

    @property
    def _everyone(self) -> list[Teacher]:
        return [*self._teachers, *filter(None, [self._model])]

    def _journal(self, teacher: Teacher | None) -> Path:
        return self._work / "findings" / (teacher.key if teacher else "")

    def _picture(self, frame: _Frame) -> Path:
        return self._work / "pictures" / (frame.key + Path(frame.name).suffix.lower())

    def _run(self, function: Callable[[Any], Any], tasks: Sequence[Any], description: str, gpu: bool) -> list[Any]:
        if self._workers is None:
            return list(map(function, tasks))
        futures = [self._workers.submit(function, task, Needs(gpu=gpu and self._job.device != "cpu")) for task in tasks]
        try:
            return [future.result() for future in progress(futures, description, len(futures))]
        except WorkerLost as error:
            raise InputError(
                "--ray", f"lost a task, as {error}", "Check the nodes' memory, and run it again"
            ) from error

    def _survey(self, drives: Sequence[Drive]) -> tuple[list[_Frame], list[InputError]]:
        keys = [drive.key for drive in drives]
        tasks = [(drive, self._work / "surveys" / key) for drive, key in zip(drives, keys, strict=True)]
        frames, faults = [], []
        for drive, key, (found, fault) in zip(drives, keys, self._run(survey, tasks, "Reading", False), strict=True):
            surveyed = _Surveyed(drive, key, found)
            frames += [_Frame(surveyed, row) for row in np.flatnonzero(~found.blank).tolist()]
            faults += [fault] if fault else []
        return frames, faults

    def _extract(self, frames: Sequence[_Frame]) -> None:
        """Saves the pictures that the teachers may need, and runs the model on the frames around them."""
        model, job, tasks = self._model, self._job, dict[_Surveyed, Extraction]()

        def task_of(frame: _Frame) -> Extraction:
            return tasks.setdefault(
                frame.of, Extraction(frame.of.drive, {}, {}, model, self._journal(model), job.device)
            )

        for frame in _around(frames, self._teacher_steps):
            if not self._picture(frame).is_file():
                task_of(frame).pictures[frame.number] = self._picture(frame)
        for frame in _around(frames, _LAMP_STEPS * job.hindsight):
            if model and frame.key not in self._found[model.key]:
                task_of(frame).shown[frame.number] = frame.key
        with muted():  # the survey has made the readers' notes
            self._run(extract, list(tasks.values()), "Taking frames", model is not None)
        if model and tasks:
            self._found[model.key] = journal.read(self._journal(model))
        if lost := next((frame for frame in frames if not self._picture(frame).is_file()), None):
            remedy = "With --ray, put --out and the footage on a disk that all nodes share"
            raise InputError(self._picture(lost), f"was not made from {lost.of.drive.path}", remedy)

    def _ask_teachers(self, frames: Sequence[_Frame]) -> None:
        for teacher in self._teachers:
            missing = [(f.key, self._picture(f)) for f in frames if f.key not in self._found[teacher.key]]
            if not missing:
                continue
            note(f"{teacher.name} has {len(missing)} of {len(frames)} frames to see.")
            size, folder = _PICTURES_A_TASK if self._workers else len(missing), self._journal(teacher)
            shares = (dict(missing[first : first + size]) for first in range(0, len(missing), size))
            self._run(detect, [Detection(s, teacher, folder, self._job.device) for s in shares], teacher.name, True)
            self._found[teacher.key] = journal.read(folder)

    def _disagreement(self, frame: _Frame) -> float:
        return disagreement([self._found[teacher.key][frame.key] for teacher in self._everyone])

    def _window(self, teacher: Teacher, key: _Frame, steps: int) -> Window:
        frames = key.around(min(steps * self._job.hindsight, steps if teacher is self._model else self._teacher_steps))
        found = [self._found[teacher.key][frame.key] for frame in frames]
        return Window([frame.time_s for frame in frames], found, frames.index(key))

    def _label(self, frame: _Frame) -> LabelledPicture:
        opinions = [with_hindsight(self._window(teacher, frame, _BOX_STEPS)) for teacher in self._everyone]
        rows, lit = (
            labels_of(opinions),
            [t for t, found in zip(self._everyone, opinions, strict=True) if len(found.lights)],
        )
        rows += far_lamps(self._window(lit[-1], frame, _LAMP_STEPS), fuse(opinions)) if lit else []
        drive = frame.of.drive
        origin = (
            {"source": str(drive.stills[frame.number])}
            if drive.stills
            else {"source": str(drive.path), "frame": frame.number, "time_s": round(frame.time_s, 3)}
        )
        return LabelledPicture(frame.name, self._picture(frame), origin, rows)

    def run(self, drives: Sequence[Drive]) -> Labelled:
        job, (candidates, faults) = self._job, self._survey(drives)
        if not candidates:
            raise faults[0] if faults else InputError(job.sources[0], "shows only blank frames", "Give other footage")
        descriptors = np.stack([frame.of.survey.descriptors[frame.row] for frame in candidates])
        rows = shortlist(descriptors, job.frames)
        listed = [candidates[row] for row in rows]
        self._extract(listed)
        self._ask_teachers([candidates[row] for row in sorted(rows)])  # in order, so that sizes agree within a batch
        places = worth_labelling(list(map(self._disagreement, listed)), job.frames)
        chosen = [candidates[row] for row in sorted(rows[place] for place in places)]
        self._ask_teachers(_around(chosen, self._teacher_steps))
        pictures = [self._label(frame) for frame in progress(chosen, "Fusing", len(chosen))]
        provenance = write_set(job.out, pictures, [teacher.credit for teacher in self._everyone])
        counts = Counter(name for picture in pictures for _, _, name in picture.rows)
        account = [
            f"{len(chosen)} of {len(candidates)} candidate frames are {provenance.describe()}.",
            "Labels: " + (", ".join(f"{counts[name]} {name}" for name in CATEGORIES if counts[name]) or "none") + ".",
            f"Wrote {job.out}. Look at {job.out / SHEET} before you train on it.",
        ]
        for fault in faults[1:]:
            note(str(fault))
        return Labelled(account, faults[0] if faults else None)


def label(job: LabelJob, drives: Sequence[Drive] | None = None) -> Labelled:
    """Run it again to resume. `drives` are those of the job's sources, if they have been found already."""
    check_replaceable(job.out)
    drives = drives_in(job.sources, job.out, job.reading) if drives is None else drives
    model = model_teacher(job.model) if job.model else None
    teachers = {teacher.key: teacher for teacher in map(find_teacher, job.teachers)}
    teachers.pop(model.key if model else "", None)
    if job.ray is None:  # a teacher that cannot be loaded should not wait for hours of video to be read
        for teacher in (*teachers.values(), *filter(None, [model])):
            teacher.open(job.device)
    if job.hindsight and any(len(drive.stills) > 1 for drive in drives):
        note("Pictures that state no times are labelled one by one. If they are a video's frames, give --fps.")
    with closing(RayWorkers(job.ray)) if job.ray else nullcontext() as workers:
        return _Labeller(job, list(teachers.values()), model, workers).run(drives)

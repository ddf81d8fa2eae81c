"""Turns a vehicle file into each camera's work, and refuses what no restart would mend."""

import os
from collections import Counter
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.core.settings import BeamSettings, MirrorSettings, Side
from lbnet.io.calibration.files import read_camera
from lbnet.io.footage.devices import capture_mode
from lbnet.io.footage.images import read_image
from lbnet.io.footage.sources import is_live_source
from lbnet.io.footage.streams import is_stream
from lbnet.io.notes import muted
from lbnet.io.text import read_head
from lbnet.io.warning_clips import ClipSettings
from lbnet.jobs.drive.vehicle import CameraEntry, Vehicle
from lbnet.jobs.job import Job
from lbnet.jobs.live.messages import Assignment
from lbnet.models.alarm import open_alarm
from lbnet.models.folder import check_detail, choose_models
from lbnet.models.runtime import Runtime
from lbnet.results import Function


def beside(file: Path, path: Path | str) -> Path:
    """A path in a vehicle file counts from that file's folder."""
    return file.parent / os.path.expanduser(path)


def _source(entry: CameraEntry, file: Path) -> str:
    if entry.source.isdecimal() or is_stream(entry.source):
        return entry.source
    if "://" in entry.source or ("@" in entry.source and not beside(file, entry.source).exists()):
        # It is not repeated, as it may be an address with a password.
        raise InputError("source", "is no file, and no rtsp, rtsps, http or https address", "Correct it")
    path = beside(file, entry.source)
    if not (is_live_source(path) or path.exists()):
        raise InputError(path, "does not exist", "Check the path")
    return str(path)


def _perception(named: str | None, file: Path) -> str | None:
    module, _, name = (named or "").rpartition(":")
    if not module.endswith(".py"):
        return named
    read_head(beside(file, module))
    return f"{beside(file, module)}:{name}"


def _job(name: str, entry: CameraEntry, vehicle: Vehicle, file: Path) -> Job:
    side = entry.side or (Side.RIGHT if Side.RIGHT in name.lower() else Side.LEFT)
    return Job(
        source=_source(entry, file),
        functions=tuple(dict.fromkeys(entry.functions)),
        method=entry.method,
        camera=entry.camera and beside(file, entry.camera),
        camera_height_m=entry.camera_height_m,
        fps=entry.fps,
        live=True,
        mask=entry.mask and beside(file, entry.mask),
        models=tuple(beside(file, model) if beside(file, model).exists() else Path(model) for model in entry.model),
        runtime=Runtime(
            entry.backend, entry.device, entry.threads, entry.provider, False, entry.precision, entry.detail
        ),
        beam=BeamSettings(entry.policy, entry.min_speed_mps, entry.segments, entry.field_deg),
        mirror=MirrorSettings(side, entry.flipped, entry.bumper_m),
        odometry="none" if vehicle.signals else None,  # the bus speaks for the vehicle, and not a recording's GPS
        perception=_perception(entry.perception, file),
        rotate_deg=entry.rotate,
        sensitivity=entry.sensitivity,
        alarm=entry.alarm and beside(file, entry.alarm),
        capture=capture_mode(entry.format, entry.size, "size"),
        max_age_s=vehicle.outputs.max_age_s,
    )


def _check(job: Job) -> None:
    if job.capture and (is_stream(job.source) or not is_live_source(job.source)):
        raise InputError("format and size", "are for a camera device", "Leave them out")
    with muted():  # the worker reads these again, and says what there is to say
        if job.camera:
            read_camera(job.camera, None, job.camera_height_m, job.rotate_deg)
        if job.mask:
            read_image(job.mask)
        open_alarm(job.alarm)
        job.runtime.provider_name()
        if job.perception is None:
            check_detail(job.runtime.detail, choose_models(job.functions, job.method, job.models).values())


def _refuse_shared_messages(jobs: list[Job], file: Path) -> None:
    roles = Counter(
        f"the {job.mirror.side} mirror" if f is Function.MIRROR else f for job in jobs for f in job.functions
    )
    role, count = roles.most_common(1)[0]
    if count > 1:
        raise InputError(file, f"has {count} cameras for {role}, which has one CAN message", "Check functions and side")


def plan(vehicle: Vehicle, file: Path) -> list[Assignment]:
    outputs, assignments = vehicle.outputs, []
    state, clips = outputs.state or outputs.results, outputs.clips
    clip_settings = (
        ClipSettings(beside(file, clips.folder), clips.before_s, clips.after_s, clips.keep) if clips else None
    )
    for name, entry in vehicle.cameras.items():
        try:
            _check(job := _job(name, entry, vehicle, file))
        except InputError as error:
            subject, cause, remedy = error.args
            raise InputError(file, f"cameras.{name}: {subject}: {cause}", remedy) from error
        aim_file = state and beside(file, state) / f"{name}.aim.json"
        assignments.append(Assignment(name, job, True, aim_file, clip_settings))
    if outputs.can or outputs.can_log:
        _refuse_shared_messages([assignment.job for assignment in assignments], file)
    return assignments

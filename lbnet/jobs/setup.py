"""Makes the pipeline that a job asks for, and checks its outputs against its inputs."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lbnet.core.camera import Camera
from lbnet.io.files import prepare_outputs
from lbnet.io.footage.images import read_image
from lbnet.io.footage.sources import Footage
from lbnet.io.notes import note
from lbnet.io.plugins import perception_maker
from lbnet.jobs.job import Job
from lbnet.jobs.lens import choose_camera
from lbnet.pipeline import Pipeline
from lbnet.results import Function, MirrorState, Result


def typical_camera(job: Job, width_px: int, height_px: int) -> Camera:
    return (job.mirror.typical_camera if Function.MIRROR in job.functions else Camera.centred)(width_px, height_px)


def job_camera(job: Job, footage: Footage, image: np.ndarray) -> tuple[Camera | None, str]:
    """As `choose_camera` gives it."""
    typical = partial(typical_camera, job)
    return choose_camera(job.camera, job.camera_height_m, footage.readers[0], image, typical, job.stills)


def job_pipeline(job: Job, camera: Camera | None) -> Pipeline:
    if Function.MIRROR in job.functions and not job.looks_behind:
        note("One camera cannot look both ahead and behind, so the mirror is never reported clear. Run it alone.")
    make_perception = perception_maker(job.perception)
    return Pipeline(
        job.functions,
        job.method,
        sensitivity=job.sensitivity,
        alarm=job.alarm,
        camera=camera,
        models=job.models,
        stills=job.stills,
        runtime=job.runtime,
        beam=job.beam,
        mirror=job.mirror,
        ignore=read_image(job.mask) if job.mask else None,
        perception=make_perception() if make_perception else None,
        overlap=job.may_overlap,
    )


def job_result(job: Job, result: Result) -> Result:
    """The pipeline's result. A camera that is also taken to look ahead cannot vouch for the lane behind."""
    if result.mirror and result.mirror.state == MirrorState.CLEAR and not job.looks_behind:
        return replace(result, mirror=replace(result.mirror, state=MirrorState.UNAVAILABLE))
    return result


def job_output_files(job: Job, footage: Footage, pipeline: Pipeline) -> list[Path]:
    """The files that it will write, once none of them is an input."""
    models = [
        file for model in pipeline.models.values() for file in (*model.folder.iterdir(), *model.folder.glob("*/*"))
    ]
    return prepare_outputs(job.to.paths, [*footage.files, job.camera, job.signals, job.dbc, job.mask, *models])

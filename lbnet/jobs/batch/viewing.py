"""How a drive was read and drawn, so that its frames can be shown again without running it."""

from dataclasses import asdict
from typing import Any

from pydantic import BaseModel

from lbnet.core.camera import Camera
from lbnet.core.settings import BeamSettings, MirrorSettings
from lbnet.io.overlay import OverlayStyle
from lbnet.jobs.job import Job
from lbnet.results import Function

_READING = {"functions", "stills", "fps", "bit_depth", "interleaved", "stream", "topic", "odometry", "rotate_deg"}


class Viewing(BaseModel):
    """The fields up to `rotate_deg` are those of a `Job`."""

    functions: tuple[Function, ...] = Job.functions
    stills: bool = False
    fps: float | None = None
    bit_depth: int | None = None
    interleaved: bool | None = None
    stream: str | None = None
    topic: str | None = None
    odometry: str | None = None
    rotate_deg: int = 0
    camera: Camera | None = None  # as it was last aimed
    mirror: MirrorSettings = MirrorSettings()
    field_deg: float = BeamSettings.field_deg
    overlay: OverlayStyle = OverlayStyle.DRIVER

    @classmethod
    def of(cls, job: Job, camera: Camera | None) -> "Viewing":
        drawing: dict[str, Any] = {"mirror": job.mirror, "field_deg": job.beam.field_deg, "overlay": job.to.overlay}
        reading = {name: getattr(job, name) for name in _READING}
        return cls.model_validate(reading | drawing | {"camera": camera and asdict(camera)})

    def job(self, source: str) -> Job:
        """One that opens the footage in the same way."""
        return Job(source, **self.model_dump(include=_READING))

"""What one run is asked to do."""

from dataclasses import dataclass, field
from pathlib import Path

from lbnet.core.settings import BeamSettings, MirrorSettings, Sensitivity
from lbnet.io.outputs import Destinations
from lbnet.models.runtime import Runtime
from lbnet.pipeline import DEFAULT_FUNCTIONS
from lbnet.results import Function, Method

ACCELERATOR_BATCH_FRAMES = 8


@dataclass(frozen=True)
class Job:
    """The options of `lbnet run`."""

    source: str
    functions: tuple[Function, ...] = DEFAULT_FUNCTIONS
    method: Method | None = None
    camera: Path | None = None
    camera_height_m: float | None = None
    stills: bool = False
    fps: float | None = None
    bit_depth: int | None = None
    second: str | None = None
    interleaved: bool | None = None
    live: bool = False
    mask: Path | None = None
    signals: Path | None = None
    dbc: Path | None = None
    can_signals: tuple[str, ...] = ()
    models: tuple[Path, ...] = ()
    runtime: Runtime = field(default_factory=Runtime)
    beam: BeamSettings = field(default_factory=BeamSettings)
    mirror: MirrorSettings = field(default_factory=MirrorSettings)
    to: Destinations = field(default_factory=Destinations)
    more: tuple[str, ...] = ()  # further files of the same drive
    stream: str | None = None
    topic: str | None = None
    odometry: str | None = None  # a bag's topic; "none" turns off the signals that any footage recorded
    signals_shift_s: float = 0.0
    perception: str | None = None  # the path of what makes the user's own
    batch_frames: int | None = None
    rotate_deg: int = 0  # clockwise
    sensitivity: Sensitivity = Sensitivity.NORMAL
    alarm: Path | None = None

    @property
    def accelerated(self) -> bool:
        """Whether the networks run on something other than the CPU."""
        return not (self.runtime.provider.lower().startswith("cpu") and self.runtime.device.startswith("cpu"))

    @property
    def frames_per_call(self) -> int:
        return self.batch_frames or (ACCELERATOR_BATCH_FRAMES if self.accelerated else 1)

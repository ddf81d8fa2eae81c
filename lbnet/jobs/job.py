"""What one run is asked to do."""

from dataclasses import dataclass, field
from pathlib import Path

from lbnet.core.settings import BeamSettings, MirrorSettings, Sensitivity
from lbnet.io.footage.devices import CaptureMode
from lbnet.io.footage.sources import is_live_source
from lbnet.io.outputs import Destinations
from lbnet.models.runtime import Backend, Runtime
from lbnet.pipeline import DEFAULT_FUNCTIONS
from lbnet.results import Function, Method

ACCELERATOR_BATCH_FRAMES = 8
MAX_AGE_S = 0.35  # with one output cycle on top, a fault gives the safe output within 0.5 s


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
    capture: CaptureMode | None = None
    max_age_s: float = MAX_AGE_S  # when live: from a frame's capture until its result gives way to the safe one

    @property
    def is_live(self) -> bool:
        """Whether it runs in real time. A bus must not be sent a recording faster than that."""
        return self.live or self.to.can_live is not None or (not self.more and is_live_source(self.source))

    @property
    def looks_behind(self) -> bool:
        return set(self.functions) == {Function.MIRROR}

    @property
    def accelerated(self) -> bool:
        """Whether the networks run on something other than the CPU."""
        runtime = self.runtime
        on_cpu = runtime.provider.lower().startswith("cpu") and runtime.device.startswith("cpu")
        return not on_cpu or runtime.backend == Backend.RKNN

    @property
    def may_overlap(self) -> bool:
        """Whether the network may run beside the other work. Waiting for a batch would delay a live result."""
        return self.runtime.threads > 1 and not (self.accelerated or self.is_live or self.batch_frames)

    @property
    def frames_per_call(self) -> int:
        return self.batch_frames or (ACCELERATOR_BATCH_FRAMES if self.accelerated else 1)

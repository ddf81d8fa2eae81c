"""Camera-based driver assistance. Start with `Pipeline`."""

from lbnet.beam.settings import BeamSettings
from lbnet.camera import Camera
from lbnet.errors import InputError
from lbnet.io.calibration import read_camera
from lbnet.io.frames import open_frames
from lbnet.io.signals import read_signals
from lbnet.mirror.settings import MirrorSettings
from lbnet.pipeline import Pipeline
from lbnet.results import Result
from lbnet.runtime import Runtime
from lbnet.signals import Signals

__all__ = [
    "BeamSettings",
    "Camera",
    "InputError",
    "MirrorSettings",
    "Pipeline",
    "Result",
    "Runtime",
    "Signals",
    "open_frames",
    "read_camera",
    "read_signals",
]

"""Camera-based driver assistance. Start with `Pipeline`."""

import os

# Before onnxruntime is first imported, or it reports to its maker.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.evidence import Detections, Evidence, LightDetections, Perception
from lbnet.core.frame import FrameContext
from lbnet.core.settings import BeamSettings, MirrorSettings
from lbnet.core.signals import Signals
from lbnet.io.calibration.files import read_camera
from lbnet.io.footage.sources import open_frames
from lbnet.io.signals.table import read_signals
from lbnet.legacy import paths as _old_paths
from lbnet.models.runtime import Runtime
from lbnet.perception.ranging import ranged_boxes
from lbnet.pipeline import Pipeline
from lbnet.results import Result

__all__ = [
    "BeamSettings",
    "Camera",
    "Detections",
    "Evidence",
    "FrameContext",
    "InputError",
    "LightDetections",
    "MirrorSettings",
    "Perception",
    "Pipeline",
    "Result",
    "Runtime",
    "Signals",
    "open_frames",
    "ranged_boxes",
    "read_camera",
    "read_signals",
]

_old_paths.install()

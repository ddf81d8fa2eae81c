"""Camera-based driver assistance. Start with `Pipeline`."""

from lbnet.camera import Camera
from lbnet.errors import InputError
from lbnet.io.calibration import read_camera
from lbnet.io.frames import open_frames
from lbnet.pipeline import Pipeline
from lbnet.results import Result
from lbnet.runtime import Runtime

__all__ = ["Camera", "InputError", "Pipeline", "Result", "Runtime", "open_frames", "read_camera"]

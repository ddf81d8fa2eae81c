"""A perception that sees an empty road at night, so that the beam is high, until it is told to fail."""

import ctypes
import os
from pathlib import Path

from lbnet import Detections, Evidence, FrameContext, LightDetections

FAULT_FILE = "LBNET_RIG_FAULT_FILE"  # names a file, which holds "hang" or "raise" and is deleted when it is obeyed
_NIGHT_LOG_ODDS = 8.0
_HANG_S = 120


class EmptyRoad:
    def __call__(self, context: FrameContext) -> Evidence:
        return Evidence(LightDetections.none(), Detections.none(), Detections.none(), _NIGHT_LOG_ODDS)


class FaultyRoad(EmptyRoad):
    def __call__(self, context: FrameContext) -> Evidence:
        if (path := Path(os.environ[FAULT_FILE])).exists():
            fault = path.read_text()
            path.unlink()
            if fault == "raise":
                raise ZeroDivisionError("as the rig asked")
            # This keeps the interpreter's lock, as a hung native library may, so no thread of this process runs.
            ctypes.PyDLL(None).sleep(_HANG_S)
        return super().__call__(context)

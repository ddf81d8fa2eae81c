"""Camera files in and out: `containers` parses one, and `ours`, `kitti` or `foreign` reads its lens."""

from lbnet.io.calibration.files import read_camera
from lbnet.io.calibration.ours import write_camera

__all__ = ["read_camera", "write_camera"]

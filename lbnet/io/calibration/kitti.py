"""The left colour camera of KITTI's object, tracking and raw calibrations."""

from lbnet.core.camera import Camera
from lbnet.io.calibration.keys import Keys

KITTI_HEIGHT_M = 1.65
KITTI_SIZE_PX = (1242, 375)
_PITCH_SIGMA_RAD = 0.01  # its images are rectified to level
_SAME_SIZE = 0.03  # its drives differ by this much in size, by cropping and not by scaling
_CENTRED = 0.06


def is_kitti(content: dict[object, object]) -> bool:
    """A stereo pair's P2 is a matrix or a list, where KITTI's is a line of text."""
    return any(isinstance(content.get(key), str) for key in ("P2", "P_rect_02"))


def kitti_lens(keys: Keys, frames_px: tuple[int, int] | None) -> Camera:
    if frames_px and keys.numbers("s02") == list(frames_px) != keys.numbers("srect02"):  # raw frames, not rectified
        fx, _, cx, _, fy, cy, *_ = keys.numbers("k02", counts=(9,)) or [0.0] * 9
        return Camera(*frames_px, fx, fy, cx, cy, KITTI_HEIGHT_M, distortion=tuple(keys.numbers("d02")))
    fx, _, cx, _, _, fy, cy, *_ = keys.numbers("p2", "prect02", counts=(12,)) or [0.0] * 12
    stated = keys.numbers("srect02", counts=(2,))
    size = (round(stated[0]), round(stated[1])) if stated else KITTI_SIZE_PX
    if frames_px:
        # Most of these files state no size, so trust the frames' unless the principal point says they were scaled.
        centred = not stated and abs(2 * cx / frames_px[0] - 1) < _CENTRED
        if centred or abs(frames_px[0] - size[0]) < _SAME_SIZE * size[0]:
            size = frames_px
    return Camera(*size, fx, fy, cx, cy, KITTI_HEIGHT_M, pitch_sigma_rad=_PITCH_SIGMA_RAD)

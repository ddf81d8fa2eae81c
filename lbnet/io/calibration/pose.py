"""The camera's place on its vehicle, as data sets state it beside the lens."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, Camera
from lbnet.io.calibration.keys import Keys, numbers_in

_HEIGHT_KEYS = ("cameraheight", "camheight", "mountheight", "mountingheight", "heightaboveground", "cameraheightm")
_POSE_KEYS = ("extrinsic", "extrinsics", "pose", "camerapose", "sensor2ego", "cam2ego", "camtoego", "vehiclese3camera")
_TRANSLATION_KEYS = ("translation", "sensor2egotranslation", "position")
_ROTATION_KEYS = ("rotation", "sensor2egorotation", "quaternion", "orientation")
_HEIGHTS_M = (0.3, 4.5)  # outside these, the origin is another sensor or a calibration board
_MIN_UPRIGHT = 0.8  # the cosine of the angle between the picture's down and the vehicle's
_MAX_ANGLE_RAD = 1.0  # beyond it the camera looks sideways or back, and the angles of `Camera` do not apply


class Pose(NamedTuple):
    key: str
    height_m: float
    angles_rad: tuple[float, float] | None = None  # pitch and yaw, where the file's convention is certain

    @property
    def looks_ahead(self) -> float:
        """From 1 for straight ahead to -1; 0 if unknown."""
        return math.cos(self.angles_rad[1]) if self.angles_rad else 0.0


def pose_keys(keys: Keys) -> list[str]:
    """As the file spells them."""
    return [keys.spelling(name) for name in (*_POSE_KEYS, *_TRANSLATION_KEYS) if keys.spelling(name)]


def stated_pose(keys: Keys) -> Pose | None:
    """Only a pose against a vehicle: x forward, y left and z up, from an origin on the road."""
    heights = (Pose(keys.spelling(name), keys.numbers(name)[0]) for name in _HEIGHT_KEYS if keys.count(name) == 1)
    if plain := next((pose for pose in heights if _HEIGHTS_M[0] <= pose.height_m <= _HEIGHTS_M[1]), None):
        return plain
    try:
        with np.errstate(all="ignore"):  # a number that is not finite fails the checks on the result
            pose = _pose(keys) if pose_keys(keys) else None
    except (ValueError, OverflowError, KeyError):
        return None
    return pose if pose and _HEIGHTS_M[0] <= pose.height_m <= _HEIGHTS_M[1] else None


def posed(camera: Camera, pose: Pose) -> Camera:
    camera = replace(camera, height_m=pose.height_m)
    if pose.angles_rad is None or not all(abs(angle) <= _MAX_ANGLE_RAD for angle in pose.angles_rad):
        return camera
    pitch_rad, yaw_rad = pose.angles_rad
    return replace(camera, pitch_rad=pitch_rad, yaw_rad=yaw_rad, pitch_sigma_rad=KNOWN_PITCH_SIGMA_RAD, yaw_known=True)


def _pose(keys: Keys) -> Pose | None:
    key, whole = pose_keys(keys)[0], keys.value(*_POSE_KEYS)
    if isinstance(whole, dict) and {"x", "y", "z"} <= whole.keys():
        # Cityscapes' angles are radians, down and to the left. Others' may be degrees, or count the other way.
        angles_rad = (_number(whole["pitch"]), _number(whole["yaw"])) if "baseline" in whole else None
        return Pose(key, _number(whole["z"]), angles_rad)
    parts = Keys(whole) if isinstance(whole, dict) and "data" not in whole else keys
    if whole is not None and parts is keys:
        matrix = np.reshape(numbers_in(whole), (-1, 4))
        return _upright(key, matrix[2, 3], [matrix[:3, :3]]) if len(matrix) in (3, 4) else None
    _, _, height_m = _vector(parts.value(*_TRANSLATION_KEYS), "xyz")
    stated = parts.value(*_ROTATION_KEYS)
    stated = stated.get("coefficients", stated) if isinstance(stated, dict) else stated
    if len(rotation := _vector(stated, "wxyz")) == 9:
        return _upright(key, height_m, [np.reshape(rotation, (3, 3))])
    # nuScenes puts a quaternion's w first, and ROS last. A camera that looks ahead is upright either way.
    is_w_first = isinstance(stated, dict) or keys.spelt("camera_intrinsic", "cam_intrinsic")
    orders = [rotation] if is_w_first else [rotation, [*rotation[3:], *rotation[:3]]]
    return _upright(key, height_m, [_matrix(*order) for order in orders]) if len(rotation) == 4 else None


def _number(value: Any) -> float:
    (number,) = numbers_in(value)
    return number


def _vector(value: Any, names: str) -> list[float]:
    return [_number(value[name]) for name in names] if isinstance(value, dict) and "x" in value else numbers_in(value)


def _matrix(w: float, x: float, y: float, z: float) -> np.ndarray:
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * (w * cross + cross @ cross) / (w * w + x * x + y * y + z * z or 1)


def _upright(key: str, height_m: float, rotations: list[np.ndarray]) -> Pose | None:
    """Each rotation is a reading of the file's, from the camera's right, down and forward to the vehicle's axes."""
    if not any(rotation[2, 1] < -_MIN_UPRIGHT for rotation in rotations):
        return None
    forward, left, up = rotations[0][:, 2]
    angles_rad = math.atan2(-up, math.hypot(forward, left)), math.atan2(left, forward)
    return Pose(key, float(height_m), angles_rad if len(rotations) == 1 else None)

"""Reads the lens in another tool's calibration: OpenCV, ROS, Kalibr, Autoware, MATLAB and their like."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.io.calibration.distortion import fitted_fisheye, read_distortion, stated_fisheye
from lbnet.io.calibration.keys import Keys
from lbnet.io.notes import note

_MATRIX = re.compile(
    r"(left)?((camera|cam)?(matrix|mat|mtx|intrinsics?(matrix|mat|parameters|params)?)|k|m|camk)(1|l|left)?"
)
_FOCAL_LENGTHS = ("focallength", "fc")
_FX = ("fx", "fu", "mu", "focallengthx")
_SIZES = ("imagesize", "imgsize", "resolution", "imageresolution", "framesize", "imagedimensions", "imagedimension")
_MORE_SIZES = ("calibdimension", "dim", "size", "imageshape", "imgshape", "shape")
_WIDTHS = ("imagewidth", "imgwidth", "framewidth", "camerawidth", "widthpx", "resolutionx", "width", "w", "nx", "cols")
_HEIGHTS = ("imageheight", "imgheight", "frameheight", "heightpx", "resolutiony", "height", "h", "ny", "rows")
_MATLAB_KEYS = ("IntrinsicMatrix", "RadialDistortion", "PrincipalPoint", "MappingCoefficients")
_CENTRED = (0.1, 0.15)  # shares of the width and the height within which makers centre a lens
_NOTABLE_SKEW = 0.002
# Keys that could have changed the result. Tools also save dates, boards and errors, which are not worth a note.
_NOTABLE = re.compile(
    r"dist(?!ance)|pitch|yaw|roll|tilt|mount|heig|hieg|extrinsicmat|fisheye|^t(cam|bs)|^[kpdm]\d$|matrix2|(?<!copy)right"
)
_NOT_NOTABLE = re.compile(
    r"board|grid|pattern|square|marker|estimate|^num|^fix|error|rolling|^(heightm|pitchdeg|yawdeg)$"
)


def foreign_lens(keys: Keys, path: Path, frames_px: tuple[int, int] | None) -> Camera:
    is_matlab = keys.spelt(*_MATLAB_KEYS)
    if keys.count("mappingcoefficients"):
        return _matlab_fisheye(keys, path, frames_px)
    fisheye = stated_fisheye(keys, path)
    fx, fy, cx, cy = _intrinsics(keys, path)
    if is_matlab:
        note(f"{path}: is taken to be MATLAB's, which counts pixels from 1.")
        cx, cy = cx - 1, cy - 1
    size = _size(keys, (cx, cy), is_matlab, path, frames_px)
    terms, fisheye = read_distortion(keys, fisheye, path)
    return _as_delivered(Camera(*size, fx, fy, cx, cy, distortion=terms, fisheye=fisheye), keys, frames_px)


def note_passed_over(keys: Keys, path: Path) -> None:
    unread = [key for name, key in keys.unasked().items() if _NOTABLE.search(name) and not _NOT_NOTABLE.search(name)]
    if unread:
        note(f"{path}: passed over {', '.join(unread)}. The mounting is read from height_m, pitch_deg and yaw_deg.")


def _matrix_name(keys: Keys) -> str | None:
    """Short keys have other meanings too (`k1`, `M`), so they count only with a matrix's length."""
    names = [name for name in keys.unasked() if _MATRIX.fullmatch(name)]
    whole = [name for name in names if keys.count(name) == 9]
    return next(iter(whole + [name for name in names if keys.count(name) > 1 and len(name) > 2]), None)


def has_lens(keys: Keys) -> bool:
    has_focal_length = any(keys.count(key) for key in (*_FX, "mappingcoefficients"))
    return bool(_matrix_name(keys) or has_focal_length or (any(map(keys.count, _FOCAL_LENGTHS)) and _has_centre(keys)))


def _has_centre(keys: Keys) -> bool:
    return bool(keys.count("principalpoint") or keys.count("cc"))


def _intrinsics(keys: Keys, path: Path) -> list[float]:
    """fx, fy, cx and cy."""
    if name := _matrix_name(keys):
        values = keys.numbers(
            name, counts=(4, 9, 12)
        )  # twelve are a projection, whose last column is no part of the lens
        return values if len(values) == 4 else _from_matrix(np.reshape(values, (3, -1))[:, :3], path)
    if _has_centre(keys):
        focal = keys.numbers(*_FOCAL_LENGTHS, *_FX, counts=(1, 2))
        return [focal[0], focal[-1], *keys.numbers("principalpoint", "cc", counts=(2,))]
    fx, fy = keys.number(*_FX), keys.number("fy", "fv", "mv", "focallengthy")
    cx, cy = (
        keys.number("cx", "cu", "ppx", "u0", "principalpointx"),
        keys.number("cy", "cv", "ppy", "v0", "principalpointy"),
    )
    if fx is None or cx is None or cy is None:
        raise InputError(path, "states a focal length but no principal point", "Add cx and cy")
    return [fx, fx if fy is None else fy, cx, cy]


def _from_matrix(matrix: np.ndarray, path: Path) -> list[float]:
    if not matrix.any():
        raise InputError(path, "has a camera matrix of zeros, as an uncalibrated camera has", "Calibrate the camera")
    if matrix[2, :2].any() and not matrix[:2, 2].any():  # MATLAB before R2022b, and whatever stores by columns
        matrix = matrix.T
    if not np.allclose([*matrix[2], matrix[1, 0]], (0, 0, 1, 0), atol=1e-6):
        raise InputError(path, "has a camera matrix that is not [fx 0 cx; 0 fy cy; 0 0 1]", "Export it again")
    if abs(matrix[0, 1]) > _NOTABLE_SKEW * abs(matrix[0, 0]):
        note(f"{path}: the skew of {matrix[0, 1]:g} is passed over.")
    return matrix[(0, 1, 0, 1), (0, 1, 2, 2)].tolist()


def _is_centred(centre_px: tuple[float, float], size_px: tuple[int, int]) -> bool:
    return all(abs(at - side / 2) <= share * side for at, side, share in zip(centre_px, size_px, _CENTRED, strict=True))


def _size(
    keys: Keys, centre_px: tuple[float, float], rows_first: bool, path: Path, frames_px: tuple[int, int] | None
) -> tuple[int, int]:
    """The width and height that the lens was calibrated at."""
    unasked = keys.unasked()
    pairs = [*_SIZES, *_MORE_SIZES, *(name for name in unasked if re.search("(im|frame|cam).*(size|res|shape)", name))]
    pair = next((name for name in pairs if keys.count(name) in (2, 3)), None)
    width = keys.number(*_WIDTHS)
    height = keys.number(*_HEIGHTS, "cameraheight") if width else None  # alone, a height may be the mounting's
    if width and height and (not pair or keys.count("imagewidth")):
        return round(width), round(height)
    if pair and all(sides := [round(side) for side in keys.numbers(pair)[:2]]):
        size = (sides[1], sides[0]) if rows_first or "shape" in pair else (sides[0], sides[1])
        if _is_centred(centre_px, size[::-1]) and not _is_centred(centre_px, size):
            note(f"{path}: {unasked.get(pair, pair)} is taken as {size[1]}x{size[0]}, by the principal point.")
            return size[::-1]
        return size
    remedy = "Add image_width and image_height, as it was calibrated"
    if frames_px is None:
        raise InputError(path, "states no image size", remedy)
    frames = "{}x{}".format(*frames_px)
    if not _is_centred(centre_px, frames_px):
        likely = f"{2 * centre_px[0]:.0f}x{2 * centre_px[1]:.0f}"
        cause = (
            f"states no image size, and its principal point is far off centre in {frames} frames (it suits {likely})"
        )
        raise InputError(path, cause, remedy)
    note(f"{path}: states no image size, so it is taken to be for the {frames} frames.")
    return frames_px


def _as_delivered(camera: Camera, keys: Keys, frames_px: tuple[int, int] | None) -> Camera:
    """ROS states the lens for the whole sensor, and beside it the region and the binning of the pictures."""
    region = keys.value("roi")
    if isinstance(region, dict) and "x_offset" in region and frames_px != (camera.width_px, camera.height_px):
        left, top, width, height = (Keys(region).number(key) or 0 for key in ("xoffset", "yoffset", "width", "height"))
        if width and height:
            cx, cy = camera.cx_px - left, camera.cy_px - top
            camera = replace(camera, width_px=round(width), height_px=round(height), cx_px=cx, cy_px=cy)
    across, down = (max(round(keys.number(key) or 1), 1) for key in ("binningx", "binningy"))
    return camera if across == down == 1 else camera.resized(camera.width_px // across, camera.height_px // down)


def _matlab_fisheye(keys: Keys, path: Path, frames_px: tuple[int, int] | None) -> Camera:
    centre = keys.numbers("distortioncenter", counts=(2,))
    if not centre:
        raise InputError(path, "has MappingCoefficients but no DistortionCenter", "Export it again")
    cx, cy = centre[0] - 1, centre[1] - 1
    size = _size(keys, (cx, cy), True, path, frames_px)
    focal_px, terms = fitted_fisheye(keys.numbers("mappingcoefficients", counts=(4,)), math.hypot(*size) / 2, path)
    # A printout gives only the matrix's shape.
    stretch = keys.numbers("stretchmatrix") if keys.count("stretchmatrix") == 4 else [1.0, 0.0, 0.0, 1.0]
    if max(abs(stretch[1]), abs(stretch[2])) > _NOTABLE_SKEW:
        note(f"{path}: the skew in StretchMatrix is passed over.")
    return Camera(*size, focal_px * stretch[0], focal_px * stretch[3], cx, cy, distortion=terms, fisheye=True)

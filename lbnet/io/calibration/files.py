"""Reads any camera file, and fits it to the frames."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.io.calibration.choosing import find_lens
from lbnet.io.calibration.containers import read_tree
from lbnet.io.calibration.foreign import note_passed_over
from lbnet.io.calibration.keys import Keys
from lbnet.io.calibration.kitti import is_kitti, kitti_lens
from lbnet.io.calibration.ours import is_ours, mounted, our_lens, write_camera
from lbnet.io.calibration.plausibility import check_camera
from lbnet.io.calibration.pose import pose_keys, posed, stated_pose
from lbnet.io.calibration.rotation import rotated_lens, rotated_size
from lbnet.io.faults import reading
from lbnet.io.notes import note

__all__ = ["camera_from", "read_camera", "write_camera"]

_SAME_SHAPE = 0.06
_SQUARE_PIXELS = 0.03
_FORMATS = "Give a calibration from lbnet, OpenCV, ROS, Kalibr, Autoware, MATLAB, KITTI, nuScenes or Cityscapes"


def read_camera(
    path: Path | str, size_px: tuple[int, int] | None = None, height_m: float | None = None, rotate_deg: int = 0
) -> Camera:
    """The camera in a file, rescaled to frames of `size_px` (width, height). `height_m` overrides the file's.

    `rotate_deg` is how far those frames have been rotated, as `open_frames` does it.
    """
    with reading(path, "a camera file"):
        try:
            return camera_from(read_tree(Path(path)), Path(path), size_px, height_m, rotate_deg)
        except RecursionError as error:
            raise InputError(path, "is nested too deep", _FORMATS) from error


def camera_from(
    content: Any, path: Path, size_px: tuple[int, int] | None = None, height_m: float | None = None, rotate_deg: int = 0
) -> Camera:
    """As `read_camera`, from a file's parsed content."""
    try:
        stated_deg = Keys(content).number("rotatedeg") if isinstance(content, dict) else None
        camera, keys = _lens(content, path, size_px and rotated_size(size_px, int(stated_deg or 0)))
        pose = stated_pose(keys)
        camera = rotated_lens(camera, stated_deg or 0)
        camera = mounted(posed(camera, pose) if pose else camera, keys)
        if not keys.count("fxpx") and not (isinstance(content, dict) and is_kitti(content)):
            note_passed_over(keys, path)
        if rotate_deg and stated_deg is None and size_px:
            camera = _upright(camera, rotate_deg, size_px, path)
        if height_m is not None:
            camera = replace(camera, height_m=height_m)
        check_camera(camera, path)
        camera = _fitted_to(camera, size_px, path) if size_px else camera
    except InputError as error:
        raise InputError(path, *error.args[1:]) from error
    except OverflowError as error:
        raise InputError(path, "holds a number that is out of range", "Export the calibration again") from error
    if height_m is None and not keys.count("heightm") and not (isinstance(content, dict) and is_kitti(content)):
        _note_height(camera, pose.key if pose else None, pose_keys(keys), path)
    return camera


def _note_height(camera: Camera, used_key: str | None, other_keys: list[str], path: Path) -> None:
    if used_key:
        note(f"{path}: by its {used_key}, the camera is taken to be {camera.height_m:.2f} m above the road.")
        return
    cause = (
        f"its {other_keys[0]} is passed over, as it is no pose on a vehicle that we know"
        if other_keys
        else "states no height"
    )
    note(f"{path}: {cause}, so {camera.height_m} m is assumed. Add height_m, or give --camera-height.")


def _lens(content: Any, path: Path, size_px: tuple[int, int] | None) -> tuple[Camera, Keys]:
    mapping = content if isinstance(content, dict) else {}
    if is_kitti(mapping):
        return kitti_lens(Keys(mapping), size_px), Keys(mapping)
    if found := find_lens(content, path, size_px):
        return found
    if is_ours(mapping):
        return our_lens(mapping, path), Keys(mapping)
    keys = f": it has no matrix of nine numbers among its keys ({', '.join(map(str, mapping)):.100})" if mapping else ""
    raise InputError(path, f"is not a camera file{keys}", _FORMATS)


def _upright(camera: Camera, rotate_deg: int, size_px: tuple[int, int], path: Path) -> Camera:
    """A calibration may be of the frames before they were rotated, or after. Only after a quarter turn can we tell."""
    if (camera.width_px > camera.height_px) != (size_px[0] > size_px[1]) and rotate_deg % 180:
        note(f"{path}: has the shape of the frames before --rotate, so it is rotated with them.")
        return rotated_lens(camera, rotate_deg)
    note(f"{path}: is taken to be for the rotated frames. If it is for them as stored, add rotate_deg: {rotate_deg}.")
    return camera


def _fitted_to(camera: Camera, size_px: tuple[int, int], path: Path) -> Camera:
    if tuple(size_px) == (camera.width_px, camera.height_px):
        return camera
    fitted = camera.resized(*size_px)
    stated, frames = f"{camera.width_px}x{camera.height_px}", "{}x{}".format(*size_px)
    stretch = size_px[0] / camera.width_px * camera.height_px / size_px[1]
    # A calibration of anamorphic frames as they are stored fits them as they are shown.
    squares_the_pixels = abs(fitted.fx_px / fitted.fy_px - 1) < _SQUARE_PIXELS
    if abs(stretch - 1) > _SAME_SHAPE and not squares_the_pixels:
        raise InputError(
            path, f"is for {stated}, another shape than the {frames} frames", "Calibrate in the mode that you record in"
        )
    note(f"{path}: is for {stated}, and is rescaled to the {frames} frames, which are taken to show the same view.")
    return fitted

"""Finds how a forward camera is mounted from a clip."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.io.calibration.files import read_camera
from lbnet.io.footage.sources import Footage
from lbnet.io.notes import note
from lbnet.io.progress import progress
from lbnet.perception.markings import find_markings
from lbnet.tracking.lanes.tracker import LaneTracker

ENOUGH_S = 25.0  # of footage with a lane in it; more is not read
LEAST_S = 1.0  # of such footage; less is refused
_MIN_SHARE = 0.2  # below this, the lanes that we did find are likely to be chance
_WIDEST_USUAL_PINHOLE_DEG = 110


def _ideal_lens(size_px: tuple[int, int], fov_deg: float | None, fisheye: bool) -> Camera:
    if not fov_deg:
        return Camera.centred(*size_px)
    if fov_deg > _WIDEST_USUAL_PINHOLE_DEG and not fisheye:
        note(f"A lens {fov_deg:.0f} degrees across is taken to keep straight lines straight; if not, add --fisheye.")
    half_rad = math.radians(fov_deg) / 2
    focal_px = size_px[0] / 2 / (half_rad if fisheye else math.tan(half_rad))
    return replace(Camera.centred(*size_px, focal_px), fisheye=fisheye)


def find_mounting(
    footage: Footage, name: str, height_m: float, fov_deg: float | None, lens: Path | None, fisheye: bool = False
) -> tuple[Camera, list[str]]:
    """The camera, and some lines for the user to check it by."""
    first = next(footage.frames)
    size = first.image.shape[1], len(first.image)
    if fisheye and (lens or not fov_deg):
        raise InputError("--fisheye", "goes with --fov, as a camera file states its own model", "Give --fov alone")
    if lens and fov_deg:
        note(f"--fov is passed over, as {lens} states the lens.")
    rotate_deg = footage.readers[0].rotate_deg
    camera = read_camera(lens, size, height_m, rotate_deg) if lens else _ideal_lens(size, fov_deg, fisheye)
    tracker, widths_m = (
        LaneTracker(replace(camera, height_m=height_m, pitch_sigma_rad=Camera.pitch_sigma_rad), find_markings),
        [],
    )
    for frame in progress(itertools.chain([first], footage.frames), name, footage.count):
        if frame.image.shape[:2] != first.image.shape[:2] or tracker.calibrator.observed_s >= ENOUGH_S:
            break
        tracker.update(frame.image, frame.time_s)
        widths_m.append(tracker.lanes.width_m or np.nan)
    camera, seen_s = tracker.camera, tracker.calibrator.observed_s
    if seen_s < LEAST_S or np.isfinite(widths_m).mean() < _MIN_SHARE:
        raise InputError(
            name, f"shows a lane for only {seen_s:.1f} s", "Use some seconds of a straight road with markings"
        )
    summary = [
        f"Lens: {camera.describe()}.",
        f"Pitch {math.degrees(camera.pitch_rad):.2f} and yaw {math.degrees(camera.yaw_rad):.2f} "
        f"degrees, from {seen_s:.0f} s of lanes.",
        f"At that height the lane is {np.nanmedian(widths_m):.2f} m wide; if it is not, the height is wrong.",
    ]
    return camera, summary + [
        "The focal length is a typical dashcam's. Distances scale with it: give --fov or --camera."
    ] * (not fov_deg and not lens)

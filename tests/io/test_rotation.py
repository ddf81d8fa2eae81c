"""A camera that is mounted on its side or upside down."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from lbnet import Camera, InputError, Result, open_frames, read_camera
from lbnet.cli.options import parse_job
from lbnet.core.signals import SignalLog
from lbnet.io.calibration.rotation import rotated_lens
from lbnet.io.notes import collected
from lbnet.jobs.account import Account
from lbnet.jobs.inputs import job_footage

UPRIGHT = np.random.default_rng(0).integers(0, 256, (48, 64), np.uint8)
LENS = {"image_width": 64, "image_height": 48, "K": [50, 0, 30, 0, 52, 22, 0, 0, 1], "D": [0] * 5, "height_m": 1.2}


def stored(tmp_path, rotate_deg):
    cv2.imwrite(str(tmp_path / "a.png"), np.rot90(UPRIGHT, rotate_deg // 90))
    return tmp_path / "a.png"


@pytest.mark.parametrize("rotate_deg", [0, 90, 180, 270])
def test_the_flag_and_the_api_turn_frames_clockwise(tmp_path, rotate_deg):
    source = stored(tmp_path, rotate_deg)
    job = replace(parse_job(["--rotate", str(rotate_deg)], "flags"), source=str(source))
    for frames in (open_frames(source, rotate_deg=rotate_deg), job_footage(job).frames):
        np.testing.assert_array_equal(next(iter(frames)).image, UPRIGHT)


def test_other_angles_are_refused():
    with pytest.raises(InputError, match="--rotate: is 45"):
        parse_job(["--rotate", "45"], "flags")


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_rotated_lens_sees_each_ray_at_the_rotated_pixel(turns):
    def pixel(camera, ray):
        matrix = np.array([[camera.fx_px, 0, camera.cx_px], [0, camera.fy_px, camera.cy_px], [0, 0, 1]])
        return cv2.projectPoints(np.array([ray]), np.zeros(3), np.zeros(3), matrix, np.array(camera.distortion))[0]

    terms = (-0.2, 0.05, 0.01, -0.02, 0, 0, 0, 0, 0.01, 0.02, -0.03, 0.04)
    camera, ray = Camera(64, 48, 50.0, 52.0, 30.0, 22.0, distortion=terms), (0.4, -0.2, 1.0)
    (x, y), (width, height) = pixel(camera, ray).ravel(), (64, 48)
    for _ in range(turns):
        (x, y), (width, height), ray = (height - 1 - y, x), (height, width), (-ray[1], ray[0], 1.0)
    assert pixel(rotated_lens(camera, 90 * turns), ray).ravel() == pytest.approx((x, y))


@pytest.mark.parametrize(
    ("added", "size_px", "rotate_deg", "centre_px", "said"),
    [
        ({}, (64, 48), 180, (30, 22), "add rotate_deg: 180"),
        ({"rotate_deg": 180}, (64, 48), 180, (33, 25), ""),
        ({}, (48, 64), 90, (25, 30), "rotated with them"),
        ({"rotate_deg": 270}, (48, 64), 270, (22, 33), ""),
    ],
)
def test_which_picture_a_camera_file_is_for(tmp_path, added, size_px, rotate_deg, centre_px, said):
    (tmp_path / "lens.json").write_text(json.dumps(LENS | added))
    with collected() as notes:
        camera = read_camera(tmp_path / "lens.json", size_px, rotate_deg=rotate_deg)
    assert (camera.cx_px, camera.cy_px) == centre_px
    assert said in notes[0] if said else not notes


@pytest.mark.parametrize(
    ("given_deg", "fault", "advised"), [(0, "inverted", ["180."]), (90, "inverted", ["270."]), (0, "covered", [])]
)
def test_the_summary_suggests_the_rotation(tmp_path, given_deg, fault, advised):
    footage = job_footage(replace(parse_job([], "flags"), source=str(stored(tmp_path, 0)), rotate_deg=given_deg))
    account = Account(footage, "Lens: assumed.", SignalLog({}), [], stills=False)
    account.add(next(footage.frames), Result(0, 0.0, camera_fault=fault))
    assert [line.partition("--rotate ")[2] for line in account.lines() if "upside down" in line] == advised

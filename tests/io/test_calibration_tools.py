"""One lens, as each tool saves it."""

import json
import math
from dataclasses import astuple, replace

import cv2
import numpy as np
import pytest
import yaml
from scipy.io import savemat

from lbnet import Camera, InputError, read_camera
from lbnet.io.calibration.files import write_camera
from lbnet.io.notes import collected

K = np.array([[900.0, 0, 642], [0, 905, 355], [0, 0, 1]])
FLAT, TERMS, FISHEYE_TERMS = K.ravel().tolist(), [-0.3, 0.1, 0.001, -0.002, 0.0], [-0.03, 0.04, -0.05, 0.02]
LENS = Camera(1280, 720, 900, 905, 642, 355, distortion=tuple(TERMS))
SIZE = "image_width: 1280\nimage_height: 720\n"
ECHO = f"""header:
  frame_id: "front"
height: 720
width: 1280
distortion_model: "plumb_bob"
D: {TERMS}
K: {FLAT}
binning_x: 0
roi:
  x_offset: 0
  height: 0
  width: 0
---
"""
KALIBR = """cam0:
  camera_model: pinhole
  intrinsics: [900, 905, 642, 355]
  distortion_model: {}
  distortion_coeffs: {}
  resolution: [1280, 720]
"""
ONE_BASED = K + [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
MATLAB = {"RadialDistortion": TERMS[:2], "TangentialDistortion": TERMS[2:4], "ImageSize": [720, 1280]}
TEXTS = {
    "rostopic echo": ECHO + ECHO + ECHO[:100] + "\n",
    "ros2 topic echo": yaml.safe_dump({"header": {}, "height": 720, "width": 1280, "d": TERMS, "k": FLAT}) + "---\n",
    "ROS ini": "[image]\n\nwidth\n1280\n\nheight\n720\n\n[left]\n\ncamera matrix\n900 0 642\n0 905 355\n0 0 1\n\n"
    "distortion\n-0.3 0.1 0.001 -0.002 0\n\n",
    "Kalibr": KALIBR.format("radtan", TERMS[:4]),
    "Autoware": f"%YAML:1.0\nCameraMat: {FLAT}\nDistCoeff: {TERMS}\nImageSize: [1280, 720]\nDistModel: plumb_bob\n",
    "ORB-SLAM": "Camera.type: PinHole\nCamera.fx: 900\n"
    "Camera.fy: 905\nCamera.cx: 642\nCamera.cy: 355\nCamera.k1: -0.3\n"
    "Camera.k2: 0.1\nCamera.p1: 0.001\nCamera.p2: -0.002\nCamera.width: 1280\nCamera.height: 720\n",
    "stereo": f"{SIZE}M1: {FLAT}\nD1: {TERMS}\nM2: {(2 * K).ravel().tolist()}\n",
    "a NumPy shape": f"mtx: {K.tolist()}\ndist: [{TERMS}]\nsize: !!python/tuple [720, 1280]\n",
    "nested": f"board: {{width: 9, height: 6}}\nrear: {{K: {(K / 2).tolist()}}}\n"
    f"front:\n  intrinsics: {{fx: 900, fy: 905, cx: 642, cy: 355}}\n  distortion: {TERMS}\n  resolution: 1280x720\n",
    "MATLAB printout": "  cameraParameters with properties:\n\n   IntrinsicMatrix: [3x3 double]\n"
    "       FocalLength: [900 905]\n    PrincipalPoint: [643 356]\n  RadialDistortion: [-0.3000 0.1000]\n"
    "TangentialDistortion: [1.0e-03 -2.0e-03]\n   ImageSize: [720 1280]\n",
}


def read(tmp_path, text, size=None):
    (tmp_path / "camera").write_text(text)
    with collected() as notes:
        return read_camera(tmp_path / "camera", size), "\n".join(notes)


def assert_same(camera, expected=LENS):
    assert astuple(camera)[:9] == pytest.approx(astuple(expected)[:9])
    assert (camera.distortion[:4], camera.fisheye) == (pytest.approx(expected.distortion[:4]), expected.fisheye)


@pytest.mark.parametrize("tool", TEXTS)
def test_each_tool_with_and_without_our_mounting(tmp_path, tool):
    camera, notes = read(tmp_path, TEXTS[tool])
    assert_same(camera)
    assert "1.3 m is assumed" in notes
    camera, notes = read(tmp_path, TEXTS[tool] + "height_m: 2.4\npitch_deg: 6\nyaw_deg: -1\n")
    assert_same(camera, replace(LENS, height_m=2.4, pitch_rad=math.radians(6), yaw_rad=math.radians(-1)))
    assert camera.pitch_sigma_rad < 0.01 and "1.3 m" not in notes


@pytest.mark.parametrize("suffix", [".yaml", ".xml", ".json"])
@pytest.mark.parametrize(
    ("matrix", "terms", "size"),
    [
        ("camera_matrix", "dist_coeff", "image_size"),
        ("cameraMatrix", "distCoeffs", "imageSize"),
        ("Camera_Matrix", "Distortion_Coefficients", "cameraResolution"),
        ("intrinsic", "my_distortion_terms", "resolution"),
    ],
)
def test_opencv_under_its_usual_keys(tmp_path, suffix, matrix, terms, size):
    storage = cv2.FileStorage(suffix, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    for key, value in ((matrix, K), (terms, np.array([TERMS])), (size, np.array([[1280.0, 720]])), ("height_m", 2.0)):
        storage.write(key, value)
    camera, _ = read(tmp_path, storage.releaseAndGetString(), (640, 360))
    assert_same(camera, replace(LENS, height_m=2).resized(640, 360))


@pytest.mark.parametrize("matrix", [{"IntrinsicMatrix": ONE_BASED.T.tolist()}, {"K": ONE_BASED.tolist()}])
def test_matlab_counts_from_one_and_rows_first(tmp_path, matrix):
    assert_same(read(tmp_path, json.dumps(MATLAB | matrix))[0])
    savemat(tmp_path / "camera.mat", {"params": MATLAB | matrix})
    assert_same(read_camera(tmp_path / "camera.mat"))


def test_numpy_archive(tmp_path):
    np.savez(tmp_path / "camera.npz", mtx=K, dist=[TERMS], rvecs=np.array([None]))
    assert_same(read_camera(tmp_path / "camera.npz", (1280, 720)))


def test_mounting_added_to_kitti(tmp_path):
    camera, _ = read(tmp_path, "P2: 721 0 609 44 0 721 172 0 0 0 1 0\nheight_m: 1.2  # our car\npitch_deg: 2\n")
    assert (camera.fx_px, camera.height_m, camera.pitch_rad) == (721, 1.2, math.radians(2))


def test_ros_region_and_binning(tmp_path):
    text = ECHO.replace("x_offset: 0\n  height: 0\n  width: 0", "x_offset: 40\n  height: 720\n  width: 1200")
    camera, _ = read(tmp_path, text.replace("binning_x: 0", "binning_x: 2\nbinning_y: 2"), (600, 360))
    assert (camera.fx_px, camera.cx_px) == (450, 300.75)


def test_anamorphic_frames_shown_square(tmp_path):
    camera, _ = read(tmp_path, "size: [1440, 1080]\nK: [750, 0, 719.5, 0, 1000, 540, 0, 0, 1]", (1920, 1080))
    assert (camera.fx_px, camera.cx_px) == pytest.approx((1000, 959.5))


@pytest.mark.parametrize(
    "text",
    [
        KALIBR.format("equidistant", FISHEYE_TERMS),
        f"{SIZE}K: {FLAT}\nD: {[*FISHEYE_TERMS, 0]}\ndistortion_model: equidistant",
        f"{SIZE}camera_matrix: {FLAT}\ndistortion_coefficients: {FISHEYE_TERMS}\nfisheye_model: 1",
        f"DIM: [1280, 720]\nK: {FLAT}\nD: {FISHEYE_TERMS}",
        f"{SIZE}model_type: KANNALA_BRANDT\nprojection_parameters: "
        "{k2: -0.03, k3: 0.04, k4: -0.05, k5: 0.02, mu: 900, mv: 905, u0: 642, v0: 355}",
    ],
)
def test_fisheyes_are_read_and_written(tmp_path, text):
    camera, _ = read(tmp_path, text)
    assert_same(camera, replace(LENS, distortion=tuple(FISHEYE_TERMS), fisheye=True))
    write_camera(tmp_path / "ours.yaml", camera)
    assert_same(read_camera(tmp_path / "ours.yaml"), camera)


def test_only_a_fisheye_needs_the_new_version(tmp_path):
    for fisheye, version in ((False, 1), (True, 2)):
        write_camera(tmp_path / "ours.yaml", replace(LENS, distortion=(), fisheye=fisheye))
        assert yaml.safe_load((tmp_path / "ours.yaml").read_text())["format_version"] == version


def test_matlabs_fisheye_keeps_its_bearings(tmp_path):
    content = {"MappingCoefficients": [500, -7e-4, 2e-7, -4e-10], "DistortionCenter": [641, 361]}
    camera, _ = read(tmp_path, json.dumps({"Intrinsics": content | {"ImageSize": [720, 1280]}}))
    forward = 500 - 7e-4 * 600**2 + 2e-7 * 600**3 - 4e-10 * 600**4
    assert camera.bearings_deg([(40, 360)]) == pytest.approx([math.degrees(math.atan2(600, forward))], abs=0.03)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"K: {FLAT}", "taken to be for the 1280x720 frames"),
        (f"{SIZE}K: {FLAT}\npitch: 3\ncamera_height: 2", "passed over pitch."),
        (f"{SIZE}K: {FLAT}\nD: {TERMS[:4]}", "not a fisheye's"),
        (f"{SIZE}K: {FLAT}\nD: [-0.6, 0, 0, 0, 0]", "holds only for the middle 70%"),
        (f"{SIZE}K: {(K * [[0.5], [0.5], [1]]).tolist()}", "far off centre"),
        (TEXTS["Kalibr"] + TEXTS["Kalibr"].replace("cam0", "cam1"), "2 cameras, of which cam0"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, text, said):
    assert said in read(tmp_path, text, (1280, 720))[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"K: {FLAT}", "no image size.*far off centre"),
        (f"{SIZE}K: {[0] * 9}", "uncalibrated"),
        (f"{SIZE}K: {FLAT[::-1]}", "not \\[fx 0 cx"),
        (f"{SIZE}fx: 3.6\ncx: 640\ncy: 360", "not in millimetres"),
        (f"{SIZE}fx: 900\nfy: 90\ncx: 640\ncy: 360", "too unlike"),
        (f"image_width: 640\nimage_height: 360\nK: {FLAT}", "far off centre"),
        (f"{SIZE}K: {FLAT}\nD: [-60, 200, 0, 0, 0]", "no lens has"),
        (f"{SIZE}K: {FLAT}\nD: {FISHEYE_TERMS}", "look like a fisheye's"),
        (f"{SIZE}K: {FLAT}\nheight_m: 130", "in metres"),
        (f"{SIZE}K: {FLAT}\npitch_deg: down", "pitch_deg is broken"),
        (KALIBR.format("fov", [0.9]), "'fov', which we do not support"),
        (TEXTS["Kalibr"].replace("pinhole", "ds"), "'ds', which we do not support"),
        ("lens: wide", "no matrix of nine numbers among its keys \\(lens\\)"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entity"),
        ("MATLAB 7.3 MAT-file", "toStruct"),
    ],
)
def test_what_is_implausible_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, (640, 360))

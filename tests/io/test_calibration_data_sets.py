"""Data sets' calibrations state the mounting, and some cameras' state several sizes."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lbnet import InputError, read_camera
from lbnet.io.calibration import containers
from lbnet.io.notes import collected

K = [[500, 0, 322], [0, 500, 178], [0, 0, 1]]
LEVEL = Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])  # from right, down, forward to forward, left, up


def aimed(pitch_deg=2, yaw_deg=1):
    return Rotation.from_euler("ZY", [yaw_deg, pitch_deg], degrees=True) * LEVEL


def nuscenes(height_m, yaw_deg, matrix=K):
    rotation = np.roll(aimed(yaw_deg=yaw_deg).as_quat(), 1).tolist()
    return {"sensor_token": "a", "translation": [1.7, 0, height_m], "rotation": rotation, "camera_intrinsic": matrix}


def read(tmp_path, content, size_px=(640, 360), **options):
    (tmp_path / "camera").write_text(content if isinstance(content, str) else json.dumps(content))
    with collected() as notes:
        return read_camera(tmp_path / "camera", size_px, **options), " ".join(notes)


CITYSCAPES = {"baseline": 0.2, "pitch": math.radians(2), "roll": 0, "yaw": math.radians(1), "x": 1.7, "y": 0, "z": 1.65}
MATRIX = np.vstack([np.column_stack([aimed().as_matrix(), (1.7, 0, 1.65)]), (0, 0, 0, 1)]).tolist()


@pytest.mark.parametrize(
    ("content", "angles_deg"),
    [
        ([nuscenes(1.9, 0, []), nuscenes(1.5, 180), nuscenes(1.4, 55), nuscenes(1.65, 1)], (2, 1)),
        ({"extrinsic": CITYSCAPES, "intrinsic": {"fx": 500, "fy": 500, "u0": 322, "v0": 178}}, (2, 1)),
        ({"K": K, "cam2ego": MATRIX}, (2, 1)),
        ({"K": K, "extrinsic": {"translation": [1.7, 0, 1.65], "quaternion": aimed().as_quat().tolist()}}, None),
        ({"K": K, "extrinsics": {"x": 1.7, "y": 0, "z": 1.65, "pitch": -2}}, None),
        ({"K": K, "camera_height": 1.65}, None),
    ],
    ids=["nuScenes", "Cityscapes", "matrix", "either quaternion", "unknown angles", "height"],
)
def test_a_stated_pose_gives_the_mounting(tmp_path, content, angles_deg):
    camera, notes = read(tmp_path, content)
    assert (camera.fx_px, camera.height_m) == (500, 1.65) and "1.65 m above the road" in notes
    assert "no height" not in notes and "passed over" not in notes and camera.has_pitch == bool(angles_deg)
    assert np.degrees([camera.pitch_rad, camera.yaw_rad]) == pytest.approx(angles_deg or (0, 0))
    assert read(tmp_path, content, height_m=2.0)[0].height_m == 2.0


@pytest.mark.parametrize(
    "content",
    [nuscenes(-0.3, 0), {"K": K, "translation": [0, 0, 1.5], "rotation": np.eye(3).tolist()}],
    ids=["lidar", "board"],
)
def test_any_other_pose_is_named_and_passed_over(tmp_path, content):
    camera, notes = read(tmp_path, content)
    assert camera.height_m == 1.3 and "translation is passed over" in notes and "states no height" not in notes


@pytest.mark.parametrize(
    "text",
    [
        str(np.array(K, float)),
        json.dumps(K),
        "# K\n5.0e+02 0 3.22e+02\n0 5.0e+02 1.78e+02\n0 0 1\n-0.1 0.01 0 0 0\n",
        "K = [500,0,322;0,500,178;0,0,1];",
        "Kameramatrix\n500,0;0;322,0\n0;500,0;178,0\n0;0;1\n",
        "500 0 322 44\n0 500 178 0.2\n0 0 1 0.003\n",
        repr(np.array(K, np.float32)),
    ],
)
def test_a_matrix_alone(tmp_path, text):
    camera, _ = read(tmp_path, text)
    assert (camera.fx_px, camera.fy_px, camera.cx_px, camera.cy_px) == (500, 500, 322, 178)


def test_a_matrix_as_numpy_saves_it(tmp_path):
    np.save(tmp_path / "K.npy", K)
    assert read_camera(tmp_path / "K.npy", (640, 360)).cx_px == 322


SIZES = [(736, 414, 600), (640, 480, 610), (640, 360, 500), (1280, 720, 1020)]


def each_size(template):
    return "".join(template.format(w=w, h=h, f=f, x=w // 2, y=h // 2, n=n) for n, (w, h, f) in enumerate(SIZES))


@pytest.mark.parametrize(
    "text",
    [
        each_size("{w}x{h}:\n  K: [{f}, 0, {x}, 0, {f}, {y}, 0, 0, 1]\n"),
        each_size("- {{width: {w}, height: {h}, fx: {f}, cx: {x}, cy: {y}}}\n"),
        each_size("---\nwidth_px: {w}\nheight_px: {h}\nfx_px: {f}\n"),
        each_size("[RIGHT_CAM_{n}]\nfx=9{f}\ncx={x}\ncy={y}\n\n[LEFT_CAM_{n}]\nfx={f}\ncx={x}\ncy={y}\n"),
        each_size(
            ' Intrinsic of "Color" / {w}x{h} / {{RGB8}}\n  PPX: \t{x}\n  PPY: \t{y}\n  Fx: \t{f}\n  Distortion: None\n'
        ),
        "{"
        + each_size(
            '"r.{n}.width": "{w}", "r.{n}.height": "{h}", "r.{n}.fx": "{f}", "r.{n}.ppx": {x}, "r.{n}.ppy": {y}, '
        )
        + '"baseline": 50}',
    ],
    ids=["named", "listed", "documents", "ZED", "RealSense printout", "RealSense JSON"],
)
def test_of_several_sizes_that_of_the_frames_is_used(tmp_path, text):
    camera, notes = read(tmp_path, text)
    assert camera.fx_px == 500 and "rescaled" not in notes
    assert read(tmp_path, text, (1280, 720))[0].fx_px == 1020


def test_kittis_unrectified_size_takes_its_own_lens(tmp_path):
    text = "S_02: 1392 512\nK_02: 959 0 696 0 956 224 0 0 1\nD_02: -0.36 0.19 0 0 -0.06\n"
    text += "S_rect_02: 1242 375\nP_rect_02: 721 0 609 44 0 721 172 0 0 0 1 0\n"
    assert [read(tmp_path, text, size)[0].fx_px for size in ((1392, 512), (1242, 375))] == [959, 721]


def test_each_yaml_document_is_parsed_once_and_alone(tmp_path, monkeypatch):
    lengths, parse = [], containers.parse_yaml
    monkeypatch.setattr(containers, "parse_yaml", lambda text, *rest: lengths.append(len(text)) or parse(text, *rest))
    assert read(tmp_path, "a: 1\n---\n" * 20_000 + f"K: {K}\n")[0].fx_px == 500 and sum(lengths) < 100
    with pytest.raises(InputError, match="over 500 YAML documents"):
        read(tmp_path, "".join(f"a: {number}\n---\n" for number in range(20_000)))
    with pytest.raises(InputError, match="line 5"):
        read(tmp_path, "a: 1\n---\nb: 2\n---\nc: ]\n")

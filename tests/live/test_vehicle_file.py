"""What a vehicle file means, and how a wrong one is refused."""

import io
import re
from pathlib import Path

import pytest

from lbnet import InputError
from lbnet.io.footage.devices import CaptureMode
from lbnet.jobs.drive.planning import plan
from lbnet.jobs.drive.run import run_vehicle
from lbnet.jobs.drive.vehicle import read_vehicle
from lbnet_export.rig.bus import SPEED_DBC

ROOT = Path(__file__).parents[2]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "left.mp4").touch()
    (tmp_path / "car.dbc").write_text(SPEED_DBC)
    (tmp_path / "front.yaml").write_text("width_px: 1280\nheight_px: 720\nfx_px: 1000\nheight_m: 1.3\n")
    return tmp_path / "vehicle.yaml"


def test_paths_count_from_the_file_and_a_mirror_takes_its_side_from_its_name(file):
    file.write_text(
        "cameras:\n"
        "  front: {source: 0, camera: front.yaml, format: MJPEG, size: 1280x720}\n"
        "  right: {source: left.mp4, functions: mirror}\n"
        "outputs: {results: logs}\n"
    )
    front, right = plan(read_vehicle(file), file)
    assert (front.job.source, front.job.camera) == ("0", file.with_name("front.yaml"))
    assert front.job.capture == CaptureMode("mjpeg", (1280, 720)) and front.job.functions == ("beam", "forward")
    assert (right.job.source, right.job.mirror.side) == (str(file.with_name("left.mp4")), "right")
    assert right.aim_file == file.parent / "logs" / "right.aim.json"


def test_the_manuals_example_is_accepted(file):
    file.write_text(re.search(r"```yaml\n(.*?)```", (ROOT / "docs" / "drive.md").read_text("utf-8"), re.DOTALL)[1])
    assert [each.name for each in plan(read_vehicle(file), file)] == ["front", "left", "right"]


MIRROR = "{source: left.mp4, functions: [mirror]}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is not a vehicle file"),
        ("format_version: 2\ncameras: {}", "newer than our 1"),
        ("cameras: {}", "cameras"),
        ("cameras: {a: {source: 0, function: [beam]}}", "did you mean 'functions'"),
        ("cameras:\n  a: {source: 0}\n  a: {source: 1}", "repeats a key at line 3"),
        ("cameras: {../a: {source: 0}}", "a name may hold only"),
        ("cameras: {a: {source: 0, functions: [forward, mirror]}}", "cannot look both ahead and behind"),
        ("cameras: {a: {source: 0, side: left}}", "has a side"),
        ("cameras: {a: {source: lost.mp4}}", "lost.mp4: does not exist"),
        ("cameras: {a: {source: 0, camera: lost.yaml}}", "lost.yaml: cannot be read"),
        ("cameras: {a: {source: 0, model: lost}}", "not a model folder"),
        ("cameras: {a: {source: left.mp4, size: 640x480}}", "are for a camera device"),
        ("cameras: {a: {source: rtsp://me:se,secret@127.0.0.1/a}}", "address as a key"),
        ("cameras: {a: {source: 0, camera: 'rtsp://me:secret@127.0.0.1/a'}}", "address under camera"),
        ("cameras: {a: {source: 'rtps://me:secret@127.0.0.1/a'}}", "is no file"),
        (f"cameras: {{a: {MIRROR}, b: {MIRROR}}}\noutputs: {{can: 'virtual:a'}}", "2 cameras for the left mirror"),
        (f"cameras: {{a: {MIRROR}}}\nsignals: {{bus: 'virtual:a', dbc: car.dbc, map: {{speed: Sped}}}}", "VehSpeed"),
        (
            f"cameras: {{a: {MIRROR}}}\nsignals: {{bus: can0, dbc: car.dbc, map: {{speed: VehSpeed}}}}",
            "cannot be opened",
        ),
    ],
)
def test_a_wrong_file_is_refused_by_name_before_anything_starts(file, text, cause):
    file.write_text(text)
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        run_vehicle(file, io.StringIO())
    assert str(refusal.value).startswith(str(file)) and "secret" not in str(refusal.value)

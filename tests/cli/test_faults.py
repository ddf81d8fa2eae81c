"""A run that is cut short loses nothing."""

import json
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from lbnet import open_frames, read_camera
from lbnet.io.recorder import VideoWriter
from lbnet.sim.scenarios import night_drive


@pytest.fixture(scope="module")
def long_clip(clip):
    frames, path = list(open_frames(clip)), clip.with_name("long.mp4")
    with closing(VideoWriter(path, 15)) as writer:
        for index in range(300):
            writer.write(frames[index % 15].image[::2, ::2], index / 15)
    return path


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_whole_outputs(long_clip, tmp_path, number):
    command = [
        sys.executable,
        "-m",
        "lbnet",
        "run",
        long_clip,
        "--out",
        "-",
        "--video",
        tmp_path / "a.mp4",
        "--report",
        tmp_path / "a.html",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        lines = [process.stdout.readline()]
        process.send_signal(number)
        lines += process.stdout.readlines()
        assert process.wait() == 128 + number and "Ended early" in process.stderr.read()
    assert len([json.loads(line) for line in lines]) == len(list(open_frames(tmp_path / "a.mp4"))) < 300
    assert "Timeline" in (tmp_path / "a.html").read_text()


def test_a_full_disk_leaves_valid_lines(lbnet, long_clip, tmp_path):
    done = lbnet(
        "run",
        long_clip,
        "--out",
        tmp_path / "a.jsonl",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "a.jsonl" in done.stderr
    assert len([json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()]) > 1


def test_a_file_name_stays_text_in_the_report(lbnet, clip, tmp_path):
    source = shutil.copy(clip, tmp_path / '<img src=x onerror="alert(1)"> é.mp4')
    assert lbnet("run", source, "--report", tmp_path / "a.html").returncode == 0
    page = (tmp_path / "a.html").read_text()
    assert "&lt;img src=x" in page and "<img src=x" not in page and "data:image/jpeg" in page


def test_a_missing_provider_is_refused(lbnet, clip):
    done = lbnet("run", clip, "--provider", "nonesuch")
    assert done.returncode == 2 and "choose from cpu" in done.stderr


def test_live_counts_what_it_drops(lbnet, clip):
    done = lbnet("run", clip, "--live", "--fps", 2000, "--max-age", 30, "--out", "-")
    dropped = int(done.stderr.split("Dropped ")[1].split()[0])
    assert dropped + sum(json.loads(line)["camera_fault"] is None for line in done.stdout.splitlines()) == 15


def test_calibrate_finds_the_pitch(lbnet, tmp_path):
    lbnet("simulate", tmp_path, "--scenario", "empty", "--seed", 5, "--seconds", 3, "--fps", 10)
    camera = night_drive("empty", 5, "paper").camera
    done = lbnet(
        "calibrate",
        tmp_path / "drive.mp4",
        "--height",
        camera.height_m,
        "--fov",
        55.4,
        "--out",
        tmp_path / "found.yaml",
    )
    found = read_camera(tmp_path / "found.yaml")
    assert done.returncode == 0
    np.testing.assert_allclose((found.pitch_rad, found.fx_px / 1e3), (camera.pitch_rad, camera.fx_px / 1e3), atol=0.006)

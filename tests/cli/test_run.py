import json
import subprocess
import sys

import pytest

from lbnet import open_frames


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("method", ["learned", "classic"])
def test_writes_the_contract(lbnet, clip, tmp_path, method):
    done = lbnet("run", clip, "--method", method, "--out", tmp_path / "a.jsonl", "--video", tmp_path / "a.mp4")
    assert done.returncode == 0 and "15 frames" in done.stdout and "approximate" in done.stdout
    last = records(tmp_path / "a.jsonl")[-1]
    assert (last["schema"], last["frame"], last["file"]) == (1, 14, "drive.mp4") and last["time_s"] == pytest.approx(
        14 / 15, abs=1e-3
    )
    assert {"state", "reason", "shadows_deg"} <= set(last["beam"])
    assert {"x", "y", "kind", "vehicle_score", "track", "distance_m"} <= set(last["lights"][0])
    assert len(list(open_frames(tmp_path / "a.mp4"))) == 15


@pytest.mark.parametrize("content", [None, b"", b"not a video"])
@pytest.mark.parametrize("name", ["bad.mp4", "bad.png"])
def test_bad_source_gets_one_line(lbnet, tmp_path, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    done = lbnet("run", tmp_path / name, "--out", tmp_path / "a.jsonl")
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and name in done.stderr
    assert not (tmp_path / "a.jsonl").exists()


def test_an_output_never_overwrites_an_input(lbnet, clip, tmp_path):
    before = clip.read_bytes()
    (tmp_path / "link.mp4").symlink_to(clip)
    assert lbnet("run", clip, "--video", tmp_path / "link.mp4").returncode == 2
    assert clip.read_bytes() == before


def test_running_imports_no_torch(clip):
    code = "import sys, lbnet.cli; lbnet.cli.build_app()(sys.argv[1:], standalone_mode=False)\n"
    code += "assert not {'torch', 'sklearn'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, "run", clip]).returncode == 0


def test_simulate_writes_a_drive_and_its_truth(lbnet, tmp_path):
    assert lbnet("simulate", tmp_path, "--scenario", "oncoming", "--seconds", 0.2).returncode == 0
    truth = records(tmp_path / "truth.jsonl")
    assert len(truth) == len(list(open_frames(tmp_path / "drive.mp4"))) == 6
    assert truth[0]["vehicles"][0]["distance_m"] == 800


@pytest.mark.parametrize("method", ["learned", "classic"])
def test_two_exposures_and_signals(lbnet, tmp_path, method):
    lbnet("simulate", tmp_path, "--scenario", "traffic", "--seed", 2, "--seconds", 0.3, "--dual")
    (tmp_path / "signals.csv").write_text("time,speed (km/h)\n0,10\n")
    done = lbnet(
        "run",
        tmp_path / "short.mp4",
        "--second",
        tmp_path / "drive.mp4",
        "--method",
        method,
        "--signals",
        tmp_path / "signals.csv",
        "--out",
        "-",
    )
    last = json.loads(done.stdout.splitlines()[-1])
    assert last["frame"] == 8 and last["beam"]["reason"] == "low_speed" and last["beam"]["shadows_deg"]

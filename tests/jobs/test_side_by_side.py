"""`compare` finds the frames of each difference, wherever they are and whichever release ran them."""

import io
import json
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest

from lbnet import open_frames
from lbnet.io.outputs import Destinations
from lbnet.io.report.differences import MEDIA
from lbnet.jobs.batch.drive import Board, Task, run_drive
from lbnet.jobs.batch.ledger import Entry, Origin, Written, read_entries, write_entry
from lbnet.jobs.compare import run_comparison
from lbnet.jobs.job import Job
from lbnet.results import Function, Method

WARNED = range(30, 34)


def run(source, out, warn, video=False, **options):
    """As a batch's worker does. The results are then rewritten as the first release would have, with a warning."""
    out.mkdir()
    to = Destinations(out / "drive.jsonl", out / "drive.seen.mp4" if video else None)
    entry = Entry(name="drive", source=str(source), origin=Origin(settings="", inputs="", footage=""))
    job = replace(Job(str(source), (Function.BEAM,), Method.CLASSIC, to=to), **options)
    entry = run_drive(Task(job, entry, out, Board(out), 0))
    lead = {"box": [30, 20, 60, 45], "score": 0.9, "track": 1, "lead": True, "distance_m": 9.0, "ttc_s": None}
    records = [
        {key: record[key] for key in ("schema", "frame", "time_s", "file")}
        | {"vehicles": [lead], "collision": {"state": "warning" if warn and record["frame"] in WARNED else "clear"}}
        for record in map(json.loads, to.out.read_text().splitlines())
    ]
    to.out.write_text("".join(json.dumps(record) + "\n" for record in records))
    write_entry(out, entry.model_copy(update={"files": entry.files | {"drive.jsonl": Written.of(to.out)}}))
    return out


@pytest.fixture
def batches(film, tmp_path):
    def make(**options):
        drive = film(tmp_path / "in/drive.mp4", 60)
        return drive, run(drive, tmp_path / "a", True, **options), run(drive, tmp_path / "b", False, **options)

    return make


def compared(a, b, out, **options):
    run_comparison(a, b, out, console := io.StringIO(), **options)
    return console.getvalue()


def red_frames(video):
    return [bool(frame.image[:, 0, 0].mean() > 150) for frame in open_frames(video)]


def test_a_folder_of_the_last_release_gets_both_runs_frames_around_the_difference(batches, tmp_path):
    _, a, b = batches()
    for ledger in (folder / ".lbnet/drive.json" for folder in (a, b)):
        entry = json.loads(ledger.read_text())
        ledger.write_text(json.dumps({k: v for k, v in entry.items() if k not in ("viewing", "fps", "done_before")}))
    assert read_entries(a)["drive"].viewing is None and "No frames" not in compared(a, b, tmp_path / "out")
    assert red_frames(tmp_path / "out" / MEDIA / "00001-a.mp4") == [frame in WARNED for frame in range(15, 49)]
    assert red_frames(tmp_path / "out" / MEDIA / "00001-b.mp4") == [False] * 34


def test_the_footage_is_read_as_the_batch_read_it(batches, tmp_path):
    _, a, b = batches(rotate_deg=90, fps=20)
    compared(a, b, tmp_path / "out", clips_s=0)
    picture = cv2.imread(str(tmp_path / "out" / MEDIA / "00001-a.jpg"))
    assert picture.shape[0] > picture.shape[1] and not list((tmp_path / "out" / MEDIA).glob("*.mp4"))


@pytest.mark.parametrize("whole_folders", [True, False])
def test_footage_that_has_moved_is_asked_for_and_then_found(batches, tmp_path, whole_folders):
    drive, a, b = batches()
    (tmp_path / "archive").mkdir()
    shutil.move(drive.parent, tmp_path / "archive/monday")
    if not whole_folders:
        a, b = (shutil.copy(folder / "drive.jsonl", folder.with_suffix(".jsonl")) for folder in (a, b))
    assert "drive.mp4: is not found. Give --footage" in compared(a, b, tmp_path / "out")
    assert (tmp_path / "out/differences.html").is_file() and not (tmp_path / "out" / MEDIA).exists()
    compared(a, b, tmp_path / "out", footage=tmp_path / "archive")
    assert sum(red_frames(tmp_path / "out" / MEDIA / "00001-a.mp4")) == len(WARNED)


def test_the_annotated_videos_stand_in_for_footage_that_is_gone(batches, tmp_path):
    drive, a, b = batches(video=True)
    drive.unlink()
    compared(a, b, tmp_path / "out")
    whole, part = (
        np.array([frame.image for frame in open_frames(path)], float)
        for path in (a / "drive.seen.mp4", tmp_path / "out" / MEDIA / "00001-a.mp4")
    )
    assert np.abs(whole - part[0]).mean(axis=(1, 2, 3)).argmin() == 15

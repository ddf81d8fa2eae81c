"""A batch equals its single runs, survives its worst drive, and redoes only what has changed."""

import base64
import csv
import io
import json
import os
import re
import shutil
import signal
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from lbnet import BeamSettings, InputError, Runtime
from lbnet.io.outputs import Destinations, OverlayStyle
from lbnet.io.report import fleet
from lbnet.io.report.tally import Kind, Tallier
from lbnet.jobs.batch import run as batching
from lbnet.jobs.batch.finding import find_drives
from lbnet.jobs.batch.naming import name_drives
from lbnet.jobs.batch.run import Batch, run_batch
from lbnet.jobs.compare import run_comparison
from lbnet.jobs.run import Job, run_job
from lbnet.jobs.workers import LocalWorkers
from lbnet.models import lamp_judge
from lbnet.models.folder import SHIPPED
from lbnet.results import (
    Beam,
    BeamReason,
    BeamState,
    CameraFault,
    Collision,
    CollisionState,
    Function,
    Method,
    Result,
)
from lbnet.tracking.lamps import SUMMED_LOG_ODDS

QUICK = Job("", (Function.BEAM,), Method.CLASSIC)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def batch(monkeypatch, tmp_path):
    """Runs a batch in this process, and returns the names of the drives that it ran."""
    ran = []

    class Inline:
        def submit(self, function, task, needs):
            ran.append(task.entry.name)
            (future := Future()).set_result(function(task))
            return future

        def close(self):
            pass

    def run(*sources, options=QUICK):
        ran.clear()
        assert run_batch(Batch(sources, tmp_path / "out", options), io.StringIO()) == 0
        return sorted(ran)

    monkeypatch.setattr(batching, "LocalWorkers", lambda count, gpus: Inline())
    return run


def test_the_command_equals_single_runs_and_outlives_a_broken_file(lbnet, clip, film, tmp_path):
    drives, out = tmp_path / "drives", tmp_path / "out"
    card = film(drives / "card/DCIM/0001F.MP4").parents[1]
    film(card / "DCIM/0002F.MP4", 6)
    night = shutil.copy(clip, drives / "=1+1 <b>.mp4")
    (drives / "broken.mp4").write_text("no video")
    done = lbnet("batch", drives, "--out", out, "--jobs", 2, "--segments", 8, "--report", "report.html")
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "broken.mp4" in done.stderr
    for name, source in (("=1+1 <b>", night), ("card", card)):
        single = Job(str(source), beam=BeamSettings(segments=8), to=Destinations(tmp_path / "single.jsonl"))
        run_job(single, io.StringIO())
        assert (out / f"{name}.jsonl").read_bytes() == single.to.out.read_bytes()
        assert "Timeline" in (out / f"{name}.report.html").read_text()
    summary = [
        (r["drive"], r["status"], r["frames"], round(float(r["hours"]) * 3600, 1)) for r in rows(out / "summary.csv")
    ]
    assert summary == [("'=1+1 <b>", "done", "15", 1.0), ("broken", "failed", "0", 0.0), ("card", "done", "16", 1.6)]
    assert "=1+1 &lt;b&gt;</a></td>" in (out / "summary.html").read_text()


def test_a_drive_that_kills_its_worker_costs_no_other(film, perception, tmp_path):
    sources = [film(tmp_path / "fatal.mp4", 20, 98), film(tmp_path / "good.mp4")]
    with pytest.raises(InputError, match=r"fatal\.mp4.*died 3 times.*1 of 2"):
        run_batch(Batch(sources, tmp_path / "out", Job("", perception=perception("os._exit(9)")), 1), io.StringIO())
    assert [row["status"] for row in rows(tmp_path / "out/summary.csv")] == ["failed", "done"]


def test_ctrl_c_keeps_what_is_done_and_a_rerun_does_the_rest(batch, film, perception, tmp_path, monkeypatch):
    sources = [film(tmp_path / "a.mp4", 30), film(tmp_path / "b.mp4", 20, 98), film(tmp_path / "c.mp4")]
    mishap = (
        "if first: os.kill(os.getppid(), signal.SIGINT); time.sleep(0.6)\n"  # past the next look at the board
        "            while first and not list(HERE.glob('out/.lbnet/*/stop')): time.sleep(0.05)"
    )
    options = Job("", perception=perception(mishap))
    with monkeypatch.context() as patch:
        patch.setattr(batching, "LocalWorkers", LocalWorkers)
        assert run_batch(Batch(sources, tmp_path / "out", options, 1), io.StringIO()) == signal.SIGINT
    summary = [(row["status"], row["frames"]) for row in rows(tmp_path / "out/summary.csv")]
    assert summary == [("done", "30"), ("stopped", "5"), ("stopped", "0")]
    assert batch(*sources, options=options) == ["b", "c"]


def test_a_rerun_notices_every_change(batch, film, tmp_path):
    a, b, out = film(tmp_path / "in/a.mp4"), film(tmp_path / "in/b.mp4"), tmp_path / "out"
    model = shutil.copytree(SHIPPED / "beam-classic", tmp_path / "model")
    for drive in (a, b):
        drive.with_suffix(".csv").write_text("time_s,speed_mps\n0,20\n1,20\n")
    options = replace(QUICK, models=(model,), signals=Path("{folder}/{stem}.csv"))

    def rerun(**changes):
        return batch(a.parent, options=replace(options, **changes))

    assert rerun() == ["a", "b"]
    summary = (out / "summary.csv").read_text()
    os.utime(out / "a.jsonl", (1, 1))  # as a copy of the folder would
    assert rerun() == rerun(runtime=Runtime(threads=2)) == [] and (out / "summary.csv").read_text() == summary
    film(a, 12)
    assert rerun() == ["a"]
    b.with_suffix(".csv").write_text("time_s,speed_mps\n0,2\n1,2\n")
    assert rerun() == ["b"] and '"low_speed"' in (out / "b.jsonl").read_text()
    os.truncate(out / "a.jsonl", 100)
    assert rerun() == ["a"]
    (out / ".lbnet/b.json").write_text("{")
    assert rerun() == ["b"]
    with (model / "manifest.json").open("a") as manifest:
        manifest.write("\n")
    assert (
        rerun() == rerun(to=Destinations(report=Path("r.html"))) == rerun(beam=BeamSettings(segments=3)) == ["a", "b"]
    )
    assert rerun(beam=BeamSettings(segments=3), to=Destinations(overlay=OverlayStyle.DEBUG)) == ["a", "b"]
    (out / "a.report.html").unlink()
    assert rerun(beam=BeamSettings(segments=3), to=Destinations(overlay=OverlayStyle.DEBUG)) == []
    assert (out / "a.report.html").is_file()
    (out / ".lbnet/b.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        rerun()


def test_a_rerun_notices_a_gps_sidecar_and_a_lamp_judge(batch, film, tmp_path):
    a, _ = film(tmp_path / "in/a.mp4"), film(tmp_path / "in/b.mp4")
    model = shutil.copytree(SHIPPED / "beam-classic", tmp_path / "model")
    options = replace(QUICK, models=(model,))
    assert batch(a.parent, options=options) == ["a", "b"]
    (tmp_path / "GPS").mkdir()
    for knots in (40, 2):
        (tmp_path / "GPS/a.nmea").write_text(f"$GPRMC,120000,A,4807.038,N,01131.000,E,{knots},84.4,230394,,\n")
        assert batch(a.parent, options=options) == ["a"]
    for run in (1, 2):
        lamp_judge.write_lamp_judge(model / lamp_judge.FOLDER, SUMMED_LOG_ODDS, {"run": run})
        assert batch(a.parent, options=options) == ["a", "b"]
    assert batch(a.parent, options=options) == []


@pytest.mark.parametrize("name", ["weights.safetensors", "manifest.json"])
def test_a_rerun_with_a_damaged_model_leaves_nothing_marked_as_done(batch, film, tmp_path, name):
    drive, out = film(tmp_path / "a.mp4"), tmp_path / "out"
    model = shutil.copytree(SHIPPED / "beam-classic", tmp_path / "model")
    options, whole = replace(QUICK, models=(model,)), (model / name).read_bytes()
    batch(drive, options=options)
    before = shutil.copytree(out, tmp_path / "before")
    (model / name).write_bytes(whole[:-9])
    with pytest.raises(InputError, match=name):
        batch(drive, options=options)
    assert rows(out / "summary.csv")[0]["status"] == "failed"
    assert not run_comparison(before, out, None, io.StringIO()).is_within(0)
    (model / name).write_bytes(whole)
    assert batch(drive, options=options) == [] and run_comparison(before, out, None, io.StringIO()).is_within(0)


def test_a_stream_is_refused_without_its_password(batch, film, tmp_path):
    with pytest.raises(InputError, match=r"^rtsp://127\.0\.0\.1: is a URL"):
        batch(film(tmp_path / "a.mp4"), Path("rtsp://me:secret@127.0.0.1/live"))


def test_a_drives_page_overwrites_no_input(batch, film, tmp_path):
    (tmp_path / "out").mkdir()
    (signals := tmp_path / "out/a.report.html").write_text("time_s,speed_mps\n0,20\n")
    with pytest.raises(InputError, match="also an input"):
        batch(film(tmp_path / "a.mp4"), options=replace(QUICK, signals=signals))


def test_a_batch_can_turn_the_footages_signals_off(batch, film, tmp_path):
    assert batch(film(tmp_path / "a.mp4"), options=replace(QUICK, odometry="none")) == ["a"]


def test_a_later_drive_of_the_same_name_overwrites_nothing(batch, film, tmp_path):
    monday, tuesday = film(tmp_path / "mon/drive.mp4", 4), film(tmp_path / "tue/drive.mp4", 6)
    assert (batch(monday), batch(tuesday), batch(tuesday, monday)) == (["drive"], ["tue-drive"], [])
    assert len((tmp_path / "out/drive.jsonl").read_text().splitlines()) == 4


def test_an_earlier_batchs_videos_are_no_drives(batch, film, tmp_path):
    drive = film(tmp_path / "out/a.mp4", 3)
    batch(drive, options=replace(QUICK, to=Destinations(video=Path("annotated.mp4"))))
    assert (tmp_path / "out/a.annotated.mp4").is_file() and find_drives([tmp_path], tmp_path / "new") == [drive]


def test_names_differ_in_more_than_case():
    drives = [Path("/x/mon/Drive.mp4"), Path("/x/tue/drive.mp4"), Path("/x/a.mp4"), Path("/x/a.mkv"), Path("/x/b.ts")]
    assert list(name_drives(drives, {})) == ["mon-Drive", "tue-drive", "a-mp4", "a-mkv", "b"]


@pytest.mark.parametrize(
    ("changes", "hint"),
    [
        ({"camera": Path("missing.yaml")}, "missing.yaml: cannot be read"),
        ({"models": (Path("nowhere"),)}, "not a model folder"),
        ({"to": Destinations(video=Path("up/a.mp4"))}, "plain file name"),
    ],
)
def test_what_would_fail_every_drive_is_said_first(batch, film, tmp_path, changes, hint):
    with pytest.raises(InputError, match=hint):
        batch(film(tmp_path / "a.mp4"), options=replace(QUICK, **changes))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("files", "drives"),
    [
        ("drive1.mp4 drive2.mp4 drive1.jpg notes.txt .hidden.mp4", "drive1.mp4 drive2.mp4"),
        ("night_a.mp4 night_b.mp4", "night_a.mp4 night_b.mp4"),
        ("one/DCIM/Movie/x1.mp4 two/0001F.MP4 two/0001R.MP4 3/Front/1.mp4 3/Rear/1.mp4", "3 one two"),
        ("c/20240101_120000.mp4 c/20240101_120100.mp4", "c"),
        ("20240101_120000.mp4 20240102_120000.mp4", "20240101_120000.mp4 20240102_120000.mp4"),
        ("a.bag b.mcap two/metadata.yaml two/two_0.db3 two/two_1.db3", "a.bag b.mcap two"),
        ("cover.jpg frames/1.png frames/2.png out/x.mp4", "frames"),
    ],
)
def test_the_drives_of_a_folder(tmp_path, files, drives):
    for name in files.split():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert find_drives([tmp_path], tmp_path / "out") == [tmp_path / name for name in drives.split()]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_list_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "día 1").mkdir()
    (tmp_path / "día 1/a.mp4").touch()
    lines = ["# mine", '"día 1\\a.mp4" ', "", "día 1/a.mp4", "día 1", "lost.mp4"]
    (tmp_path / "list.txt").write_bytes("\r\n".join(lines).encode(encoding))
    found = find_drives([tmp_path / "list.txt"], tmp_path / "out")
    assert found == [tmp_path / "día 1/a.mp4", tmp_path / "día 1", tmp_path / "lost.mp4"]


def test_the_figures_count_onsets_and_leave_out_pauses():
    tallier = Tallier()
    for frame, (beam, state) in enumerate(
        zip("lhhlllhh", ["clear", "caution", "warning", "warning", "caution", "clear", "warning", "clear"], strict=True)
    ):
        result = Result(
            frame,
            frame + 1000.0 * (frame > 4),
            camera_fault=CameraFault.BLINDED if frame in (4, 5) else None,
            beam=Beam(BeamState.HIGH if beam == "h" else BeamState.LOW, BeamReason.ONCOMING),
            collision=Collision(CollisionState(state)),
        )
        tallier.add(result, 1.0, follows=frame != 5)
    assert fleet.Figures.of([tallier.tally]) == fleet.Figures(8, 8 / 3600, 0.5, 1, 2, None, 1, 2, 0.25)
    assert [event.frame for event in tallier.tally.events if event.kind is Kind.COLLISION_WARNING] == [2, 6]


def test_each_event_has_its_picture_in_the_page_or_linked(batch, tmp_path, monkeypatch):
    for name in ("a", "b #1"):
        (tmp_path / "in" / name).mkdir(parents=True)
        for index in range(6):
            cv2.imwrite(str(tmp_path / "in" / name / f"{index}.png"), np.full((64, 96), 255, np.uint8))
    monkeypatch.setattr(fleet, "MAX_EMBEDDED_PICTURES", 1)
    batch(tmp_path / "in", options=replace(QUICK, fps=2))
    first, second = rows(tmp_path / "out/events.csv")
    assert (first["kind"], first["detail"], second["drive"]) == ("camera fault", "blinded", "b #1")
    page = (tmp_path / "out/summary.html").read_text()
    (embedded,) = re.findall(r'base64,([^"]+)', page)
    assert base64.b64decode(embedded) == (tmp_path / "out" / first["picture"]).read_bytes()
    assert 'src="./b%20%231.pictures/' in page and cv2.imread(str(tmp_path / "out" / second["picture"])).mean() > 128

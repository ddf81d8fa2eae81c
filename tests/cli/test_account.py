"""A run says what it read and what it assumed."""

import io
import json
from contextlib import closing
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from lbnet import open_frames
from lbnet.io.outputs import Destinations
from lbnet.io.recorder import VideoWriter
from lbnet.jobs.run import Job, run_job


def run(source, tmp_path, **options):
    console, to = io.StringIO(), Destinations(out=tmp_path / "a.jsonl", report=tmp_path / "a.html")
    run_job(Job(str(source), functions=("beam",), to=to, **options), console)
    return [json.loads(line) for line in to.out.read_text().splitlines()], console.getvalue()


def test_the_summary_and_the_report_say_what_was_read(clip, tmp_path):
    (tmp_path / "log.csv").write_text("time,speed (km/h)\n100,10\n102,10\n")
    records, said = run(clip, tmp_path, signals=tmp_path / "log.csv", signals_shift_s=-100)
    assert records[-1]["beam"]["reason"] == "low_speed"
    read = "Read: drive.mp4, stream 0 (h264); 752x480, 15 frames a second."
    for words in (read, "Lens: assumed, 752x480, 67 degrees", "from 0.0 to 2.0 s", "approximate"):
        assert words in said and words in (tmp_path / "a.html").read_text()


def test_clips_named_on_the_command_line_give_the_tracks_of_the_whole(lbnet, clip, tmp_path):
    frames, parts = list(open_frames(clip)), [tmp_path / "REC_1.mp4", tmp_path / "REC_2.mp4"]
    for path, part in zip(parts, (frames[:8], frames[8:]), strict=True):
        with closing(VideoWriter(path, 15, crf=10)) as writer:
            for index, frame in enumerate(part):
                writer.write(frame.image, index / 15)
    done = lbnet("run", *parts, "--function", "beam", "--out", "-")
    records = [json.loads(line) for line in done.stdout.splitlines()]
    before, after = ({light["vehicle"] for light in records[index]["lights"]} - {None} for index in (7, 8))
    assert before and before <= after and records[8]["file"] == "REC_2.mp4"
    assert records[-1]["time_s"] == pytest.approx(14 / 15, abs=1e-3) and "2 clips as one drive" in done.stderr


@pytest.mark.parametrize("lens", ["width_px: 192\nfx_px: 200", "width_px: 96\nfx_px: 100\nfy_px: 200"])
def test_a_camera_file_may_be_for_the_shown_or_the_stored_pixels(clip, tmp_path, lens):
    image = cv2.resize(next(iter(open_frames(clip))).image, (96, 108))
    with av.open(str(tmp_path / "narrow.mp4"), "w") as container:
        stream = container.add_stream("libx264", 10)
        stream.width, stream.height, stream.codec_context.sample_aspect_ratio = 96, 108, Fraction(2)
        container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")) + stream.encode())
    (tmp_path / "camera.yaml").write_text(f"height_px: 108\n{lens}\n")
    _, said = run(tmp_path / "narrow.mp4", tmp_path, camera=tmp_path / "camera.yaml")
    assert "Lens: camera.yaml, 192x108" in said and "focal length 200 px" in said and "pixel aspect is 2:1" in said


@pytest.mark.parametrize(("lens", "focal_px"), [(None, 120), ("width_px: 320\nheight_px: 180\nfx_px: 400", 200)])
def test_the_lens_is_that_of_the_picture_between_the_bars(tmp_path, lens, focal_px):
    image = np.zeros((300, 160, 3), np.uint8)
    image[100:190] = 150
    cv2.imwrite(str(tmp_path / "a.png"), image)
    (tmp_path / "camera.yaml").write_text(lens or "")
    (record,), said = run(tmp_path / "a.png", tmp_path, camera=lens and tmp_path / "camera.yaml")
    assert f"focal length {focal_px} px, centre (80, 144)" in said and "160x90 at (0, 100)" in said
    assert record["horizon"]["y"] == pytest.approx(144.5, abs=1)


def test_a_camera_that_also_looks_ahead_never_calls_the_mirror_clear(clip, tmp_path):
    def run(*functions):
        console, to = io.StringIO(), Destinations(out=tmp_path / "a.jsonl")
        run_job(Job(str(clip), functions, perception="lbnet_export.rig.perception.EmptyRoad", to=to), console)
        states = {json.loads(line)["mirror"]["state"] for line in to.out.read_text().splitlines()}
        return "clear" in states, "both ahead and behind" in console.getvalue()

    assert (run("mirror"), run("forward", "mirror")) == ((True, False), (False, True))

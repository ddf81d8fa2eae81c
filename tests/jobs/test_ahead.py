"""Decoding ahead changes no result, holds few frames, and loses none to a fault."""

import io
import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest
from rosbags import rosbag2

from lbnet import InputError, Result, Runtime, open_frames
from lbnet.core.frame import Frame
from lbnet.io.footage import ahead
from lbnet.io.outputs import Destinations, Outputs
from lbnet.io.ros.bag import typestore
from lbnet.io.ros.messages import header, make
from lbnet.jobs.run import Job, run_job
from lbnet.results import Function, Method


def bag(path, frames=30):
    """SQLite, whose connections may refuse a second thread."""
    store, kind, rng = typestore("cdr"), "sensor_msgs/msg/Image", np.random.default_rng(0)
    with rosbag2.Writer(path, version=8) as writer:
        link = writer.add_connection("/image_raw", kind, typestore=store)
        for time_ns in range(10**9, 10**9 + frames * 10**8, 10**8):
            shape = {"width": 96, "height": 64, "step": 96, "data": rng.integers(0, 60, 96 * 64, np.uint8)}
            message = make("sensor_msgs/Image", header=header(time_ns, "front"), encoding="mono8", **shape)
            writer.write(link, time_ns, store.serialize_cdr(message, kind))
    return path


@pytest.mark.parametrize("kind", ["video", "bag"])
def test_results_are_unchanged(clip, tmp_path, kind):
    source, decoded_ahead = str(clip if kind == "video" else bag(tmp_path / "bag")), set()
    for threads in (1, 2):
        to = Destinations(tmp_path / f"{threads}.jsonl")

        def watch(*_, threads=threads):
            decoded_ahead.update(threads for thread in threading.enumerate() if "_decode" in thread.name)

        run_job(
            Job(source, (Function.BEAM,), Method.CLASSIC, runtime=Runtime(threads=threads), to=to),
            io.StringIO(),
            watch,
        )
    assert decoded_ahead == {2} and (tmp_path / "1.jsonl").read_bytes() == (tmp_path / "2.jsonl").read_bytes()


def test_a_fault_comes_after_the_frames_before_it():
    def frames():
        yield from (Frame(np.zeros((1, 1), np.uint8), time_s) for time_s in range(3))
        raise InputError("drive", "ended early", "Mend it")

    times_s = []
    with pytest.raises(InputError, match="ended early"), closing(ahead.FramesAhead(frames())) as source:
        for frame in source:
            times_s.append(frame.time_s)
    assert times_s == [0, 1, 2]


def test_the_decoder_waits_for_room_and_ends_when_closed():
    decoded, full = [], threading.Event()

    def frames():
        while True:
            decoded.append(Frame(np.zeros((1, 1), np.uint8), len(decoded)))
            if len(decoded) > ahead.DEPTH_FRAMES:
                full.set()
            yield decoded[-1]

    threads = threading.active_count()
    with closing(ahead.FramesAhead(frames())) as source:
        assert next(iter(source)).time_s == 0 and full.wait(60)
    assert len(decoded) == ahead.DEPTH_FRAMES + 1 and threading.active_count() == threads


def test_pictures_drawn_on_a_thread_are_the_same_and_their_faults_are_raised(tmp_path, monkeypatch):
    def write(name, on_a_thread):
        with ExitStack() as stack:
            outputs = Outputs(stack, Destinations(video=tmp_path / name), 10, 40, "left", on_a_thread=on_a_thread)
            for index in range(12):
                outputs.write(Result(index, index / 10), np.full((90, 160, 3), 20 * index, np.uint8))
            outputs.catch_up()
        return np.array([frame.image for frame in open_frames(tmp_path / name)])

    assert np.array_equal(write("here.mp4", False), there := write("there.mp4", True)) and len(there) == 12
    monkeypatch.setattr("lbnet.io.outputs.annotate", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write("broken.mp4", True)

"""Devices, streams and pipes: how they are opened, and how their frames are timed."""

import errno
import http.server
import itertools
import os
import socket
import sys
import threading
import traceback
from contextlib import closing, suppress

import av
import numpy as np
import pytest

from lbnet import InputError, open_frames
from lbnet.core.frame import Frame
from lbnet.io.footage.arrival import ArrivalClock
from lbnet.io.footage.devices import CaptureMode
from lbnet.io.footage.live import LiveFrames
from lbnet.io.footage.sources import Selection
from lbnet.io.footage.streams import public_name
from lbnet.io.notes import collected
from lbnet.io.recorder import VideoWriter, encode_jpeg

IMAGES = [np.full((48, 64, 3), 20 * number, np.uint8) for number in range(8)]


def record(path):
    with closing(VideoWriter(path, 10)) as writer:
        for number, image in enumerate(IMAGES):
            writer.write(image, number / 10)
    return path


class V4l2Camera:
    """Stands in for the driver: it offers some formats, grants 10 frames a second, and spoils its third frame."""

    def __init__(self, path, formats):
        self._container, self._formats, self.asked = av.open(str(path)), formats, []

    def open(self, device, format, options):
        self.asked.append((device, options))
        if options.get("input_format", self._formats[0]) not in self._formats:
            raise av.error.ArgumentError(errno.EINVAL, "Invalid argument")
        return self

    def demux(self, stream):
        for number, packet in enumerate(self._container.demux(stream)):
            if number == 2:
                empty = av.Packet()
                empty.stream, empty.pts = stream, packet.pts
                yield empty
            yield packet

    def __getattr__(self, name):
        return getattr(self._container, name)


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    def plug(*formats):
        camera = V4l2Camera(record(tmp_path / "a.mp4"), formats)
        monkeypatch.setattr(sys, "platform", "linux")
        monkeypatch.setattr(av, "open", camera.open)
        return camera

    return plug


def test_a_corrupt_frame_of_a_device_is_skipped(plug_in):
    plug_in("mjpeg")
    with collected() as notes:
        assert len(list(open_frames(0))) == len(IMAGES)
    assert notes == ["Skipped 1 damaged packets in camera 0."]


def test_a_device_is_asked_for_mjpeg_first_and_what_it_grants_is_said(plug_in):
    camera, mode = plug_in("yuyv422"), CaptureMode(size_px=(1280, 720))
    with collected() as notes:
        reader = open_frames("/dev/v4l/by-id/usb-front", fps=30, selection=Selection(capture=mode))
    asked = {"video_size": "1280x720", "framerate": "30"}
    assert camera.asked == [("/dev/v4l/by-id/usb-front", first | asked) for first in ({"input_format": "mjpeg"}, {})]
    assert reader.is_camera and reader.fps == 10 and "grants 10" in notes[0] and "grants 64x48" in notes[1]
    with pytest.raises(InputError, match="that it offers h264"):
        open_frames(0, selection=Selection(capture=CaptureMode("h264")))


@pytest.fixture
def web_camera(tmp_path):
    recording = record(tmp_path / "a.mkv").read_bytes()
    pictures = b"".join(b"--a\r\nContent-Type: image/jpeg\r\n\r\n%b\r\n" % encode_jpeg(image, 90) for image in IMAGES)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            is_live = self.path.startswith("/live")
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace;boundary=a" if is_live else "video/x-matroska")
            self.end_headers()
            with suppress(OSError):
                self.wfile.write(pictures if is_live else recording)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(("path", "is_camera"), [("live?key=secret", True), ("a.mkv", False)])
def test_an_http_source_is_read_and_named_by_its_host(web_camera, path, is_camera):
    reader = open_frames(f"http://me:secret@{web_camera}/{path}")
    frames = list(itertools.islice(reader, 6))
    assert [round(frame.image.mean() / 20) for frame in frames] == list(range(6))
    assert (reader.is_camera, reader.assumes_rate, frames[0].file) == (is_camera, is_camera, f"http://{web_camera}")


def test_a_stream_that_cannot_be_opened_keeps_its_password_out_of_the_traceback():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"rtsp://me:secret@127.0.0.1:{unheard.getsockname()[1]}/live"
        with pytest.raises(InputError, match=r"rtsp://127\.0\.0\.1:\d+: cannot be opened") as refusal:
            open_frames(address)
    assert "secret" not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("RTSP://me:se@cret@127.0.0.1:554/a", "rtsp://127.0.0.1:554"),
        ("http://[::1]/a?password=secret", "http://[::1]"),
        ("rtsp://me:12/secret@127.0.0.1/a", "rtsp://(address hidden)"),
        ("http://127.0.0.1/a?password=se@cret", "http://(address hidden)"),
        ("rtsp://me:secret", "rtsp://(address hidden)"),
    ],
)
def test_no_part_of_a_password_is_shown(address, name):
    assert public_name(address) == name


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
@pytest.mark.parametrize("live", [False, True])
def test_a_pipe_is_a_camera_only_in_a_live_run(tmp_path, live):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(record(tmp_path / "a.ts").read_bytes(),), daemon=True).start()
    reader = open_frames(pipe, selection=Selection(live=live))
    assert reader.is_camera == live and len(list(reader)) == len(IMAGES)


def arrive(clock, stamps_s, arrivals_s):
    """Each frame's time and age, for a reader that takes no time itself."""
    waits_s = np.diff(arrivals_s, prepend=arrivals_s[0])
    ticks = np.array([clock.tick(*step) for step in zip(stamps_s, arrivals_s, waits_s, strict=True)])
    return ticks[:, 0], arrivals_s - ticks[:, 1]


def test_a_backlog_is_as_old_as_its_timestamps_say():
    stamps_s = np.arange(100) / 10
    times_s, ages_s = arrive(ArrivalClock(), stamps_s, 50 + np.where((stamps_s > 1) & (stamps_s < 6), 6, stamps_s))
    np.testing.assert_allclose(times_s, stamps_s)
    assert ages_s[11] == pytest.approx(4.9) and ages_s[60:] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("lost_s", [lambda stamps_s: 20.0 * (stamps_s > 1), lambda stamps_s: 0.2 * stamps_s])
def test_a_clock_that_stops_or_runs_slow_is_moved_on(lost_s):
    stamps_s = np.arange(100) / 10
    arrivals_s = stamps_s + lost_s(stamps_s)
    times_s, ages_s = arrive(ArrivalClock(), stamps_s, arrivals_s)
    assert (np.diff(times_s) > 0).all() and ages_s[15:].max() < 0.2 and times_s[-1] > arrivals_s[-1] - 0.2


def test_time_never_goes_back_after_a_stall_and_old_frames_are_dropped():
    resumed = threading.Event()

    def camera():
        yield Frame(IMAGES[0], 100.0)
        resumed.wait()
        yield Frame(IMAGES[0], 10.0)  # 90 s old
        yield Frame(IMAGES[0], 100.001)

    live, times_s = LiveFrames(camera(), watchdog_s=0.01, max_age_s=60), []
    for step in live:
        times_s.append(getattr(step, "time_s", step))
        if times_s[-1] > 100.02:
            resumed.set()
    assert (np.diff(times_s) > 0).all() and live.dropped == 1

"""What a live run keeps on disk: rotated logs, clips of warnings, and the camera's aim."""

import json
import math
import threading
from contextlib import closing
from dataclasses import replace

import can
import numpy as np
import pytest

from lbnet import Camera, MirrorSettings, Pipeline, open_frames
from lbnet.core.frame import Frame
from lbnet.io import warning_clips
from lbnet.io.aim import AimStore
from lbnet.io.background import BackgroundWriter
from lbnet.io.can.bus import LogWriter
from lbnet.io.live_log import LiveLog
from lbnet.io.log_rotation import Rotation
from lbnet.io.notes import collected
from lbnet.io.warning_clips import ClipSettings, WarningClips
from lbnet.results import Collision, CollisionState, Result
from lbnet_export.rig.perception import EmptyRoad


def test_rotation_keeps_the_newest_records_whole_and_in_order(tmp_path):
    with closing(LiveLog(tmp_path / "a.jsonl", lambda result: result, Rotation(500, keep=2))) as log:
        for number in range(50):
            log.write(Result(number, number / 10))
    paths = sorted(tmp_path.iterdir(), reverse=True)
    frames = [json.loads(line)["frame"] for path in paths for line in path.read_text().splitlines()]
    assert [path.name for path in paths] == ["a.jsonl.2", "a.jsonl.1", "a.jsonl"]
    assert frames == list(range(frames[0], 50)) and frames[0] > 0


def test_a_can_log_is_rotated_into_whole_logs_and_spares_the_last_drives(tmp_path):
    (path := tmp_path / "a.asc").write_text("of an earlier drive")
    with closing(LogWriter(path, Rotation(1000, keep=9))) as log:
        for number in range(50):
            log.write([can.Message(number / 25, number, is_extended_id=False, data=bytes(8))])
    earlier, *paths = sorted(tmp_path.iterdir(), reverse=True)
    assert earlier.read_text() == "of an earlier drive" and len(paths) > 2
    assert [message.arbitration_id for path in paths for message in can.ASCReader(path)] == list(range(50))


def test_a_blocked_output_holds_up_nobody_and_gets_the_newest_items():
    entered, unblocked, written = threading.Event(), threading.Event(), []

    class Blocked:
        def write(self, item):
            entered.set()
            unblocked.wait()
            written.append(item)

        def close(self):
            written.append("closed")

    writer = BackgroundWriter("a pipe", Blocked, capacity=2)
    writer.put(0)
    entered.wait()
    for item in range(1, 6):
        writer.put(item)
    assert "does not take data" in str(writer.fault)
    unblocked.set()
    writer.close(patience_s=60)
    assert written == [0, 4, 5, "closed"] and writer.fault is None and writer.lost == 3


def test_a_clip_holds_the_seconds_around_its_warning_and_the_oldest_gives_way(tmp_path, monkeypatch):
    monkeypatch.setattr(warning_clips, "_QUEUED_FRAMES", 1000)  # these frames do not come in real time
    (tmp_path / "mine.mkv").touch()
    with closing(WarningClips("front", ClipSettings(tmp_path, before_s=1.0, after_s=0.5, keep=2))) as clips:
        for number in range(100):
            state = CollisionState.WARNING if number in (10, 40, 41, 80) else CollisionState.CLEAR
            frame = Frame(np.full((48, 64, 3), 2 * number, np.uint8), number / 8)
            clips.add(Result(number, frame.time_s, collision=Collision(state)), frame)
    second, third, mine = sorted(tmp_path.iterdir())
    assert (second.name[:13], third.name[:13], mine.name) == ("front.000002.", "front.000003.", "mine.mkv")
    frames = list(open_frames(second))
    assert [round(frame.image.mean() / 2) for frame in frames] == list(range(32, 46))
    assert frames[-1].time_s == pytest.approx(13 / 8, abs=0.01)


def learn(path, mounted, sigma_rad=0.005):
    with closing(AimStore(path, mounted)) as store:
        store.update(Result(0, 0.0), replace(mounted, pitch_rad=0.05, yaw_rad=-0.1, pitch_sigma_rad=sigma_rad))


@pytest.mark.parametrize(
    ("function", "mounted"), [("beam", Camera.centred(320, 180)), ("mirror", MirrorSettings().typical_camera(320, 180))]
)
def test_the_next_start_begins_from_the_learnt_aim_and_stays_open_to_another(tmp_path, function, mounted):
    learn(tmp_path / "aim.json", mounted)
    restored = AimStore(tmp_path / "aim.json", mounted).restored()
    pipeline = Pipeline(function, camera=restored, perception=EmptyRoad())
    pipeline.process(np.zeros((180, 320), np.uint8), 0.0)
    assert (pipeline.camera.pitch_rad, pipeline.camera.yaw_rad) == pytest.approx((0.05, -0.1), abs=1e-3)
    assert not restored.has_pitch and not restored.has_yaw


def test_an_aim_is_not_used_if_it_is_unsure_stated_for_another_lens_or_damaged(tmp_path):
    path, mounted = tmp_path / "aim.json", Camera.centred(320, 180)
    learn(path, mounted, sigma_rad=0.05)
    assert not path.exists()
    learn(path, mounted)
    stated = replace(mounted, pitch_rad=math.radians(1), pitch_sigma_rad=0.004)
    assert AimStore(path, stated).restored().pitch_rad == stated.pitch_rad
    with collected() as notes:
        assert AimStore(path, Camera.centred(320, 180, 500)).restored() is None
        path.write_text("{")
        assert AimStore(path, mounted).restored() is None
    assert "another lens" in notes[0] and "not valid JSON" in notes[1]

"""Which videos a run writes, and that it draws nothing unasked."""

from contextlib import ExitStack

import numpy as np
import pytest

from lbnet import open_frames
from lbnet.io.outputs import Destinations, Outputs, OverlayStyle
from lbnet.io.report.drive import Context
from lbnet.results import CameraFault, Collision, CollisionState, Result


def write(to, stalled=()):
    with ExitStack() as stack:
        outputs = Outputs(stack, to, 10, 40, "left")
        for index in range(4):
            fault = CameraFault.STALLED if index in stalled else None
            result = Result(index, index / 10, camera_fault=fault, collision=Collision(CollisionState.WARNING))
            outputs.write(result, None if fault else np.full((180, 320, 3), 99, np.uint8))
        outputs.close()
        outputs.write_report("drive.mp4", [], Context())


@pytest.mark.parametrize(("video", "played"), [(None, "a.html.mp4"), ("b.avi", "a.html.mp4"), ("b.mp4", "b.mp4")])
def test_a_report_gets_a_video_of_its_own_only_if_it_cannot_play_the_one_asked_for(tmp_path, video, played):
    write(to := Destinations(video=video and tmp_path / video, report=tmp_path / "a.html"), stalled=[2])
    assert set(tmp_path.iterdir()) == set(filter(None, to.paths)) and len(list(tmp_path.glob("*.mp4"))) == 1
    assert f'"./{played}"' in to.report.read_text("utf-8") and len(list(open_frames(tmp_path / played))) == 4


def test_the_overlay_is_the_one_asked_for(tmp_path):
    for style in OverlayStyle:
        write(Destinations(video=tmp_path / f"{style}.mp4", overlay=style))
    edges = {style: next(iter(open_frames(tmp_path / f"{style}.mp4"))).image[90, -2] for style in OverlayStyle}
    assert edges["driver"][0] > 180 and abs(int(edges["debug"][0]) - 99) < 6


def test_results_alone_draw_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("lbnet.io.outputs.annotate", lambda *_: pytest.fail("a frame was drawn"))
    write(Destinations(out=tmp_path / "a.jsonl"))
    assert len((tmp_path / "a.jsonl").read_text().splitlines()) == 4

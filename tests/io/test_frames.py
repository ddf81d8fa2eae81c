from contextlib import closing

import cv2
import numpy as np
import pytest

from lbnet import open_frames
from lbnet.io.recorder import VideoWriter


def test_variable_frame_rate_keeps_its_times(tmp_path):
    times_s = [0, 0.04, 0.05, 0.3, 0.333]
    with closing(VideoWriter(tmp_path / "a.mp4", 30)) as writer:
        for time_s in times_s:
            writer.write(np.full((49, 65, 3), (200, 20, 20), np.uint8), time_s)
    frames = list(open_frames(tmp_path / "a.mp4"))
    assert [frame.time_s for frame in frames] == pytest.approx(times_s, abs=1e-3)
    np.testing.assert_allclose(frames[0].image[9, 9], (200, 20, 20), atol=6)


def test_folder_in_natural_order_without_strays(tmp_path):
    for name in ("é 10.PNG", "é 2.png", ".hidden.png"):
        (tmp_path / name).write_bytes(cv2.imencode(".png", np.zeros((40, 40), np.uint8))[1])
    (tmp_path / "notes.txt").write_text("x")
    assert [(f.file, f.time_s, f.image.shape) for f in open_frames(tmp_path, fps=10)] == [
        ("é 2.png", 0, (40, 40)),
        ("é 10.PNG", 0.1, (40, 40)),
    ]

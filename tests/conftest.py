import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import cv2
import pytest
from hypothesis import settings

from lbnet.io.recorder import VideoWriter
from lbnet.sim.scenarios import night_drive
from lbnet_training.examples.tables import COUNTS
from lbnet_training.legacy.pictures import simulated_picture

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("LBNET_DATA"):
        pytest.skip("LBNET_DATA is not set, so there is no real footage")
    return Path(os.environ["LBNET_DATA"])


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """One second of simulated night traffic."""
    path = tmp_path_factory.mktemp("clip") / "drive.mp4"
    with closing(VideoWriter(path, 15)) as writer:
        for frame in night_drive("traffic", 1, "paper", 1).frames(1, 15):
            writer.write(frame.image, frame.truth.time_s)
    return path


@pytest.fixture(scope="session")
def lbnet():
    """Runs the command as a user does."""

    def run(*arguments, **options):
        return subprocess.run(
            [sys.executable, "-m", "lbnet", *map(str, arguments)], capture_output=True, text=True, **options
        )

    return run


@pytest.fixture(scope="session")
def yolo(tmp_path_factory):
    """Nine simulated frames of three drives, as a user's labelling tool would leave them. Frame 7 is empty."""
    root = tmp_path_factory.mktemp("yolo")
    (root / "classes.txt").write_text("person\ncar\n")
    for index in range(9):
        picture, stem = simulated_picture(index), root / f"drive{'abc'[index // 3]}_{index}"
        height, width = picture.image.shape[:2]
        boxes = picture.labels[picture.labels[:, COUNTS] * (index != 7) > 0, :4] / (width, height, width, height)
        cv2.imwrite(f"{stem}.png", picture.image[..., ::-1] * (index != 7))
        stem.with_suffix(".txt").write_text(
            "".join(f"1 {(a + c) / 2} {(b + d) / 2} {c - a} {d - b}\n" for a, b, c, d in boxes)
        )
    return root

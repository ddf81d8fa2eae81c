import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings

from lbnet.io.recorder import VideoWriter
from lbnet.sim.scenarios import night_drive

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

"""Times the variants of a study against each other."""

import time
from collections.abc import Mapping

import numpy as np

from lbnet.core.evidence import Perception
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import shrink
from lbnet.results import Function
from lbnet.sim.daylight import by_day
from lbnet.sim.mirror import mirror_drive
from lbnet.sim.scenarios import Rig, Scenario, night_drive

_SIZE_PX = (1280, 720)
_STEP_S = 0.1
_ROUNDS = 100


def times_ms(perceptions: Mapping[str, Perception], function: Function) -> dict[str, float]:
    """The median for one simulated frame. They take turns, as a machine's speed drifts by more than they differ."""
    drive = mirror_drive() if function is Function.MIRROR else night_drive(Scenario.TRAFFIC, 0, Rig.DASHCAM, 1)
    drive = by_day(drive) if function is Function.FORWARD else drive
    image, camera = shrink(drive.render(0.0).image, *_SIZE_PX), drive.camera.resized(*_SIZE_PX)
    spent_s: dict[str, list[float]] = {name: [] for name in perceptions}
    for number in range(_ROUNDS):
        for name, perceive in perceptions.items():
            started_s = time.perf_counter()
            perceive(FrameContext(image, number * _STEP_S, camera))
            spent_s[name].append(time.perf_counter() - started_s)
    return {name: 1000 * float(np.median(times_s)) for name, times_s in spent_s.items()}

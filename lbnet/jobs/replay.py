"""Feeds recorded tracks through the tracker and the decision, with no pixels and no network."""

from collections.abc import Iterable, Iterator

import numpy as np

from lbnet.core.alarm import Alarm
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.settings import Sensitivity
from lbnet.core.signals import SignalLog
from lbnet.functions.ahead import AheadFunctions
from lbnet.models.alarm import open_alarm
from lbnet.results import Function, Result


def replay(
    recording: Iterable[tuple[float, Detections | Evidence]],
    camera: Camera,
    signals: SignalLog | None = None,
    alarm: Alarm | None = None,
    sensitivity: Sensitivity = Sensitivity.NORMAL,
) -> Iterator[Result]:
    """`recording` holds each frame's time, and its vehicles or all its evidence."""
    function = AheadFunctions([Function.FORWARD], alarm or open_alarm(), sensitivity=sensitivity)
    signals = signals or SignalLog({})
    for frame, (time_s, found) in enumerate(recording):
        context = FrameContext(np.zeros((0, 0), np.uint8), time_s, camera, signals=signals.at(time_s))
        evidence = found if isinstance(found, Evidence) else Evidence(vehicles=found)
        yield function.update(context, evidence, Result(frame, time_s))

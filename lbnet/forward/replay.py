"""Feeds recorded tracks through the tracker and the decision, with no pixels and no network."""

from collections.abc import Iterable, Iterator

import numpy as np

from lbnet.camera import Camera
from lbnet.forward.detections import Detections
from lbnet.forward.function import ForwardFunction
from lbnet.frame import Moment
from lbnet.results import Result
from lbnet.signals import SignalLog


def replay(
    recording: Iterable[tuple[float, Detections]], camera: Camera, signals: SignalLog | None = None
) -> Iterator[Result]:
    """`recording` holds each frame's time and vehicles."""
    found = Detections.none()
    function = ForwardFunction(lambda moment: found)
    for frame, (time_s, found) in enumerate(recording):  # noqa: B007  # the lambda reads it
        moment = Moment(np.zeros((0, 0), np.uint8), time_s, camera, signals=(signals or SignalLog({})).at(time_s))
        vehicles, collision = function.update(moment)
        yield Result(frame, time_s, vehicles=vehicles, collision=collision)

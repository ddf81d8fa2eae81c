"""Lanes and the horizon on real footage. Both methods share them."""

from collections.abc import Iterator

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.imaging import to_grey
from lbnet.io.footage.images import read_image
from lbnet.io.footage.sources import open_frames
from lbnet.perception.markings import find_markings
from lbnet.tracking.lanes.tracker import LaneTracker
from lbnet_training.evaluation.check import Evaluation, Metric


def line_error_px(line: list[tuple[float, float]], mask: np.ndarray, side: int) -> float:
    """The mean gap along rows to our lane's labelled line: the nearest one, at the bottom, on this side of the
    middle.
    """
    lines = []
    for value in np.unique(mask)[1:]:
        rows, columns = np.nonzero(mask == value)
        off_centre = side * (np.polyval(np.polyfit(rows, columns, 1), len(mask)) - mask.shape[1] / 2)
        middles = np.bincount(rows, columns)[np.unique(rows)] / np.bincount(rows)[np.unique(rows)]
        lines.append((off_centre if off_centre > 0 else np.inf, np.unique(rows), middles))
    _, rows, middles = min(lines, key=lambda entry: entry[0])
    x, y = np.array(line[::-1]).T
    return float(np.abs(np.interp(rows, y, x) - middles).mean())


def tusimple(evaluation: Evaluation) -> Iterator[Metric]:
    errors_px = []
    for path in sorted((evaluation.data / "tusimple").glob("*.jpg")):
        image, mask = read_image(path), to_grey(read_image(path.with_suffix(".lanes.png")))
        tracker = LaneTracker(Camera.centred(*image.shape[1::-1]), find_markings)
        tracker.update(image, 0.0)
        errors_px += [
            line_error_px(line, mask, side)
            for side, line in ((-1, tracker.lanes.left), (1, tracker.lanes.right))
            if line
        ]
    yield Metric("tusimple: own-lane lines found", dict.fromkeys(evaluation.methods, len(errors_px)), "12")
    yield Metric("tusimple: mean error, px", dict.fromkeys(evaluation.methods, float(np.mean(errors_px))), "under 15")


def horizon(evaluation: Evaluation) -> Iterator[Metric]:
    for name in ("night_motorway", "day_highway"):
        tracker, rows = None, []
        for frame in open_frames(evaluation.data / "clips" / f"{name}.mp4"):
            tracker = tracker or LaneTracker(Camera.centred(*frame.image.shape[1::-1]), find_markings)
            tracker.update(frame.image, frame.time_s)
            rows.append((frame.time_s, tracker.camera.horizon.y / len(frame.image)))
        times_s, shares = np.array(rows).T
        wander = np.abs(shares - np.median(shares[times_s >= 3]))
        settled_s = times_s[wander > 0.01].max(initial=0)
        yield Metric(f"{name}: horizon settles after, s", dict.fromkeys(evaluation.methods, settled_s), "3")
        yield Metric(
            f"{name}: then wanders by, % of the height",
            dict.fromkeys(evaluation.methods, 100 * wander[times_s >= 3].max()),
            "1",
        )

"""The files and tensors of a bundle's standalone graph, which goes from a frame to detections without lbnet."""

from collections.abc import Mapping

import numpy as np

FORMAT_VERSION = 1
GRAPH = "standalone.onnx"
SAMPLES = "standalone.safetensors"
_BOX = ("left", "top", "right", "bottom")
# The outputs that are tables, with a row for each detection.
COLUMNS = {
    "vehicles": (*_BOX, "score", "distance_m", "distance_sigma_m"),
    "people": (*_BOX, "score", "distance_m", "distance_sigma_m", "rider_score"),
    "lamps": ("x", "y", "radius_px", "score", "head_score", "street_score"),
}
_CONFIDENT_SCORE = 0.5
_SCORE_SLACK = 0.2
_PLACE_SLACK_PX = 2.0
_SLACK_SHARE = 0.1  # of a box's width, and of a distance
_UNMATCHED_SHARE = 0.1

Tables = Mapping[str, np.ndarray]


def _has_partner(row: np.ndarray, others: np.ndarray, columns: tuple[str, ...]) -> bool:
    slack = np.full(len(columns), np.inf)
    slack[:2], slack[columns.index("score")] = _PLACE_SLACK_PX, _SCORE_SLACK
    if "distance_m" in columns:
        slack[:4] = _PLACE_SLACK_PX + _SLACK_SHARE * (row[2] - row[0])
        slack[columns.index("distance_m")] = _SLACK_SHARE * row[columns.index("distance_m")]
    return bool((np.abs(others - row) <= slack).all(axis=1).any())


def count_matches(ones: Tables, others: Tables) -> tuple[int, int]:
    """How many confident detections of either have a partner in the other, and how many there are.

    Rows are matched, since a difference in rounding may change their order.
    """
    partnered = [
        _has_partner(row, b[name], columns)
        for a, b in ((ones, others), (others, ones))
        for name, columns in COLUMNS.items()
        if name in a and name in b
        for row in a[name][~(a[name][:, columns.index("score")] < _CONFIDENT_SCORE)]  # NaN counts, and matches nothing
    ]
    return sum(partnered), len(partnered)


def enough_match(matched: int, total: int) -> bool:
    return total - matched <= _UNMATCHED_SHARE * total

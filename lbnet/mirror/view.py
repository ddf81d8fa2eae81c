"""Turns a result in the left-mirror view back into the pixels of a frame that was flipped to get there."""

from dataclasses import replace

from lbnet.results import Result


def unflipped(result: Result, width_px: int) -> Result:
    horizon, lanes, mirror, last = result.horizon, result.lanes, result.mirror, width_px - 1
    if horizon:
        horizon = replace(horizon, x=last - horizon.x)
    if lanes and lanes.left and lanes.right:
        right, left = ([(last - x, y) for x, y in line] for line in (lanes.left, lanes.right))
        signed = {name: -getattr(lanes, name) for name in ("centre_m", "heading_deg", "curvature_per_m")}
        lanes = replace(lanes, left=left, right=right, **signed)
    if mirror:
        targets = [
            replace(t, box=[width_px - t.box[2], t.box[1], width_px - t.box[0], t.box[3]]) for t in mirror.targets
        ]
        mirror = replace(mirror, targets=targets)
    return replace(result, horizon=horizon, lanes=lanes, mirror=mirror)

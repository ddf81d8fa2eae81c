"""Cuts the light network's inputs out of a frame. Training and the vehicle both use this code."""

import numpy as np

from lbnet.core.camera import Horizon
from lbnet.core.imaging import lamp_level, patches, shrink, to_rgb
from lbnet.legacy.layout import LIGHT_PX, SCENE_PX, SURROUND_PX
from lbnet.perception.light_peaks import Candidates, Pyramid

SURROUND_FRAME_WIDTH_PX = 320
SCENE_FRAME_WIDTH_PX = 56


def cut_views(
    pyramid: Pyramid,
    candidates: Candidates,
    horizon: Horizon,
    short: np.ndarray | None = None,
    rows: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The inputs of `LightNet` by name. The light's fourth plane is the short exposure, or zero.

    `rows` (N,) stand in for the candidates' own against the horizon, when they are corrected for a hill.
    """
    working = pyramid.to_working(candidates.points)
    shorts = None if short is None else Pyramid(lamp_level(short))
    light = np.zeros((len(working), LIGHT_PX, LIGHT_PX, 4), np.uint8)
    for level in np.unique(candidates.levels):
        chosen = candidates.levels == level
        centres = working[chosen] / 2**level
        light[chosen, ..., :3] = patches(pyramid.levels[level], centres, LIGHT_PX)
        if shorts is not None:
            light[chosen, ..., 3:] = patches(shorts.levels[level], centres, LIGHT_PX)
    views, image = {"light": light}, pyramid.levels[0]
    for name, width_px, size_px in (
        ("surround", SURROUND_FRAME_WIDTH_PX, SURROUND_PX),
        ("scene", SCENE_FRAME_WIDTH_PX, SCENE_PX),
    ):
        image = to_rgb(shrink(image, width_px))
        views[name] = patches(image, (candidates.points + 0.5) * width_px / pyramid.source_width_px - 0.5, size_px)
    per_px = 1000 / pyramid.source_width_px
    x, y = candidates.points.T
    above = horizon.y - (y if rows is None else rows)
    fields = (
        above * per_px,
        (x - horizon.x) * per_px,
        horizon.sigma_px * per_px,
        candidates.levels,
        pyramid.step_px * per_px,
        short is not None,
        above / horizon.sigma_px,
    )
    return views | {"place": np.column_stack(np.broadcast_arrays(*fields)).astype(np.float32)}

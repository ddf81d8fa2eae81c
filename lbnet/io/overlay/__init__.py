"""Draws a result on its frame."""

from enum import StrEnum

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.imaging import to_rgb
from lbnet.core.settings import MirrorSettings
from lbnet.io.overlay.canvas import Canvas
from lbnet.io.overlay.debug import draw_debug
from lbnet.io.overlay.driver import draw_driver
from lbnet.io.overlay.palette import AMBER, BLUE, GREEN, GREY, LIGHT_COLOURS, RED, VIOLET, WHITE, Colour
from lbnet.io.overlay.path import PathFilter, PathShape
from lbnet.io.overlay.subjects import Boxed, boxes, endangered, is_shown
from lbnet.results import Result

__all__ = [
    "AMBER",
    "BLUE",
    "GREEN",
    "GREY",
    "LIGHT_COLOURS",
    "RED",
    "VIOLET",
    "WHITE",
    "Boxed",
    "Colour",
    "OverlayStyle",
    "PathFilter",
    "annotate",
    "boxes",
    "endangered",
    "is_shown",
]


class OverlayStyle(StrEnum):
    DRIVER = "driver"
    DEBUG = "debug"


def annotate(
    image: np.ndarray,
    result: Result,
    camera: Camera | None = None,
    field_deg: float = 40.0,
    style: OverlayStyle = OverlayStyle.DEBUG,
    mirror: MirrorSettings | None = None,
    path: PathShape | None = None,
) -> np.ndarray:
    """A new (H, W, 3) RGB image.

    Whatever lies on the road needs the camera, and the lit field the width of the row of LEDs. For a video, give the
    `path` of a `PathFilter`; without it, the path is that of this frame alone.
    """
    canvas = Canvas(to_rgb(image).copy())
    if style == OverlayStyle.DEBUG:
        draw_debug(canvas, result, camera, field_deg)
    else:
        draw_driver(canvas, result, camera, field_deg, mirror or MirrorSettings(), path or PathFilter().update(result))
    return canvas.image

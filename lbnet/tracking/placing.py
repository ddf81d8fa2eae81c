"""Where the middle of a vehicle is, from its box. Lateral values are positive to the left of the image."""

import math

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections
from lbnet.core.frame import FrameContext
from lbnet.core.settings import LANE_M
from lbnet.tracking.priors import CAR_HALF_WIDTH_M, CAR_LENGTH_M, CONFIDENT_LANES, EDGE_SHARE

_LENGTH_BY_HEIGHT_M = ((2.0, 3.0), (CAR_LENGTH_M, 11.0))  # from the tallest car to the lowest lorry
_LANE_ASIDE_M = 0.4  # the most that the lane lines may move the next lane from where it usually is
_LANE_WIDTH_M = LANE_M + 0.2  # between the middles of the lines
WHEEL_SIGMA = 0.06  # of the offset by the wheels, as a share of it
_CORNER_M = 0.6  # the outer corner of a vehicle's box is this far outwards of its middle


def box_edges(boxes: np.ndarray, camera: Camera) -> tuple[np.ndarray, np.ndarray]:
    """For (N, 4) boxes: the (N, 2) slopes of their left and right sides, and whether the frame cuts each."""
    slopes = -camera.slopes(boxes[:, [0, 3, 2, 3]].reshape(-1, 2))[:, 0].reshape(-1, 2)
    return slopes, (boxes[:, [0, 2]] / camera.width_px - 0.5) * (-1, 1) > 0.5 - EDGE_SHARE


def middles_m(edges: np.ndarray, cut: np.ndarray, distances_m: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
    """(N,) from what `box_edges` gives.

    The box of a vehicle off to one side takes in its flank: the outer edge is its near corner, and the inner edge
    its far one. Only the inner is left when the frame cuts it off.
    """
    middle_m, (inner, outer) = edges.mean(axis=1) * distances_m, np.sort(np.abs(edges), axis=1).T
    by_inner_m = inner * (distances_m + np.interp(heights_m, *_LENGTH_BY_HEIGHT_M)) + CAR_HALF_WIDTH_M
    by_edges_m = np.where(cut.any(axis=1), by_inner_m, np.minimum(by_inner_m, outer * distances_m - CAR_HALF_WIDTH_M))
    return np.copysign(np.maximum(np.abs(middle_m), by_edges_m * (edges[:, 0] * edges[:, 1] > 0)), middle_m)


def lateral_offsets_m(found: Detections, camera: Camera) -> np.ndarray:
    heights_m = (found.boxes[:, 3] - found.boxes[:, 1]) * found.distances_m / camera.fy_px
    return middles_m(*box_edges(found.boxes, camera), found.distances_m, heights_m)


def offsets_from_next_lane_m(found: Detections, context: FrameContext) -> np.ndarray:
    """(N,) in the view of a left mirror, in which the next lane is right of the vanishing point."""
    laterals_m = _with_wheels(lateral_offsets_m(found, context.camera), found, context)
    return laterals_m - _next_lane_m(found.distances_m, context)


def _with_wheels(laterals_m: np.ndarray, found: Detections, context: FrameContext) -> np.ndarray:
    """Fuses (N,) offsets by range with those by where each box's outer corner meets the road, which needs no range.

    A lorry's size says little of its range, and a box that the frame cuts says less. The lane's width gives the scale.
    """
    camera, lanes = context.camera, context.lanes
    if not len(laterals_m) or not lanes.width_m or lanes.confidence < CONFIDENT_LANES:
        return laterals_m
    outward, rise = camera.slopes(found.boxes[:, 2:]).T
    dip = np.maximum(-rise, 1e-3)
    cut, footless = (found.boxes[:, 2:] > np.multiply(1 - EDGE_SHARE, (camera.width_px, camera.height_px))).T
    # The frame's side cuts a vehicle on its flank. If its foot is out of view too, that flank is nearer than it seems.
    corners_m = np.where(cut, -CAR_HALF_WIDTH_M * ~footless, _CORNER_M)
    wheels_m = outward / dip * camera.height_m * _LANE_WIDTH_M / lanes.width_m - corners_m
    wheel_sigmas = np.hypot(camera.pitch_sigma_rad / dip, WHEEL_SIGMA)
    gain = cut + ~cut * found.sigmas**2 / (found.sigmas**2 + wheel_sigmas**2)
    return laterals_m - gain * (laterals_m < 0) * (wheels_m + laterals_m)


def _next_lane_m(distances_m: np.ndarray, context: FrameContext) -> np.ndarray:
    """The offset of the next lane's middle at (N,) distances."""
    lanes, usual_m = context.lanes, context.next_lane_m
    if lanes.centre_m is None or lanes.heading_deg is None or lanes.curvature_per_m is None:
        return np.full_like(distances_m, -usual_m)
    # The lane that is followed is our own if the camera looks straight back. Its offset scales with the camera's
    # height, which is often a guess.
    aside_m = lanes.centre_m + (0.0 if context.straight_back else usual_m)
    offset_m = np.clip(aside_m, -_LANE_ASIDE_M, _LANE_ASIDE_M) + math.radians(lanes.heading_deg) * distances_m
    offset_m = offset_m + lanes.curvature_per_m * distances_m**2 / 2
    return min(lanes.confidence / CONFIDENT_LANES, 1) * offset_m - usual_m

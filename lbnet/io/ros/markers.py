"""A result as markers: solids on the road for a 3D view, and outlines for a picture.

The road's frame is as ROS has it: x along the road the way that the camera looks, y left and z up, from the ground
below the camera.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lbnet.core.camera import Camera
from lbnet.io.overlay import BLUE, LIGHT_COLOURS, WHITE, Colour, boxes
from lbnet.io.ros.messages import make, message_class, rgba, xyz
from lbnet.results import Result

_MARKER = "visualization_msgs/Marker"
_IMAGE_MARKER = "visualization_msgs/ImageMarker"
_LENGTHS_M = {"vehicles": 4.0, "targets": 4.0, "people": 0.5}  # one camera cannot see these
_LAMP_M = 0.4
_TEXT_M = 0.8
_LINE_M = 0.15
_MIN_SIDE_M = 0.1
_SOLID_ALPHA = 0.6
_MAX_LANE_M = 150.0
_OUTLINE_PX = 2.0


def road_markers(result: Result, camera: Camera | None, header: Any) -> Any:
    """Each array first clears the last, so that nothing lingers when the camera fails."""
    markers = [make(_MARKER, header=header, action=message_class(_MARKER).DELETEALL)]
    shapes = [*_solids(result, camera), *_lamps(result, camera), *_lanes(result, camera)] if camera else []
    markers += [make(_MARKER, header=header, id=number, **shape) for number, shape in enumerate(shapes, 1)]
    return make("visualization_msgs/MarkerArray", markers=markers)


def image_marker(result: Result, header: Any) -> Any:
    """Every box, as one list of lines."""
    points, colours = [], []
    for boxed in boxes(result):
        left, top, right, bottom = boxed.box
        corners = [xyz("Point", *at) for at in ((left, top), (right, top), (right, bottom), (left, bottom))]
        points += [corners[index] for index in (0, 1, 1, 2, 2, 3, 3, 0)]
        colours += [rgba(boxed.colour)] * 8
    lines = {"type": message_class(_IMAGE_MARKER).LINE_LIST, "scale": _OUTLINE_PX, "outline_color": rgba(WHITE)}
    return make(_IMAGE_MARKER, header=header, ns="boxes", points=points, outline_colors=colours, **lines)


def _shape(group: str, kind: str, at_m: Any, size_m: Any, colour: Colour, alpha: float = 1.0) -> dict[str, Any]:
    level = make("geometry_msgs/Quaternion", w=1.0)
    return {
        "ns": group,
        "type": getattr(message_class(_MARKER), kind),
        "pose": make("geometry_msgs/Pose", position=xyz("Point", *at_m), orientation=level),
        "scale": xyz("Vector3", *size_m),
        "color": rgba(colour, alpha),
    }


def _solids(result: Result, camera: Camera) -> Iterator[dict[str, Any]]:
    for boxed in boxes(result):
        if boxed.distance_m is None or not np.isfinite(boxed.distance_m):
            continue
        (left_m, top_m), (right_m, bottom_m) = camera.slopes(np.reshape(boxed.box, (2, 2))) * boxed.distance_m
        width_m, height_m = max(right_m - left_m, _MIN_SIDE_M), max(top_m - bottom_m, _MIN_SIDE_M)
        length_m, across_m = _LENGTHS_M[boxed.group], -(left_m + right_m) / 2
        centre_m = boxed.distance_m + length_m / 2, across_m, height_m / 2
        yield _shape(boxed.group, "CUBE", centre_m, (length_m, width_m, height_m), boxed.colour, _SOLID_ALPHA)
        above_m = boxed.distance_m, across_m, height_m + _TEXT_M
        yield _shape("labels", "TEXT_VIEW_FACING", above_m, (0, 0, _TEXT_M), WHITE) | {"text": boxed.label}


def _lamps(result: Result, camera: Camera) -> Iterator[dict[str, Any]]:
    for light in result.lights or ():
        if light.distance_m is not None and np.isfinite(light.distance_m):
            right_m, up_m = camera.slopes(np.array([light.x, light.y]))[0] * light.distance_m
            at_m = light.distance_m, -right_m, camera.height_m + up_m
            yield _shape("lights", "SPHERE", at_m, (_LAMP_M,) * 3, LIGHT_COLOURS[light.kind])


def _lanes(result: Result, camera: Camera) -> Iterator[dict[str, Any]]:
    for line in filter(None, (result.lanes.left, result.lanes.right) if result.lanes else ()):
        slopes = camera.slopes(np.array(line))
        right, up = slopes[slopes[:, 1] < -camera.height_m / _MAX_LANE_M].T
        ahead_m = -camera.height_m / up
        points = [xyz("Point", *at_m) for at_m in zip(ahead_m, -right * ahead_m, strict=True)]
        if len(points) > 1:
            yield _shape("lanes", "LINE_STRIP", (0, 0, 0), (_LINE_M, 0, 0), BLUE) | {"points": points}

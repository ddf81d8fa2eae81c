"""The part of a bundle's card that specifies the standalone graph, for a reader who has no other manual."""

import onnx

from lbnet.core.camera import Camera
from lbnet.models import standalone
from lbnet.perception.road.objects import VIDEO_FLOOR_SCORE

_MEANINGS = {
    "frame": "the upright picture: rows, columns, and red, green and blue from 0 to 255",
    "horizon": "the x and y of the road's vanishing point, and the standard deviation of that y, in pixels",
    "night": "the probability that it is night. By day, ignore `lamps`",
    "faults": "over a grid that spans the frame, the probabilities that it is covered, blurred and upside down",
    "seen_horizon_y": "the horizon's row in this frame alone. Without a calibration, smooth it and feed it back",
    "glow": "the probability that a vehicle which is still hidden lights the scene",
}
_COLUMNS = f"""Each table is sorted by `score`, and its unused rows are all zero. Pixels count from the top left.

| Column | Meaning |
|---|---|
| `left`, `top`, `right`, `bottom` | the box, after non-maximum suppression |
| `score` | of a box, the calibrated probability that it is real, from {VIDEO_FLOOR_SCORE:g} up. Of a lamp, the probability that it is a vehicle's |
| `distance_m`, `distance_sigma_m` | along the road to the nearest point, and its standard deviation |
| `rider_score` | a rider against a pedestrian |
| `x`, `y`, `radius_px` | the lamp's centre and radius |
| `head_score`, `street_score` | if it is a vehicle's, a head lamp against a tail lamp; if not, a street light against a reflection or a sign |
"""  # noqa: E501


def _row(kind: str, port: onnx.ValueInfoProto) -> str:
    tensor = port.type.tensor_type
    dtype, shape = onnx.helper.tensor_dtype_to_np_dtype(tensor.elem_type), [size.dim_value for size in tensor.shape.dim]
    meaning = _MEANINGS.get(port.name) or "a row of " + ", ".join(f"`{x}`" for x in standalone.COLUMNS[port.name])
    return f"| `{port.name}` | {kind} | {dtype} {shape} | {meaning} |\n"


def card_section(graph: onnx.GraphProto, camera: Camera) -> str:
    rows = [_row("input", port) for port in graph.input] + [_row("output", port) for port in graph.output]
    horizon = camera.horizon
    return (
        f"\n## The standalone graph\n\n`{standalone.GRAPH}` (format version {standalone.FORMAT_VERSION}) needs only an "
        "ONNX runtime. It sees one frame at a time, and neither tracks nor decides.\n\n"
        f"Its distances hold for this camera alone: {camera.describe()}. As that camera is mounted, `horizon` is "
        f"({horizon.x:.1f}, {horizon.y:.1f}, {horizon.sigma_px:.1f}). The graph's metadata has these three numbers as "
        "`horizon`, and each table's column names as `columns.NAME`.\n\n"
        f"| Tensor | Direction | Type and shape | Content |\n|---|---|---|---|\n{''.join(rows)}\n{_COLUMNS}\n"
        f"`{standalone.SAMPLES}` holds frames and what they give, as `N.in.TENSOR` and `N.out.TENSOR`.\n"
    )

"""Decodes lamps, as `lbnet.perception.road.lamps` and `merging` do."""

from collections.abc import Sequence

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import VEHICLE
from lbnet.models import road_layout as layout
from lbnet.perception.road import lamps
from lbnet.perception.road.learned import VIDEO_LIGHTS
from lbnet.perception.road.merging import LIGHT_EDGE_PX
from lbnet_export.standalone.builder import Tensor, join
from lbnet_export.standalone.views import View, ViewOutput

_SCORE = 3  # its column
_LAST = 1e4  # below any log-odds, so that cells which do not count come last


def _inside(points: Tensor, view: View, across_px: float) -> Tensor:
    margin = np.array([across_px, LIGHT_EDGE_PX])
    return ((points > view.corner + margin) * (points < view.corner + (view.crop.span - margin))).reduce("Min")


def _likeliest_vehicles(rows: Tensor, wanted: Tensor, count: int) -> Tensor:
    return (rows.part(layout.KIND.start + VEHICLE) - (1 - wanted) * _LAST).top_rows(count)


def _decoded(
    output: ViewOutput, name: str, stride_px: int, camera: Camera, finer: Sequence[tuple[View, float]]
) -> tuple[Tensor, int]:
    """One view's table and its number of rows, less the lamps that a finer view holds."""
    (rows, centres), view = output.cells(name), output.view
    places = rows.part(layout.OFFSET) + centres
    points = places * (stride_px * view.crop.zoom) + view.corner - 0.5
    is_own = (rows.part(layout.OFFSET).op("Abs") < lamps.OWN_CELL_STRIDES) * (places * stride_px < view.crop.size)
    wanted = is_own.reduce("Min") * (rows.part(layout.SPOT) > lamps.SPOT_FLOOR)
    for window in finer:
        wanted = wanted * (1 - _inside(points, *window))
    count = min(lamps.CELLS_PER_LIGHT * VIDEO_LIGHTS, len(centres))
    best = _likeliest_vehicles(rows, wanted, count)
    rows, places, points, wanted = (tensor.rows(best) for tensor in (rows, places, points, wanted))
    # A cell is a duplicate if it points into the lamp of a stronger one, or of an equal one that comes before it.
    spots, radii = rows.part(layout.SPOT), rows.part(layout.LOG_RADIUS).op("Min", 3).op("Exp")
    stronger = (spots < spots.transposed()).op("Max", (1 - (spots > spots.transposed())) * np.tri(count, k=-1))
    across, down = (places.part(axis) - places.part(axis).transposed() for axis in (0, 1))
    close = across.squared() + down.squared() < radii.op("Max", lamps.SAME_LIGHT_STRIDES).squared().transposed()
    wanted = wanted * (1 - (close * stronger * wanted.transposed()).reduce("Max"))
    points = points.clip(0, (camera.width_px - 1, camera.height_px - 1))
    table = join([points, radii * (stride_px * view.crop.zoom[0]), rows.part(layout.KIND).op("Sigmoid")]) * wanted
    count = min(VIDEO_LIGHTS, count)
    return table.rows(_likeliest_vehicles(rows, wanted, count)), count


def decode_lamps(by_view: Sequence[ViewOutput], band: View | None, camera: Camera) -> Tensor:
    """The rows of `lamps`. Each comes from the finest view that holds it: the band, the strip, or the whole picture."""
    sources = [(output, "lamps", layout.STRIDES_PX[0], -1.0) for output in reversed(by_view)]
    if band:
        sources.insert(0, (ViewOutput(band, by_view[-1].planes), "far_lamps", layout.BAND_STRIDE_PX, LIGHT_EDGE_PX))
    tables, finer, total = [], list[tuple[View, float]](), 0
    for output, name, stride_px, across_px in sources:
        table, count = _decoded(output, name, stride_px, camera, finer)
        tables.append(
            table if output is by_view[0] else table * _inside(table.part(slice(0, 2)), output.view, across_px)
        )
        finer.append((output.view, across_px))
        total += count
    table = join(tables, axis=0)
    return table.rows((table.part(_SCORE) + (table.part(2) > 0)).top_rows(total))

"""Decodes vehicles and people, as `lbnet.perception.road.objects`, `merging`, `suppression` and `ranging` do."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from lbnet.models import road_layout as layout
from lbnet.perception import ranging, suppression
from lbnet.perception.road import merging
from lbnet.perception.road.objects import MAX_CELLS, VIDEO_FLOOR_SCORE, Scaling
from lbnet_export.standalone.builder import Tensor, join
from lbnet_export.standalone.lens import Lens
from lbnet_export.standalone.views import View, ViewOutput

# The columns of a table of cells. A cell that does not count has a score of zero.
_BOX = slice(0, 4)
_LOG_DISTANCE = 4
_SIGMA = 5
_RIDER = 6
_SCORE = 7
# Each round of suppression settles one more link of a chain of overlapping boxes. A loop would stop early, but
# TensorRT runs one poorly.
_SUPPRESSION_ROUNDS = 10
_TINY = 1e-7


def _corners(table: Tensor) -> tuple[Tensor, Tensor]:
    return table.part(slice(0, 2)), table.part(slice(2, 4))


def _cells(output: ViewOutput, kind: int, lens: Lens, floor: float) -> tuple[Tensor, int]:
    """The table of one view's best cells, and their number."""
    levels, camera = [output.cells(name) for name in layout.OBJECT_OUTPUTS], lens.camera
    strides_px = np.repeat(layout.STRIDES_PX, [len(centres) for _, centres in levels])[:, None]
    rows, count = join([values for values, _ in levels], axis=0), min(MAX_CELLS, len(strides_px))
    best, constant = rows.part(kind).top_rows(count), rows.builder.constant
    rows, step_px = rows.rows(best), constant(strides_px * output.view.crop.zoom).rows(best)
    grid = constant(np.vstack([centres for _, centres in levels])).rows(best)
    centres = (grid + rows.part(layout.CENTRE)) * step_px + output.view.corner
    sizes = rows.part(layout.LOG_SIZE).clip(-4, 5).op("Exp") * step_px
    boxes = join([centres - sizes / 2, centres + sizes / 2]).clip(0, (camera.width_px, camera.height_px) * 2)
    log_distances = ((camera.fx_px, camera.fy_px) / sizes).op("Log") + rows.part(layout.LOG_SIZE_M)
    weights = (rows.part(layout.LOG_SIGMA).clip(-4, 1) * -2).op("Exp")
    log_distance = (weights * log_distances).reduce("Sum") / weights.reduce("Sum") + lens.magnification(centres).op(
        "Log"
    )
    scores = rows.part(kind).op("Sigmoid") * (rows.part(kind) > floor)
    return join([boxes, log_distance, 1 / weights.reduce("Max").op("Sqrt"), rows.part(layout.RIDER), scores]), count


def _within_strip(table: Tensor, strip: View, height_px: int, margin_px: float) -> Tensor:
    top, margin_px = strip.corner.part(1), margin_px * strip.crop.zoom[1]
    bottom = top + strip.crop.span[1]
    clear_of_top = (table.part(1) > top + margin_px).op("Max", top < 0.5)
    return clear_of_top * (table.part(3) < bottom - margin_px).op("Max", bottom > height_px - 0.5)


def _merged(by_view: Sequence[ViewOutput], kind: int, lens: Lens, floor: float) -> tuple[Tensor, int]:
    """The table of all views, from the best score down."""
    table, count = _cells(by_view[0], kind, lens, floor)
    scores, height_px = table.part(_SCORE), lens.camera.height_px
    for strip in by_view[1:]:
        fine, fine_count = _cells(strip, kind, lens, floor)
        resolved = (table.part(3) - table.part(1)) / (by_view[0].view.crop.zoom[1] * merging.RESOLVED_PX)
        is_inside = _within_strip(table, strip.view, height_px, merging.WHOLE_PX)
        scores = scores * (1 - is_inside * (1 - resolved.clip(merging.LEAST_WEIGHT, 1)))
        fine_scores = fine.part(_SCORE) * _within_strip(fine, strip.view, height_px, merging.CUT_PX)
        scores = join([scores * (scores > expit(floor)), fine_scores], axis=0)
        table, count = join([table, fine], axis=0), min(count + fine_count, MAX_CELLS)
    first, last = _corners(table)
    scores = scores * ((last - first).reduce("Min") > 1)
    return join([table.part(slice(0, _SCORE)), scores]).rows(scores.top_rows(count)), count


def _voted(table: Tensor, count: int) -> Tensor:
    """Greedy non-maximum suppression as matrix products, in which suppressed cells still steady their winner."""
    left, top, right, bottom, scores = (table.part(column) for column in (0, 1, 2, 3, _SCORE))
    shared = (right.op("Min", right.transposed()) - left.op("Max", left.transposed())).op("Relu")
    shared = shared * (bottom.op("Min", bottom.transposed()) - top.op("Max", top.transposed())).op("Relu")
    areas = (right - left) * (bottom - top)
    same = shared * (1 + 1 / suppression.SAME_OBJECT_IOU) > areas + areas.transposed()
    is_weak = scores.transposed() < scores * suppression.PART_SCORE_SHARE
    is_part = (shared > areas.transposed() * suppression.PART_SHARE) * is_weak
    places = table.builder.constant(np.arange(count)[:, None])
    suppresses = same.op("Max", is_part) * (places < places.transposed())  # a row's cell does so to a column's
    wins = counts = scores.transposed() > 0
    for _ in range(_SUPPRESSION_ROUNDS):
        wins = counts * (wins.op("MatMul", suppresses) < 0.5)
    wins, kept = wins.transposed(), min(suppression.MAX_OBJECTS, count)
    best = (wins * (count - places)).top_rows(kept)
    wins, ranks = wins.rows(best), (count - places).rows(best)
    # A cell votes for the first winner that suppresses it, or for itself.
    takes = suppresses.rows(best).op("Max", (places.rows(best) - places.transposed()).op("Abs") < 0.5) * wins * ranks
    weights = (takes > takes.reduce("Max", axis=0) - 0.5) * same.rows(best) * scores.transposed().squared() * wins
    means = weights.op("MatMul", table.part(slice(0, _SCORE))) / weights.reduce("Sum").op("Max", _TINY)
    return join([means, scores.rows(best) * wins])


def _ranged(found: Tensor, lens: Lens, horizon: Tensor) -> tuple[Tensor, Tensor]:
    """Each one's distance and its standard deviation, from its size and from where it meets the road."""
    camera, bottom, distances_m = lens.camera, found.part(3), found.part(_LOG_DISTANCE).op("Exp")
    dips = lens.dips(join([(found.part(0) + found.part(2)) / 2, bottom]), horizon).op("Max", 1e-3)
    expected_dips, size_variance = camera.height_m / distances_m, found.part(_SIGMA).squared()
    slope_variance = (horizon.part(2) / camera.fy_px).squared() + ranging.ROAD_SLOPE_SIGMA_RAD**2
    variance = size_variance + slope_variance / expected_dips.squared() + ranging.FOOT_SIGMA**2
    gap = (expected_dips / dips).op("Log")
    gain = size_variance / (variance + gap.squared() / ranging.OUTLIER_SIGMAS**2)
    gain = gain * (bottom < camera.height_px - ranging.EDGE_PX)
    distances_m = distances_m * (gain * gap).op("Exp")
    return distances_m, distances_m * (size_variance * (1 - gain)).op("Sqrt")


def decode_objects(by_view: Sequence[ViewOutput], kind: int, lens: Lens, horizon: Tensor, scaling: Scaling) -> Tensor:
    """The rows of `vehicles` or `people`. `by_view` go from coarse to fine."""
    found = _voted(*_merged(by_view, kind, lens, scaling.floor(VIDEO_FLOOR_SCORE)))
    raw = found.part(_SCORE).clip(_TINY, 1 - _TINY)
    scores = ((raw / (1 - raw)).op("Log") * scaling.slope + scaling.offset).op("Sigmoid")
    rider = [found.part(_RIDER).op("Sigmoid")] if kind == layout.PERSON else []
    return join([found.part(_BOX), scores, *_ranged(found, lens, horizon), *rider]) * (found.part(_SCORE) > 0)

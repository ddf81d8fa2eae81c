"""The overview and the strip: their cost, their aim, and how their finds are merged."""

import numpy as np
import pytest

from lbnet import Camera, InputError, Pipeline, Runtime
from lbnet.core.camera import Horizon
from lbnet.decisions.beam import GLOW_LOG_ODDS
from lbnet.models import road_layout as layout
from lbnet.perception.road.inputs import PICTURE_AREA_PX
from lbnet.perception.road.merging import ViewOutput, glow_log_odds, merged_lights, merged_objects
from lbnet.perception.road.views import Aim, overview_crop, strip_crop

SIZES = [(1280, 720), (1242, 375), (752, 480), (480, 320), (720, 1280), (3840, 2160), (64, 32)]
PICTURE, CAMERA = (0, 0, 1280, 720), Camera.centred(1280, 720)


def pixels(size, detail):
    crops = overview_crop((0, 0, *size), detail), strip_crop((0, 0, *size), size[1] / 2, detail)
    assert all(crop.cut(np.zeros(size[::-1], np.uint8)).shape[2:0:-1] == crop.size for crop in crops)
    return sum(np.prod(crop.size) for crop in crops)


@pytest.mark.parametrize("size", SIZES)
def test_both_views_cost_about_one_picture_and_the_detail_scales_that(size):
    assert 0.6 < pixels(size, 1.0) / PICTURE_AREA_PX < 1.15
    assert pixels(size, 0.6) < 0.55 * pixels(size, 1.0) < 0.3 * pixels(size, 2.0)


@pytest.mark.parametrize("horizon_y", [-50, 180, 576, 900])
def test_the_strip_follows_the_horizon_and_keeps_its_size(horizon_y):
    strip = strip_crop(PICTURE, horizon_y)
    assert strip.size == strip_crop(PICTURE, 360).size
    assert 0 <= strip.corner[1] <= np.clip(horizon_y, 0, 720) <= strip.corner[1] + strip.span[1] <= 720


def test_the_aim_trusts_the_surer_horizon_and_ignores_a_tremor():
    assert Aim().update(Horizon(640, 360, 3), 500, 720).y == pytest.approx(360, abs=5)
    aim = Aim()
    first = aim.update(Horizon(640, 360, 58), 500, 720)
    assert first.y == pytest.approx(500, abs=15) and aim.update(Horizon(640, 360, 58), 504, 720) == first
    assert aim.update(Horizon(640, 360, 58), 540, 720).y > first.y + 30


def look(crop, boxes=(), lights=()):
    """As if the network saw these boxes, each with its logit, and these lights."""
    columns, rows = crop.size
    outputs = {
        name: np.zeros((layout.OBJECT_PLANES, rows // stride, columns // stride), np.float32)
        for name, stride in zip(layout.OBJECT_OUTPUTS, layout.STRIDES_PX, strict=True)
    } | {"lamps": np.zeros((layout.LAMP_PLANES, rows // 8, columns // 8), np.float32)}
    for planes in outputs.values():
        planes[0] = -9
    for *corners, logit in boxes:
        first, last = (np.reshape(corners, (2, 2)) - crop.corner) / crop.zoom / 8
        x, y = cell = ((first + last) / 2).astype(int)
        planes = outputs["objects_8"][:, y, x]
        planes[0], planes[layout.CENTRE], planes[layout.LOG_SIZE] = (
            logit,
            (first + last) / 2 - cell - 0.5,
            np.log(last - first),
        )
    for point in lights:
        x, y = cell = (place := np.subtract(point, crop.corner) / crop.zoom / 8).astype(int)
        outputs["lamps"][layout.SPOT, y, x], outputs["lamps"][layout.OFFSET, y, x] = 5, place - cell - 0.5
    return ViewOutput(crop, outputs)


def test_far_objects_come_from_the_strip_and_those_that_it_cuts_from_the_overview():
    strip = strip_crop(PICTURE, 360)
    far, near = (600, 350, 630, 374), (100, 250, 400, 560)
    cut = (100, strip.corner[1], 400, strip.corner[1] + strip.span[1])
    looks = look(overview_crop(PICTURE), [(603, 352, 634, 377, 2), (*near, 1)]), look(strip, [(*far, 1), (*cut, 3)])
    found = merged_objects(looks, layout.VEHICLE, CAMERA, -3)
    np.testing.assert_allclose(found.boxes[np.argsort(found.boxes[:, 0])], [near, far], atol=1)


def test_each_light_is_reported_once():
    views = overview_crop(PICTURE), strip_crop(PICTURE, 360)
    looks = look(views[0], lights=[(640, 360), (200, 100)]), look(views[1], lights=[(643, 361)])
    found = merged_lights(looks, np.zeros((720, 1280), np.uint8), 9)
    np.testing.assert_allclose(found.points + 0.5, [(643, 361), (200, 100)], atol=0.01)


@pytest.mark.parametrize("detail", [0.0, 5.0, float("nan")])
def test_a_detail_out_of_range_is_refused(detail):
    with pytest.raises(InputError, match="Give a factor from"):
        Runtime(detail=detail)


def test_a_detail_that_nothing_would_use_is_refused():
    with pytest.raises(InputError, match="road network"):
        Pipeline("mirror", detail=1.4)


def test_a_glow_needs_both_views_unless_one_is_very_sure():
    def log_odds(*peaks):
        planes = np.full((2, layout.CONDITION_PLANES, 4, 6), -6.0)
        planes[:, layout.GLOW, 2, 3] = peaks
        crops = overview_crop(PICTURE), strip_crop(PICTURE, 360)
        return glow_log_odds([ViewOutput(c, {layout.CONDITIONS: p}) for c, p in zip(crops, planes, strict=True)])

    assert log_odds(2.0, -2.0) < GLOW_LOG_ODDS < min(log_odds(0.8, 0.8), log_odds(-2.0, 5.0))

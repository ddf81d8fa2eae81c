from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from lbnet import Pipeline
from lbnet.core.evidence import Evidence
from lbnet.perception.flow import FlowMeter
from lbnet.perception.vanishing import VanishingPointFinder, focus
from lbnet.sim.daylight import by_day
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import night_drive

RNG = np.random.default_rng(0)
POINTS, FOCUS = RNG.uniform(0, 1, (70, 2)) * (192, 108), np.array([60.0, 45.0])


def test_scenery_and_overtakers_agree_on_the_point_despite_strays():
    moves = (POINTS - FOCUS) * RNG.choice([-1, -1, 1], (70, 1)) * RNG.uniform(0.02, 0.1, (70, 1))
    moves[:15] = RNG.normal(0, 3, (15, 2))
    np.testing.assert_allclose(focus(POINTS, moves + RNG.normal(0, 0.1, moves.shape)), FOCUS, atol=2)


@pytest.mark.parametrize("move", [(0, 0), (4, 0), (0, -3)])
def test_standing_turning_and_pitching_say_nothing(move):
    assert focus(POINTS, move + RNG.normal(0, 0.1, POINTS.shape)) is None


def test_a_blank_picture_says_nothing():
    finder, meter = VanishingPointFinder(), FlowMeter()
    flows = [meter.update(np.full((90, 160), 80, np.uint8), step / 10) for step in range(9)]
    assert not any(finder.update(flow, step / 10, 160, 90) for step, flow in enumerate(flows[1:]))


def test_a_tilted_camera_is_aimed_on_a_road_with_no_markings():
    drive = by_day(night_drive("empty", 2, "dashcam", 2))
    road = replace(drive.scene.road, bend_per_m=0.0, paint_albedo=drive.scene.road.albedo)
    scene = replace(drive.scene, road=road, verges=[])
    drive = Drive(scene, replace(drive.camera, pitch_rad=0.15, yaw_rad=0.08), drive.sensor, 2)
    pipeline = Pipeline("forward", perception=lambda context: Evidence())
    for frame in drive.frames(1.5, 15):
        found = pipeline.process(frame.image, frame.truth.time_s).horizon
    true = drive.camera.horizon
    assert (found.x, found.y) == pytest.approx((true.x, true.y), abs=0.025 * drive.camera.width_px)


def test_a_first_turn_is_not_taken_for_the_cameras_yaw(monkeypatch):
    """In a turn the point lies well to one side, and wanders. A camera that really points aside is believed in time."""

    def columns(points):
        monkeypatch.setattr("lbnet.perception.vanishing.focus", lambda *_: np.array([next(points), 54.0]) * 320 / 192)
        pipeline = Pipeline("forward", perception=lambda context: Evidence())
        bands = np.random.default_rng(0).integers(20, 235, (300, 108, 1), np.uint8).repeat(192, axis=2)
        return [pipeline.process(image, step / 10).horizon.x for step, image in enumerate(bands)]

    assert columns(cycle([135, 170, 185, 150]))[15] < 125
    assert columns(cycle([79, 80, 81]))[-1] == pytest.approx(80, abs=2)

from dataclasses import replace

import numpy as np
import pytest

from lbnet import Camera
from lbnet.perception.markings import find_markings
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import night_drive
from lbnet.tracking.lanes.tracker import LaneTracker
from lbnet_training.evaluation import lanes
from lbnet_training.evaluation.check import Evaluation


@pytest.mark.parametrize(("pitch", "yaw", "bend"), [(0.06, 0.03, 0.0), (-0.05, -0.02, 1e-3)])
def test_finds_the_mounting_and_the_lane_then_holds_them(pitch, yaw, bend):
    drive = night_drive("empty", 5, "paper", 3)
    scene = replace(
        drive.scene, offset_m=0.4, road=replace(drive.scene.road, bend_per_m=bend, hill_per_m=0, paint_albedo=0.7)
    )
    camera = replace(drive.camera, pitch_rad=pitch, yaw_rad=yaw)
    tracker = LaneTracker(replace(Camera.centred(752, 480, camera.fx_px), height_m=camera.height_m), find_markings)
    for frame in Drive(scene, camera, drive.sensor).frames(3, 10):
        tracker.update(frame.image, frame.truth.time_s)
    settled, lane = tracker.camera, tracker.lanes
    assert settled.pitch_rad == pytest.approx(pitch, abs=0.005) and settled.yaw_rad == pytest.approx(yaw, abs=0.008)
    assert (lane.width_m, lane.centre_m) == pytest.approx((scene.road.lane_width_m, 0.4), abs=0.2)
    assert lane.curvature_per_m == pytest.approx(-bend, abs=5e-4)
    for time_s in np.arange(4, 40, 1.0):
        tracker.update(np.zeros((480, 752), np.uint8), time_s)
    assert tracker.lanes.left is None and tracker.lanes.confidence == 0
    assert tracker.camera.pitch_rad == pytest.approx(settled.pitch_rad)
    assert tracker.camera.pitch_sigma_rad > settled.pitch_sigma_rad


def test_real_lanes_and_horizon(data):
    evaluation = Evaluation({"any": None}, data)
    found, error_px = (metric.values["any"] for metric in lanes.tusimple(evaluation))
    assert found == 12 and error_px < 15
    assert all(metric.values["any"] <= float(metric.target) for metric in lanes.horizon(evaluation))

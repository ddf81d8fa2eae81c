from dataclasses import replace

import numpy as np
import pytest

from lbnet import Camera, Detections, Evidence, FrameContext, MirrorSettings, Pipeline, Result, read_camera
from lbnet.baselines.diaz.saliency import DiazOptions, active_pixels, nearest_vehicle, template_sizes
from lbnet.core.frame import Lanes
from lbnet.functions.mirror import MirrorFunction
from lbnet.models.folder import Model
from lbnet.sim.drive import Drive
from lbnet.sim.mirror import RUN_UP_S, mirror_drive
from lbnet_training.evaluation import mirror
from lbnet_training.evaluation.check import Evaluation

TRIAL = Evaluation({"learned": Model.shipped("mirror", "learned")}, None)


def test_templates_grow_without_a_jump():
    widths, heights = template_sizes(320, 2, 20)
    assert (widths[0], widths.max(), heights[-1]) == (2, 27, 27) and widths[-1] < 27
    assert np.abs(np.diff(widths)).max() <= 2


def test_the_centroid_settles_on_the_nearest_outward_mover():
    across, options = np.full((200, 320), -1.0), DiazOptions()
    across[90:110, 40:70] = across[70:150, 220:300] = across[20, 310] = 1
    x, y = nearest_vehicle(active_pixels(across, 0 * across, across != 0, options), 1, options)
    assert (x.mean(), y.mean()) == pytest.approx((260, 110), abs=2) and y.min() >= 70


@pytest.mark.parametrize("day", [True, False])
def test_warns_of_an_overtaker_and_holds(day):
    results = TRIAL.run_drive(mirror_drive("overtake", 3, 15, day), RUN_UP_S, 10)["learned"]
    assert 3 <= mirror.lasting_warning_ttc_s(results) <= 5 and results[-1].mirror.state == "blind_spot"


def test_classic_warns_before_the_overtaker_arrives():
    evaluation = Evaluation({"classic": Model.shipped("mirror", "classic")}, None)
    assert (
        mirror.lasting_warning_ttc_s(evaluation.run_drive(mirror_drive("overtake", 3, 5), RUN_UP_S, 25)["classic"])
        > 0.5
    )


@pytest.mark.parametrize("scenario", ["two_lanes", "parked"])
def test_stays_quiet(scenario):
    assert not any(mirror.warned(TRIAL.run_drive(mirror_drive(scenario, 3, 12, duration_s=4), 4, 10)["learned"]))


@pytest.mark.parametrize(("side", "flipped"), [("right", False), ("left", True)])
def test_a_reversed_view_gives_boxes_in_its_own_pixels(side, flipped):
    drive = mirror_drive("overtake", 3, 10, reverse=True)
    pipeline = Pipeline("mirror", camera=drive.camera, mirror=MirrorSettings(side, flipped))
    for frame in (drive.render(time_s) for time_s in np.arange(4, 5, 0.1)):
        result = pipeline.process(frame.image, frame.truth.time_s)
    assert result.mirror.state == "closing"
    np.testing.assert_allclose(result.mirror.targets[0].box, frame.truth.vehicles[0].box, atol=10)


def test_real_reversed_clips(data):
    assert [metric.values["learned"] for metric in mirror.clips(Evaluation(TRIAL.models, data))] == [3, 0, 0]


def straight_back(scenario, lanes_over=0):
    """From the middle of our tail. `lanes_over` moves the traffic."""
    drive = mirror_drive(scenario, 3, 10)
    vehicles = [replace(v, lateral_m=v.lateral_m + lanes_over * 3.5) for v in drive.scene.vehicles]
    scene = replace(drive.scene, offset_m=0.0, own_paint=None, vehicles=vehicles)
    return Drive(scene, replace(drive.camera, yaw_rad=0.0), drive.sensor, drive.seed)


def last_result(drive, side, camera=None):
    pipeline = Pipeline("mirror", camera=camera, mirror=MirrorSettings(side))
    for frame in (drive.render(time_s) for time_s in np.arange(3, 4.6, 0.08)):
        result = pipeline.process(frame.image, frame.truth.time_s)
    return result


@pytest.mark.parametrize(
    ("lanes_over", "side", "warned"), [(0, "left", True), (0, "right", False), (-1, "left", False), (-2, "right", True)]
)
def test_a_camera_that_looks_straight_back_watches_the_side_that_is_asked_for(lanes_over, side, warned):
    drive = straight_back("overtake", lanes_over)
    result = last_result(drive, side)
    assert result.horizon.x == pytest.approx(drive.camera.horizon.x, abs=0.03 * drive.camera.width_px)
    assert mirror.warned([result]) == [warned]


def test_a_mirror_that_was_given_the_wrong_side_still_watches_the_lane_that_it_sees():
    assert last_result(mirror_drive("overtake", 3, 10, reverse=True), "left").mirror.state == "closing"


@pytest.mark.parametrize(("yaw", "share"), [("yaw_deg: 0", 0.5), ("", 0.18)])
def test_a_stated_yaw_of_zero_is_zero(yaw, share, tmp_path):
    (tmp_path / "camera.yaml").write_text(f"width_px: 640\nheight_px: 360\nfx_px: 576\n{yaw}")
    pipeline = Pipeline("mirror", camera=read_camera(tmp_path / "camera.yaml"))
    assert pipeline.process(np.zeros((360, 640), np.uint8), 0).horizon.x / 640 == pytest.approx(share, abs=0.01)


def test_classic_is_quiet_when_the_scenery_left_of_the_vanishing_point_moves_right():
    evaluation = Evaluation({"classic": Model.shipped("mirror", "classic")}, None)
    drive = straight_back("clear")
    drive = Drive(drive.scene, replace(drive.camera, yaw_known=True), drive.sensor, drive.seed)
    assert not any(mirror.warned(evaluation.run_drive(drive, 1.5, 25)["classic"]))


def test_the_summary_says_which_lane_is_watched():
    left_mirror, behind = MirrorSettings().typical_camera(640, 360), Camera.centred(640, 360)
    assert "straight back. The lane on the left of its picture is watched." in MirrorSettings("right").describe(behind)
    assert "right of its picture is watched, which is not" in MirrorSettings("right").describe(left_mirror)


@pytest.mark.parametrize(("gaining_log_odds", "state"), [(3.0, "closing"), (-3.0, "clear")])
def test_a_box_that_grows_against_its_flow_raises_nothing(gaining_log_odds, state):
    camera = replace(MirrorSettings().typical_camera(752, 480), yaw_known=True)
    function = MirrorFunction(MirrorSettings())
    for time_s in np.arange(0, 1.5, 0.05):
        gap_m = 50 - 15 * time_s
        corners = camera.project(np.array([[1.8, 1.5, gap_m], [3.6, 0, gap_m]])).ravel()
        seen = Evidence(vehicles=Detections.from_rows([(*corners, 0.9, gap_m, 0.05, gaining_log_odds, 0.0)]))
        result = function.update(
            FrameContext(np.zeros((0, 0), np.uint8), time_s, camera), seen, Result(0, time_s, None)
        )
    assert result.mirror.state == state


@pytest.mark.parametrize(("lanes_over", "next_lane"), [(1, True), (2, False)])
def test_a_lorry_that_is_ranged_too_near_stays_in_its_own_lane(lanes_over, next_lane):
    camera = replace(MirrorSettings().typical_camera(752, 480), pitch_sigma_rad=0.004)
    middle_m = 3.6 * lanes_over - 0.9
    points = camera.project(np.array([[middle_m + x, y, z] for x in (-1.2, 1.2) for y in (0, 3.8) for z in (20, 32)]))
    found = Detections.from_rows([(*points.min(axis=0), *points.max(axis=0), 0.95, 14.0, 0.12)])
    lanes = Lanes(confidence=1.0, width_m=3.6, centre_m=-2.7, heading_deg=0.0, curvature_per_m=0.0)
    function = MirrorFunction(MirrorSettings())
    for step in range(8):
        context = FrameContext(np.zeros((0, 0, 3), np.uint8), step / 10, camera, lanes=lanes)
        result = function.update(context, Evidence(vehicles=found), Result(step, step / 10, None))
    assert [target.next_lane for target in result.mirror.targets] == [next_lane]

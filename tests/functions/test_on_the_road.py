"""Faults that real drives showed, each as a scripted drive with a perfect perception and no footage."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from lbnet import Camera, Detections, Evidence, LightDetections, Pipeline, Signals
from lbnet.core.frame import FrameContext, Lanes
from lbnet.core.motion import EgoMotion
from lbnet.perception.flow import FlowMeter
from lbnet.perception.own_car import OwnCarFinder
from lbnet.tracking.path import Path

CAMERA = replace(Camera.centred(640, 360), pitch_sigma_rad=0.004)
UNCALIBRATED = Camera.centred(640, 360)
CAR_M, PERSON_M, LORRY_M = (1.8, 1.5), (0.6, 1.7), (2.5, 3.5)
NOISE = np.random.default_rng(0).integers(20, 235, (256, 36, 1), np.uint8)  # level bands: no one takes them for a lane
SCENERY = cv2.resize(np.random.default_rng(1).integers(20, 235, (24, 40), np.uint8), (640, 360))


def row(distance_m, right_m=0.0, size_m=CAR_M, score=0.9, lens=CAMERA, scale=1.0):
    """As a camera of this lens sees it. `scale` is what a wrong focal length does to its distance."""
    corners = np.array([[right_m - size_m[0] / 2, size_m[1], distance_m], [right_m + size_m[0] / 2, 0, distance_m]])
    return (*lens.project(corners).ravel(), score, scale * distance_m, 0.1)


def nothing(time_s):
    return []


def drive(duration_s, vehicles=nothing, people=nothing, lights=nothing, night=False, camera=CAMERA, **more):
    """Each script gives its rows for a time. The pictures are noise, which `paint` may draw on."""
    speed_mps, paint, fps = more.get("speed_mps"), more.get("paint"), more.get("fps", 20)

    def perceive(context):
        table = np.reshape(lights(context.time_s), (-1, 5)).astype(float)
        lit = LightDetections(table[:, :2], np.full(len(table), 2.0), np.full(len(table), 250.0), table[:, 2:])
        found = (Detections.from_rows(script(context.time_s)) for script in (vehicles, people))
        return Evidence(lit, *found, 4.0 if (night(context.time_s) if callable(night) else night) else -4.0)

    pipeline, results = Pipeline(camera=camera, perception=perceive), []
    for index in range(round(duration_s * fps)):
        image = cv2.resize(NOISE[index % len(NOISE)], (640, 360), interpolation=cv2.INTER_NEAREST)
        results.append(pipeline.process(paint(image) if paint else image, index / fps, signals=Signals(speed_mps)))
    return results


def times(results, state):
    return [result.time_s for result in results if state in (result.collision.state, result.beam.state)]


@pytest.mark.parametrize(("yaw_deg", "scale"), [(0, 1), (4, 1), (-5, 1.5), (3, 0.6)])
def test_what_looms_and_stays_put_is_warned_of_whatever_the_calibration(yaw_deg, scale):
    lens = replace(CAMERA, yaw_rad=np.radians(yaw_deg))
    results = drive(3.5, lambda t: [row(80 - 20 * t, lens=lens, scale=scale)], camera=UNCALIBRATED)
    assert 1.5 <= 4 - times(results, "warning")[0] <= 3 and results[-1].collision.state == "warning"


@pytest.mark.parametrize("right_m", [-3.2, 2.4])
def test_a_parked_car_that_we_pass_is_not(right_m):
    assert not times(drive(3.7, lambda t: [row(60 - 15 * t, right_m)], camera=UNCALIBRATED), "warning")


def test_a_warning_holds_through_a_late_swerve_and_lost_frames():
    def swerving(time_s):
        return [] if 2.2 < time_s < 2.5 else [row(70 - 20 * time_s, 1.2 * max(time_s - 2.5, 0) ** 2)]

    warned_s = times(drive(3.3, swerving), "warning")
    assert warned_s[0] < 1.5 and len(warned_s) == round((3.3 - warned_s[0]) * 20)


def test_pulling_away_behind_a_car_is_no_threat():
    assert not times(drive(4, lambda t: [row(16 - np.interp(t, (1, 1.4, 1.8, 4), (0, 0.25, 1, 6)))]), "warning")


@pytest.mark.parametrize(
    ("right_at", "warned"),
    [
        (lambda t: 0.3, True),
        (lambda t: 1.4 * (4 - t), True),  # crossing, to be before us as we arrive
        (lambda t: 2.3, False),  # on the pavement
        (lambda t: 1.4 * (1 - t), False),  # across long before
    ],
)
def test_people_count_in_our_path_or_crossing_into_it(right_at, warned):
    results = drive(3.6, people=lambda t: [row(44 - 11 * t, right_at(t), PERSON_M)])
    assert bool(times(results, "warning")) == warned
    if warned:
        assert 4 - times(results, "warning")[0] >= 1.7 and results[-1].collision.cause == "person"


def test_a_ghost_dies_without_evidence_and_a_flash_is_never_shown():
    results = drive(4, lambda t: [row(20, score=0.9 if t < 1 else 0.12)] + [row(30, 6, score=0.7)] * (t == 2))
    assert len(results[19].vehicles) == 1 and not any(result.vehicles for result in results[40:])


def test_one_object_has_one_box_and_a_car_before_a_lorry_keeps_its_own():
    left, top, right, bottom, *_ = lorry = row(20, size_m=LORRY_M)
    door = (left + 3, top + 3, right - 3, (top + bottom) / 2, 0.8, 30, 0.1)
    assert len(drive(1, lambda t: [lorry, door])[-1].vehicles) == 1
    assert len(drive(1, lambda t: [lorry, row(18)])[-1].vehicles) == 2


def with_lorry(image):
    left, top, right, bottom = np.rint(row(15, size_m=LORRY_M)[:4]).astype(int)
    image[top:bottom, left:right, ...] = cv2.resize(NOISE[:6, :5, 0], (right - left, bottom - top))
    return image


@pytest.mark.parametrize(("paint", "kept"), [(with_lorry, True), (None, False)])
def test_a_lead_whose_pixels_stay_outlasts_weak_looks_and_its_own_lamp(paint, kept):
    left, _, _, bottom, *_ = row(15, size_m=LORRY_M)
    lamp = (left + 1, bottom - 30, left + 19, bottom - 16, 0.4, 40, 0.1)
    results = drive(4, lambda t: [row(15, size_m=LORRY_M, score=0.9 if t < 1 else 0.15), lamp], paint=paint)
    assert [round(vehicle.distance_m) for vehicle in results[-1].vehicles if vehicle.lead] == [15] * kept


@pytest.mark.parametrize(("gap_m", "score", "shown"), [(3, 0.55, False), (3, 0.95, True), (30, 0.55, True)])
def test_a_box_that_fills_the_view_from_nowhere_must_be_a_sure_one(gap_m, score, shown):
    assert bool(drive(0.5, lambda t: [row(gap_m, score=score)])[-1].vehicles) == shown


def going_by(step):
    return np.roll(SCENERY, (3 * step, 5 * step), (0, 1))


def with_dashboard(image):
    image[250:] = np.repeat([30, 120, 50, 200, 20], 22)[:, None]
    image[:60, 400:440], image[:60, 412:428] = 10, 160  # a mount
    return image


def test_our_dashboard_is_no_vehicle_and_hides_none():
    pictures = (with_dashboard(going_by(step)) for step in range(100))
    results = drive(5, lambda t: [(60, 255, 600, 360, 0.9, 1.5, 0.1), row(4.5)], paint=lambda _: next(pictures))
    assert [(round(v.distance_m, 1), v.lead) for v in results[-1].vehicles] == [(4.5, True)]


def test_our_own_car_is_learnt_only_while_we_drive():
    standing, driving = OwnCarFinder(), OwnCarFinder()
    for finder, pace in ((standing, 0), (driving, 1)):
        meter = FlowMeter()
        for index in range(80):
            if flow := meter.update(with_dashboard(going_by(pace * index)), index / 8):
                finder.update(flow, index / 8, CAMERA)
    mask = cv2.resize(driving.mask.astype(np.uint8), (640, 360), interpolation=cv2.INTER_NEAREST)
    assert standing.mask is None and mask[280:].all() and mask[20, 420] and not mask[80:240].any()


def test_an_unlit_vehicle_in_traffic_dips_the_beam_and_gets_a_shadow():
    for right_m in (0, -3.5):
        results = drive(5, lambda t, right_m=right_m: [row(40, right_m)] * (t > 2), night=True)
        (low_deg, high_deg), bearing_deg = results[-1].beam.shadows_deg[0], -np.degrees(right_m / 40)
        assert 1.5 < times(results, "high")[-1] < 2.5 and results[-1].beam.reason == "preceding"
        assert low_deg < bearing_deg - 1.2 and bearing_deg + 1.2 < high_deg


@pytest.mark.parametrize("speed_mps", [None, 12.0])
def test_a_row_of_parked_cars_does_not(speed_mps):
    def parked(time_s):
        return [row(gap_m, 3.0) for gap_m in np.arange(20, 120, 12) - 12 * time_s if 6 < gap_m < 45]

    assert len(times(drive(6, parked, night=True, speed_mps=speed_mps)[30:], "high")) == 90


def test_with_no_speed_signal_a_dark_car_that_closes_at_twice_road_speed_is_not_parked():
    results = drive(4, lambda t: [row(200 - 40 * t, -3.5)] if t > 2 else [], night=True)
    assert results[38].beam.state == "high" and not times(results[65:], "high")


def test_nor_for_ever_does_one_that_we_stand_beside():
    assert drive(13, lambda t: [row(12, 3.5)], night=True, fps=10)[-1].beam.state == "high"


def test_night_takes_seconds_to_enter():
    assert times(drive(14, night=lambda time_s: time_s > 5, fps=10), "high")[0] > 9


def test_no_shadow_reaches_beyond_the_picture():
    results = drive(1, lights=lambda t: [(5, 290, 6, 4, 0)], night=True)
    assert 30 < max(edge for shadow in results[-1].beam.shadows_deg for edge in shadow) < 34


@pytest.mark.parametrize(("centre_m", "followed"), [(0.5, True), (1.7, False)])
def test_a_lane_that_we_are_astride_is_not_our_path(centre_m, followed):
    path, lanes = Path(), Lanes(confidence=1.0, centre_m=centre_m, heading_deg=0.0, curvature_per_m=0.0)
    for step in range(100):
        path.update(FrameContext(NOISE[0], step / 10, CAMERA, lanes=lanes), EgoMotion())
    assert path.lateral_m(np.array([50.0]))[0] == pytest.approx(centre_m * followed, abs=0.02)


@pytest.mark.parametrize(
    ("gain", "log_odds", "night"),
    [(0.15, 1.2, True), (1.0, 1.2, False), (0.08, 0.6, True), (0.3, 0.6, False), (0.08, -3.0, False)],
)
def test_brightness_settles_a_perceptions_doubt_of_night(gain, log_odds, night):
    pipeline = Pipeline("beam", perception=lambda context: Evidence(LightDetections.none(), night_log_odds=log_odds))
    for index, bands in enumerate(NOISE[:20]):
        result = pipeline.process(cv2.resize((gain * bands).astype(np.uint8), (640, 360)), index / 10)
    assert (result.beam.state == "high") == night

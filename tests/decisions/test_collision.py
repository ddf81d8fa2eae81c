"""The tracker and the decision, with no network in the loop."""

import math

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lbnet import Camera, Signals
from lbnet.core.evidence import Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.signals import SignalLog
from lbnet.decisions.collision import HOLD_S, RAISING_CHANCE, CollisionAlarm, Course, Obstacle, hit_chance
from lbnet.functions.forward import ForwardFunction
from lbnet.jobs.replay import replay
from lbnet.results import CollisionCause, Light, LightKind, Result
from lbnet.tracking.growth import GrowthMeter
from lbnet.tracking.motion import Motion
from lbnet_training.evaluation.check import Evaluation
from lbnet_training.evaluation.forward_real import kitti_tracks, warning_times_s

CAMERA = Camera.centred(1280, 720, 1000)


def run(gap_at, duration_s, fps=30, right_at=lambda gap_m: 0.0, signals=None):
    rng, recording = np.random.default_rng(0), []
    for time_s in np.arange(0, duration_s, 1 / fps):
        gap_m = gap_at(time_s)
        corners = CAMERA.project(np.array([[right_at(gap_m) - 0.9, 1.5, gap_m], [right_at(gap_m) + 0.9, 0, gap_m]]))
        recording.append((time_s, Detections.from_rows([(*corners.ravel(), 0.9, gap_m * rng.normal(1, 0.005), 0.05)])))
    return list(replay(recording, CAMERA, signals))


@pytest.mark.parametrize("fps", [10, 30])
@pytest.mark.parametrize(
    ("gap_at", "impact_s", "required_s"),
    [
        (lambda t: 120 - 20 * t, 6, 2.1),
        (lambda t: 30 - 1.47 * max(t - 2, 0) ** 2, 6.52, 2.4),
        (lambda t: 66.6 - 11.1 * t, 6, 2.0),
    ],
)
def test_warns_once_and_in_time(gap_at, impact_s, required_s, fps):
    results = run(gap_at, impact_s - 0.5, fps)
    (warned_s,) = warning_times_s(results)
    assert required_s <= impact_s - warned_s <= 4
    assert (
        "caution" in {r.collision.state for r in results} and len({v.track for r in results for v in r.vehicles}) == 1
    )


@pytest.mark.parametrize(("gap_at", "right_m"), [(lambda t: 25, 0), (lambda t: 80 - 15 * t, 3.2), (lambda t: 9 - t, 0)])
def test_following_passing_and_creeping_are_clear(gap_at, right_m):
    assert {r.collision.state for r in run(gap_at, 5, right_at=lambda _: right_m)} == {"clear"}


def test_the_yaw_rate_bends_our_path():
    turning_right = SignalLog({"speed_mps": [(0, 20)], "yaw_rate_radps": [(0, -0.08)]})
    leads = [
        run(lambda t: 40, 1, right_at=lambda gap_m: 0.002 * gap_m**2, signals=log)[-1].vehicles[0].lead
        for log in (None, turning_right)
    ]
    assert leads == [False, True]


def test_a_braking_lead_stops_and_does_not_reverse():
    motion = Motion(30, 8, 0.1, 4)
    assert motion.ttc_s() == pytest.approx(math.sqrt(19) - 2) and motion.ttc_s(10) == pytest.approx(0.5 + 25.5 / 10)


def test_growth_is_measured_to_a_fraction_of_a_percent():
    rng = np.random.default_rng(0)
    image, meter, total = cv2.resize(rng.integers(0, 255, (20, 20), np.uint8), (200, 200)), GrowthMeter(), 0.0
    for step in range(20):
        zoom = 1.01**step
        box = 100 + np.array([-30, -25, 30, 25]) * zoom + rng.normal(0, 1, 4)
        total += (
            meter.update(
                cv2.warpAffine(image, cv2.getRotationMatrix2D((100, 100), 0, zoom), (200, 200)), step / 30, box
            )
            or 0
        )
    assert total == pytest.approx(19 * math.log(1.01), abs=0.005)


def test_a_pair_of_tail_lights_is_a_lead():
    lights = [Light(x, 375, LightKind.TAIL, 0.9, 1, 35.0, 2, 1, 4.0) for x in (620, 660)]
    function, nothing = ForwardFunction(), Evidence(vehicles=Detections.none())
    for time_s in np.arange(0, 0.5, 0.1):
        context = FrameContext(np.zeros((0, 0)), time_s, CAMERA, signals=Signals())
        vehicles = function.update(context, nothing, Result(0, time_s, lights=lights)).vehicles
    assert vehicles[0].lead and vehicles[0].distance_m == pytest.approx(35)


@given(st.lists(st.tuples(st.floats(0.01, 0.5), st.one_of(st.none(), st.floats(0.1, 9)), st.booleans()), max_size=40))
def test_a_warning_has_a_cause_and_lasts(steps):
    alarm, time_s, urgent_s = CollisionAlarm(), 0.0, -math.inf
    for step_s, ttc_s, available in steps:
        time_s += step_s
        urgent_s = time_s if available and ttc_s and ttc_s <= 3.1 else urgent_s
        obstacles = [Obstacle("vehicle", 1, Motion(10 * ttc_s, 10, 0.1, lateral_sigma_mps=0.1), ttc_s)] if ttc_s else []
        state = alarm.update(time_s, obstacles, available=available).state
        assert (state == "unavailable") == (not available)
        assert state != "warning" or time_s - urgent_s <= HOLD_S + 1e-9


def test_ordinary_driving_is_quiet(data):
    assert next(kitti_tracks(Evaluation({"any": None}, data))).values["any"] <= 2


def test_a_box_that_jumps_is_no_approach():
    results = run(lambda time_s: 24.0 if time_s < 2 else 11.0, 4)
    assert {result.collision.state for result in results} == {"clear"}


def test_a_car_that_stands_in_our_lane_is_a_threat_though_it_seems_to_drift():
    drifting = Motion(30.0, 15.0, 1.0, lateral_m=0.3, lateral_mps=-2.2, lateral_sigma_mps=0.5, swept_mps=2.5)
    obstacle = Obstacle(CollisionCause.VEHICLE, 1, drifting, drifting.ttc_s())
    assert hit_chance(obstacle, Course(0.025, lane_trust=1.0)) > RAISING_CHANCE > hit_chance(obstacle, Course(0.025))


@pytest.mark.parametrize(("sigma_mps", "state"), [(0.5, "warning"), (8.0, "caution")])
def test_a_closing_speed_in_doubt_warns_later(sigma_mps, state):
    alarm, motion = CollisionAlarm(), Motion(50.0, 20.0, sigma_mps, lateral_sigma_mps=0.3)
    for step in range(30):
        collision = alarm.update(step / 20, [Obstacle(CollisionCause.VEHICLE, 1, motion, motion.ttc_s())])
    assert collision.state == state


@pytest.mark.parametrize(("nearer", "warned"), [([], True), ([(560, 330, 720, 430, 0.9, 15, 0.05)], False)])
def test_a_car_that_comes_out_from_behind_another_is_not_closing(nearer, warned):
    """Its box grows as more of it shows. In the open, the same growth is an approach."""
    recording = []
    for time_s in np.arange(0, 1, 1 / 30):
        gap_m = 45 - 20 * time_s
        corners = CAMERA.project(np.array([[-0.9, 1.5, gap_m], [0.9, 0, gap_m]]))
        recording.append(
            (time_s, Detections.from_rows([(*corners.ravel(), 0.8, gap_m, 0.05), *shifted(nearer, corners)]))
        )
    assert bool(warning_times_s(list(replay(recording, CAMERA)))) == warned


def shifted(rows, corners):
    """So that each covers seven tenths of the box with these corners."""
    left = corners[0, 0] + 0.3 * (corners[1, 0] - corners[0, 0])
    return [(left, top, left + right - first, *rest) for first, top, right, *rest in rows]


@pytest.mark.parametrize(("frames", "state"), [(2, "clear"), (6, "warning")])
def test_one_false_measurement_of_speed_raises_nothing(frames, state):
    alarm = CollisionAlarm()
    for frame, closing_mps in enumerate([3.0] * 40 + [14.0] * frames):
        motion = Motion(25.0, closing_mps, 0.5, lateral_sigma_mps=0.3)
        collision = alarm.update(frame / 30, [Obstacle(CollisionCause.VEHICLE, 1, motion, motion.ttc_s())])
    assert collision.state == state


@pytest.mark.parametrize(("seen", "state"), [(True, "warning"), (False, "clear")])
def test_a_track_does_not_become_a_threat_while_it_goes_unseen(seen, state):
    alarm, motion = CollisionAlarm(), Motion(6.0, 5.0, 1.0, lateral_sigma_mps=0.3)
    for frame in range(15):
        obstacle = Obstacle(CollisionCause.VEHICLE, 1, motion, motion.ttc_s(), seen or frame == 0)
        collision = alarm.update(frame / 30, [obstacle])
    assert collision.state == state


@pytest.mark.parametrize(("sigma_mps", "state"), [(0.05, "warning"), (1.0, "caution")])
def test_a_need_to_brake_that_is_within_the_noise_is_no_warning(sigma_mps, state):
    alarm, motion = CollisionAlarm(), Motion(10.0, 3.5, sigma_mps, 4.0, lateral_m=0.8, lateral_sigma_mps=0.3)
    for frame in range(60):
        collision = alarm.update(frame / 30, [Obstacle(CollisionCause.VEHICLE, 1, motion, motion.ttc_s())])
    assert collision.state == state


def test_where_a_thing_stands_is_learnt_before_its_speed_is_sure():
    alarm = CollisionAlarm()
    for frame, sigma_mps in enumerate([8.0] * 20 + [1.0] * 6):
        motion = Motion(22.0, 14.0, sigma_mps, lateral_sigma_mps=0.3)
        collision = alarm.update(frame / 30, [Obstacle(CollisionCause.VEHICLE, 1, motion, motion.ttc_s())])
        assert collision.state == "clear" or sigma_mps == 1
    assert collision.state == "warning"

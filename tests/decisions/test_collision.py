"""The tracker, the shipped judge and the policy, with no network in the loop."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lbnet import Camera, Detections, Evidence, LightDetections
from lbnet.core.frame import CameraFault, FrameContext
from lbnet.core.judge import Judge
from lbnet.core.motion import RECORD, Motion, time_to_collision_s
from lbnet.core.scene import CUES, Scene, Tracks
from lbnet.core.signals import SignalLog
from lbnet.decisions.collision import CollisionAlarm
from lbnet.decisions.latch import HOLD_S, PERSIST_S
from lbnet.functions.ahead import AheadFunctions
from lbnet.jobs.replay import replay
from lbnet.models.alarm import open_alarm
from lbnet.results import Result
from lbnet_training.evaluation.check import Evaluation
from lbnet_training.evaluation.forward_real import kitti_tracks, warning_times_s

CAMERA = Camera(1280, 720, 800, 800, 639.5, 359.5, pitch_sigma_rad=0.004)
CAR_M, PERSON_M, CYCLIST_M = (1.8, 1.5), (0.6, 1.7), (1.7, 1.7)


def row(gap_m, right_m=0.0, size_m=CAR_M):
    corners = CAMERA.project(
        np.array([[right_m - size_m[0] / 2, size_m[1], gap_m], [right_m + size_m[0] / 2, 0, gap_m]])
    )
    return (*corners.clip(0, (1280, 720)).ravel(), 0.9, gap_m, 0.05)


def run(duration_s, vehicles=lambda t: [], people=lambda t: [], speed_mps=None, fps=30, **options):
    """Each script gives its rows for a time. Ranges get half a percent of noise."""
    rng, recording = np.random.default_rng(0), []
    for time_s in np.arange(0, duration_s, 1 / fps):
        found = [Detections.from_rows(script(time_s)) for script in (vehicles, people)]
        for kind in found:
            kind.distances_m[:] *= rng.normal(1, 0.005, len(kind.scores))
        recording.append((time_s, Evidence(None, *found)))
    signals = speed_mps and SignalLog({"speed_mps": [(0, speed_mps)], "yaw_rate_radps": [(0, 0.0)]})
    return list(replay(recording, CAMERA, options.pop("signals", signals), **options))


@pytest.mark.parametrize("speed_mps", [None, 20])
@pytest.mark.parametrize("fps", [10, 30])
@pytest.mark.parametrize(
    ("gap_at", "impact_s", "required_s"),
    [
        (lambda t: 120 - 20 * t, 6, 2.1),
        (lambda t: 30 - 1.47 * max(t - 2, 0) ** 2, 6.52, 2.4),
        (lambda t: 66.6 - 11.1 * t, 6, 2.0),
    ],
)
def test_warns_once_and_in_time(gap_at, impact_s, required_s, fps, speed_mps):
    results = run(impact_s - 0.5, lambda t: [row(gap_at(t))], speed_mps=speed_mps, fps=fps)
    (warned_s,) = warning_times_s(results)
    assert required_s <= impact_s - warned_s <= 4 and "caution" in {r.collision.state for r in results}
    assert {v.track for r in results for v in r.vehicles} == {results[-1].collision.track}


@pytest.mark.parametrize(
    ("gap_at", "right_m"), [(lambda t: 25, 0), (lambda t: 80 - 15 * t, 3.2), (lambda t: 12 - t, 0)]
)
def test_following_passing_and_creeping_are_clear(gap_at, right_m):
    assert {r.collision.state for r in run(5, lambda t: [row(gap_at(t), right_m)])} == {"clear"}


@pytest.mark.parametrize("right_m", [-3.6, 3.6])
def test_passing_a_lorry_whose_box_stops_short_of_the_frames_side_raises_no_warning(right_m):
    def lorry(time_s):
        gap_m, side = 24 - 6 * time_s, np.sign(right_m)
        _, top, _, bottom, *rest = row(gap_m, right_m, (2.5, 4.0))
        inner_px, outer_px = 800 * 2.35 / (gap_m + 16), min(800 * 4.85 / gap_m, 605)
        left, right = sorted([640 + side * inner_px, 640 + side * outer_px])
        return [(left, top, right, bottom, *rest)]

    assert not warning_times_s(run(3.9, lorry, fps=10))


def test_a_queue_that_we_are_braking_for_raises_no_warning():
    braking = SignalLog({"speed_mps": [(t, 2 * (7 - t)) for t in np.arange(0, 7, 0.05)], "yaw_rate_radps": [(0, 0.0)]})
    assert not warning_times_s(run(7, lambda t: [row(4.5 + (7 - t) ** 2)], signals=braking))


def test_a_higher_sensitivity_warns_sooner():
    late, normal, early = (
        warning_times_s(run(5.5, lambda t: [row(90 - 15 * t)], speed_mps=15, fps=10, sensitivity=name))[0]
        for name in ("late", "normal", "early")
    )
    assert late > normal > early


@pytest.mark.parametrize(("late_s", "warned"), [(0, True), (-1.8, False)])
def test_a_cyclist_who_crosses_is_warned_of_on_a_collision_course(late_s, warned):
    results = run(3, people=lambda t: [row(45 - 11 * t, 4 * (4 + late_s - t), CYCLIST_M)], speed_mps=11)
    assert bool(warning_times_s(results)) == warned and (results[-1].collision.cause == "person") == warned


def test_a_pedestrian_just_off_centre_stays_a_threat_to_the_end():
    results = run(3.6, people=lambda t: [row(16 - 4 * t, 0.6, PERSON_M)], speed_mps=4)
    assert {r.collision.state for r in results if r.people[0].distance_m < 3} == {"warning"}


def test_a_stopped_car_that_covers_a_quarter_of_our_width_is_warned_of():
    assert 1 <= 5 - warning_times_s(run(4.5, lambda t: [row(100 - 20 * t, 1.35)], speed_mps=20))[0] <= 4


@pytest.mark.parametrize("unknown_s", [(0, 0.01), (1, 1.01), (0, 9)])
def test_a_distance_that_is_not_a_number_does_not_silence_its_track(unknown_s):
    def approaching(time_s):
        *corners, score, gap_m, sigma = row(100 - 20 * time_s)
        return [(*corners, score, math.nan if unknown_s[0] <= time_s <= unknown_s[1] else gap_m, sigma)]

    results = run(4, approaching, speed_mps=20, fps=10)
    assert 5 - warning_times_s(results)[0] >= 2 and all(math.isfinite(r.vehicles[0].distance_m) for r in results)


def test_a_lost_pedestrian_is_marked_fades_and_ends():
    results = run(3, people=lambda t: [row(20 - 9 * t, 3, PERSON_M)] * int(t < 1.5), speed_mps=9)
    coasting = [person for r in results if r.time_s > 1.51 for person in r.people]
    assert coasting and not any(person.seen for person in coasting) and results[40].people[0].seen
    assert coasting[-1].score < coasting[0].score < 0.9 and coasting[-1].distance_m > 1 and not results[-1].people


def test_the_yaw_rate_bends_our_path():
    turning_right = SignalLog({"speed_mps": [(0, 20)], "yaw_rate_radps": [(0, -0.08)]})
    leads = [run(1, lambda t: [row(40, 3.2)], signals=log)[-1].vehicles[0].lead for log in (None, turning_right)]
    assert leads == [False, True]


def test_a_braking_lead_stops_and_does_not_reverse():
    assert time_to_collision_s(30, 8, 4) == pytest.approx(math.sqrt(19) - 2)
    assert time_to_collision_s(30, 8, 4, own_speed_mps=10) == pytest.approx(0.5 + 25.5 / 10)


def test_a_pair_of_tail_lights_is_a_lead():
    points, log_odds = np.array([[623.5, 371], [655.5, 371]]), np.tile([6.0, -4, 0], (2, 1))
    seen = Evidence(LightDetections(points, np.full(2, 2.0), np.full(2, 250.0), log_odds), Detections.none())
    function = AheadFunctions(["forward"], open_alarm())
    for time_s in np.arange(0, 0.6, 0.1):
        vehicles = function.update(FrameContext(np.zeros((0, 0)), time_s, CAMERA), seen, Result(0, time_s)).vehicles
    assert vehicles[0].lead and vehicles[0].distance_m == pytest.approx(35, rel=0.05)


def test_ordinary_driving_is_quiet(data):
    assert next(kitti_tracks(Evaluation({"any": None}, data))).values["any"] <= 2


def test_a_box_that_jumps_is_no_approach():
    assert {r.collision.state for r in run(4, lambda t: [row(24.0 if t < 2 else 11.0)])} == {"clear"}


# The policy alone, under a judge that reads its log-odds from the track's score.
ECHO = Judge(("score",), ((np.ones((1, 4), np.float32), np.zeros(4, np.float32)),))


def scene(time_s, log_odds, unseen_s=0.0, **fields):
    records, flags = np.zeros(1, RECORD), np.ones(1, bool)
    records["state"], records["covariance"], records["score"], records["unseen_s"] = (
        [5, 0, -5, 0, 0, 0, 2, 0],
        np.eye(8),
        log_odds,
        unseen_s,
    )
    tracks = Tracks(np.array([7]), np.zeros((1, 4)), np.ones(1), np.zeros(1, CUES), Motion(records), flags, flags)
    return Scene(time_s, CAMERA, vehicles=tracks, **fields)


def last_state(log_odds, **fields):
    alarm = CollisionAlarm(ECHO)
    return [alarm.update(scene(frame / 30, value, **fields)) for frame, value in enumerate(log_odds)][-1].state


@given(st.lists(st.tuples(st.floats(0.01, 0.5), st.floats(-6, 6), st.booleans()), max_size=40))
def test_a_warning_has_a_cause_and_a_fault_is_never_clear(steps):
    alarm, time_s, urgent_s = CollisionAlarm(ECHO), 0.0, -math.inf
    for step_s, log_odds, available in steps:
        time_s += step_s
        urgent_s = time_s if available and log_odds > -1.6 else urgent_s
        state = alarm.update(scene(time_s, log_odds, fault=None if available else CameraFault.BLACK)).state
        assert (state == "unavailable") == (not available)
        assert state != "warning" or time_s - urgent_s <= HOLD_S + 1e-9


@given(st.lists(st.floats(-6, 6), max_size=20), st.floats(0.5, 6), st.sampled_from([5, 30, 60]))
def test_a_likely_hit_that_persists_is_warned_of_and_the_warning_lasts(before, log_odds, fps):
    alarm, persisting, holding = CollisionAlarm(ECHO), math.ceil(PERSIST_S * fps) + 1, int(HOLD_S * fps) - 1
    values = [*before, *[log_odds] * persisting, *[-9] * holding]
    states = [alarm.update(scene(frame / fps, value)).state for frame, value in enumerate(values)]
    assert set(states[-holding - 1 :]) == {"warning"}


def test_one_frame_raises_nothing_and_it_takes_less_to_go_on_warning():
    assert last_state([-9, 5, -9]) == "clear" and last_state([-0.5] * 60) == "caution"
    assert last_state([5] * 4 + [-0.5] * 60) == "warning"


def test_a_track_does_not_become_a_threat_while_it_goes_unseen():
    assert last_state([5] * 9, unseen_s=0.1) == "clear"


def test_while_tracks_recover_it_may_warn_and_is_never_clear():
    assert [last_state([value] * 9, recovering=True) for value in (5, -9)] == ["warning", "unavailable"]

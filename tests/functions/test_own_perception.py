from dataclasses import replace

import cv2
import numpy as np
import pytest

import lbnet
from lbnet import Camera, Detections, Evidence, InputError, Pipeline

CAMERA = Camera.centred(640, 360)
RNG = np.random.default_rng(0)


def standing_at(distance_m, lateral_m, width_m, height_m):
    left, right = (lateral_m + side * width_m / 2 for side in (-1, 1))
    return CAMERA.project(np.array([[left, height_m, distance_m], [right, 0, distance_m]])).reshape(1, 4)


def drive(perception, functions="forward", duration_s=3.0):
    pipeline = Pipeline(functions, camera=CAMERA, perception=perception)
    frames = (
        (RNG.integers(0, 235, (36, 64), np.uint8).repeat(10, 0).repeat(10, 1), t) for t in np.arange(0, duration_s, 0.1)
    )
    return [pipeline.process(*frame) for frame in frames]


def test_bare_boxes_are_tracked_ranged_and_warned_of():
    def perceive(context):
        return Evidence(vehicles=lbnet.ranged_boxes(standing_at(50 - 12 * context.time_s, 0, 1.8, 1.6), [0.9], CAMERA))

    assert isinstance(perceive, lbnet.Perception)
    results = drive(perceive)
    assert results[5].collision == lbnet.results.Collision("clear", None)
    assert results[-1].collision == lbnet.results.Collision("warning", "vehicle")
    assert results[-1].vehicles[0].distance_m == pytest.approx(50 - 12 * 2.9, rel=0.05)
    assert results[-1].people is results[-1].lights is None


@pytest.mark.parametrize(("rider_log_odds", "kind"), [(-3.0, "pedestrian"), (3.0, "rider")])
def test_people_are_tracked_apart_from_vehicles(rider_log_odds, kind):
    def perceive(context):
        distance_m = 30 - 5 * context.time_s
        row = (*standing_at(distance_m, 1, 0.6, 1.7)[0], 0.8, distance_m, 0.1, rider_log_odds)
        return Evidence(vehicles=Detections.none(), people=Detections.from_rows([row]))

    last = drive(perceive, duration_s=2)[-1]
    (person,) = last.people
    assert (person.kind, person.track, last.vehicles) == (kind, 1, [])
    assert person.distance_m == pytest.approx(20.5, rel=0.03) and person.ttc_s == pytest.approx(4.1, rel=0.15)


def test_what_it_does_not_look_for_is_unavailable():
    last = drive(lambda context: Evidence(), ["beam", "forward", "mirror"])[-1]
    assert last.beam.state == "low" and last.beam.reason == last.collision.state == last.mirror.state == "unavailable"


def test_its_word_on_night_overrules_the_brightness_and_a_bridge_does_not_flip_it():
    def reasons(night_at):
        nothing = lbnet.LightDetections.none()
        results = drive(lambda c: Evidence(nothing, night_log_odds=8.0 if night_at(c.time_s) else -8.0), "beam", 7)
        return [result.beam.reason for result in results]

    assert reasons(lambda time_s: True)[-1] == "clear"
    assert set(reasons(lambda time_s: 4 < time_s < 6.5)) == {"daylight"}


def test_misuse_is_named():
    with pytest.raises(InputError, match="returned list"):
        drive(lambda context: [])
    with pytest.raises(InputError, match="replaces the models"):
        Pipeline(method="classic", perception=lambda context: Evidence())


def test_range_allows_for_a_fisheye_drawing_things_smaller_at_its_edge():
    camera = replace(Camera.centred(1280, 720, 500), distortion=(0, 0, 0, 0), fisheye=True, pitch_sigma_rad=1.0)
    ends = np.array([[[14.0, -0.3, 14]], [[14, 1.3, 14]]])  # a roof and a foot, 45 degrees to the right
    (x, top), (_, bottom) = cv2.fisheye.distortPoints(ends[..., :2] / 14, np.eye(3), np.zeros(4))[:, 0] * 500 + (
        639.5,
        359.5,
    )
    found = lbnet.ranged_boxes([x - 20, top, x + 20, bottom], [0.9], camera)
    assert found.distances_m[0] == pytest.approx(14, rel=0.03)

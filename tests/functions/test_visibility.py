"""What the functions do with a perception's word on visibility, glow and people."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from lbnet import Detections, Evidence, LightDetections, Pipeline
from lbnet.core.camera import Camera, Horizon
from lbnet.core.evidence import Visibility

WIDTH, HEIGHT, FPS = 320, 180, 20
EMPTY_NIGHT = Evidence(LightDetections.none(), Detections.none(), Detections.none(), night_log_odds=4.0)


def seen(covered=np.s_[:0], blurred=np.s_[:0], inverted=0.0):
    planes = np.zeros((2, 14, 24))
    planes[0][covered], planes[1][blurred] = 1, 1
    return replace(EMPTY_NIGHT, visibility=Visibility((0, 0, WIDTH, HEIGHT), *planes, inverted, HEIGHT / 2))


def run(evidence_at, seconds=4, paint=lambda image: image, camera=None):
    pipeline = Pipeline(camera=camera, perception=lambda context: evidence_at(context.time_s))
    rng = np.random.default_rng(0)
    images = (cv2.resize(rng.integers(0, 60, (18, 32), np.uint8), (WIDTH, HEIGHT)) for _ in range(seconds * FPS))
    return [pipeline.process(paint(image), index / FPS) for index, image in enumerate(images)]


def states(results):
    return {(result.camera_fault, result.beam.state, result.collision.state) for result in results}


@pytest.mark.parametrize(
    ("fault", "evidence"),
    [
        ("covered", seen(covered=np.s_[:, :13])),
        ("covered", seen(covered=np.s_[5:10, 9:15])),
        ("blurred", seen(blurred=np.s_[:])),
        ("inverted", seen(inverted=0.9)),
    ],
)
def test_a_hidden_road_is_never_clear_and_recovers_in_its_own_time(fault, evidence):
    results = run(lambda time_s: evidence if 2 <= time_s < 3 else seen(), seconds=6)
    assert states(results[30:40]) == states(results[110:]) == {(None, "high", "clear")}
    assert states(results[47:74]) == {(fault, "low", "unavailable")}


def test_a_picture_too_dark_to_tell_is_not_inverted():
    assert states(run(lambda _: seen(inverted=0.5))[30:]) == {(None, "high", "clear")}


def test_a_fault_from_the_start_is_one_in_the_first_frame():
    assert states(run(lambda _: seen(blurred=np.s_[:]), seconds=1)) == {("blurred", "low", "unavailable")}


def test_a_wiper_is_no_fault_and_a_wavering_one_does_not_flicker():
    wiped = run(lambda time_s: seen(covered=np.s_[:]) if time_s % 1 > 0.8 else seen())
    assert states(wiped[30:]) == {(None, "high", "clear")}
    wavering = run(lambda time_s: seen(covered=np.s_[:]) if time_s % 1 < 0.6 else seen())
    assert states(wavering) == {("covered", "low", "unavailable")}


def test_each_function_needs_only_its_own_part_of_the_picture():
    assert states(run(lambda _: seen(covered=np.s_[:3]))[30:]) == {(None, "high", "clear")}
    beside = run(lambda _: seen(covered=np.s_[:, :9]))
    assert states(beside) == {(None, "low", "clear")} and beside[-1].beam.reason == "unavailable"


@pytest.mark.parametrize(
    ("picture", "fault"), [((176, 0, WIDTH, HEIGHT), "covered"), ((110, 0, 210, HEIGHT), None)], ids=["cover", "bars"]
)
def test_a_black_half_is_a_cover_and_bars_on_both_sides_are_not(picture, fault):
    evidence = replace(seen(), visibility=replace(seen().visibility, picture=picture))
    assert {result.camera_fault for result in run(lambda _: evidence, seconds=1)} == {fault}


def test_nothing_is_reported_inside_a_black_bar():
    def barred(image):
        return cv2.copyMakeBorder(image[:, 80:-80] + 100, 0, 0, 80, 80, cv2.BORDER_CONSTANT)

    cars = Detections.from_rows([(20, 80, 60, 110, 0.9, 20.0, 0.1), (140, 80, 180, 110, 0.9, 20.0, 0.1)])
    lamps = LightDetections(np.array([[300.0, 92]]), np.ones(1), np.full(1, 250.0), np.array([[4.0, 4, -4]]))
    last = run(lambda _: replace(EMPTY_NIGHT, vehicles=cars, lights=lamps), 1, barred)[-1]
    assert [round(vehicle.box[0]) for vehicle in last.vehicles] == [140] and last.lights == []


def test_a_lasting_glow_dips_the_beam_and_a_flash_does_not():
    results = run(lambda time_s: replace(EMPTY_NIGHT, glow_log_odds=5.0 if time_s == 2 or time_s >= 3 else -5.0))
    assert {(r.beam.state, r.beam.glow) for r in results[30:60]} == {("high", False)}
    assert {(r.beam.state, r.beam.reason, r.beam.glow, any(r.beam.segments)) for r in results[65:]} == {
        ("low", "oncoming", True, False)
    }


def test_a_glow_is_not_reported_beside_a_vehicle_that_is_in_sight():
    tail = LightDetections(np.array([[160.0, 92]]), np.ones(1), np.full(1, 250.0), np.array([[4.0, -4, -4]]))
    beam = run(lambda _: replace(EMPTY_NIGHT, lights=tail, glow_log_odds=5.0), seconds=1)[-1].beam
    assert (beam.reason, beam.glow) == ("preceding", False)


@pytest.mark.parametrize(("log_odds", "state"), [(None, "low"), (-1.0, "low"), (-6.0, "high")])
def test_a_blaze_holds_the_beam_down_unless_it_is_surely_no_vehicle(log_odds, state):
    light = LightDetections(
        np.array([[170.0, 88]]), np.full(1, 6.0), np.full(1, 255.0), np.array([[log_odds or 0, 0, -4]])
    )
    evidence = replace(EMPTY_NIGHT, lights=light[np.array([log_odds is not None])])
    assert run(lambda _: evidence, 2, lambda image: cv2.circle(image, (170, 88), 7, 255, -1))[-1].beam.state == state


@pytest.mark.parametrize(("horizon_y", "body", "state"), [(90, 0, "high"), (90, 1, "low"), (158, 0, "low")])
def test_a_row_of_lights_at_the_foot_of_the_frame_is_a_caption_unless_traffic_is_there(horizon_y, body, state):
    points = np.column_stack([np.linspace(20, 44, 6), np.full(6, 160.0)])
    lights = LightDetections(points, np.ones(6), np.full(6, 255.0), np.tile([4.0, -4, -4], (6, 1)))
    parked = Detections.from_rows([(15, 148, 50, 172, 0.9, 30.0, 0.1)] * body)
    camera = Camera.centred(WIDTH, HEIGHT).aimed_at(Horizon(WIDTH / 2, horizon_y, 1.0))
    result = run(lambda _: replace(EMPTY_NIGHT, lights=lights, vehicles=parked), 2, camera=camera)[-1]
    assert result.beam.state == state and len(result.lights) == 6 * (state == "low")


def test_a_blaze_that_is_unexplained_for_a_moment_does_not_dip_the_beam():
    sign = LightDetections(np.array([[170.0, 88]]), np.full(1, 6.0), np.full(1, 255.0), np.array([[-6.0, 0, -4]]))

    def evidence_at(time_s):
        return EMPTY_NIGHT if 1.49 < time_s < 1.56 or time_s > 1.99 else replace(EMPTY_NIGHT, lights=sign)

    beams = [r.beam.state for r in run(evidence_at, 3, lambda image: cv2.circle(image, (170, 88), 7, 255, -1))]
    assert set(beams[25:40]) == {"high"} and set(beams[44:]) == {"low"}


@pytest.mark.parametrize(("rider_log_odds", "state"), [(3.0, "low"), (-3.0, "high")])
def test_people_get_a_shadow_and_a_rider_dips_the_beam(rider_log_odds, state):
    person = Detections.from_rows([(180, 84, 188, 104, 0.9, 20.0, 0.1, rider_log_odds)])
    beam = run(lambda _: replace(EMPTY_NIGHT, people=person), seconds=2)[-1].beam
    ((right_deg, left_deg),) = beam.shadows_deg
    assert (
        beam.state == state and right_deg < -6.7 and -4.9 < left_deg < 0 and 0 < sum(beam.segments) < len(beam.segments)
    )

"""Fusion, hindsight and the choice of frames, on made-up detections."""

import numpy as np
import pytest

from lbnet_training.labelling.choosing import shortlist, worth_labelling
from lbnet_training.labelling.findings import Family, Findings
from lbnet_training.labelling.fusion import disagreement, fuse
from lbnet_training.labelling.hindsight import Window, with_hindsight
from lbnet_training.labelling.lamps import far_lamps
from lbnet_training.labelling.verdicts import labels_of, without_own_car

CAR = np.array([100.0, 100, 160, 140])
ELSEWHERE = CAR + (300, 0, 300, 0)


def found(*rows, **further):
    return Findings.from_rows(rows, **further)


def window_of(frames, key):
    return Window([0.2 * number for number in range(len(frames))], frames, key)


def test_a_box_that_both_find_outranks_one_that_only_one_finds():
    fused = fuse([found((CAR, 0.6, "car"), (ELSEWHERE, 0.9, "car")), found((CAR + 4, 0.6, "truck"))])
    by_name = {name: (corners, score) for corners, score, name in fused.rows()}
    assert by_name["truck"][1] == pytest.approx(0.6) and by_name["car"][1] == pytest.approx(0.45)
    np.testing.assert_allclose(by_name["truck"][0], CAR + 2)


def test_a_detector_does_not_vote_on_what_it_never_sought():
    cars_only = found(sought=frozenset({Family.VEHICLE}))
    assert fuse([found((CAR, 0.8, "pedestrian")), cars_only]).scores.tolist() == [0.8]


def test_a_person_on_a_bicycle_is_a_rider_and_one_beside_it_is_not():
    people = ((100, 50, 130, 130), 0.9, "pedestrian"), ((140, 60, 170, 150), 0.9, "pedestrian")
    names = fuse([found(*people, ((95, 95, 135, 150), 0.8, "bicycle"))]).names
    assert names.tolist() == ["rider", "pedestrian", "bicycle"]


@pytest.mark.parametrize(("score", "names"), [(0.9, ["car"]), (0.4, ["unsure vehicle"]), (0.1, [])])
def test_a_box_that_one_of_two_finds_is_sure_doubtful_or_dropped(score, names):
    assert [name for _, _, name in labels_of([found((CAR, score, "car")), found()])] == names


def test_our_own_bonnet_is_no_car_but_a_close_lead_is():
    kept = without_own_car(found(((0, 400, 640, 480), 0.9, "car"), ((20, 100, 620, 470), 0.8, "car")), (640, 480))
    assert kept.scores.tolist() == [0.8]


def test_hindsight_fills_a_miss_and_drops_a_flicker():
    frames = [found((CAR + 6 * number, 0.8, "car")) for number in range(7)]
    frames[3] = found((ELSEWHERE, 0.55, "car"))
    ((corners, _, _),) = (row for row in labels_of([with_hindsight(window_of(frames, 3))]) if row[2] == "car")
    np.testing.assert_allclose(corners, CAR + 18, atol=0.5)


def test_hindsight_does_not_hold_its_past_against_a_car_that_comes_into_view():
    frames = [found()] * 3 + [found((CAR, 0.8, "car"))] * 4
    assert with_hindsight(window_of(frames, 3)).scores.tolist() == pytest.approx([0.8])


def test_a_far_light_that_becomes_a_car_was_its_lamp():
    def frame(number):
        near = number >= 6
        lights = np.array([[130.0 + number, 120, 2, 3 if near else -3, 2], [400, 50, 2, -3, 0], [500, 120, 2, 0, 0]])
        return found(*[(CAR, 0.9, "car")] * near, lights=lights)

    rows = far_lamps(window_of(list(map(frame, range(12))), 1), found())
    assert [(round(corners[::2].mean()), name) for corners, _, name in rows] == [
        (132, "headlight"),
        (500, "unsure light"),
    ]


def test_frames_are_chosen_for_variety_and_then_for_disagreement():
    looks = np.array([[0.0], [0.01], [0.02], [0.03], [5], [5.01], [9]])
    assert sorted(round(looks[row, 0]) for row in shortlist(looks, 2)) == [0, 5, 9]
    agreed, disputed = ([found((CAR, 0.9, "car")), found((corners, 0.9, "car"))] for corners in (CAR, ELSEWHERE))
    assert worth_labelling([disagreement(opinions) for opinions in (agreed, agreed, disputed)], 2) == [0, 2]

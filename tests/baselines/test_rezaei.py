from dataclasses import replace

import cv2
import numpy as np
import pytest

from lbnet import Camera
from lbnet.baselines.rezaei.cascade import GRID, Kind, adapted_search, haar_weights, hybrid_level, survivors
from lbnet.baselines.rezaei.distance import DISTANCES
from lbnet.baselines.rezaei.fusion import FULL_MASSES, Clues, MassAverage, combine, count_clues, masses
from lbnet.baselines.rezaei.symmetry import paired_vehicles, virtually_symmetric
from lbnet_training.baselines.boosting import packed, stacked, train_stage

RNG = np.random.default_rng(0)


def test_haar_weights_give_the_papers_features():
    patch = RNG.integers(0, 255, (20, 24), np.uint8)
    rectangles = np.array([[(2, 3, 8, 9), (8, 3, 14, 9)]] * 3)
    corners = stacked(patch[None]).corners(np.array([0]), np.arange(GRID[0] * GRID[1]))
    white, black, whole = int(patch[3:9, 2:8].sum()), int(patch[3:9, 8:14].sum()), int(patch.sum())
    dynamic = whole + white - black
    assert (haar_weights(rectangles, np.array(list(Kind))) @ corners)[:, 0].tolist() == [
        white - black,
        dynamic - white,
        dynamic - black,
    ]


@pytest.mark.parametrize("variant", ["haar", "lbp", "aghaar"])
def test_a_stage_learns_a_dark_band(variant):
    others, vehicles = RNG.integers(60, 200, (2, 600, 20, 24), np.uint8)
    vehicles[:, 15:] //= 3
    stage = train_stage(vehicles[:400], others[:400], variant, RNG)
    kept, fooled = (len(survivors([stage], stacked(patches[400:]))) / 200 for patches in (vehicles, others))
    assert kept > 0.9 and fooled < 0.5


@pytest.mark.parametrize("variant", ["haar", "lbp", "aghaar"])
def test_a_packed_stage_is_smaller_and_decides_alike(variant):
    rng = np.random.default_rng(1)
    others, vehicles = rng.integers(60, 200, (2, 400, 20, 24), np.uint8)
    vehicles[:, 15:] -= 8
    stage, windows = train_stage(vehicles, others, variant, rng), stacked(np.concatenate([vehicles, others]))
    before, after = (set(survivors([one], windows)) for one in (stage, packed(stage)))
    assert 300 < len(before) < 700 and len(before ^ after) <= 8 * (variant == "lbp")
    sizes = [sum(array.nbytes for array in one.arrays.values()) for one in (stage, packed(stage))]
    assert sizes[1] < 0.6 * sizes[0]


def test_dempsters_rule():
    np.testing.assert_allclose(
        combine(np.array([[0.6, 0.1, 0.3], [0.5, 0.3, 0.2]])), np.array([0.57, 0.14, 0.06]) / 0.77
    )
    lacking = masses(np.array([[1, 0, 0.0]]))
    assert combine(FULL_MASSES)[0] > 0.9 > 0.2 > combine(lacking)[0, 0]
    np.testing.assert_allclose(lacking[0, :, 2], FULL_MASSES[:, 2])


def test_one_blurred_frame_does_not_undo_a_vehicle():
    average, box = MassAverage(), np.array([[10.0, 10, 60, 50]])
    for step in range(10):
        averaged = average.update(step / 30, box, masses(np.array([[1.0, step < 9, step < 9]])))
    assert combine(averaged)[0, 0] > 0.8


@pytest.mark.parametrize(
    ("rule", "other"),
    list(
        enumerate(
            [
                (100, 0, 20, 10, 100, 0),
                (100, 0, 20, 10, 200, 0.4),
                (30, 0, 20, 10, 200, 0),
                (100, 0, 28, 14, 200, 0),
                (100, 0, 24, 10, 200, 0),
            ]
        )
    ),
)
def test_each_symmetry_rule_rejects_its_own_case(rule, other):
    assert np.flatnonzero(
        ~virtually_symmetric(np.array([0, 0, 20, 10, 200, 0.0]), np.array(other, float))
    ).tolist() == [rule]


@pytest.mark.parametrize(("colour", "count"), [((220, 20, 50), 1), ((230, 120, 10), 1), ((20, 200, 20), 0)])
def test_tail_light_hues_wrap_around(colour, count):
    image = np.full((120, 200, 3), 70, np.uint8)
    image[55:67, 40:62] = image[56:68, 140:162] = colour
    assert len(paired_vehicles(image)) == count


def test_clues_tell_a_rear_from_the_road():
    image, box = np.full((60, 80), 100, np.uint8), np.array([0, 0, 80, 60.0])
    assert count_clues(image, box) == (0, 0)
    corners, lines = count_clues(cv2.rectangle(image, (10, 30), (70, 45), 250, -1), box)
    assert corners >= 4 and lines >= 2


def test_faint_texture_has_corners_but_no_strong_ones():
    box = np.array([0, 0, 48, 40.0])
    leaves = np.random.default_rng(0).integers(90, 110, (40, 48), np.uint8)
    rear = cv2.rectangle(np.full((40, 48), 60, np.uint8), (8, 18), (40, 32), 250, -1)
    assert count_clues(leaves, box)[0] > count_clues(rear, box)[0]
    assert count_clues(leaves, box, 0.003)[0] == 0 and count_clues(rear, box, 0.003)[0] == 4


def test_tail_lights_count_for_more_where_the_cascade_agrees():
    counts = np.array([[0, 9, 2, 1], [10, 9, 2, 0], [10, 9, 2, 1.0]])
    assert Clues(pair_neighbours=1, pair_gain=0.5).votes(counts).tolist() == [1, 10, 16]
    assert Clues(pair_neighbours=1).votes(counts).tolist() == [1, 10, 11]  # a folder that has no `pair_gain`


def test_the_search_adapts_to_the_dark():
    assert hybrid_level([np.array([10] * 9 + [250], np.uint8)]) == pytest.approx(0.66 * 10 + 0.34 * 34)
    night, day = (adapted_search(np.full((100, 200), level, np.uint8)) for level in (10, 130))
    assert night.neighbours < day.neighbours and night.factor < day.factor


@pytest.mark.parametrize("name", DISTANCES)
def test_distances_on_a_flat_road(name):
    camera = replace(Camera.centred(1280, 720, 1100), height_m=1.53, pitch_rad=0.14)
    boxes = np.array([camera.project(np.array([[0.1, 1.4, z], [1.9, 0, z]])).ravel() for z in (6, 20, 50)])
    np.testing.assert_allclose(DISTANCES[name](boxes, camera), (6, 20, 50), rtol=0.02)

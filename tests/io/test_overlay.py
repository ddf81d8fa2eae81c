"""What the overlay shows is where it belongs, and can be read."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lbnet import Camera, MirrorSettings
from lbnet.io.overlay import BLUE, GREEN, RED, VIOLET, OverlayStyle, PathFilter, annotate
from lbnet.io.overlay.canvas import Canvas
from lbnet.io.overlay.ground import on_road
from lbnet.io.overlay.labels import Labels, overlap
from lbnet.io.overlay.plan import plan_place
from lbnet.results import (
    Alert,
    Beam,
    BeamReason,
    BeamState,
    CameraFault,
    Collision,
    CollisionCause,
    CollisionState,
    Ego,
    EgoSource,
    Lanes,
    Mirror,
    MirrorState,
    Person,
    PersonKind,
    Result,
    Target,
    Vehicle,
)

CAMERA = Camera.centred(960, 540)
CLEAR = Collision(CollisionState.CLEAR)


def drawn(result, level=0, camera=CAMERA, **options):
    image = np.full((camera.height_px, camera.width_px, 3), level, np.uint8)
    return annotate(image, result, camera, style=OverlayStyle.DRIVER, **options).astype(int)


def vehicle(left, track, lead=False, seen=True):
    return Vehicle([left, 260, left + 100, 340], 0.9, track, lead, 15.0, 1.5, 1.0, 10.0, seen)


def on_the_road(picture, right_m, ahead_m, camera=CAMERA):
    x, y = on_road(camera, np.array([right_m]), np.array([ahead_m]))[0].round().astype(int)
    return picture[y, x]


@given(st.lists(st.tuples(st.floats(-50, 700), st.floats(-50, 400), st.floats(1, 300)), min_size=1, max_size=25))
def test_labels_stay_in_the_frame_and_off_each_other(squares):
    labels = Labels(Canvas(np.zeros((360, 640, 3), np.uint8)))
    places = [labels.add((x, y, x + side, y + side), str(n), "25 m", GREEN) for n, (x, y, side) in enumerate(squares)]
    assert places[0] and not any(overlap(a, b) for a, b in itertools.combinations(filter(None, places), 2))
    assert all(
        0 <= left < right <= 640 and 0 <= top < bottom <= 360 for left, top, right, bottom in filter(None, places)
    )


@pytest.mark.parametrize("level", [0, 255])
@pytest.mark.parametrize("width_px", [320, 3840])
def test_a_label_has_contrast_and_size_on_any_frame(level, width_px):
    canvas = Canvas(np.full((width_px * 9 // 16, width_px, 3), level, np.uint8))
    left, top, right, bottom = Labels(canvas).add((100, 100, 150, 150), "", "25 m", (255, 255, 255))
    inside = canvas.image[top + 2 : bottom - 2, left + 3 : right - 3].mean(axis=2)
    letters_px = (inside > 150).any(axis=1).sum()
    assert np.median(inside) < 60 and inside.max() > 230 and letters_px >= max(8, width_px / 130)


def test_a_warning_is_on_the_track_that_raised_it_and_around_the_frame():
    people = [Person([700, 250, 730, 340], 0.9, 2, PersonKind.PEDESTRIAN, 15.0, 1.0, 1.0)]
    result = Result(0, 0.0, vehicles=[vehicle(430, 1, lead=True), vehicle(200, 2)], people=people, collision=CLEAR)
    warning = Collision(CollisionState.WARNING, CollisionCause.VEHICLE, 0.9, 2)
    for collision, wanted in (
        (CLEAR, []),
        (warning, [2, 250]),
        (replace(warning, cause=CollisionCause.PERSON), [2, 715]),
    ):
        row = drawn(replace(result, collision=collision), 128)[300]
        assert [x for x in (2, 250, 480, 715) if row[x, 0] > row[x, 1] + 30] == wanted


def test_a_coasting_track_is_dashed():
    def strokes(seen):
        edge = drawn(Result(0, 0.0, vehicles=[vehicle(200, 1, seen=seen)]))[340, 190:310, 0] > 128
        return np.count_nonzero(np.diff(edge.astype(int)) == 1)

    assert strokes(True) == 2 and strokes(False) > 6


def test_the_light_falls_on_the_road_but_not_in_a_shadow():
    segments = [not 8 <= index < 14 for index in range(40)]  # off from 6 to 12 degrees left
    picture = drawn(Result(0, 0.0, beam=Beam(BeamState.LOW, BeamReason.ONCOMING, [(6.0, 12.0)], segments)))
    shadow, lit = (on_the_road(picture, side * 58 * np.tan(np.radians(9)), 60).sum() for side in (-1, 1))
    assert shadow < 5 and lit > 100 and on_the_road(picture, -1.3, 10).sum() > 30  # the low beam stays on
    by_day = drawn(Result(0, 0.0, beam=Beam(BeamState.LOW, BeamReason.DAYLIGHT, [], [False] * 40)))
    assert not by_day[100:].any()


def test_the_path_bends_with_our_turn_and_ends_at_the_lead():
    turning = Result(0, 0.0, collision=CLEAR, ego=Ego(10.0, 0.1, EgoSource.SIGNALS))
    assert on_the_road(drawn(turning), -2, 20).any() and not on_the_road(drawn(turning), 0, 20).any()
    lead = Vehicle([470, 200, 490, 220], 0.9, 1, True, 12.0, None, 1.0)
    following = drawn(Result(0, 0.0, vehicles=[lead], collision=CLEAR))
    assert on_the_road(following, 0, 10).any() and not on_the_road(following, 0, 15).any()
    assert not drawn(replace(turning, camera_fault=CameraFault.BLACK))[280:440].any()


def test_a_lane_seen_for_one_frame_hardly_moves_the_path():
    path = PathFilter()
    path.update(Result(0, 0.0))
    lanes = Lanes(confidence=1.0, centre_m=0.0, heading_deg=0.0, curvature_per_m=0.01)
    curvatures = [path.update(Result(n, n / 30, lanes=lanes)).curvature_per_m for n in range(1, 60)]
    assert curvatures[0] < 0.001 and curvatures[-1] == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize("lens", [{"distortion": (-0.3, 0.08, 0, 0)}, {"distortion": (0.02, 0, 0, 0), "fisheye": True}])
def test_the_road_is_drawn_through_the_lens(lens):
    camera, right_m, ahead_m = replace(CAMERA, pitch_rad=0.05, **lens), np.array([-3.0, 2.0]), np.array([6.0, 9.0])
    slopes = camera.slopes(on_road(camera, right_m, ahead_m))
    np.testing.assert_allclose(slopes * ahead_m[:, None], [(-3, -camera.height_m), (2, -camera.height_m)], atol=0.01)


@pytest.mark.parametrize(("side", "flipped"), list(itertools.product(("left", "right"), (False, True))))
def test_from_above_an_overtaker_is_behind_us_on_the_mirrors_side(side, flipped):
    mirror = MirrorSettings(side, flipped)
    camera = mirror.typical_camera(960, 540)
    x, y = on_road(camera, np.array([-2.7 if mirror.reversed else 2.7]), np.array([15.0]))[0]
    target = Target([x - 40, y - 70, x + 40, y], 1, True, 15.0, 1.0, 12.0, True, 0.9)
    result = Result(0, 0.0, mirror=Mirror(MirrorState.CLOSING, [target], Alert.ALARM))
    left, top, right, bottom = plan_place(Canvas(np.zeros((540, 960, 3), np.uint8)))
    plan = drawn(result, camera=camera, mirror=mirror)[top:bottom, left:right]
    ours, theirs = (np.argwhere((plan == colour).all(axis=2)).mean(axis=0) for colour in (BLUE, RED))
    assert theirs[0] > ours[0] and (theirs[1] < ours[1]) == (side == "left")


@pytest.mark.parametrize("style", list(OverlayStyle))
@pytest.mark.parametrize("shape", [(32, 32), (33, 801, 3), (700, 35, 3)])
def test_any_frame_and_any_box_can_be_drawn(style, shape):
    far_out = Vehicle([-1e7, -50, 1e7, 1e7], 0.9, 1, True, float("nan"), 0.0, 1.0, seen=False)
    beam = Beam(BeamState.HIGH, BeamReason.CLEAR, [(-89.0, 89.0)], [True, False, True])
    result = Result(0, 0.0, beam=beam, vehicles=[far_out, vehicle(900, 2)], collision=Collision(CollisionState.WARNING))
    image = np.zeros(shape, np.uint8)
    picture = annotate(image, result, Camera.centred(shape[1], shape[0]), 180, style)
    assert picture.shape == (*shape[:2], 3) and picture.any() and not image.any()


def test_the_debug_view_boxes_everything_in_its_colour():
    people = [
        Person([x, 100, x + 10, 140], 0.9, x, PersonKind.RIDER, 12.0, ttc_s, 1.0) for x, ttc_s in ((20, 6), (180, 1))
    ]
    lead = Vehicle([100, 100, 140, 130], 0.9, 1, True, 30.0, None, 1.0)
    result = Result(
        0, 0.0, vehicles=[lead], people=people, collision=Collision(CollisionState.WARNING, CollisionCause.PERSON)
    )
    picture = annotate(np.zeros((160, 240, 3), np.uint8), result)
    assert [tuple(picture[120, left]) for left in (20, 100, 180)] == [VIOLET, GREEN, RED]

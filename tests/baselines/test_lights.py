from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from lbnet import Camera
from lbnet.baselines.alcantarilla.blobs import find_blobs
from lbnet.baselines.alcantarilla.features import describe, hu_moments
from lbnet.baselines.alcantarilla.segmentation import HorizonLines, adaptive_mask, blob_statistics, log_mask
from lbnet.models.folder import Model
from lbnet_training.evaluation.check import Evaluation
from lbnet_training.evaluation.dual_exposure import confirmed_tails, confirms_a_tail, tail_drive

CAMERA = Camera.centred(160, 100, 700)


def lamps(*centres, sigma=2.5, peak=250):
    y, x = np.mgrid[:100, :160]
    return (
        sum(peak * np.exp(-((x - cx) ** 2 + (y - cy) ** 2) / (2 * sigma**2)) for cx, cy in centres)
        .clip(0, 255)
        .astype(np.uint8)
    )


def test_statistics_are_means_over_compact_blobs():
    image = np.zeros((100, 160), np.uint8)
    image[10:14, 10:14], image[30:38, 30:38], image[60:62, 10:90] = 100, 200, 255
    assert blob_statistics(image) == pytest.approx((150, 0), abs=1e-3)
    assert adaptive_mask(image, 1)[[11, 31], [11, 31]].tolist() == [False, True]


def test_log_finds_a_lamp_on_a_bright_ground():
    blobs = find_blobs(image := lamps((80, 50), peak=100) + 120, log_mask(image, 12))
    np.testing.assert_allclose([blob.centre for blob in blobs], [(80, 50)], atol=0.3)


@pytest.mark.parametrize("centres", [[(70, 50), (78, 50)], [(70, 50), (70, 58)], [(70, 50)]])
def test_projections_split_merged_lamps(centres):
    image = lamps(*centres)
    assert cv2.connectedComponents((image > 50).view(np.uint8))[0] == 2
    np.testing.assert_allclose([blob.centre for blob in find_blobs(image, image > 50)], centres, atol=0.7)


def test_only_the_hupkens_form_ignores_brightness():
    patch = np.random.default_rng(0).integers(1, 120, (9, 6), np.uint8)
    np.testing.assert_allclose(hu_moments(patch * 2), hu_moments(np.rot90(patch).copy()), atol=1e-9)
    np.testing.assert_allclose(hu_moments(patch, False), cv2.HuMoments(cv2.moments(patch / 255)).ravel(), atol=1e-9)
    assert hu_moments(patch * 2, False)[0] == pytest.approx(hu_moments(patch, False)[0] / 2)


def test_features_tell_a_board_from_a_lamp():
    image = lamps((40, 50), sigma=4)
    image[45:55, 100:130] = 200
    blobs = sorted(find_blobs(image, image > 50), key=lambda blob: blob.left)
    lamp, board = describe(image, blobs, np.array([50.0, 50.0]), CAMERA, "off")
    assert len(lamp) == 7 and board[3] == 1 > lamp[3] and board[4] == pytest.approx(np.log(3)) and lamp[6] > board[6]


def test_horizon_lines():
    lines = HorizonLines.of(CAMERA)
    assert lines.up < lines.real == CAMERA.horizon.y < lines.low


def test_two_exposures_confirm_a_near_car_as_often_as_one():
    evaluation = Evaluation({"classic": Model.named("beam-classic")}, Path())
    one, two = (sum(confirmed_tails(evaluation, 80, dual, drives=10)["classic"]) for dual in (False, True))
    assert two >= max(one, 7)


def test_the_glaring_car_earns_no_credit_for_the_tail_lights_beside_it():
    truth = tail_drive(3, 200, glare=True).render(0.5).truth
    head, tail = (next(light for light in truth.lights if light.kind == kind) for kind in ("head", "tail"))
    assert head.distance_m < 60 and tail.distance_m == pytest.approx(200, abs=5)

    def confirming(light, radius_px):
        return SimpleNamespace(
            lights=[SimpleNamespace(x=light.x, y=light.y, radius_px=radius_px, vehicle=1, vehicle_score=1)]
        )

    assert confirms_a_tail(confirming(tail, 1), truth)
    assert not confirms_a_tail(confirming(head, 1), truth) and not confirms_a_tail(confirming(head, 200), truth)

"""Frozen and looping pictures are faults, whatever a clock does. A live standstill is none."""

import cv2
import numpy as np
import pytest

from lbnet.perception.condition import ConditionMonitor

SCENERY = cv2.resize(np.random.default_rng(0).integers(40, 220, (30, 200), np.uint8), (2000, 180))


def view(shift_px):
    return SCENERY[:, shift_px : shift_px + 320].copy()


def noisy(image, seed, sigma=1.5):
    return (image + np.random.default_rng(seed).normal(0, sigma, image.shape)).clip(0, 255).astype(np.uint8)


def faults(picture, seconds=3, fps=30):
    monitor, found = ConditionMonitor(), []
    for index in range(seconds * fps):
        image = cv2.putText(picture(index), f"12:00:{index / fps:05.2f}", (8, 172), 0, 0.5, 255)
        monitor.update(image, index / fps)
        found.append(monitor.fault)
    return found


def test_a_running_clock_does_not_hide_a_frozen_picture():
    found = faults(lambda index: view(3 * min(index, 30)))
    assert set(found[:30]) == {None} and set(found[55:]) == {"frozen"}


@pytest.mark.parametrize("period", [2, 4, 30])
def test_a_loop_is_frozen_though_a_codec_changes_each_pass(period):
    found = faults(lambda index: noisy(view(3 * (index % period)), index))
    assert set(found[period + 25 :]) == {"frozen"}


def test_a_picture_that_moves_again_is_trusted_again():
    found = faults(lambda index: view(3 * max(index, 45)))
    assert found[44] == "frozen" and set(found[48:]) == {None}


def blinking(index):
    return cv2.circle(noisy(view(0), index), (160, 90), 12, 255 * (index % 20 < 10), -1)


@pytest.mark.parametrize(
    "picture",
    [lambda index: noisy(view(0), index), blinking, lambda index: view(3 * (index - index // 5))],
    ids=["standstill", "indicator", "every fifth frame twice"],
)
def test_a_live_picture_is_no_fault(picture):
    assert set(faults(picture)) == {None}

"""Stalls, clocks that step back and frames that are shown twice, shortly before a crash."""

import cv2
import numpy as np
import pytest

from lbnet import Camera, Detections, Evidence, Pipeline

CAMERA = Camera(640, 360, 480, 480, 319.5, 179.5, pitch_sigma_rad=0.004)
RNG = np.random.default_rng(0)
BANDS, TAIL = RNG.integers(90, 160, (256, 36, 1), np.uint8), RNG.integers(20, 235, (5, 6), np.uint8)
IMPACT_S = 5.0


class Approach:
    """A stopped car, which is painted too, so that its growth is measured."""

    def __init__(self):
        self.pipeline = Pipeline("forward", camera=CAMERA, perception=lambda context: Evidence(vehicles=self._found))

    def state(self, true_s, stamp_s=None):
        gap_m = 15 * (IMPACT_S - true_s)
        (left, top), (right, bottom) = CAMERA.project(np.array([[-0.9, 1.5, gap_m], [0.9, 0, gap_m]]))
        self._found = Detections.from_rows([(left, top, right, bottom, 0.9, gap_m, 0.1)])
        image = cv2.resize(BANDS[round(true_s * 50) % 256], (640, 360), interpolation=cv2.INTER_NEAREST)
        warp = np.array([[(right - left) / 5, 0, left], [0, (bottom - top) / 4, top]])
        cv2.warpAffine(TAIL, warp, (640, 360), image, borderMode=cv2.BORDER_TRANSPARENT)
        return self.pipeline.process(image, true_s if stamp_s is None else stamp_s).collision.state

    def states(self, from_s, to_s, shift_s=0.0):
        return [self.state(time_s, time_s + shift_s) for time_s in np.arange(from_s, to_s, 0.04)]


def test_tracks_are_kept_through_a_short_stall():
    drive = Approach()
    drive.states(0, 2.9)
    assert drive.pipeline.stalled(3.4).collision.state == "unavailable"
    assert set(drive.states(3.5, 4.5)[3:]) == {"warning"}


@pytest.mark.parametrize("lasting", [False, True])
def test_and_through_a_timestamp_that_steps_back(lasting):
    drive = Approach()
    drive.states(0, 2.99)
    states = [drive.state(3.0, 2.943), *drive.states(3.04, 4.5, -0.057 * lasting)]
    assert set(states) == {"warning"}


@pytest.mark.parametrize("stalls", [False, True])
def test_after_a_long_gap_it_is_unavailable_until_it_warns(stalls):
    drive = Approach()
    drive.states(0, 1)
    if stalls:
        drive.pipeline.stalled(1.5)
    states = drive.states(3.4, 4.7)
    assert states[0] == "unavailable" and "clear" not in states and states[-1] == "warning"


def test_frames_that_are_shown_twice_do_not_delay_the_warning():
    plain, padded, stamps_s = Approach().states(0, 4), Approach(), np.arange(0, 4, 1 / 30)
    states = [padded.state(int(stamp_s * 25 + 0.5) / 25, stamp_s) for stamp_s in stamps_s]
    assert stamps_s[states.index("warning")] == pytest.approx(0.04 * plain.index("warning"), abs=0.25)

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest

from lbnet import Camera, Evidence, Pipeline, Signals
from lbnet.core.motion import LATERAL_RATE, RECORD, EgoMotion, Motion
from lbnet.models.alarm import open_alarm
from lbnet.sim.daylight import by_day
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import night_drive
from lbnet.tracking.growth import GrowthMeter
from lbnet.tracking.motion import Observations, advance


def followed(place_at, ego, duration_s=4.0):
    """`place_at` gives a car's distance and its offset to the left."""
    records, noise, yes = np.zeros(1, RECORD), open_alarm().noise, np.ones(1, bool)
    for time_s in np.arange(0, duration_s, 0.1):
        ahead_m, left_m = place_at(time_s)
        edges, one = np.array([[left_m + 0.9, left_m - 0.9]]) / ahead_m, np.ones(1)
        looks = (
            ahead_m * one,
            0.05 * one,
            edges,
            1.5 / ahead_m * one,
            np.zeros((1, 2), bool),
            0 * one,
            one,
            left_m * one,
        )
        advance(records, 0.1, ego, Observations(yes, *looks, np.nan * one, yes), noise)
    return Motion(records)


def test_our_own_turn_is_not_taken_for_a_crossing():
    def parked(time_s):
        turned_rad, radius_m = 0.2 * time_s, 30.0
        x, y = 45 - radius_m * math.sin(turned_rad), 12 - radius_m * (1 - math.cos(turned_rad))
        return x * math.cos(turned_rad) + y * math.sin(turned_rad), y * math.cos(turned_rad) - x * math.sin(turned_rad)

    known, unknown = followed(parked, EgoMotion(6.0, 0.0, 0.2, 0.2, True, True)), followed(parked, EgoMotion())
    assert abs(known.mean(LATERAL_RATE)[0]) < 0.3 and known.closing_mps[0] == pytest.approx(6, abs=0.4)
    assert unknown.mean(LATERAL_RATE)[0] < -3


def test_our_own_braking_shows_at_once():
    motion = followed(lambda t: (50 - 14 * t + 1.5 * t**2, 0), EgoMotion(10.0, -3.0, 0.0, 0.0, True, True), 1.5)
    assert motion.gaining_mps2[0] == pytest.approx(-3, abs=0.4)


def test_growth_is_measured_to_a_fraction_of_a_percent():
    rng = np.random.default_rng(0)
    image, meter, total = cv2.resize(rng.integers(0, 255, (20, 20), np.uint8), (200, 200)), GrowthMeter(), 0.0
    for step in range(20):
        zoom = 1.01**step
        box = 100 + np.array([-30, -25, 30, 25]) * zoom + rng.normal(0, 1, 4)
        zoomed = cv2.warpAffine(image, cv2.getRotationMatrix2D((100, 100), 0, zoom), (200, 200))
        total += meter.update(zoomed, step / 30, box) or 0
    assert total == pytest.approx(19 * math.log(1.01), abs=0.005)


def test_an_edge_that_slides_is_no_growth():
    meter, growths = GrowthMeter(), []
    for step in range(6):
        image = np.full((200, 200), 60, np.uint8)
        image[108 + step :] = 200
        growths.append(meter.update(image, step / 30, np.array([70.0, 75, 130, 125])))
    assert growths == [None] * 6


def test_the_video_gives_our_speed_until_a_signal_does():
    drive = by_day(night_drive("empty", 2, "dashcam", 3))
    drive = Drive(replace(drive.scene, speed_mps=12.0), drive.camera, drive.sensor, 2)
    pipeline = Pipeline("forward", camera=drive.camera, perception=lambda context: Evidence())
    for frame in drive.frames(2, 10):
        ego = pipeline.process(frame.image, frame.truth.time_s).ego
    assert ego.source == "video" and ego.speed_mps == pytest.approx(12, rel=0.15)
    ego = pipeline.process(drive.render(2.0).image, 2.0, signals=Signals(13.0)).ego
    assert (ego.source, ego.speed_mps) == ("signals", 13.0)


@pytest.mark.parametrize("function", ["forward", "mirror"])
def test_scenery_that_slides_to_the_right_is_a_turn_to_the_left(function):
    scenery = cv2.resize(np.random.default_rng(0).integers(20, 235, (30, 70), np.uint8), (840, 360))
    pipeline = Pipeline(
        function, camera=Camera(640, 360, 2000, 2000, 320, 180, yaw_known=True), perception=lambda _: Evidence()
    )
    for step in range(8):
        ego = pipeline.process(np.ascontiguousarray(scenery[:, 200 - 10 * step :][:, :640]), step / 10).ego
    assert ego.yaw_rate_radps == pytest.approx(0.05, rel=0.1)

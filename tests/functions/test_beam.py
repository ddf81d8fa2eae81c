"""The shipped models, end to end."""

import numpy as np
import pytest

from lbnet import Pipeline, open_frames
from lbnet.io.footage.images import read_image
from lbnet.sim.scenarios import night_drive
from lbnet_training.evaluation.beam_simulated import dips_for_it, starting_at


def dips_rightly(method, scenario, gap_m, seed):
    drive = starting_at(night_drive(scenario, seed, "paper", 1), gap_m)
    pipeline = Pipeline("beam", method, camera=drive.camera)
    for frame in drive.frames(0.7, 20):
        result = pipeline.process(frame.image, frame.truth.time_s)
    return dips_for_it(result, frame.truth) and result.beam.reason == scenario


@pytest.mark.parametrize(("scenario", "gap_m"), [("oncoming", 500), ("preceding", 150)])
def test_dips_for_a_simulated_vehicle(scenario, gap_m):
    assert dips_rightly("learned", scenario, gap_m, 7)


def test_the_classic_method_dips_for_most_near_head_lamps():
    assert np.mean([dips_rightly("classic", "oncoming", 150, seed) for seed in range(7, 15)]) > 0.5


def test_a_lamp_that_the_judge_doubts_still_has_a_range():
    drive = night_drive("empty", 7, "paper", 1)
    pipeline = Pipeline("beam", "classic", camera=drive.camera)
    lights = [light for f in drive.frames(1, 10) for light in pipeline.process(f.image, f.truth.time_s).lights]
    doubted = [light.distance_m for light in lights if light.vehicle_score >= 0.5 and light.vehicle is None]
    assert doubted and np.isfinite(doubted).all()


@pytest.mark.parametrize("rig", ["paper", "hdr"])
def test_goes_high_among_signs_and_posts(rig):
    drive = night_drive("empty", 7, rig, 4)
    pipeline = Pipeline("beam", camera=drive.camera)
    states = [pipeline.process(frame.image, frame.truth.time_s).beam.state for frame in drive.frames(4, 10)]
    assert states[0] == "low" and set(states[20:]) == {"high"}


def beams(data, name):
    pipeline = Pipeline("beam")
    return [(f.time_s, pipeline.process(f.image, f.time_s).beam) for f in open_frames(data / "clips" / f"{name}.mp4")]


@pytest.mark.parametrize(
    ("name", "reasons", "share"),
    [
        ("night_motorway", {"oncoming", "preceding"}, 0.9),
        ("night_lit", {"oncoming", "preceding", "lit_area"}, 0.98),
        ("day_highway", {"daylight"}, 1),
    ],
)
def test_real_clips_stay_low(data, name, reasons, share):
    results = beams(data, name)
    assert {beam.state for _, beam in results} == {"low"}
    assert np.mean([beam.reason in reasons for _, beam in results]) >= share


def test_real_empty_road_goes_high(data):
    assert np.mean([beam.state == "high" for time_s, beam in beams(data, "night_empty") if time_s >= 3]) >= 0.95


@pytest.fixture
def monochrome(data):
    return Pipeline("beam", stills=True).process(read_image(data / "stills" / "pvdn_oncoming.png"), 0)


def test_real_monochrome_still(monochrome):
    lamps = sorted((light.x, light.y) for light in monochrome.lights if light.vehicle_score >= 0.5)
    np.testing.assert_allclose(lamps, [(713, 489), (729, 489)], atol=4)
    assert monochrome.beam.reason in ("oncoming", "preceding")


def test_real_monochrome_lamps_are_oncoming(monochrome):
    assert monochrome.beam.reason == "oncoming"

"""The shipped detector, end to end."""

import numpy as np
import pytest

from lbnet.models.folder import Model
from lbnet.sim.approaches import Approach, approach_drive
from lbnet_training.evaluation import forward_real
from lbnet_training.evaluation.check import Evaluation
from lbnet_training.evaluation.forward_simulated import REQUIRED_TTC_S, warning_ttcs_s

MODELS = {"learned": Model.shipped("forward", "learned")}


@pytest.mark.parametrize("approach", Approach)
def test_warns_in_time_on_a_simulated_approach(approach):
    assert (
        REQUIRED_TTC_S[approach]
        <= warning_ttcs_s(Evaluation(MODELS, None), approach_drive(approach, 5))["learned"]
        <= 4
    )


@pytest.fixture(scope="module")
def figures(data):
    names = ("one_lead", "gap_error_m", "rain", "warnings", "looming_s")
    return dict(zip(names, (f.values["learned"] for f in forward_real.clips(Evaluation(MODELS, data))), strict=True))


def test_real_clips(figures):
    assert figures["one_lead"] > 0.95 and figures["warnings"] == 0 and 1 <= figures["looming_s"] <= 2.9


def test_the_gap_in_a_queue(figures):
    assert figures["gap_error_m"] <= 0.6


def test_a_lorry_in_the_rain_is_the_lead(figures):
    assert figures["rain"] >= 0.9


def test_beats_the_cascade_on_real_frames(data):
    evaluation = Evaluation(MODELS | {"classic": Model.shipped("forward", "classic")}, data)
    matched, _ = forward_real.score_objects(evaluation, list(forward_real.validation(evaluation, "kitti"))[::6])
    learned, classic = map(forward_real.ap50, matched.values())
    assert learned > 0.75 and learned > classic > 0.03
    assert np.isfinite(forward_real.absrel(matched["classic"]))

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lbnet import BeamSettings, Camera, Signals
from lbnet.core.evidence import Evidence, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.decisions.beam import HOLD_S, BeamSwitch
from lbnet.functions.ahead import AheadFunctions
from lbnet.models.alarm import open_alarm
from lbnet.results import BeamReason, Result

CAMERA = replace(Camera.centred(752, 480, 717), pitch_sigma_rad=0.004)
HEADS, TAILS = [(360, 243, 6, 4, 0), (374, 243, 6, 4, 0)], [(370, 243, 6, -4, 0), (382, 243, 6, -4, 0)]
STREET = [(400 + 30 * i, 200 - 40 * i, -6, 0, 5) for i in range(4)]


def drive(lights_at, duration_s, fps=30, speed_mps=None, **settings):
    """Runs the function on scripted lights: x, y and the three log-odds."""

    def perceive(context):
        table = np.reshape(lights_at(context.time_s), (-1, 5)).astype(float)
        return LightDetections(table[:, :2], np.full(len(table), 2.0), np.full(len(table), 250.0), table[:, 2:])

    function = AheadFunctions(["beam"], open_alarm(), BeamSettings(**settings))
    rows = []
    for t in np.arange(0, duration_s, 1 / fps):
        context = FrameContext(np.zeros((1, 1), np.uint8), t, CAMERA, signals=Signals(speed_mps))
        evidence = Evidence(perceive(context))
        result = function.update(context, evidence, Result(0, t))
        rows.append((t, result.lights, result.beam))
    return rows


@pytest.mark.parametrize("fps", [10, 30, 60])
def test_dips_at_once_and_returns_after_one_to_two_seconds(fps):
    states = [(t, beam.state) for t, _, beam in drive(lambda t: HEADS if 3 <= t < 5 else [], 8, fps)]
    up, down, up_again = (t for (t, state), (_, before) in zip(states[1:], states, strict=False) if state != before)
    assert 1 <= up <= 2 and 3 <= down <= 3.17 and 6 <= up_again <= 7


@pytest.mark.parametrize(
    ("lights", "reason"), [(HEADS, "oncoming"), (TAILS, "preceding"), (STREET, "lit_area"), (STREET[:1], "clear")]
)
def test_reason(lights, reason):
    assert drive(lambda t: lights, 2)[-1][2].reason == reason


def test_two_lamps_are_one_vehicle():
    lights = drive(lambda t: [*HEADS, (500, 250, 6, -4, 0)], 1)[-1][1]
    assert lights[0].vehicle == lights[1].vehicle != lights[2].vehicle


def test_one_frame_of_glare_does_not_dip():
    assert all(beam.state == "high" for t, _, beam in drive(lambda t: HEADS if abs(t - 2) < 0.01 else [], 3) if t > 1.5)


def test_a_vehicle_that_blinks_out_does_not_flicker():
    assert all(beam.state == "low" for _, _, beam in drive(lambda t: TAILS if t % 1.2 < 0.3 else [], 6))


@given(
    st.lists(
        st.tuples(
            st.floats(0.001, 1.5), st.sampled_from([None, None, None, BeamReason.ONCOMING, BeamReason.UNAVAILABLE])
        ),
        max_size=40,
    )
)
def test_never_high_with_a_cause_or_soon_after_one(steps):
    switch, time_s, cause_s = BeamSwitch(), 0.0, 0.0
    for step_s, cause in steps:
        time_s += step_s
        cause_s = time_s if cause else cause_s
        assert switch.update(time_s, cause)[0] == "low" or time_s - cause_s >= HOLD_S


@pytest.mark.parametrize(("speed_mps", "reason"), [(3, "low_speed"), (20, "clear"), (None, "clear")])
def test_speed(speed_mps, reason):
    beam = drive(lambda t: [], 2, speed_mps=speed_mps)[-1][2]
    assert beam.reason == reason and any(beam.segments) == (reason == "clear")


def test_leds_stay_on_around_a_vehicle():
    beam = drive(lambda t: HEADS, 2)[-1][2]
    ((low, high),) = beam.shadows_deg
    assert beam.state == "low" and low < 0.1 < 1.3 < high and 0.8 < np.mean(beam.segments) < 1


@pytest.mark.parametrize(("x", "state"), [(376, "low"), (480, "high")])
def test_photometric_policy_lets_a_car_far_off_the_axis_be(x, state):
    lights = [(x, 243, 6, 4, 0), (x + 7, 243, 6, 4, 0)]
    assert drive(lambda t: lights, 2, policy="photometric")[-1][2].state == state
    assert drive(lambda t: lights, 2)[-1][2].state == "low"


@given(
    st.lists(st.tuples(st.floats(0, 751), st.floats(200, 300), st.floats(-8, 8)), max_size=5), st.sampled_from([10, 30])
)
def test_never_high_while_a_vehicle_is_confirmed(lights, fps):
    for _, seen, beam in drive(lambda t: [(*light, 1, 0) for light in lights] if t > 1.25 else [], 1.7, fps):
        for light in (light for light in seen if light.vehicle):
            bearing = CAMERA.bearings_deg([(light.x, light.y)])[0]
            assert beam.state == "low" and any(low <= bearing <= high for low, high in beam.shadows_deg)

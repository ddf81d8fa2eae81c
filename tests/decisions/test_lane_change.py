"""The tracker, the shipped judge and the policy, on scripted vehicles."""

from dataclasses import replace

import numpy as np
import pytest

from lbnet import Detections, Evidence, FrameContext, MirrorSettings, Result, Signals
from lbnet.core.frame import CameraFault
from lbnet.functions.mirror import MirrorFunction

CAMERA = replace(MirrorSettings().typical_camera(752, 480), yaw_known=True, pitch_sigma_rad=0.004)


def row(gap_m, closing_mps, outward_m=2.7):
    """A car's box, with what the flow says of it. None once it has left the picture."""
    corners = [[outward_m + x, y, max(gap_m + z, 0.3)] for x in (-0.9, 0.9) for y in (0, 1.5) for z in (0, 4.4)]
    points = CAMERA.project(np.array(corners)).clip(0, (752, 480))
    cues = 3 * np.tanh(8 * closing_mps / max(gap_m, 3)), closing_mps / max(gap_m, 3)
    return (*points.min(axis=0), *points.max(axis=0), 0.95, gap_m, 0.08, *cues) if gap_m > 1 else None


def run(duration_s, cars, signals=None, side="left", fault=None):
    """`cars` holds each one's gap at the start, closing speed and, if it is not in the next lane, its offset."""
    function, mirrors = MirrorFunction(MirrorSettings(side)), []
    for time_s in np.arange(0, duration_s, 0.1):
        rows = [row(gap_m - closing_mps * time_s, closing_mps, *rest) for gap_m, closing_mps, *rest in cars]
        context = FrameContext(np.zeros((0, 0)), time_s, CAMERA, fault=fault, signals=signals or Signals())
        seen = Evidence(vehicles=Detections.from_rows([row for row in rows if row]))
        mirrors.append(function.update(context, seen, Result(0, time_s)).mirror)
    return mirrors


@pytest.mark.parametrize(
    ("car", "expected"),
    [
        ((4, 0), ("blind_spot", "warning")),
        ((1.5, -2), ("blind_spot", "warning")),  # we overtake it
        ((10, 0), ("clear", "none")),
        ((77, 15), ("closing", "warning")),
        ((60, 8), ("clear", "notice")),
        ((50, 15, 6.3), ("clear", "none")),  # two lanes away
        ((30, 8, -0.9), ("clear", "none")),  # in our own lane
    ],
)
def test_states_and_grades(car, expected):
    mirror = run(1.6, [car])[-1]
    assert (mirror.state, mirror.alert) == expected


@pytest.mark.parametrize(("speed_mps", "signals"), [(25, None), (5, Signals(speed_mps=5))])
def test_a_parked_car_that_we_pass_raises_nothing(speed_mps, signals):
    assert {mirror.state for mirror in run(2, [(0, -speed_mps)], signals)} == {"clear"}


@pytest.mark.parametrize(
    ("signals", "side", "alert"),
    [
        (Signals(indicator="left"), "left", "alarm"),
        (Signals(indicator="left"), "right", "warning"),
        (Signals(steering_deg=-15), "right", "alarm"),
        (Signals(steering_deg=-15), "left", "warning"),
    ],
)
def test_heading_that_way_raises_the_alarm(signals, side, alert):
    assert run(1, [(4, 0)], signals, side)[-1].alert == alert


def test_holds_while_a_slow_overtaker_is_beside_us_unseen():
    mirrors = run(9, [(7, 2)])  # it leaves the picture at 3 s
    assert (mirrors[50].state, mirrors[50].targets, mirrors[-1].state) == ("blind_spot", [], "clear")


def test_a_car_that_keeps_pace_stays_warned_of_while_we_pass_a_parked_one():
    assert {mirror.state for mirror in run(4, [(4, 0), (-6, -13)], Signals(speed_mps=13))[8:]} == {"blind_spot"}


def test_a_row_of_parked_cars_is_no_car_that_keeps_pace():
    assert {mirror.state for mirror in run(4, [(-6.0 * n, -13) for n in range(9)])} == {"clear"}


def test_never_clear_when_blind():
    assert {mirror.state for mirror in run(1, [], fault=CameraFault.BLACK)} == {"unavailable"}

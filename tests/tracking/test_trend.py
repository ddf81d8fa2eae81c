import numpy as np
import pytest

from lbnet.tracking.trend import Trend


def followed(value_at, noise=0.0, least_noise=0.1, step_s=0.1):
    rng, trend = np.random.default_rng(0), Trend(value_at(0), least_noise, 15.0, 1.2)
    for time_s in np.arange(step_s, 4 + step_s / 2, step_s):
        trend.update(step_s, value_at(time_s) + rng.normal(0, noise), least_noise)
    return trend


def test_it_is_the_kalman_filter_of_a_wandering_acceleration():
    t, trend = 0.1, followed(lambda time_s: 30 - 2 * time_s)
    step = np.array([[1, t, t**2 / 2], [0, 1, t], [0, 0, 1]])
    wander = 1.2**2 * np.array(
        [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    )
    covariance = np.diag([0.1, 15, 1.2]) ** 2
    for _ in range(40):
        covariance = step @ covariance @ step.T + wander
        covariance -= np.outer(covariance[0], covariance[0]) / (covariance[0, 0] + 0.1**2)
    assert (trend.rate_variance, trend.acceleration_variance) == pytest.approx(covariance.diagonal()[1:])


@pytest.mark.parametrize("step_s", [1 / 60, 0.1])
def test_it_finds_a_braking_leads_speed_at_any_frame_rate(step_s):
    trend = followed(lambda time_s: 60 - 1.5 * time_s**2, 0.03, step_s=step_s)
    assert (trend.rate, trend.acceleration) == pytest.approx((-12, -3), abs=0.4)


def test_a_jump_moves_the_value_and_not_the_rate():
    trend = followed(lambda time_s: 24.0 if time_s < 3.65 else 11.0)
    assert trend.value == pytest.approx(11, abs=0.1) and abs(trend.rate) < 0.3


def test_it_learns_a_noise_that_it_was_not_told_of():
    assert followed(lambda _: 30.0, 1.0).rate_variance > 3 * followed(lambda _: 30.0).rate_variance


def test_a_wrong_first_measurement_is_not_mended_by_a_hard_acceleration():
    trend = Trend(48.0, 0.3, 15.0, 1.2)
    for step in range(1, 60):
        trend.update(1 / 15, 50 - 3 * step / 15, 0.3, 0.6)
        assert trend.acceleration > -1.2
    assert trend.rate == pytest.approx(-3, abs=0.5)

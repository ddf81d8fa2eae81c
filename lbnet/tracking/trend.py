"""Follows one noisy length over time, with its rate and its acceleration."""

import math

from lbnet.tracking.priors import INDEPENDENT_S, LATELY_S, OUTLIER_SIGMAS


class Trend:
    """A Kalman filter that learns its noise from its surprises. In plain floats, as each track has several.

    A surprise far beyond that noise is a jump in what is measured, such as from a part of a lorry to the whole. It
    moves the value and leaves the rate alone: true motion comes in many small steps.

    Args:
        value: the first measurement.
        noise: its standard deviation.
        rate_sigma: how fast it may be changing, before anything is known.
        acceleration_sigma: likewise; the acceleration also wanders by this much in a second.
    """

    def __init__(self, value: float, noise: float, rate_sigma: float, acceleration_sigma: float) -> None:
        self.value, self.rate, self.acceleration = value, 0.0, 0.0
        self._wander, self._learnt_variance = acceleration_sigma**2, 0.0
        self._first_rate_variance, self._youth = rate_sigma**2, 1.0
        # The upper triangle of the covariance, by value, rate and acceleration.
        self._covariance = (noise**2, 0.0, 0.0, rate_sigma**2, 0.0, acceleration_sigma**2)

    @property
    def rate_variance(self) -> float:
        return self._covariance[3]

    @property
    def acceleration_variance(self) -> float:
        return self._covariance[5]

    def rescale(self, factor: float) -> None:
        self.value, self.rate, self.acceleration = self.value * factor, self.rate * factor, self.acceleration * factor

    def update(self, step_s: float, measured: float, least_noise: float, drift: float = 0.0) -> None:
        """`drift` is how far the measurement's own error wanders in a second."""
        vv, vr, va, rr, ra, aa = self._covariance
        t, half, wander = step_s, step_s**2 / 2, self._wander * step_s
        value = self.value + t * self.rate + half * self.acceleration
        vv += t * (2 * vr + t * rr) + half * (2 * (va + t * ra) + half * aa) + t * drift**2 + wander * t**4 / 20
        vr += t * (rr + va) + half * (3 * ra + t * aa) + wander * t**3 / 8
        va += t * ra + half * aa + wander * t**2 / 6
        rr += t * (2 * ra + t * aa) + wander * t**2 / 3
        ra += t * aa + wander * t / 2
        aa += wander

        surprise, noise = measured - value, least_noise**2 + self._learnt_variance
        limit = OUTLIER_SIGMAS**2 * (vv + noise)
        unexplained = max(min(surprise**2, limit) - vv - least_noise**2, 0.0)
        faded = math.exp(-t / LATELY_S)
        self._learnt_variance += (1 - faded) * (unexplained - self._learnt_variance)
        # A young filter took its first measurements at too low a noise. Unless it now doubts the rate that they gave,
        # it mends that by an acceleration, which then lasts for seconds.
        self._youth *= faded
        doubt = ((least_noise**2 + self._learnt_variance) / noise) ** self._youth
        doubt = max(min(doubt, self._first_rate_variance / rr), 1.0)
        vv, vr, rr, va, ra = vv * doubt, vr * doubt, rr * doubt, va * doubt**0.5, ra * doubt**0.5
        if surprise**2 > limit:
            vv += surprise**2
        spread = vv + noise * max(INDEPENDENT_S / t, 1.0)
        to_value, to_rate, to_acceleration = vv / spread, vr / spread, va / spread
        self.value = value + to_value * surprise
        self.rate += t * self.acceleration + to_rate * surprise
        self.acceleration += to_acceleration * surprise
        kept = 1 - to_value
        self._covariance = (
            vv * kept,
            vr * kept,
            va * kept,
            rr - to_rate * vr,
            ra - to_rate * va,
            aa - to_acceleration * va,
        )

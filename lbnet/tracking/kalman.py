"""The one multi-object tracker: a constant-rate Kalman filter per coordinate, and optimal assignment."""

import numpy as np
from scipy.optimize import linear_sum_assignment

_VALUE, _RATE, _VALUE_VARIANCE, _COVARIANCE, _RATE_VARIANCE, _PROCESS_NOISE = range(6)


class Tracker:
    """Tracks are rows of arrays, so the cost hardly grows with their number. Rows shift when a track ends; ids do not.

    Args:
        dimensions: coordinates per measurement.
        coast_s: how long a track outlives its last measurement. Raising it bridges longer gaps, and keeps ghosts.
        gate_sigmas: how far from its prediction a measurement may be. Raising it swaps neighbours more often.
        memory: the type of a record that the caller keeps per track, zero at birth.
    """

    def __init__(
        self, dimensions: int, coast_s: float, gate_sigmas: float = 4.0, memory: np.dtype | None = None
    ) -> None:
        self.coast_s, self.gate_sigmas = coast_s, gate_sigmas
        self._state = np.zeros((6, 0, dimensions))
        self.memory = np.zeros(0, memory or np.float64)
        self.ids = np.zeros(0, int)
        self.born_s, self.seen_s = np.zeros(0), np.zeros(0)
        self.step_s = 0.0  # since the previous update
        self._time_s: float | None = None
        self._next_id = 1

    @property
    def values(self) -> np.ndarray:
        """(tracks, D) filtered coordinates."""
        return self._state[_VALUE]

    @property
    def rates(self) -> np.ndarray:
        """(tracks, D) per second."""
        return self._state[_RATE]

    @property
    def rate_sigmas(self) -> np.ndarray:
        return np.sqrt(self._state[_RATE_VARIANCE])

    def reset(self) -> None:
        """End every track. Ids are not used again."""
        self.keep(np.zeros(len(self.ids), bool))

    def update(
        self,
        time_s: float,
        measured: np.ndarray,
        noise: np.ndarray,
        process_noise: np.ndarray,
        first_rate: np.ndarray,
        may_start: np.ndarray | None = None,
    ) -> np.ndarray:
        """Take (M, D) measurements, and return the (M,) row of each one's track, or -1 if it has none.

        The next three broadcast to (M, D) standard deviations: of a measurement, of the change in rate over a
        second, and of a new track's rate. `may_start` (M,) says which measurements can begin a track.
        """
        self.step_s = 0.0 if self._time_s is None else max(time_s - self._time_s, 0.0)
        if not len(self.ids) and not len(measured):
            self._time_s = time_s
            return np.zeros(0, int)
        # A slow camera must still be able to match from one frame to the next.
        self.keep(
            (np.abs(time_s - self.seen_s) <= self.coast_s) | ((self.seen_s == self._time_s) & (self.step_s <= 1.0))
        )
        self._time_s = time_s
        self._predict(self.step_s)
        variance, process_noise, first_rate = (
            np.square(a, out=np.empty(measured.shape)) for a in (noise, process_noise, first_rate)
        )
        rows = self._assign(measured, variance)
        found = rows >= 0
        self._correct(rows[found], measured[found], variance[found], process_noise[found])
        self.seen_s[rows[found]] = time_s
        new = ~found if may_start is None else ~found & may_start
        if count := int(new.sum()):
            rows[new] = len(self.ids) + np.arange(count)
            zero = np.zeros_like(measured[new])
            born = np.stack([measured[new], zero, variance[new], zero, first_rate[new], process_noise[new]])
            self._state = np.concatenate([self._state, born], axis=1)
            self.memory = np.concatenate([self.memory, np.zeros(count, self.memory.dtype)])
            self.ids = np.concatenate([self.ids, self._next_id + np.arange(count)])
            self.born_s, self.seen_s = (np.concatenate([t, np.full(count, time_s)]) for t in (self.born_s, self.seen_s))
            self._next_id += count
        return rows

    def keep(self, kept: np.ndarray) -> None:
        """End the tracks for which (tracks,) is false."""
        if not kept.all():
            self._state, self.memory, self.ids = self._state[:, kept], self.memory[kept], self.ids[kept]
            self.born_s, self.seen_s = self.born_s[kept], self.seen_s[kept]

    def _predict(self, step_s: float) -> None:
        value, rate, value_variance, covariance, rate_variance, process_noise = self._state
        value += rate * step_s
        value_variance += step_s * (2 * covariance + step_s * (rate_variance + process_noise * step_s / 3))
        covariance += step_s * (rate_variance + process_noise * step_s / 2)
        rate_variance += process_noise * step_s

    def _assign(self, measured: np.ndarray, variance: np.ndarray) -> np.ndarray:
        rows = np.full(len(measured), -1)
        if not len(measured) or not len(self.ids):
            return rows
        distance = np.zeros((len(measured), len(self.ids)))
        for axis in range(measured.shape[1]):
            spread = variance[:, axis, None] + self._state[_VALUE_VARIANCE, :, axis]
            distance += (measured[:, axis, None] - self._state[_VALUE, :, axis]) ** 2 / spread
        # Without the log term a vague, coasting track would outbid a sharp one.
        cost = distance + np.log(self._state[_VALUE_VARIANCE]).sum(axis=1)
        allowed = distance <= self.gate_sigmas**2
        unmatched = cost[allowed].max(initial=0) + 1
        chosen, tracks = linear_sum_assignment(np.where(allowed, cost, unmatched))
        matched = allowed[chosen, tracks]
        rows[chosen[matched]] = tracks[matched]
        return rows

    def _correct(self, rows: np.ndarray, measured: np.ndarray, variance: np.ndarray, process_noise: np.ndarray) -> None:
        value, rate, value_variance, covariance, rate_variance, _ = self._state[:, rows]
        value_gain, rate_gain = value_variance / (value_variance + variance), covariance / (value_variance + variance)
        innovation = measured - value
        self._state[:, rows] = (
            value + value_gain * innovation,
            rate + rate_gain * innovation,
            (1 - value_gain) * value_variance,
            (1 - value_gain) * covariance,
            rate_variance - rate_gain * covariance,
            process_noise,
        )

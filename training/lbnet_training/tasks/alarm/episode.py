"""A few seconds of traffic seen from above, with one of the cars as ours."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

STEP_S = 0.1
X, Y, HEADING = range(3)
LENGTH, WIDTH, HEIGHT = range(3)
OWN_SIZE_M = (4.5, 1.8)
UNFORESEEN_STEPS = 25  # so many are cut from the end of a harmless drive, as a crash may lie just beyond it
_CLEARANCE_M = 0.3
_ORDINARY_TTC_S = 1.3
_ORDINARY_TTC_MPS2 = 12.0  # and a second more for so much closing speed
_IN_LINE_RAD = 0.1
_CORNERS = np.array([[0.5, 0.5], [0.5, -0.5], [-0.5, -0.5], [-0.5, 0.5]])


@dataclass(frozen=True)
class Others:
    poses: np.ndarray  # (T, K, 3) metres and unwrapped radians; NaN while one is absent
    sizes_m: np.ndarray  # (K, 3)
    person: np.ndarray  # (K,) on foot or on a bicycle

    def __getitem__(self, chosen: np.ndarray) -> "Others":
        return Others(self.poses[:, chosen], self.sizes_m[chosen], self.person[chosen])

    def __add__(self, more: "Others") -> "Others":
        sizes_m, person = np.vstack([self.sizes_m, more.sizes_m]), np.concatenate([self.person, more.person])
        return Others(np.concatenate([self.poses, more.poses], axis=1), sizes_m, person)


@dataclass(frozen=True)
class Episode:
    kind: str
    own: np.ndarray  # (T, 3) the pose of our middle
    speeds_mps: np.ndarray  # (T,)
    lane: np.ndarray  # (T, 3) its centre, heading and curvature as we see them; NaN where there is no lane
    others: Others
    own_size_m: tuple[float, float] = OWN_SIZE_M
    hit: int | None = None  # whom we hit, one step after the end

    @property
    def duration_s(self) -> float:
        return len(self.own) * STEP_S

    def during(self, span: slice) -> "Episode":
        others = replace(self.others, poses=self.others.poses[span])
        return replace(self, own=self.own[span], speeds_mps=self.speeds_mps[span], lane=self.lane[span], others=others)

    def mirrored(self) -> "Episode":
        others = replace(self.others, poses=self.others.poses * (1, -1, -1))
        return replace(self, own=self.own * (1, -1, -1), lane=-self.lane, others=others)

    def touching(self, margin_m: float = 0.0) -> np.ndarray:
        """(T, K) whose outline overlaps ours, by the separating axis theorem."""
        ahead, left, heading = np.moveaxis(relative(self.own, self.others.poses), -1, 0)
        cos, sin, (length, width) = np.cos(heading), np.sin(heading), self.others.sizes_m[:, :2].T / 2
        own_length, own_width = np.array(self.own_size_m) / 2 + margin_m
        along, across = np.abs(cos), np.abs(sin)
        return (
            (np.abs(ahead) < own_length + length * along + width * across)
            & (np.abs(left) < own_width + length * across + width * along)
            & (np.abs(ahead * cos + left * sin) < length + own_length * along + own_width * across)
            & (np.abs(left * cos - ahead * sin) < width + own_length * across + own_width * along)
        )

    def threatening(self) -> np.ndarray:
        """(K,) whom we would at some moment hit too soon for ordinary driving, if nobody changed speed or turn."""
        threats, own_rates = self.touching(_CLEARANCE_M).any(axis=0), np.gradient(self.own, STEP_S, axis=0)
        rates = np.gradient(self.others.poses, STEP_S, axis=0) * (1, 1, 0)
        closing_mps = np.linalg.norm((rates - own_rates[:, None])[..., :2], axis=-1)
        # What stands outside a bend, or comes round it, lies straight ahead of every driver for a moment.
        in_line = np.abs(relative(self.own, self.others.poses)[..., HEADING]) < _IN_LINE_RAD
        for later_s in (0.6, 1.2, 1.6, 2.0, 2.4, 2.8):
            turn = own_rates[:, HEADING] * later_s
            chord_m, way = self.speeds_mps * later_s, self.own[:, HEADING] + turn / 2
            own = self.own + np.stack([chord_m * np.cos(way), chord_m * np.sin(way), turn], axis=1)
            later = replace(self, own=own, others=replace(self.others, poses=self.others.poses + rates * later_s))
            too_soon = later_s <= _ORDINARY_TTC_S + closing_mps / _ORDINARY_TTC_MPS2
            threats |= (later.touching() & too_soon & (in_line | (later_s < _ORDINARY_TTC_S))).any(axis=0)
        return np.asarray(threats)

    def until_contact(self) -> "Episode":
        """Cut at the first contact. It is a `hit` if our front makes it: a camera that looks ahead sees no other."""
        touching = self.touching()
        if not touching.any():
            return self
        step, other = np.argwhere(touching)[0].tolist()
        pose = relative(self.own[step : step + 1], self.others.poses[step : step + 1, [other]])
        frontal = footprints(pose, self.others.sizes_m[[other]])[..., 0].max() > self.own_size_m[0] / 2
        return replace(self.during(slice(step)), hit=other) if frontal else self.during(slice(max(step - 40, 0)))


def relative(origin: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """(T, K, 3) poses as seen from (T, 3): ahead, to the left, and the difference of heading."""
    (x, y, heading), angle = np.moveaxis(poses - origin[:, None], -1, 0), origin[:, HEADING, None]
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos * x + sin * y, cos * y - sin * x, heading], axis=-1)


def footprints(poses: np.ndarray, sizes_m: np.ndarray) -> np.ndarray:
    """(T, K, 4, 2) corners."""
    along, across = np.moveaxis(_CORNERS * sizes_m[:, None, :2], -1, 0)
    cos, sin = np.cos(poses[..., HEADING, None]), np.sin(poses[..., HEADING, None])
    return poses[..., None, :2] + np.stack([cos * along - sin * across, sin * along + cos * across], axis=-1)


def wander(rng: np.random.Generator, shape: int | tuple[int, ...], steps: float) -> np.ndarray:
    """Noise of unit deviation that keeps its value along the first axis for about this many steps."""
    kept, fresh = np.exp(-1 / steps), rng.standard_normal(shape)
    fresh[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1.0], [1.0, -kept], fresh, axis=0)


def lagged(values: np.ndarray, steps: float) -> np.ndarray:
    """An exponential mean along the first axis."""
    kept = np.exp(-1 / max(steps, 1e-3))
    return values[0] + lfilter([1 - kept], [1.0, -kept], values - values[0], axis=0)


def ease(share: np.ndarray) -> np.ndarray:
    """From 0 to 1 with no jump in speed."""
    return (1 - np.cos(np.pi * np.clip(share, 0, 1))) / 2

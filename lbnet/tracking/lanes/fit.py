"""Fits our lane to markings. Lengths are in frame widths.

A road that is a parabola on the ground shows each line as x = vx + lean * (y - vy) + bend / (y - vy), where
(vx, vy) is the vanishing point and a line's lean is its lateral offset over the camera's height.
"""

from dataclasses import dataclass

import numpy as np

from lbnet.core.markings import Markings

VX, VY, BEND, LEFT, RIGHT = range(5)
NEAREST_DROP = 0.012  # rows nearer the horizon than this are all traffic and noise
_LANE_WIDTH_M = 3.5
_STROKES = 14
_LEAN_STEP = 0.08
_MAX_LEAN = 6.4
_LEANS = np.arange(-_MAX_LEAN, _MAX_LEAN, _LEAN_STEP) + _LEAN_STEP / 2
_POINT_SIGMA = 0.002
_MIN_SUPPORT = 3.0  # weighted rows of paint, per frame


@dataclass(frozen=True)
class LaneFit:
    state: np.ndarray  # (5,)
    support: np.ndarray  # (2,) weighted rows of paint on the left line and the right, per frame
    row_sigma: float  # of the vanishing point

    def columns(self, side: int, drops: np.ndarray) -> np.ndarray:
        """x of the LEFT or RIGHT line at some distances below the horizon."""
        return self.state[VX] + self.state[side] * drops + self.state[BEND] / drops


def vanishing_point(
    strokes: np.ndarray, expected: np.ndarray, sigmas: np.ndarray, inside: float = 0.0
) -> np.ndarray | None:
    """The (2,) crossing that strokes from both sides best agree on, given where we expect it.

    The sides are those of the lean `inside`.
    """
    strokes = strokes[np.argsort(-strokes[:, 3], kind="stable")]
    left, right = (
        strokes[side * (strokes[:, 2] - np.arctan(inside)) > 0.1 / (1 + inside)][:_STROKES] for side in (-1, 1)
    )
    if not len(left) or not len(right):
        return None
    slope_left, slope_right = np.tan(left[:, 2:3]), np.tan(right[:, 2])
    y = (right[:, 0] - left[:, :1] + slope_left * left[:, 1:2] - slope_right * right[:, 1]) / (slope_left - slope_right)
    crossings = np.column_stack([(left[:, :1] + slope_left * (y - left[:, 1:2])).ravel(), y.ravel()])
    score = np.exp(-0.25 * (((crossings - expected) / sigmas) ** 2).sum(axis=1))
    for x, y, direction, weight in (left.T, right.T):
        drop = y - crossings[:, 1:]
        miss = np.arctan2(x - crossings[:, :1], drop) - direction
        score *= np.sqrt((np.exp(-0.5 * (miss / 0.035) ** 2) * (drop > NEAREST_DROP)) @ weight)
    return crossings[score.argmax()] if score.max() > 0.006 else None


def _choose_lines(
    points: np.ndarray, start: np.ndarray, lane_lean: float, inside: float, previous: LaneFit | None
) -> np.ndarray | None:
    """The (2,) leans of the best-painted pair of lines about a lane apart, one each side of `inside`."""
    points = points[points[:, 1] - start[VY] > 2 * NEAREST_DROP]
    drop = points[:, 1] - start[VY]
    lean = (points[:, 0] - start[VX] - start[BEND] / drop) / drop
    aligned = np.abs(np.arctan(lean - start[BEND] / drop**2) - points[:, 2]) < 0.17
    votes = np.histogram(lean, len(_LEANS), (-_MAX_LEAN, _MAX_LEAN), weights=points[:, 3] * aligned)[0]
    votes = np.convolve(votes, (0.7, 1, 0.7), "same")
    peaks = np.flatnonzero((votes > 1.5) & (votes >= np.roll(votes, 1)) & (votes > np.roll(votes, -1)))
    left, right = peaks[_LEANS[peaks] < inside], peaks[_LEANS[peaks] > inside]
    if not len(left) or not len(right):
        return None
    # The logarithm lets a dashed line of our own lane compete with a solid one beyond it.
    merit = np.log(np.minimum(votes, 0.35 * votes.max()) + 1e-9)
    if previous is not None:
        merit += 0.7 * (np.abs(_LEANS[:, None] - previous.state[LEFT:]).min(axis=1) < 0.15)
    misfit = np.log((_LEANS[right] - _LEANS[left, None]) / lane_lean) / 0.3
    between = (_LEANS[peaks] > _LEANS[left, None, None] + 0.3 * lane_lean) & (
        _LEANS[peaks] < _LEANS[right, None] - 0.3 * lane_lean
    )
    straddled = (between * votes[peaks]).max(
        axis=2
    ) / votes.max()  # strong paint between two lines makes them two lanes
    i, j = np.unravel_index((merit[left, None] + merit[right] - 0.5 * misfit**2 - 2 * straddled).argmax(), misfit.shape)
    return _LEANS[[left[i], right[j]]] if -2.2 < misfit[i, j] < 3 else None


def fit_lane(
    markings: Markings,
    frames: int,
    expected: np.ndarray,
    sigmas: np.ndarray,
    camera_height_m: float,
    previous: LaneFit | None,
    aside_m: float = 0.0,
    search: bool = True,
) -> LaneFit | None:
    """`markings` are pooled over some `frames`, which joins dashes into lines. `previous` steadies the result.

    The lane is the one that holds the point `aside_m` to the right of the camera. Without `search`, it is sought only
    where `previous` lay.
    """
    inside = aside_m / camera_height_m
    crossing = vanishing_point(markings.strokes, expected, sigmas, inside) if search else None
    starts = [] if crossing is None else [np.array([*crossing, 0.0])]
    starts += [] if previous is None else [previous.state[:LEFT]]
    fits = []
    for start in starts:
        leans = _choose_lines(markings.points, start, _LANE_WIDTH_M / camera_height_m, inside, previous)
        if leans is not None:
            fits.append(_refine(markings.points, np.concatenate([start, leans]), frames))
    fits = [
        fit
        for fit in fits
        if fit.support.min() >= _MIN_SUPPORT and (np.abs(fit.state[:BEND] - expected) < 4 * sigmas).all()
    ]
    return max(fits, key=lambda fit: fit.support.prod(), default=None)


def _refine(points: np.ndarray, start: np.ndarray, frames: int) -> LaneFit:
    """Gauss-Newton with Tukey's weights, in a band that narrows. A weak prior keeps one dash from bending the road."""
    prior_information = np.diag(1 / np.array([0.02, 0.02, 3e-4, 0.3, 0.3]) ** 2)
    points = points[points[:, 1] - start[VY] > NEAREST_DROP]
    x, y, direction, weight = points.T
    on_right = x > start[VX] + start[LEFT:].mean() * (y - start[VY]) + start[BEND] / (y - start[VY])
    state, jacobian = start.copy(), np.ones((5, len(points)))
    for band in (0.014, 0.009, 0.006, 0.005):
        drop, lean = np.maximum(y - state[VY], NEAREST_DROP / 2), np.where(on_right, state[RIGHT], state[LEFT])
        slope = lean - state[BEND] / drop**2
        miss, squared_stretch = x - state[VX] - lean * drop - state[BEND] / drop, 1 + slope**2
        trust = (
            weight
            * np.maximum(1 - miss**2 / (squared_stretch * band**2), 0) ** 2
            * (np.abs(np.arctan(slope) - direction) < 0.25)
        )
        jacobian[VY], jacobian[BEND], jacobian[LEFT], jacobian[RIGHT] = (
            -slope,
            1 / drop,
            drop * ~on_right,
            drop * on_right,
        )
        weighted = jacobian * (trust / (squared_stretch * _POINT_SIGMA**2 * frames))
        covariance = np.linalg.inv(weighted @ jacobian.T + prior_information)
        state += covariance @ (weighted @ miss + prior_information @ (start - state))
    return LaneFit(state, np.array([trust @ ~on_right, trust @ on_right]) / frames, float(np.sqrt(covariance[VY, VY])))

"""Corrects one frame's findings by the frames before and after it, with tracks that run both ways through them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lbnet.core import boxes as box
from lbnet.tracking.kalman import Tracker
from lbnet_training.labelling.findings import Findings, Row
from lbnet_training.labelling.fusion import DUPLICATE_IOU, suppressed

_COAST_S = 0.7
_GATE_SIGMAS = 3.5
_BOX_SIGMA = 0.08  # in sizes of the box
_PROCESS_NOISE = np.array([2.0, 0.8, 0.8, 0.8])  # likewise, per second squared: across, down, and of the two sizes
_SHAKE_PX = 6.0  # moves a small box as much as a large one
_MEMORY_S = 0.5  # a frame's weight falls by 1/e over this time
_GAIN_SHARE = 0.5  # of the way from a box's score up to its track's
_LOSS_SHARE = 0.4  # and down to it
_FILLED_SHARE = 0.8  # of the track's score, for a box that fills a gap
_SMOOTHING = 0.25  # of the way from a box to the middle of its two neighbours
_STEADY_IOU = 0.5  # a box that overlaps that middle less is moving too unevenly to be smoothed

Track = dict[int, int]  # by each frame that shows it, its row there
Measurements = tuple[np.ndarray, np.ndarray, np.ndarray]  # (M, D) coordinates, their noise, and the process noise


@dataclass(frozen=True)
class Window:
    """Frames of one shot, in order. `key` is the place of the one to label."""

    times_s: Sequence[float]
    frames: Sequence[Findings]
    key: int


def tracks_both_ways(times_s: Sequence[float], measurements: Sequence[Measurements]) -> list[list[Track]]:
    """Forwards and backwards. A filter links well only once it knows the speed, so each way mends the other's start."""
    passes = []
    for direction in (1, -1):
        tracker, tracks = Tracker(measurements[0][0].shape[1], _COAST_S, _GATE_SIGMAS), defaultdict[int, Track](dict)
        for frame in range(len(times_s))[::direction]:
            measured, noise, process_noise = measurements[frame]
            rows = tracker.update(direction * times_s[frame], measured, noise, process_noise, process_noise)
            for row, identity in enumerate(tracker.ids[rows].tolist()):
                tracks[identity][frame] = row
        passes.append(list(tracks.values()))
    return passes


def _measurements(found: Findings) -> Measurements:
    sizes = np.maximum(box.sizes(found.boxes), 1)
    unit = np.hstack([sizes + _SHAKE_PX, np.ones_like(sizes)])
    return np.hstack([box.centres(found.boxes), np.log(sizes)]), unit * _BOX_SIGMA, unit * _PROCESS_NOISE


def _supports(track: Track, window: Window) -> np.ndarray:
    """The track's mean scores before the key frame and after it, with 0 for a miss. One only, at an end of the shot."""
    offsets_s = np.subtract(window.times_s, window.times_s[window.key])
    weights, places = np.exp(-np.abs(offsets_s) / _MEMORY_S), np.arange(len(offsets_s))
    scores = np.array([found.scores[track[f]] if f in track else 0.0 for f, found in enumerate(window.frames)])
    sides = (side for side in (places < window.key, places > window.key) if side.any())
    return np.array([np.average(scores[side], weights=weights[side]) for side in sides])


def _interpolated(track: Track, window: Window) -> tuple[np.ndarray, str]:
    """The box and the name that the other frames give it in the key frame."""
    frames = sorted(track.keys() - {window.key})
    times_s, boxes = [window.times_s[f] for f in frames], np.array([window.frames[f].boxes[track[f]] for f in frames])
    nearest = min(frames, key=lambda frame: abs(frame - window.key))
    corners = np.array([np.interp(window.times_s[window.key], times_s, edge) for edge in boxes.T])
    return corners, window.frames[nearest].names[track[nearest]]


def _corrected(track: Track, window: Window) -> Row:
    """Only the better side can lower a score, since an object that comes into view has no past."""
    corners, score, name = window.frames[window.key][np.array([track[window.key]])].rows()[0]
    supports = _supports(track, window)
    gain, loss = (supports.max() + supports.mean()) / 2 - score, score - supports.max()
    if {window.key - 1, window.key + 1} <= track.keys():
        between, _ = _interpolated(track, window)
        corners = corners + _SMOOTHING * (between - corners) * (box.iou(corners[None], between[None])[0] > _STEADY_IOU)
    return corners, score + _GAIN_SHARE * max(gain, 0) - _LOSS_SHARE * max(loss, 0), name


def _one_family(window: Window) -> list[Row]:
    key, passes = window.key, tracks_both_ways(window.times_s, list(map(_measurements, window.frames)))
    tracks = sorted((t for tracks in passes for t in tracks), key=lambda track: _supports(track, window).sum())
    best = {track[key]: track for track in tracks if key in track}  # of the two passes
    rows = [_corrected(track, window) for track in best.values()]
    for track in (track for track in reversed(tracks) if key not in track and min(track) < key < max(track)):
        corners, name = _interpolated(track, window)
        if box.iou(corners[None], np.reshape([row[0] for row in rows], (-1, 4))).max(initial=0) < DUPLICATE_IOU:
            rows.append((corners, _FILLED_SHARE * float(_supports(track, window).min()), name))
    return rows


def with_hindsight(window: Window) -> Findings:
    """Of one detector's findings. A box that its track bears out gains, a flicker loses, and a gap is filled."""
    own, rows = window.frames[window.key], []
    if len(window.frames) == 1:
        return own
    for family in sorted(own.sought):
        rows += _one_family(replace(window, frames=[suppressed(found.of(family)) for found in window.frames]))
    return Findings.from_rows(rows, sought=own.sought, lights=own.lights)

"""Labels what a virtual camera has filmed, for each of the judges."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d

from lbnet.core.alarm import HIT_HORIZONS_S, MotionNoise
from lbnet.decisions.features import Features, hit_features, lane_change_features
from lbnet.decisions.lane_change import BLIND_SPOT_M, CLOSING_TTC_S
from lbnet_training.tasks.alarm.association import Rows, track_rows
from lbnet_training.tasks.alarm.episode import Episode, lagged, wander
from lbnet_training.tasks.alarm.filming import Film, film
from lbnet_training.tasks.alarm.lockstep import FORECAST_S, TrackRows, filtered, joined, picked
from lbnet_training.tasks.alarm.virtual_camera import VirtualCamera

_CHUNK_ROWS = 150_000
_ROWS_PER_S = 10.0  # no more are kept of a track, whatever the frame rate
_HISTORY_S = 3.0  # the filter needs no more
_REMOTE_SHARE = 0.1  # of what is in no danger of being hit, this share is kept, and weighs more
_NEXT_LANE_M = (2.3, 5.2)  # from the middle of our lane, to that of a vehicle in the next
_STRADDLING_M = 0.6  # further than that by so much, and it may count either way
_LATENCY_S = 0.8  # the lane change's warning is asked for this much sooner than it is due
_FLOW_REACH_M = (45.0, 110.0)
_NOTICE_TTC_S = 7.0
_OVERTAKEN_MPS = 7.0  # what falls back faster is parked or oncoming, and gone before we could hit it


@dataclass(frozen=True)
class Labelled:
    """One row for each track and frame."""

    rows: TrackRows
    labels: np.ndarray  # (N, outputs) 0 or 1, or NaN where either is right
    weights: np.ndarray  # the seconds that each stands for; zero for one that only feeds the filter
    given: np.ndarray  # (N, G) what the judge is told besides the filter and our own motion
    times_s: np.ndarray  # negative, from the end of the episode
    moves: np.ndarray  # (N, 2) for `forecast_error`
    source: np.ndarray  # (1,) of our speed, for the whole episode


@dataclass(frozen=True)
class Examples:
    features: np.ndarray  # (N, F) float32
    labels: np.ndarray
    weights: np.ndarray
    times_s: np.ndarray
    episodes: np.ndarray  # (N,) the number of each row's episode


@dataclass(frozen=True)
class JudgeTask:
    """How the examples of one judge are labelled, and what it reads of them."""

    label: Callable[[Episode, Generator], Labelled]
    features: Callable[..., Features]


def _labelled(shot: Film, rows: Rows, labels: np.ndarray, shares: np.ndarray, given: list, rng: Generator) -> Labelled:
    """`shares` (N,) is the chance that a row is kept."""
    fps, frames = shot.camera.fps, rows.frames
    shares = shares * min(_ROWS_PER_S / fps, 1)
    weights = (rng.random(len(frames)) < shares) * np.isfinite(labels).any(axis=1) / shares / fps
    tracks = TrackRows(rows.starts, np.full(len(frames), 1 / fps), picked(shot.ego, frames), rows.observed)
    later, true = np.minimum(frames + round(FORECAST_S * fps), len(shot.times_s) - 1), shot.outlines
    places = np.stack([true.distances_m, (true.lefts + true.rights) / 2 * true.distances_m], axis=-1)
    now, then = places[frames, rows.objects], places[later, rows.objects]
    useful = (later - frames == round(FORECAST_S * fps)) & true.present[later, rows.objects] & (weights > 0)
    useful &= (np.abs(then[:, 1]) < 4) & (then[:, 0] > 2) & ~(np.abs(tracks.ego.yaw_rate_radps) > 0.03)
    moves = np.where(useful[:, None], (then - now) / now[:, :1], np.nan)
    given_values = np.stack(np.broadcast_arrays(*given, frames)[:-1], axis=1).astype(float)
    times_s = shot.times_s[frames] - shot.episode.duration_s
    return Labelled(tracks, labels, weights, given_values, times_s, moves, np.array([shot.camera.speed]))


def _rates(values: np.ndarray, fps: float) -> np.ndarray:
    return np.gradient(lagged(np.nan_to_num(values), 0.05 * fps), axis=0) * fps


def _label_hits(episode: Episode, rng: Generator) -> Labelled:
    shot = film(
        episode, VirtualCamera.draw(rng, network_share=0.4 if episode.kind.startswith("recorded") else 0.7), rng
    )
    gaps_m, laterals_m, fps = shot.truth.gaps_m, shot.truth.laterals_m, shot.camera.fps
    ttcs_s = gaps_m.clip(0) / (-_rates(gaps_m, fps)).clip(1e-3)
    later_m = laterals_m + _rates(laterals_m, fps) * ttcs_s.clip(0, 5)
    misses_m = np.minimum(np.abs(laterals_m), np.abs(later_m)) * (laterals_m * later_m > 0)
    close = (misses_m < 3.5 + 0.04 * gaps_m) & (ttcs_s < 5.5) & (gaps_m < 90)
    close[:, [] if episode.hit is None else [episode.hit]] = True
    close |= np.isnan(gaps_m)  # a ghost
    if episode.hit is not None:  # a wrong warning just before a real crash does no harm
        close[:, np.arange(close.shape[1]) != episode.hit] = False
    whole = (rng.random(close.shape[1]) < _REMOTE_SHARE) & (episode.hit is None)
    history = round(_HISTORY_S * fps)
    needed = whole | maximum_filter1d(close & shot.boxes.present, 2 * (history // 2) + 1, 0, origin=-(history // 2))
    shot = replace(shot, boxes=replace(shot.boxes, present=shot.boxes.present & needed))
    rows = track_rows(shot, needed.any(axis=0), rng)
    hit, left_s = rows.objects == episode.hit, episode.duration_s - shot.times_s[rows.frames]
    labels, near = np.where(hit[:, None], left_s[:, None] <= HIT_HORIZONS_S, 0.0), close[rows.frames, rows.objects]
    given = [shot.person[rows.objects], shot.lane_trust[rows.frames], shot.camera.stated_aim_sigma_rad]
    labelled = _labelled(shot, rows, labels, np.where(hit, 1.0, 0.5), given, rng)
    return replace(labelled, weights=labelled.weights * np.where(near, 1, whole[rows.objects] / _REMOTE_SHARE))


def _label_neighbours(episode: Episode, rng: Generator) -> Labelled:
    episode = episode.mirrored() if rng.random() < 0.5 else episode
    shot = film(replace(episode, others=episode.others[~episode.others.person]), VirtualCamera.draw(rng, -1), rng)
    truth, fps, bumper_m = shot.truth, shot.camera.fps, shot.camera.setback_m
    closing_mps, outward_m, own_mps = -_rates(truth.gaps_m, fps), -truth.lane_offsets_m, shot.own_speeds_mps[:, None]
    within = (outward_m > _NEXT_LANE_M[0]) & (outward_m < _NEXT_LANE_M[1])
    straddling = ~within & (outward_m > _NEXT_LANE_M[0] - _STRADDLING_M) & (outward_m < _NEXT_LANE_M[1] + _STRADDLING_M)
    by_flow = rng.random() < 0.08  # as the classic method, which reports what moves in the next lane, and no more
    wanted = within.mean(axis=0) > 0.5 if by_flow else (np.abs(outward_m - 3) < 5.5).any(axis=0)
    rows = track_rows(shot, wanted | (~shot.person & (rng.random(len(wanted)) < 0.3 * (not by_flow))), rng)

    traffic = within & (closing_mps > -_OVERTAKEN_MPS) & ((own_mps < 2) | (closing_mps > -0.7 * own_mps))
    ttcs_s = (truth.gaps_m - bumper_m).clip(0) / closing_mps.clip(1e-3) + 99 * (closing_mps < 0.5)
    beside = traffic & (truth.gaps_m < bumper_m + BLIND_SPOT_M + 0.3)
    labels = np.stack(
        [within, beside, within & (ttcs_s < CLOSING_TTC_S + _LATENCY_S), within & (ttcs_s < _NOTICE_TTC_S)], -1
    )
    unknown = straddling | (np.isnan(outward_m) & np.isfinite(truth.gaps_m))
    labels = np.where(unknown[..., None], np.nan, labels)[rows.frames, rows.objects]

    growths_per_s = (closing_mps / np.nan_to_num(truth.gaps_m, nan=1e3).clip(3)).clip(-1.5, 1.5)
    growths_per_s = np.where(np.isnan(truth.gaps_m), -rng.uniform(0, 0.4), growths_per_s)  # a ghost is scenery
    errors = wander(rng, (*growths_per_s.shape, 2), 0.7 * fps) * rng.choice([0.3, 1, 2])
    flowing = by_flow or (shot.camera.network and rng.random() < 0.75)
    # A far vehicle moves too little for the flow to show, and the network then doubts that it gains.
    shown = 1.0 if by_flow else 1 / (1 + (np.nan_to_num(truth.gaps_m) / rng.uniform(*_FLOW_REACH_M)) ** 6)
    gaining = shown * rng.uniform(2, 5) * np.tanh(8 * growths_per_s) - (1 - shown) * rng.uniform(0, 2.5)
    cues = [gaining + 1.2 * errors[..., 0], shown * growths_per_s + 0.1 * errors[..., 1]]
    cues = [flowing * lagged(cue, 0.3 * fps)[rows.frames, rows.objects] for cue in cues]
    if by_flow:
        zeros, growths = np.zeros(len(labels)), np.where(rows.observed.seen, cues[1] / fps, np.nan)
        changed = {"offsets_m": zeros, "sigmas": zeros + 0.3, "growths": growths, "growth_lost": zeros > 0}
        rows = replace(rows, observed=replace(rows.observed, **changed))
    return _labelled(
        shot, rows, labels, np.full(len(labels), 0.4), [bumper_m, shot.lane_trust[rows.frames], *cues], rng
    )


HITS = JudgeTask(_label_hits, hit_features)
NEIGHBOURS = JudgeTask(_label_neighbours, lane_change_features)


def _chunks(parts: Iterable[Labelled]) -> Iterator[tuple[Labelled, np.ndarray]]:
    """With the number of each row's part."""
    chunk, numbers, count = list[Labelled](), list[np.ndarray](), 0
    for number, part in enumerate(parts):
        chunk.append(part)
        numbers.append(np.full(len(part.weights), number))
        if (count := count + len(part.weights)) >= _CHUNK_ROWS:
            yield joined(chunk), joined(numbers)
            chunk, numbers, count = [], [], 0
    if chunk:
        yield joined(chunk), joined(numbers)


def examples(task: JudgeTask, parts: Iterable[Labelled], noise: MotionNoise) -> tuple[tuple[str, ...], Examples]:
    """The names of the features, and the rows that are kept."""
    made, features = [], Features()
    for chunk, numbers in _chunks(parts):
        kept = chunk.weights > 0
        features = task.features(filtered(chunk.rows, noise, kept), picked(chunk.rows.ego, kept), *chunk.given[kept].T)
        labels, weights, times_s = (
            values[kept].astype(np.float32) for values in (chunk.labels, chunk.weights, chunk.times_s)
        )
        made.append(Examples(np.array(list(features.values()), np.float32).T, labels, weights, times_s, numbers[kept]))
    return tuple(features), joined(made)

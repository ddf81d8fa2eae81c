"""Recorded traffic in INTERACTION's CSV format, with each car in turn as ours, and QUADRIS's table of leads."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from lbnet.core.errors import InputError
from lbnet.io.text import read_text
from lbnet_training.tasks.alarm.bystanders import travelled_m, with_bystanders
from lbnet_training.tasks.alarm.episode import HEADING, STEP_S, UNFORESEEN_STEPS, Episode, Others, relative, wander
from lbnet_training.tasks.alarm.route import Route

ORDINARY = "recorded"
LOOKING_AWAY = "recorded_near_miss"
REAR = "recorded_rear"
CROSSING = "recorded_crossing"
PERSON = "recorded_person"
LEADS = "leads.csv"
_MOST_BYTES = 1 << 30
_LEAST_STEPS = 40
_MOST_STEPS = 200
_RANGE_M = 100.0
_DRESSED_SHARE = 0.12  # of the drives get simulated bystanders too
_RUN_ON_M = 8.0  # beyond the end of the recorded path
_GRIP_MPS2 = 4.5  # a driver who looked away would not have made a sharper turn
_LEAST_IMPACT_MPS = 2.5
_LANE_SPAN_M = 25.0  # a path that stays straight for this far, each way, stands for a lane
_LANE_RAD = 0.04  # the most that a straight path turns


@dataclass(frozen=True)
class _Track:
    first: int  # its frame
    poses: np.ndarray  # (T, 3)
    speeds_mps: np.ndarray
    size_m: tuple[float, float, float]
    kind: str


def read_table(path: Path, columns: Sequence[str], dtype: type = float) -> np.ndarray:
    """(rows, columns)."""
    header, *lines = [line for line in read_text(path, _MOST_BYTES).splitlines() if line.strip(",; \t")] or [""]
    delimiter = max(",;\t", key=header.count)
    names = [name.strip().lower() for name in next(csv.reader([header], delimiter=delimiter), [])]
    if missing := [name for name in columns if name not in names]:
        raise InputError(path, f"has no column {missing[0]}", "docs/forward.md gives the format")
    if not lines:
        return np.zeros((0, len(columns)), dtype)
    lines = lines if delimiter == "," else [line.replace(",", ".") for line in lines]
    try:
        table: np.ndarray = np.loadtxt(
            lines, dtype, None, delimiter, None, 0, [names.index(c) for c in columns], ndmin=2, quotechar='"'
        )
    except ValueError as error:
        raise InputError(path, f"has a row that cannot be read ({error!s:.80})", "Correct it") from None
    if dtype is float and not np.isfinite(table).all():
        raise InputError(path, "holds a number that is not finite", "Correct it")
    return table if dtype is float else np.char.strip(table)


def _tracks(path: Path, people: bool) -> Iterator[_Track]:
    names, kinds = read_table(path, ("track_id", "agent_type"), str).T
    table = read_table(path, ("frame_id", "x", "y", "vx", "vy", *(() if people else ("psi_rad", "length", "width"))))
    order = np.lexsort((table[:, 0], names))
    breaks = np.flatnonzero((names[order][1:] != names[order][:-1]) | (np.diff(table[order, 0]) != 1)) + 1
    for rows in np.split(order, breaks) if len(order) else ():
        frames, x, y, vx, vy, *shape = table[rows].T
        heading, speeds_mps = np.unwrap(np.arctan2(vy, vx) if people else shape[0]), np.hypot(vx, vy)
        size_m = (0.6, 0.6, 1.7) if people else (shape[1][0], shape[2][0], 3.2 if shape[1][0] > 7 else 1.55)
        kind = "person" if people else kinds[rows[0]].lower()
        yield _Track(int(frames[0]), np.stack([x, y, heading], axis=1), speeds_mps, size_m, kind)


class Recording:
    def __init__(self, path: Path) -> None:
        """`path` holds the vehicles. The people are in the file beside it that has `pedestrian` for `vehicle`."""
        people = path.with_name(path.name.replace("vehicle", "pedestrian"))
        self._tracks = [*_tracks(path, False), *(_tracks(people, True) if people.is_file() else ())]
        self._spans = np.array([(t.first, t.first + len(t.poses)) for t in self._tracks]).reshape(-1, 2)
        self._drivers = [t for t in self._tracks if t.kind == "car" and len(t.poses) >= _LEAST_STEPS]

    def __len__(self) -> int:
        """How many of its cars can be ours."""
        return len(self._drivers)

    def drive(self, rng: Generator) -> Episode:
        """A stretch of one car's drive, as it was recorded."""
        own = self._drivers[rng.integers(len(self._drivers))]
        steps = min(len(own.poses), _MOST_STEPS)
        skipped = int(rng.integers(len(own.poses) - steps + 1))
        first, kept = own.first + skipped, slice(skipped, skipped + steps)
        meanwhile = np.flatnonzero((self._spans[:, 0] < first + steps) & (self._spans[:, 1] > first))
        tracks = [self._tracks[i] for i in meanwhile if self._tracks[i] is not own]
        poses = np.full((steps, len(tracks), 3), np.nan)
        for column, track in enumerate(tracks):
            shown = track.poses[max(first - track.first, 0) : first + steps - track.first]
            poses[max(track.first - first, 0) :, column][: len(shown)] = shown
        sizes_m, person = np.reshape([t.size_m for t in tracks], (-1, 3)), [t.kind == "person" for t in tracks]
        near = (np.linalg.norm(poses[..., :2] - own.poses[kept, None, :2], axis=-1) < _RANGE_M).any(axis=0)
        others = Others(poses, sizes_m, np.array(person, bool))[near]
        episode = Episode(ORDINARY, own.poses[kept], own.speeds_mps[kept], np.zeros(0), others, own.size_m[:2])
        return replace(episode, lane=_lane(*_route(episode)))


def _route(episode: Episode) -> tuple[Route, np.ndarray]:
    """Our own path, and (T,) how far along it we are."""
    steps_m = np.linalg.norm(np.diff(episode.own[:, :2], axis=0, prepend=episode.own[:1, :2]), axis=1)
    along_m = np.cumsum(steps_m + 1e-6)
    return Route(along_m, episode.own), along_m


def _lane(route: Route, along_m: np.ndarray) -> np.ndarray:
    ends = relative(route.at(along_m), route.at(along_m[:, None] + (-_LANE_SPAN_M, _LANE_SPAN_M)))
    behind, ahead = (ends[..., 1] / (-_LANE_SPAN_M, _LANE_SPAN_M)).T
    lane = np.stack([0 * ahead, (behind + ahead) / 2, (ahead - behind) / _LANE_SPAN_M], axis=1)
    return np.where((np.abs(ends[..., HEADING]).max(axis=1) < 2 * _LANE_RAD)[:, None], lane, np.nan)


def dressed(episode: Episode, rng: Generator) -> Episode:
    return with_bystanders(episode, *_route(episode), rng, True) if rng.random() < _DRESSED_SHARE else episode


def looking_away(episode: Episode, rng: Generator) -> Episode | None:
    """From some moment the driver keeps to the path, and lets the speed drift. None if that cannot be driven."""
    start, (route, along_m) = int(rng.integers(5, len(episode.own) - 15)), _route(episode)
    if episode.speeds_mps[start] < 3:
        return None
    count = min(len(along_m) - start - 1, 70)
    drift_mps2 = rng.normal(0.1, 0.3) + rng.uniform(0.05, 0.35) * wander(rng, count, 15)
    speeds_mps = (episode.speeds_mps[start] + travelled_m(drift_mps2)).clip(1)
    later_m = along_m[start] + travelled_m(speeds_mps)
    along_m = np.concatenate([along_m[: start + 1], later_m[later_m < along_m[-1] + _RUN_ON_M]])
    own, speeds_mps = route.at(along_m), np.concatenate([episode.speeds_mps[: start + 1], speeds_mps])[: len(along_m)]
    changed: dict = {"kind": LOOKING_AWAY, "own": own, "speeds_mps": speeds_mps, "lane": _lane(route, along_m)}
    episode = replace(episode.during(slice(len(own))), **changed).until_contact()
    end = len(episode.own)
    if end < start + 15:
        return None
    sideways_mps2 = np.abs(np.diff(own[start:end, HEADING])) / STEP_S * speeds_mps[start + 1 : end]
    if np.quantile(sideways_mps2, 0.85) > _GRIP_MPS2:
        return None
    if episode.hit is not None:
        before, last = relative(episode.own[-2:], episode.others.poses[-2:, [episode.hit]])[:, 0]
        if not (before[0] - last[0]) / STEP_S > _LEAST_IMPACT_MPS:
            return None
        side = REAR if np.cos(last[HEADING]) > 0.85 else CROSSING
        episode = replace(episode, kind=PERSON if episode.others.person[episode.hit] else side)
    end -= UNFORESEEN_STEPS * (episode.hit is None)
    return episode.during(slice(max(end - 70, 0), end)) if end > start + 5 else None


def places(folder: Path) -> dict[str, list[Path]]:
    """The vehicle files, by the name of their folder."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.glob("*/vehicle_tracks_*.csv")):
        found.setdefault(path.parent.name, []).append(path)
    if not found:
        raise InputError(folder, "holds no PLACE/vehicle_tracks_*.csv", "docs/forward.md gives the format")
    return found


def read_leads(path: Path) -> list[np.ndarray]:
    """Each lead's speeds, up to the crash. Backwards from it, a row gives a steady spell and two accelerations."""
    leads, back_s = [], np.arange(8, -STEP_S / 2, -STEP_S)
    for last_mps, *rates_mps2, steady_s, first_s, second_s in read_table(
        path, ("v_c", "a_1", "a_2", "tau_s", "tau_1", "tau_2")
    ):
        spells_s = [(back_s - steady_s).clip(0, first_s), (back_s - steady_s - first_s).clip(0, second_s)]
        leads.append((last_mps - np.dot(rates_mps2, spells_s)).clip(0))
    return leads

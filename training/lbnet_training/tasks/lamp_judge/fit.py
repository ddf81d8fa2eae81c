"""Trains a lamp judge for each model, sets its thresholds, and compares it with summed log-odds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logit

from lbnet.core.errors import InputError
from lbnet.core.judge import CONFIRM, FACING, KEEP, LAMP_OUTPUTS, SUSPECT, Judge
from lbnet.models.folder import Model
from lbnet.models.lamp_judge import FOLDER, write_lamp_judge
from lbnet.results import Function
from lbnet.tracking.lamps import SUMMED_LOG_ODDS
from lbnet_training.config import expand
from lbnet_training.engine.judges import train_judge
from lbnet_training.tasks.lamp_judge.config import LampJudgeConfig
from lbnet_training.tasks.lamp_judge.drives import FRAMES, Recording, record
from lbnet_training.tasks.lamp_judge.replay import TrackRows, replay

_LAMP, _HEAD = range(2)  # the columns of the labels, and the outputs as they are trained
_LEAST_CONFIRM_CHANCE = 0.3  # however rare false lights are in the simulator


def fit_lamp_judges(config: LampJudgeConfig) -> dict[Path, dict[str, Any]]:
    """Each folder that was written, and its report."""
    models = [Model.named(str(expand(name))) for name in config.models]
    for model in models:
        if Function.BEAM not in model.manifest.functions:
            raise InputError(model.folder, "reports no lights", "Give a model for beam")
    reports = {}
    for model, recordings in zip(models, record(models, config.drives, config.cache, config.workers), strict=True):
        held_out = max(round(config.validation_share * len(recordings)), 1)
        judge = fit_judge(recordings[held_out:], config)
        rivals = {"judge": judge, "summed_log_odds": SUMMED_LOG_ODDS}
        report = reports[model.folder / FOLDER] = score(rivals, recordings[:held_out])
        settings = config.model_dump(exclude={"models", "cache", "workers"})
        write_lamp_judge(model.folder / FOLDER, judge, {"config": settings, "validation": report})
    return reports


def fit_judge(recordings: Sequence[Recording], config: LampJudgeConfig) -> Judge:
    rng = np.random.default_rng(config.seed)
    replays = [(recording, replay(recording, rng)) for recording in recordings for _ in range(config.replays)]
    parts = [rows for _, rows in replays if rows]
    if not any((rows.labels[:, _LAMP] == 1).any() for rows in parts):
        raise InputError("models", "found no lamp in the simulated drives", "Check the model, or ask for more drives")
    columns = ("features", "labels", "weights", "tracks")
    joined = TrackRows(parts[0].names, *(np.concatenate([getattr(rows, name) for rows in parts]) for name in columns))
    judge = train_judge(joined.names, joined, config.widths, config.rounds, config.seed)
    empty = [(recording, rows) for recording, rows in replays if recording.empty]
    false_peaks = [_track_peaks(judge.log_odds(rows.features)[:, _LAMP], rows.tracks) for _, rows in empty if rows]
    ranked = np.sort(np.concatenate([[-np.inf], *false_peaks]))[::-1]
    allowed = int(config.false_per_minute * _minutes([recording for recording, _ in empty]))
    confirm_log_odds = max(ranked[min(allowed, len(ranked) - 1)], logit(_LEAST_CONFIRM_CHANCE))
    return _with_thresholds(judge, confirm_log_odds, config)


def _with_thresholds(judge: Judge, confirm_log_odds: float, config: LampJudgeConfig) -> Judge:
    """Repeats the lamp output for each verdict, and folds that verdict's threshold into its bias."""
    sources, thresholds = np.full(LAMP_OUTPUTS, _LAMP), np.zeros(LAMP_OUTPUTS, np.float32)
    sources[FACING] = _HEAD
    thresholds[[CONFIRM, KEEP, SUSPECT]] = confirm_log_odds, logit(config.keep_chance), logit(config.suspect_chance)
    weights, biases = judge.layers[-1]
    return replace(judge, layers=(*judge.layers[:-1], (weights[:, sources], biases[sources] - thresholds)))


def _track_peaks(values: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """The highest of (N,) values on each track."""
    ids, rows = np.unique(tracks, return_inverse=True)
    peaks = np.full(len(ids), -np.inf)
    np.maximum.at(peaks, rows, values)
    return peaks


def _minutes(recordings: Sequence[Recording]) -> float:
    return sum(FRAMES / recording.fps for recording in recordings) / 60


def score(judges: dict[str, Judge], recordings: Sequence[Recording]) -> dict[str, Any]:
    """On the drives as they were recorded. A lamp that the model never reported is not counted."""
    replays = [(recording, rows) for recording in recordings if (rows := replay(recording))]
    empty_minutes = _minutes([recording for recording in recordings if recording.empty])
    report: dict[str, Any] = {"drives": len(recordings), "empty_minutes": round(empty_minutes, 2)}
    for name, judge in judges.items():
        false, confirmed, right_kind = 0, [np.zeros(0)], [np.zeros(0)]
        for recording, rows in replays:
            verdicts = judge(dict(zip(rows.names, rows.features.T, strict=True)))
            lamps = rows.labels[:, _LAMP] == 1
            false += recording.empty * int((_track_peaks(verdicts[:, CONFIRM], rows.tracks) > 0).sum())
            confirmed.append(verdicts[lamps, CONFIRM] > 0)
            right_kind.append((verdicts[lamps, FACING] > 0) == rows.labels[lamps, _HEAD])
        report[name] = {
            "false_on_empty_roads": false,
            "lamp_frames_confirmed": _share(confirmed),
            "lamp_frames_of_the_right_kind": _share(right_kind),
        }
    return report


def _share(flags: list[np.ndarray]) -> float | None:
    joined = np.concatenate(flags)
    return round(float(joined.mean()), 3) if len(joined) else None

"""`lbnet train alarm`: fits the filter's noise and both judges, and writes an alarm folder."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from scipy.special import logit

from lbnet.core.alarm import CLOSING, Alarm, MotionNoise
from lbnet.core.judge import Judge
from lbnet.core.settings import Sensitivity
from lbnet.decisions.collision import TRIGGERS
from lbnet.models.alarm import check_alarm_output, write_alarm
from lbnet_training.engine.judges import distilled_judge, shifted, train_judge
from lbnet_training.tasks.alarm import recordings
from lbnet_training.tasks.alarm.config import AlarmConfig, FalseRates, Fit
from lbnet_training.tasks.alarm.episode import Episode
from lbnet_training.tasks.alarm.examples import HITS, NEIGHBOURS, Examples, JudgeTask, Labelled, examples
from lbnet_training.tasks.alarm.existence import fit_existence
from lbnet_training.tasks.alarm.lockstep import fit_noise, joined, picked
from lbnet_training.tasks.alarm.scoring import IN_TIME_S, LEAST_SIGHTED_S, threshold_for, warning_count
from lbnet_training.tasks.alarm.sources import ORDINARY, Sources

_NOISE_SHARE = 0.015  # of the training amounts
_NOISE_TRACK_ROWS = 150
_URGENT_S = (0.9, 1.7)  # before a crash
_LEAD_DUE_S = 2.0  # a vehicle in our lane is plain to see, so its warning is due sooner
_LEAD_KINDS = ("braking_lead", "recorded_lead", "slower_vehicle")
_WARNING = TRIGGERS[Sensitivity.NORMAL][0]


@dataclass(frozen=True)
class ExampleSet:
    """The examples of many episodes, and what is known of each episode."""

    inputs: tuple[str, ...]
    rows: Examples
    kinds: np.ndarray
    durations_s: np.ndarray
    crashes: np.ndarray  # whether it ends in a hit on something that was in sight in time
    sources: np.ndarray  # of our speed


def example_set(task: JudgeTask, episodes: Iterable[Episode], noise: MotionNoise, rng: Generator) -> ExampleSet:
    notes = []

    def labelled() -> Iterator[Labelled]:
        for episode in episodes:
            part = task.label(episode, rng)
            sighted = (part.labels[:, -1] == 1) & part.rows.observed.seen & (part.times_s < -IN_TIME_S[1])
            notes.append(
                (
                    episode.kind,
                    episode.duration_s,
                    part.rows.steps_s[sighted].sum() >= LEAST_SIGHTED_S,
                    part.source[0],
                )
            )
            yield part

    inputs, rows = examples(task, labelled(), noise)
    return ExampleSet(inputs, rows, *map(np.array, zip(*notes, strict=True)))


def weighted(training: ExampleSet, fit: Fit) -> Examples:
    """Near misses stay as rare as crashes, or the judge would learn to wait and see."""
    rows = training.rows
    ordinary = np.isin(training.kinds, ORDINARY)[rows.episodes]
    left_s = np.where(rows.labels[:, _WARNING.horizon] == 1, -rows.times_s, np.nan)
    urgent = (left_s > _URGENT_S[0]) & (left_s < _URGENT_S[1])
    lead = np.isin(training.kinds, _LEAD_KINDS)[rows.episodes] & (left_s > _LEAD_DUE_S)
    factors = np.select([ordinary, urgent, lead], [fit.ordinary_weight, fit.urgent_weight, fit.lead_weight], 1)
    by_kind = np.where(np.char.startswith(training.kinds, recordings.ORDINARY), fit.recorded_weight, 1.0)
    by_kind *= np.where(training.kinds == recordings.CROSSING, fit.crossing_weight, 1.0)
    return replace(rows, weights=rows.weights * (factors * by_kind[rows.episodes]).astype(np.float32))


def fitted_noise(config: AlarmConfig, rng: Generator) -> MotionNoise:
    """Half of its examples are hazards, where a filter that lags does the most harm."""
    ordinary, hazardous = (
        Sources(config.recorded, config.simulated, rng, _NOISE_SHARE / 4).ordinary(),
        Sources(config.recorded, config.simulated, rng, _NOISE_SHARE).hazardous(),
    )
    if not (parts := [HITS.label(episode, rng) for episode in chain(ordinary, hazardous)]):
        return config.noise
    whole = joined(parts)
    tracks = np.cumsum(whole.rows.starts) - 1
    early = np.arange(len(tracks)) - np.flatnonzero(whole.rows.starts)[tracks] < _NOISE_TRACK_ROWS
    useful = np.bincount(tracks, early & np.isfinite(whole.moves[:, 0])) > 0.1 * np.bincount(tracks, early)
    kept = early & useful[tracks]
    return fit_noise(picked(whole.rows, kept), whole.moves[kept], config.noise, config.fit.noise_rounds)


def calibrated(judge: Judge, validation: ExampleSet, false_per_hour: FalseRates) -> Judge:
    """Shifted so that ordinary driving raises so many warnings. Training holds far more crashes than roads do."""
    rows, ordinary = validation.rows, np.isin(validation.kinds, ORDINARY)
    log_odds, shifts = judge.log_odds(rows.features)[:, _WARNING.horizon], {}
    for source, rate in false_per_hour:
        chosen = ordinary & (validation.sources == source)
        hours, calm = validation.durations_s[chosen].sum() / 3600, chosen[rows.episodes]
        shifts[source] = logit(_WARNING.chance) - threshold_for(log_odds[calm], picked(rows, calm), rate * hours)
    flagged = {"speed_from_signals": shifts["signals"], "motion_unknown": shifts["unknown"]}
    return shifted(judge, shifts["video"], flagged)


def scores(judge: Judge, validation: ExampleSet, source: str) -> dict[str, float]:
    """By kind of episode: false warnings an hour for ordinary ones, and otherwise the share that is warned in time."""
    rows, scored = validation.rows, {}
    warns = judge.log_odds(rows.features)[:, _WARNING.horizon] > logit(_WARNING.chance)
    in_time = (rows.labels[:, -1] == 1) & (rows.times_s >= -IN_TIME_S[0]) & (rows.times_s <= -IN_TIME_S[1])
    for kind in np.unique(validation.kinds).tolist():
        chosen = (validation.kinds == kind) & (validation.sources == source)
        if kind in ORDINARY and chosen.any():
            raised = warns & chosen[rows.episodes]
            count = warning_count(rows.episodes[raised], rows.times_s[raised])
            scored[f"false an hour, {kind}"] = round(count * 3600 / float(validation.durations_s[chosen].sum()), 1)
        elif len(crashes := np.flatnonzero(chosen & validation.crashes)):
            scored[f"in time, {kind}"] = round(float(np.isin(crashes, rows.episodes[warns & in_time]).mean()), 2)
    return dict(sorted(scored.items()))


def _hit_judge(training: ExampleSet, config: AlarmConfig) -> Judge:
    fit = config.fit
    return distilled_judge(training.inputs, weighted(training, fit), fit.widths, fit.rounds, config.seed, fit.members)


def lane_change_judge(config: AlarmConfig, noise: MotionNoise, rng: Generator) -> Judge:
    """No ensemble: it has examples in plenty, and the members' noisy inputs would blur one lane into the next."""
    fit, sources = config.fit, Sources(config.recorded, config.simulated, rng, config.fit.mirror_share)
    training = example_set(NEIGHBOURS, chain(sources.ordinary(), sources.overtaken()), noise, rng)
    judge = train_judge(training.inputs, training.rows, fit.widths, fit.rounds, config.seed)
    weights, biases = judge.layers[-1]
    biases = biases - (np.arange(len(biases)) == CLOSING) * np.float32(logit(fit.closing_chance))
    return replace(judge, layers=(*judge.layers[:-1], (weights, biases)))


def fit_alarm(config: AlarmConfig) -> dict[str, Any]:
    """Returns its report."""
    check_alarm_output(out := Path(config.out))
    torch.set_num_threads(1)  # the net is too small to gain from more
    fit, rng = config.fit, np.random.default_rng(config.seed)
    print("Fitting the motion filter's noise.", flush=True)
    noise = fitted_noise(config, rng) if fit.noise_rounds else config.noise

    def hits(sources: Sources) -> ExampleSet:
        return example_set(HITS, chain(sources.ordinary(), sources.hazardous()), noise, rng)

    print("Fitting the chance of a hit.", flush=True)
    validation = hits(Sources(config.recorded, config.simulated, rng, fit.validation_share, validation=True))
    hit = calibrated(
        _hit_judge(hits(Sources(config.recorded, config.simulated, rng)), config), validation, fit.false_per_hour
    )
    report = {source: scores(hit, validation, source) for source, _ in fit.false_per_hour}
    print("Fitting the lane change.", flush=True)
    lane_change = lane_change_judge(config, noise, rng)
    alarm = fit_existence(Alarm(noise, config.existence, hit, lane_change), [Path(clip) for clip in config.boxed_clips])
    write_alarm(out, alarm, config.terms, _training(config, report), _card(config, report))
    return report


def _training(config: AlarmConfig, report: dict[str, Any]) -> dict[str, Any]:
    """With no path of the machine that it was fitted on."""
    left_out: dict[str, Any] = {"out": True, "boxed_clips": True, "terms": True, "recorded": {"path"}}
    return {"config": config.model_dump(exclude=left_out), "report": report}


def _card(config: AlarmConfig, report: dict[str, Any]) -> str:
    recorded, simulated = config.recorded, config.simulated
    data = [
        f"- Simulated: {simulated.hours:g} hours, {simulated.crashes} hazards and {simulated.near_misses} near misses."
    ]
    if recorded:
        aside = ", ".join(recorded.validation) or "none"
        data.append(
            f"- Recorded: {recorded.hours:g} hours, and up to {recorded.crashes} crashes that are made by letting a "
            f"recorded driver look away. Places kept for validation: {aside}."
        )
    if config.boxed_clips:
        data.append(f"- Whether a track is real: the boxes of {len(config.boxed_clips)} real clips.")
    names = sorted({name for figures in report.values() for name in figures})
    rows = [f"| {name} | {' | '.join(str(figures.get(name, '')) for figures in report.values())} |" for name in names]
    return "\n".join(
        [
            "# lbnet alarm\n\nThe judges of the collision warning and the lane change, and the motion filter's noise.",
            "This is research software, and no safety device.\n\n## Data\n",
            *data,
            f"\n## Terms\n\n{config.terms or 'Not stated.'}\n\n## Validation\n",
            "Cameras, detections and crashes are all simulated, and identities are given. The thresholds were set on",
            f"these same drives. In time is {IN_TIME_S[0]:g} to {IN_TIME_S[1]:g} s before the crash.\n",
            "| Figure | Our speed from signals | from video | unknown |\n|---|---|---|---|",
            *rows,
            "",
        ]
    )

"""False warnings an hour against crashes warned in time, through the product's own tracker and with no pixels."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.random import Generator

from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, Camera
from lbnet.core.evidence import Detections, Evidence
from lbnet.core.settings import Sensitivity
from lbnet.core.signals import Readings, SignalLog
from lbnet.decisions.collision import TRIGGERS
from lbnet.jobs.replay import replay
from lbnet.results import CollisionState, Result
from lbnet_training.evaluation.check import Evaluation, Metric
from lbnet_training.evaluation.plots import plot
from lbnet_training.tasks.alarm.config import Recorded, Simulated
from lbnet_training.tasks.alarm.episode import Episode
from lbnet_training.tasks.alarm.filming import Film, film
from lbnet_training.tasks.alarm.scoring import IN_TIME_S, LEAST_SIGHTED_S, warning_count
from lbnet_training.tasks.alarm.sources import ORDINARY, Sources
from lbnet_training.tasks.alarm.virtual_camera import VirtualCamera

VALIDATION_PLACES = ["USA_Roundabout_SR", "DEU_Merging_MT"]  # as in alarm.yaml
TEXTBOOK_TTC_S = 2.5
_CHANCES = (0.9, 0.75, TRIGGERS[Sensitivity.NORMAL][0].chance, 0.3, 0.15, 0.05)
_TTCS_S = (1.0, 1.5, 2.0, TEXTBOOK_TTC_S, 3.0)
_FOCAL_PX = 800.0
_HOURS = 1.0
_CRASHES = 200


@dataclass(frozen=True)
class _Run:
    """Arrays have a row for each frame."""

    times_s: np.ndarray  # negative, from the end
    warned: np.ndarray
    risks: np.ndarray
    ttcs_s: np.ndarray  # the shortest, of the lead and of people in or near our path


def _evidence(shot: Film, camera: Camera, frame: int) -> Evidence:
    boxes = shot.boxes
    lefts, rights = (camera.cx_px - camera.fx_px * edges[frame] for edges in (boxes.lefts, boxes.rights))
    feet = camera.cy_px + camera.fy_px * camera.height_m / boxes.distances_m[frame]
    corners = np.stack([lefts, feet - camera.fy_px * boxes.heights_rad[frame], rights, feet], axis=1)
    found = Detections(corners, boxes.scores[frame], boxes.distances_m[frame], boxes.sigmas[frame])
    return Evidence(None, found[boxes.present[frame] & ~shot.person], found[boxes.present[frame] & shot.person])


def _shortest_ttc_s(result: Result) -> float:
    ttcs_s = [v.ttc_s for v in result.vehicles or () if v.lead] + [p.ttc_s for p in result.people or ()]
    return min(filter(None, ttcs_s), default=np.inf)


def _run(episode: Episode, rng: Generator) -> _Run | None:
    """With signals, at 10 frames a second. None for a crash with something that was hardly in sight."""
    virtual = replace(VirtualCamera.draw(rng, network_share=0.5), fps=10.0, speed="signals", yaw="signals")
    shot = film(episode, virtual, rng)
    times_s = shot.times_s - episode.duration_s
    if (
        episode.hit is not None
        and shot.boxes.present[times_s < -IN_TIME_S[1], episode.hit].sum() < LEAST_SIGHTED_S * virtual.fps
    ):
        return None
    width_px = round(2 * _FOCAL_PX * shot.field[0])
    camera = Camera.centred(width_px, 2000, _FOCAL_PX)
    camera = replace(camera, pitch_sigma_rad=max(virtual.stated_aim_sigma_rad, KNOWN_PITCH_SIGMA_RAD))
    given = {"speed_mps": shot.ego.speed_mps, "yaw_rate_radps": shot.ego.yaw_rate_radps}
    signals = SignalLog({name: Readings(shot.times_s, values) for name, values in given.items()})
    recording = ((time_s, _evidence(shot, camera, frame)) for frame, time_s in enumerate(shot.times_s.tolist()))
    rows = [
        (r.collision.state is CollisionState.WARNING, r.collision.risk, _shortest_ttc_s(r))
        for r in replay(recording, camera, signals)
        if r.collision
    ]
    return _Run(times_s, *map(np.array, zip(*rows, strict=True)))


def _point(ordinary: list[_Run], crashes: list[_Run], name: str, limit: float) -> tuple[float, float]:
    """False warnings an hour, and the share of crashes warned in time, for warning where a column passes a limit."""

    def warned_s(run: _Run) -> np.ndarray:
        return run.times_s[run.ttcs_s < limit if name == "ttcs_s" else getattr(run, name) > limit]

    count = sum(warning_count(0 * warned_s(run), warned_s(run)) for run in ordinary)
    timely = [((warned_s(run) >= -IN_TIME_S[0]) & (warned_s(run) <= -IN_TIME_S[1])).any() for run in crashes]
    return count * 3600 / -sum(run.times_s[0] for run in ordinary), float(np.mean(timely)) if timely else np.nan


def _curves(evaluation: Evaluation, name: str, episodes: Iterable[Episode], rng: Generator) -> Iterator[Metric]:
    runs = [(e, _run(e, rng)) for e in episodes if e.kind in ORDINARY or e.hit is not None]
    ordinary, crashes = ([run for e, run in runs if run and (e.hit is None) == calm] for calm in (True, False))
    curves = {
        "learned judge": {f"risk over {c:g}": _point(ordinary, crashes, "risks", c) for c in _CHANCES},
        "textbook rule": {f"time to collision under {t:g} s": _point(ordinary, crashes, "ttcs_s", t) for t in _TTCS_S},
    }
    points = {
        "as shipped": _point(ordinary, crashes, "warned", 0.5),
        **curves["learned judge"],
        **curves["textbook rule"],
    }
    for rule, values in points.items():
        for figure, value in zip(("false warnings an hour", "crashes warned in time"), values, strict=True):
            yield Metric(f"{name}, {rule}: {figure}", dict.fromkeys(evaluation.methods, value))
    if evaluation.out:
        lines = {label: tuple(np.transpose(list(curve.values()))) for label, curve in curves.items()}
        path = evaluation.out / f"alarm-{name.split()[0].lower()}.png"
        plot(
            path, {name: lines}, "False warnings an hour", "Crashes warned in time", "o-", xscale="symlog", ylim=(0, 1)
        )


def simulated(evaluation: Evaluation) -> Iterator[Metric]:
    rng = np.random.default_rng(evaluation.seeds(1)[0])
    sources = Sources(None, Simulated(hours=_HOURS, crashes=_CRASHES, near_misses=0), rng, evaluation.effort)
    yield from _curves(evaluation, "Simulated traffic", chain(sources.ordinary(), sources.hazardous()), rng)


def recorded(evaluation: Evaluation) -> Iterator[Metric]:
    """On the places that the shipped judge was not trained on. They set its threshold."""
    if not (folder := evaluation.data / "traffic").is_dir():
        return
    rng = np.random.default_rng(evaluation.seeds(1)[0])
    amounts = Recorded(path=str(folder), validation=VALIDATION_PLACES, hours=_HOURS, crashes=_CRASHES, lead_crashes=50)
    sources = Sources(amounts, None, rng, evaluation.effort, validation=True)
    yield from _curves(evaluation, "Recorded traffic", chain(sources.ordinary(), sources.hazardous()), rng)

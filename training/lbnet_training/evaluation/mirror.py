"""The mirror function on simulated overtakes, and on forward footage played backwards."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lbnet.results import MirrorState, Result
from lbnet.sim.mirror import BUMPER_M, RUN_UP_S, MirrorScenario, mirror_drive
from lbnet_training.evaluation.check import TARGET_DRIVES, Evaluation, Metric, mean_over_drives, metric
from lbnet_training.evaluation.plots import plot

REQUIRED_TTC_S = {10: 2.5, 15: 3.0, 20: 3.5}
_TARGET_SHARES = {10: "0.95", 15: "0.95", 20: "0.9"}  # of the runs that are warned by then
QUIET = (MirrorScenario.CLEAR, MirrorScenario.OPPOSING, MirrorScenario.PARKED, MirrorScenario.TWO_LANES)
_WARNINGS = (MirrorState.CLOSING, MirrorState.BLIND_SPOT)


def warned(results: list[Result], from_s: float = 0.0) -> list[bool]:
    return [r.mirror is not None and r.mirror.state in _WARNINGS for r in results if r.time_s >= from_s]


def lasting_warning_ttc_s(results: list[Result]) -> float:
    """The overtaker's true time to our bumper when the warning came on for good."""
    return RUN_UP_S - max(
        (b.time_s for a, b in zip(warned(results), [*results[1:], results[-1]], strict=True) if not a), default=0.0
    )


def by_day(seed: int) -> bool:
    return seed % 4 > 0


def _runs(
    evaluation: Evaluation, scenario: MirrorScenario, closing_mps: float, count: int, duration_s: float, fps: float = 10
) -> dict[str, list[list[Result]]]:
    """One in four is at night. Each closing speed has drives of its own."""
    runs = defaultdict(list)
    for seed in evaluation.seeds(count):
        drive = mirror_drive(scenario, seed + 1000 * int(closing_mps), closing_mps, by_day(seed + 1), duration_s)
        for method, results in evaluation.run_drive(drive, duration_s, fps).items():
            runs[method].append(results)
    return runs


def _tracked_from_m(results: list[Result], closing_mps: float) -> float:
    """The distance from which an approaching target was reported without a break."""
    lost_s = [
        r.time_s
        for r in results
        if r.time_s < RUN_UP_S - 0.5 and not (r.mirror and any(t.approaching for t in r.mirror.targets))
    ]
    return BUMPER_M + closing_mps * (RUN_UP_S - max(lost_s, default=0.0))


def overtakes(evaluation: Evaluation) -> Iterator[Metric]:
    distances_m: dict[str, dict[int, float]] = defaultdict(dict)
    for closing_mps in (5, 10, 15, 20, 25, 30):
        required_s = REQUIRED_TTC_S.get(closing_mps)
        runs = _runs(evaluation, MirrorScenario.OVERTAKE, closing_mps, 20 if required_s else 6, RUN_UP_S)
        ttcs_s = {method: np.array([lasting_warning_ttc_s(run) for run in results]) for method, results in runs.items()}
        in_time = {method: ttcs >= (required_s or 1.0) - 1e-6 for method, ttcs in ttcs_s.items()}
        yield metric(
            f"Closing at {closing_mps} m/s: warned by {required_s or 1.0} s, and held",
            in_time,
            np.mean,
            _TARGET_SHARES.get(closing_mps, ""),
        )
        yield metric(f"Closing at {closing_mps} m/s: median time to contact at the warning, s", ttcs_s, np.median)
        for method, results in runs.items():
            distances_m[method][closing_mps] = float(np.mean([_tracked_from_m(run, closing_mps) for run in results]))
    if evaluation.out:
        curves = {method: (list(table), list(table.values())) for method, table in distances_m.items()}
        curves["start of the run"] = ([5, 30], [BUMPER_M + RUN_UP_S * speed for speed in (5, 30)])
        plot(
            evaluation.out / "mirror-distance.png",
            {"Simulated overtakes": curves},
            "closing speed, m/s",
            "tracked without a break from, m",
            "o-",
        )


def hard_cases(evaluation: Evaluation) -> Iterator[Metric]:
    cases = (
        ("A motorcycle at 15 m/s: frames warned in the last 2 s", MirrorScenario.MOTORCYCLE, 8, RUN_UP_S, RUN_UP_S - 2),
        (
            "Three in a row: frames warned from 2 s before the first to the last",
            MirrorScenario.SEVERAL,
            4,
            RUN_UP_S + 3.2,
            RUN_UP_S - 2,
        ),
        ("30 s in the blind spot: frames warned", MirrorScenario.LINGER, 4, 36.0, 6.0),
        ("We overtake: frames warned as it falls back through the blind spot", MirrorScenario.WE_OVERTAKE, 8, 2.8, 2.3),
    )
    for title, scenario, count, duration_s, from_s in cases:
        shares = {
            m: [np.mean(warned(run, from_s)) for run in runs]
            for m, runs in _runs(evaluation, scenario, 15, count, duration_s).items()
        }
        yield metric(title, shares, np.mean, "1")
    for fps in (30, 60):
        runs = _runs(evaluation, MirrorScenario.OVERTAKE, 15, 3, RUN_UP_S, fps)
        yield metric(
            f"Closing at 15 m/s, {fps} frames a second: median time to contact, s",
            runs,
            lambda r: np.median([*map(lasting_warning_ttc_s, r)]),
            "3.0",
        )


def quiet_roads(evaluation: Evaluation) -> Iterator[Metric]:
    for scenario in QUIET:
        runs = _runs(evaluation, scenario, 12, TARGET_DRIVES if scenario is MirrorScenario.TWO_LANES else 8, 8.0, 15)
        frames = {method: [warned(run) for run in results] for method, results in runs.items()}
        yield mean_over_drives(f"Frames warned, %: {scenario.replace('_', ' ')}", frames, "under 1", 100)


def clips(evaluation: Evaluation) -> Iterator[Metric]:
    overtaken, empty = evaluation.run_clip("rear_overtaken"), evaluation.run_clip("rear_empty")

    def gaining_tracks(results: list[Result]) -> int:
        """Those reported as approaching for a second or more, and out to the frame's edge."""
        seen: dict[int | None, list[tuple[float, float]]] = defaultdict(list)
        for result in results:
            for target in result.mirror.targets if result.mirror else ():
                seen[target.track] += [(result.time_s, target.box[2])] * target.approaching
        return sum(len(rows) > 0 and rows[-1][0] - rows[0][0] >= 1 and rows[-1][1] > 560 for rows in seen.values())

    yield metric("rear_overtaken: cars tracked as approaching", overtaken, gaining_tracks, "3")
    yield metric("rear_overtaken: frames warned", overtaken, lambda r: sum(warned(r)), "0")
    yield metric("rear_empty: frames warned", empty, lambda r: sum(warned(r)), "0")

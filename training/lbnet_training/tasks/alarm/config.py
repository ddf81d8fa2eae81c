"""The settings of `lbnet train alarm`."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from lbnet.core.alarm import Existence, MotionNoise
from lbnet.core.errors import InputError
from lbnet.io.validation import Strict, validate
from lbnet_training.config import expand


class Recorded(Strict):
    path: str  # a folder of places
    validation: list[str] = []  # the places that are not trained on
    hours: float = Field(30.0, gt=0, le=1000)
    crashes: int = Field(8000, ge=0)  # that are made by letting a recorded driver look away
    lead_crashes: int = Field(600, ge=0)  # behind the leads of leads.csv, if it is there


class Simulated(Strict):
    hours: float = Field(25.0, gt=0, le=1000)
    crashes: int = Field(9000, ge=1)
    near_misses: int = Field(5000, ge=0)


class FalseRates(Strict):
    """The warnings an hour that ordinary validation driving may raise, by where our speed comes from."""

    signals: float = Field(8.0, gt=0)
    video: float = Field(4.0, gt=0)
    unknown: float = Field(25.0, gt=0)  # with any fewer, a braking lead is warned of late


class Fit(Strict):
    widths: list[int] = Field([128, 64], min_length=1)
    rounds: int = Field(8, ge=1)  # of a million rows each
    members: int = Field(8, ge=1)  # of the ensemble that the judge of hits is distilled from
    urgent_weight: float = Field(2.0, gt=0)  # of the last moment at which a warning is in time, against earlier ones
    lead_weight: float = Field(8.0, gt=0)  # of an early warning of a slower or braking vehicle in our lane
    ordinary_weight: float = Field(6.0, gt=0)  # of a second of ordinary driving, against one before a crash
    recorded_weight: float = Field(2.0, gt=0)  # of recorded traffic, against simulated
    crossing_weight: float = Field(2.5, gt=0)  # of a recorded crash with crossing traffic, as those are few
    noise_rounds: int = Field(1, ge=0, le=3)  # of the search for the motion filter's noise
    mirror_share: float = Field(0.3, gt=0, le=1)  # of the hours, that are filmed looking back too
    closing_chance: float = Field(0.7, gt=0, lt=1)  # at which the lane change warns. At even odds, far cars raise it
    validation_share: float = Field(0.2, gt=0, le=1)  # of all the amounts, that are made again to validate on
    false_per_hour: FalseRates = FalseRates()


class AlarmConfig(Strict):
    task: Literal["alarm"]
    out: str
    seed: int = Field(0, ge=0)
    recorded: Recorded | None = None
    simulated: Simulated = Simulated()
    fit: Fit = Fit()
    noise: MotionNoise  # where the search begins
    existence: Existence
    boxed_clips: list[str] = []  # videos with a NAME.boxes.csv beside them, on which `existence` is fitted
    terms: str = ""


def read_alarm_config(settings: dict[str, Any], subject: object) -> AlarmConfig:
    """With its paths expanded and checked, so that a long fit does not fail at its end."""
    config = validate(AlarmConfig, settings, subject)
    config.out, config.boxed_clips = str(expand(config.out)), [str(expand(clip)) for clip in config.boxed_clips]
    for clip in map(Path, config.boxed_clips):
        if not (clip.is_file() and clip.with_suffix(".boxes.csv").is_file()):
            raise InputError(clip, "is missing, or has no .boxes.csv beside it", "Correct boxed_clips")
    if config.recorded:
        config.recorded.path = str(expand(config.recorded.path))
    return config

"""The settings of `lbnet train lamp-judge`."""

from typing import Literal

from pydantic import Field

from lbnet.io.validation import Strict


class LampJudgeConfig(Strict):
    task: Literal["lamp-judge"]
    models: list[str] = Field(min_length=1)  # folders or shipped names. Each gets a judge, from the same drives
    seed: int = Field(0, ge=0)
    drives: int = Field(700, ge=2)
    validation_share: float = Field(0.2, gt=0, lt=1)
    replays: int = Field(6, ge=1)  # of each drive, with other errors of aim, signals and scores
    widths: list[int] = Field([48, 24], min_length=1)
    rounds: int = Field(6, ge=1)
    false_per_minute: float = Field(3.0, gt=0)  # lights confirmed on empty roads. Each dips the beam for about 2 s
    suspect_chance: float = Field(0.15, gt=0, lt=1)  # at which a light gets a shadow
    keep_chance: float = Field(0.1, gt=0, lt=1)  # down to which a confirmed lamp stays so
    cache: str = "runs/cache"
    workers: int = Field(0, ge=0)

"""Searches a baseline's parameters, one at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from lbnet.io.validation import validate

Settings = dict[str, Any]
_LEAST_GAIN = 1e-4  # a tie keeps the paper's value


class Search(NamedTuple):
    best: Settings
    score: float
    tried: list[Settings]  # the searched settings of each trial, with its `score`, for the model's report


def check_grid(options: BaseModel, grid: Mapping[str, Sequence[Any]]) -> None:
    """Refuses a name or a value that the options would, before any time is spent."""
    for name, values in grid.items():
        for value in values:
            validate(type(options), options.model_dump() | {name: value}, "search")


def search(
    start: Settings, grid: Mapping[str, Sequence[Any]], score: Callable[[Settings], float], rounds: int = 1
) -> Search:
    """Each parameter in turn takes the best of its values, for up to so many `rounds`. No trial is run twice."""
    scores: dict[tuple[Any, ...], float] = {}

    def scored(settings: Settings) -> float:
        key = tuple(settings[name] for name in grid)
        if key not in scores:
            scores[key] = score(settings)
        return scores[key]

    best = dict(start)
    for name in list(grid) * rounds:
        for value in grid[name]:
            if scored(trial := best | {name: value}) > scored(best) + _LEAST_GAIN:
                best = trial
    best_score = scored(best)
    return Search(best, best_score, [dict(zip(grid, k, strict=True), score=round(v, 4)) for k, v in scores.items()])

"""What a gallery needs of each function."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from lbnet.core.errors import InputError
from lbnet.models.folder import Model


@dataclass(frozen=True)
class ScoredVariant:
    name: str
    model: Model | None
    outcomes: list[Any]  # of each frame, or for a mirror each drive

    def needed_model(self) -> Model:
        if self.model is None:
            raise InputError(self.name, "has no model in this folder", "Gather it with the scores")
        return self.model


class Panel(NamedTuple):
    variant: str
    verdict: str
    jpeg: bytes


class Example(NamedTuple):
    source: str
    panels: tuple[Panel, Panel]


class ExampleFinder(Protocol):
    title: str  # takes the two names
    remark: str  # takes the count of frames that have a lead, and of all
    most: int

    def leads(self, ours: ScoredVariant, theirs: ScoredVariant) -> list[float]:
        """By how much ours did better in each frame."""

    def example(self, index: int, ours: ScoredVariant, theirs: ScoredVariant) -> Example | None: ...

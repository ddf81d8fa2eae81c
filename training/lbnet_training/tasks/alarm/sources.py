"""Draws the episodes that a config asks for."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

from numpy.random import Generator

from lbnet.core.errors import InputError
from lbnet_training.tasks.alarm import recordings, streets
from lbnet_training.tasks.alarm.config import Recorded, Simulated
from lbnet_training.tasks.alarm.episode import Episode
from lbnet_training.tasks.alarm.recordings import Recording

ORDINARY = (recordings.ORDINARY, streets.ORDINARY)
_LEAST_S = 2.0
_TRIES_PER_CRASH = 14  # a place where looking away rarely ends in a crash gives fewer
_TAKES = {recordings.CROSSING: 4, recordings.PERSON: 6}  # rare kinds are filmed through several cameras
_OVERTAKEN_SHARE = 0.3  # of the simulated hours
_KEPT_MISSES = 0.03  # of the drives in which the driver looked away and hit nobody

_recording = cache(Recording)


def _for_hours(make: Callable[[], Episode], hours: float) -> Iterator[Episode]:
    left_s = hours * 3600
    while left_s > 0:
        yield (episode := make())
        left_s -= episode.duration_s


class Sources:
    """`share` scales every amount. Validation takes the places, and the half of the leads, that training does not."""

    def __init__(
        self,
        recorded: Recorded | None,
        simulated: Simulated | None,
        rng: Generator,
        share: float = 1.0,
        validation: bool = False,
    ) -> None:
        self._recorded, self._simulated = recorded, simulated
        self._rng, self._share, self._validation = rng, share, validation
        self._places = self._read(recorded) if recorded else []

    def _read(self, recorded: Recorded) -> list[list[Recording]]:
        found = recordings.places(Path(recorded.path))
        if unknown := set(recorded.validation) - set(found):
            raise InputError(recorded.path, f"has no place {min(unknown)}", "Correct recorded.validation")
        chosen = [files for name, files in found.items() if (name in recorded.validation) == self._validation]
        return [place for files in chosen if (place := list(filter(None, map(_recording, files))))]

    def _drive(self, place: list[Recording]) -> Episode:
        return place[self._rng.integers(len(place))].drive(self._rng)

    def _portions(self) -> Iterator[tuple[list[Recording], float]]:
        """A place counts by the root of how many cars it holds."""
        weights = [sum(map(len, place)) ** 0.5 for place in self._places]
        return (
            (place, self._share * weight / sum(weights)) for place, weight in zip(self._places, weights, strict=True)
        )

    def ordinary(self) -> Iterator[Episode]:
        rng, recorded = self._rng, self._recorded
        for place, share in self._portions() if recorded else ():
            drives = _for_hours(partial(self._drive, place), share * (recorded.hours if recorded else 0))
            yield from (recordings.dressed(drive, rng) for drive in drives)
        if self._simulated:
            yield from _for_hours(partial(streets.ordinary_drive, rng), self._share * self._simulated.hours)

    def overtaken(self) -> Iterator[Episode]:
        hours = self._share * _OVERTAKEN_SHARE * self._simulated.hours if self._simulated else 0.0
        return _for_hours(partial(streets.overtaken_drive, self._rng), hours)

    def hazardous(self) -> Iterator[Episode]:
        return (episode for episode in self._hazardous() if episode.duration_s >= _LEAST_S)

    def _hazardous(self) -> Iterator[Episode]:
        rng, recorded, simulated = self._rng, self._recorded, self._simulated
        if recorded:
            for place, share in self._portions():
                yield from self._looking_away(place, round(share * recorded.crashes))
            table = Path(recorded.path, recordings.LEADS)
            leads = recordings.read_leads(table)[self._validation :: 2] if table.is_file() else []
            for number in range(round(self._share * recorded.lead_crashes) if leads else 0):
                yield streets.behind_recorded_lead(rng, leads[number % len(leads)])
        for harmless, count in ((False, simulated.crashes), (True, simulated.near_misses)) if simulated else ():
            yield from (streets.hazardous_drive(rng, harmless) for _ in range(round(self._share * count)))

    def _looking_away(self, place: list[Recording], crashes: int) -> Iterator[Episode]:
        rng = self._rng
        for _ in range(crashes * _TRIES_PER_CRASH // 3):
            drive = self._drive(place)
            for episode in filter(None, (recordings.looking_away(drive, rng) for _ in range(3))):
                if episode.hit is not None or rng.random() < _KEPT_MISSES:
                    yield from (recordings.dressed(episode, rng) for _ in range(_TAKES.get(episode.kind, 1)))
                if episode.hit is not None:
                    crashes -= 1
                    break
            if crashes <= 0:
                return

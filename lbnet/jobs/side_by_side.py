"""Makes a pair of pictures for each difference between two runs, and pairs of short videos around the gravest."""

import itertools
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.decisions import paired, read_decisions
from lbnet.io.files import replacing, writing
from lbnet.io.notes import collected
from lbnet.io.progress import progress
from lbnet.io.recorder import VideoClock, VideoWriter, within
from lbnet.io.report.differences import MEDIA, Clip, Comparison, Difference, View
from lbnet.io.report.drive import to_thumbnail
from lbnet.jobs.redraw import FromFootage, FromVideos, Pair, Pictures, Side, find_footage

_AROUND_S = 1.5  # before and after a difference
_LONGEST_S = 6.0  # of one difference that is shown
_WIDTH_PX = 960
_CRF = 25
_NOMINAL_FPS = 30.0  # each frame keeps its own time; this is only the length of the last
Span = tuple[float, float]


@dataclass(frozen=True)
class _Shot:
    number: int  # its place in the list, which also names its files
    difference: Difference
    span_s: Span | None  # of its videos, if it gets any


def make_views(
    comparison: Comparison, sides: dict[str, tuple[Side, Side]], out: Path, footage: Path | None, clips_s: float
) -> tuple[dict[int, View], list[str]]:
    """The views by the place of their difference in `comparison.listed()`, and a line for each drive that lacks any."""
    shots = _plan(comparison.listed(), clips_s)
    views, remarks = dict[int, View](), list[str]()
    if not shots:
        return views, remarks
    with replacing(out / MEDIA) as folder, collected():  # the footage's notes were made when it was run
        folder.mkdir()
        for drive, its_shots in progress(shots.items(), "Drawing", len(shots)):
            given = footage if footage and (len(sides) == 1 or footage.is_dir()) else None
            try:
                pictures = _pictures(sides[drive], [shot.difference.file for shot in its_shots], given)
                views.update(_film(its_shots, sides[drive], pictures, folder))
                if missing := sum(shot.number not in views for shot in its_shots):
                    remarks.append(f"{drive}: the footage has no frame for {missing} differences; check --footage.")
            except InputError as error:
                remarks.append(f"No frames of {drive}. {error}")
    if not views:
        shutil.rmtree(out / MEDIA)
    return views, remarks


def _plan(listed: list[Difference], clips_s: float) -> dict[str, list[_Shot]]:
    """By drive. Videos go to the gravest first, and differences that are near each other share theirs."""
    spans: dict[str, list[Span]] = defaultdict(list)
    left_s = clips_s
    for found in listed:
        wanted = (max(found.start_s - _AROUND_S, 0.0), min(found.end_s, found.start_s + _LONGEST_S) + _AROUND_S)
        if left_s <= 0:
            break
        before, spans[found.drive] = spans[found.drive], _merged([*spans[found.drive], wanted])
        left_s -= sum(end - start for start, end in spans[found.drive]) - sum(end - start for start, end in before)
    shots = defaultdict(list)
    for number, found in enumerate(listed):
        span_s = next((span for span in spans[found.drive] if span[0] <= found.start_s <= span[1]), None)
        shots[found.drive].append(_Shot(number, found, span_s))
    return shots


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))
    return merged


def _pictures(sides: tuple[Side, Side], files: list[str], given: Path | None) -> Pictures:
    first = next(read_decisions(sides[0].results)).file
    if footage := find_footage(sides, [first, *files], given):
        return FromFootage(footage, sides)
    if (a := sides[0].video) and (b := sides[1].video):
        return FromVideos(a, b)
    raise InputError(first or "Its footage", "is not found", "Give --footage the file, or a folder above it")


def _wanted(
    shots: list[_Shot], sides: tuple[Side, Side], pictures: Pictures
) -> Iterator[tuple[Span | None, float, Pair]]:
    """Each frame that is shown: the span of video that it lies in, its time, and both pictures."""
    spans = sorted({shot.span_s for shot in shots if shot.span_s}, reverse=True)
    starts_s = {shot.difference.start_s for shot in shots}
    last_s = max([*starts_s, *(end for _, end in spans)])
    both = paired(read_decisions(sides[0].results), read_decisions(sides[1].results), Counter())
    for a, b in itertools.takewhile(lambda pair: pair[0].time_s <= last_s, both):
        while spans and spans[-1][1] < a.time_s:
            spans.pop()
        span_s = spans[-1] if spans and spans[-1][0] <= a.time_s else None
        if (span_s or a.time_s in starts_s) and (pair := pictures(a.result(), b.result())):
            yield span_s, a.time_s, pair


def _film(shots: list[_Shot], sides: tuple[Side, Side], pictures: Pictures, folder: Path) -> Iterator[tuple[int, View]]:
    starting = defaultdict(list)
    for shot in shots:
        starting[shot.difference.start_s].append(shot.number)
    for span_s, frames in itertools.groupby(_wanted(shots, sides, pictures), lambda frame: frame[0]):
        clip, clock, stills = None, VideoClock(_NOMINAL_FPS), dict[int, tuple[str, str]]()
        with ExitStack() as stack:
            if span_s:
                clip = Clip(_names(min(shot.number for shot in shots if shot.span_s == span_s), "mp4"), [], [])
                writers = [
                    stack.enter_context(closing(VideoWriter(folder / n, _NOMINAL_FPS, _CRF))) for n in clip.names
                ]
            for _, time_s, pair in frames:
                if clip:
                    clip.times_s.append(time_s)
                    clip.places_s.append(round(clock.tick(time_s - clip.times_s[0]), 4))
                    for writer, picture in zip(writers, pair, strict=True):
                        writer.write(within(picture, _WIDTH_PX), time_s - clip.times_s[0])
                if numbers := starting.get(time_s):
                    stills |= dict.fromkeys(numbers, _write_stills(folder, numbers[0], pair))
        yield from ((number, View(names, clip)) for number, names in stills.items())


def _names(number: int, suffix: str) -> tuple[str, str]:
    return f"{number + 1:05d}-a.{suffix}", f"{number + 1:05d}-b.{suffix}"


def _write_stills(folder: Path, number: int, pair: Pair) -> tuple[str, str]:
    for name, picture in zip(names := _names(number, "jpg"), pair, strict=True):
        with writing(folder / name):
            (folder / name).write_bytes(to_thumbnail(picture))
    return names

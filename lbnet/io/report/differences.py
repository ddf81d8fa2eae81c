"""Where two sets of results decide differently: as lines, as CSV and as a page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields
from pathlib import Path
from typing import NamedTuple

from lbnet.io.report import page
from lbnet.io.report.fleet import MAX_EMBEDDED_PICTURES
from lbnet.io.report.sheet import write_csv
from lbnet.io.report.tally import picture_path

FORMAT_VERSION = 1
MEDIA = "differences.media"  # the folder of the page's pictures and videos
CLIPS_S = 180.0  # of video in all, by default
_MAX_PRINTED = 40
_MAX_LISTED = 10_000
_SCRIPTS = ("common.js", "player.js", "tables.js", "differences.js")
_GRAVEST_FIRST = ("collision", "mirror alert", "mirror", "camera", "beam")
_TEMPLATE = Path(__file__).with_name("differences.html.jinja")


@dataclass
class Difference:
    """A stretch of frames over which A says one thing and B another."""

    drive: str
    decision: str
    a: str
    b: str
    start_s: float
    end_s: float  # the last frame's time
    first_frame: int  # as A counts
    frames: int
    file: str
    a_reason: str  # at the start
    b_reason: str


class Clip(NamedTuple):
    """Both runs' videos of the same frames."""

    names: tuple[str, str]  # of A's file and B's, in the media folder
    times_s: list[float]  # of each frame in the drive
    places_s: list[float]  # and in the videos


class View(NamedTuple):
    """What there is to see of a difference."""

    pictures: tuple[str, str]  # the names of both runs' first frame, in the media folder
    clip: Clip | None


@dataclass
class Comparison:
    a: Path
    b: Path
    frames: Counter[str] = field(default_factory=Counter)  # that both have, by drive
    differing: Counter[str] = field(default_factory=Counter)  # of those, with any difference
    decided: Counter[str] = field(default_factory=Counter)  # frames by decision
    differences: list[Difference] = field(default_factory=list)
    unmatched: list[str] = field(default_factory=list)  # what could not be compared, and why

    def is_within(self, share: float) -> bool:
        return not self.unmatched and self.differing.total() <= share * self.frames.total()

    def ranked(self) -> list[Difference]:
        """The gravest decision first, and of that the longest."""
        return sorted(self.differences, key=lambda found: (_GRAVEST_FIRST.index(found.decision), -found.frames))

    def listed(self) -> list[Difference]:
        """As many as a page can hold."""
        return self.ranked()[:_MAX_LISTED]

    def summary(self) -> list[str]:
        lines = [f"A is {self.a}, and B is {self.b}.", f"Drives: {len(self.frames)}. Frames: {self.frames.total()}."]
        for decision in sorted(self.decided, key=_GRAVEST_FIRST.index):
            frames = sum(found.frames for found in self.differences if found.decision == decision)
            verdict = f"differs in {frames} frames ({frames / self.decided[decision]:.2%})" if frames else "the same"
            lines.append(f"{decision.capitalize()}: {verdict}.")
        return lines + self.unmatched + ["No decision differs."] * (bool(self.decided) and not self.differences)

    def lines(self) -> list[str]:
        lines = [
            f"{found.drive}, {found.start_s:.2f} to {found.end_s:.2f} s, {found.decision}: "
            f"A {_worded(found.a, found.a_reason)}, B {_worded(found.b, found.b_reason)}"
            for found in self.ranked()[:_MAX_PRINTED]
        ]
        if (rest := len(self.differences) - len(lines)) > 0:
            lines.append(f"And {rest} more; --out writes them all.")
        return self.summary() + lines


def _worded(state: str, reason: str) -> str:
    return f"{state} ({reason})" if reason else state


def _kept_pictures(comparison: Comparison, found: Difference) -> list[Path | None]:
    """Each side's picture of an event at either end of the difference, if its batch kept one."""
    frames = (found.first_frame, found.first_frame + found.frames)
    return [
        next(filter(Path.is_file, (folder / picture_path(found.drive, frame) for frame in frames)), None)
        for folder in (comparison.a, comparison.b)
    ]


def write_sheet(out: Path, comparison: Comparison) -> Path:
    head, path = [column.name for column in fields(Difference)], out / "differences.csv"
    write_csv(path, [*head, "format_version"], ([*astuple(found), FORMAT_VERSION] for found in comparison.differences))
    return path


def write_comparison(
    out: Path, comparison: Comparison, views: Mapping[int, View] | None = None, remarks: Sequence[str] = ()
) -> list[Path]:
    """`views` are by the place of their difference in `comparison.listed()`."""
    path, views, rows = out / "differences.html", views or {}, []
    clips = {view.clip.names: view.clip for view in views.values() if view.clip}
    numbers = {names: number for number, names in enumerate(clips)}
    for index, found in enumerate(comparison.listed()):
        view = views.get(index)
        files = [out / MEDIA / name for name in view.pictures] if view else _kept_pictures(comparison, found)
        urls = [file and page.picture_url(file, path, embed=2 * index < MAX_EMBEDDED_PICTURES) for file in files]
        rows.append((found, urls, numbers[view.clip.names] if view and view.clip else None))
    data = {
        "format_version": FORMAT_VERSION,
        "clips": [
            {"urls": [f"./{MEDIA}/{name}" for name in clip.names], "times_s": clip.times_s, "places_s": clip.places_s}
            for clip in clips.values()
        ],
    }
    sheet = write_sheet(out, comparison)
    values = {"comparison": comparison, "rows": rows, "remarks": list(remarks), "worded": _worded}
    page.write(path, _TEMPLATE, "lbnet: differences", _SCRIPTS, data, **values)
    return [sheet, path, *[out / MEDIA] * bool(views)]

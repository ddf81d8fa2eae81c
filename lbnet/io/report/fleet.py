"""The summary of many drives: a few lines, two CSV files and a page."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass
from pathlib import Path

from lbnet.io.report import page
from lbnet.io.report.sheet import write_csv
from lbnet.io.report.spans import HOUR_S, duration_words, per_hour
from lbnet.io.report.tally import Kind, Tally, picture_path

FORMAT_VERSION = 1
SUMMARY_FILES = ("summary.csv", "events.csv", "summary.html")
MAX_EMBEDDED_PICTURES = 600  # about 15 MB; the others are linked
_MAX_LISTED_EVENTS = 10_000  # more than this would choke a browser
_EVENT_COLUMNS = ("kind", "frame", "time_s", "file", "detail")
_SCRIPTS = ("common.js", "tables.js", "fleet.js")
_TEMPLATE = Path(__file__).with_name("fleet.html.jinja")


@dataclass(frozen=True)
class Drive:
    name: str
    source: str
    status: str
    fault: str
    lines: list[str]
    tally: Tally
    page: Path | None = None  # which its events open


@dataclass(frozen=True)
class Figures:
    """None where the function did not run, or there is too little time to divide by."""

    frames: int
    hours: float
    high_beam_share: float | None
    beam_dips: int | None
    warnings: int | None
    warnings_per_hour: float | None
    cautions: int | None
    camera_faults: int
    camera_fault_share: float | None

    @classmethod
    def of(cls, tallies: Sequence[Tally]) -> "Figures":
        counts = Counter(event.kind for tally in tallies for event in tally.events)
        duration_s = sum(tally.duration_s for tally in tallies)
        high_s = [tally.high_beam_s for tally in tallies if tally.high_beam_s is not None]
        can_warn = any(tally.can_warn for tally in tallies)
        warnings = counts[Kind.COLLISION_WARNING] + counts[Kind.MIRROR_WARNING]
        return cls(
            frames=sum(tally.frames for tally in tallies),
            hours=duration_s / HOUR_S,
            high_beam_share=sum(high_s) / duration_s if high_s and duration_s else None,
            beam_dips=counts[Kind.BEAM_DIP] if high_s else None,
            warnings=warnings if can_warn else None,
            warnings_per_hour=per_hour(warnings, duration_s) if can_warn else None,
            cautions=counts[Kind.COLLISION_CAUTION] if can_warn else None,
            camera_faults=counts[Kind.CAMERA_FAULT],
            camera_fault_share=sum(tally.camera_fault_s for tally in tallies) / duration_s if duration_s else None,
        )


def describe(drives: Sequence[Drive]) -> list[str]:
    total = Figures.of([drive.tally for drive in drives])
    lines = [f"Footage: {total.frames} frames, {duration_words(total.hours * HOUR_S)}."]
    if total.high_beam_share is not None:
        lines.append(f"High beam: {total.high_beam_share:.0%} of the time. Dips: {total.beam_dips}.")
    if total.warnings is not None:
        rate = "" if total.warnings_per_hour is None else f", or {total.warnings_per_hour:.1f} an hour"
        lines.append(f"Warnings: {total.warnings}{rate}. Cautions: {total.cautions}.")
    return [*lines, f"Camera faults: {total.camera_faults}."]


def write_summary(out: Path, drives: Sequence[Drive], lines: list[str]) -> list[Path]:
    summary, events_sheet, summary_page = paths = [out / name for name in SUMMARY_FILES]
    rows = [(drive, Figures.of([drive.tally])) for drive in drives]
    total = Figures.of([drive.tally for drive in drives])
    write_csv(
        summary,
        ["drive", "status", *asdict(total), "source", "fault", "format_version"],
        ([d.name, d.status, *astuple(figures), d.source, d.fault, FORMAT_VERSION] for d, figures in rows),
    )
    events = [(d.name, event, str(picture_path(d.name, event.frame))) for d in drives for event in d.tally.events]
    write_csv(
        events_sheet,
        ["drive", *_EVENT_COLUMNS, "picture", "format_version"],
        (
            [name, *(getattr(event, column) for column in _EVENT_COLUMNS), picture, FORMAT_VERSION]
            for name, event, picture in events
        ),
    )
    gravest_first = sorted(events, key=lambda row: list(Kind).index(row[1].kind))[:_MAX_LISTED_EVENTS]
    listed = [
        (name, event, page.picture_url(out / picture, summary_page, embed=index < MAX_EMBEDDED_PICTURES))
        for index, (name, event, picture) in enumerate(gravest_first)
    ]
    page.write(
        summary_page,
        _TEMPLATE,
        f"lbnet: {out.resolve().name}",
        _SCRIPTS,
        {"format_version": FORMAT_VERSION},
        name=out.resolve().name,
        summary=lines,
        rows=rows,
        total=total,
        events=listed,
        pages={drive.name: page.link(drive.page, summary_page) for drive in drives if drive.page},
        kinds=list(Kind),
        length=lambda figures: duration_words(figures.hours * HOUR_S),
        unlisted=len(events) - len(listed),
    )
    return paths

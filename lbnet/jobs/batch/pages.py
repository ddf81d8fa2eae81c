"""Gives each drive a page that its events can open, where the batch was asked for no report."""

from pathlib import Path

from lbnet.io.decisions import read_decisions
from lbnet.io.recorder import PLAYABLE_SUFFIXES
from lbnet.io.report.drive import Context, Report
from lbnet.io.report.tally import picture_path
from lbnet.jobs.batch.ledger import Entry
from lbnet.jobs.flags import clip_name, flags_of
from lbnet.jobs.job import Job

_PLAYABLE_FOOTAGE = (*PLAYABLE_SUFFIXES, ".m4v", ".webm", ".mkv")  # the page says so if a browser cannot


def page_path(job: Job, name: str, out: Path) -> Path:
    return job.to.report or out / f"{name}.report.html"


def write_page(job: Job, entry: Entry, out: Path) -> None:
    """From the results on disk, with nothing drawn. It plays the annotated video, or else the footage itself."""
    if job.to.report or not job.to.out:
        return
    tally = entry.tally
    report = Report(entry.fps) if entry.fps else Report()
    for decisions in read_decisions(job.to.out):
        report.add(decisions.result(), None)
    pictures = {event.frame: out / picture_path(entry.name, event.frame) for event in tally.events}
    annotated = job.to.playable_video
    context = Context(annotated or _playable_footage(job), annotated is not None, flags_of(job), pictures)
    report.write(page_path(job, entry.name, out), clip_name(job), entry.lines, context)


def _playable_footage(job: Job) -> Path | None:
    """The source, if a browser would show the frames that we read at the times that we gave them."""
    source, as_recorded = Path(job.source), not (job.fps or job.stream or job.rotate_deg)
    return source if as_recorded and source.suffix.lower() in _PLAYABLE_FOOTAGE and source.is_file() else None

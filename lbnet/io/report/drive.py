"""One page about a run: its video above a timeline and plots, and its events, which a viewer can mark."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lbnet.core.imaging import shrink
from lbnet.io.recorder import encode_jpeg
from lbnet.io.report import page
from lbnet.io.report.episodes import KINDS, Episode, EpisodeLog
from lbnet.io.report.series import Series
from lbnet.io.report.why import reason as reason
from lbnet.results import Result

FORMAT_VERSION = 1
MAX_THUMBNAILS = 240
_BEAM_SHARE = 2 / 3  # of the thumbnails; the rest are kept for warnings and faults
_THUMBNAIL_WIDTH_PX = 448
_THUMBNAIL_QUALITY = 75
_USUAL_FPS = 30.0
_TEMPLATE = Path(__file__).with_name("drive.html.jinja")
_SCRIPTS = ("common.js", "player.js", "timeline.js", "marks.js", "events.js", "drive.js")


@dataclass(frozen=True)
class Context:
    """What a page says of its run beyond the results. It links to files by relative paths."""

    video: Path | None = None
    annotated: bool = True  # false if the video is the footage as it was recorded
    flags: str = ""  # those of `lbnet run`, for the table of marks
    pictures: Mapping[int, Path] = field(default_factory=dict)  # by frame, for events that have no thumbnail


def to_thumbnail(picture: np.ndarray) -> bytes:
    return encode_jpeg(shrink(picture, _THUMBNAIL_WIDTH_PX), _THUMBNAIL_QUALITY)


class Report:
    """`fps` must be that of the video, if the drive has pauses."""

    def __init__(self, fps: float = _USUAL_FPS) -> None:
        self._series, self._log = Series(fps), EpisodeLog()
        self._thumbnails = 0

    def wants_picture(self, result: Result) -> bool:
        return any(map(self._has_room_for, self._log.beginning(result)))

    def _has_room_for(self, kind: str) -> bool:
        return self._thumbnails < MAX_THUMBNAILS * (_BEAM_SHARE if KINDS[kind].decision == "Beam" else 1)

    def add(self, result: Result, picture: np.ndarray | None) -> None:
        """`picture` is the annotated frame, if one was wanted."""
        for episode in self._log.add(result, self._series.add(result)):
            if picture is not None and self._has_room_for(episode.kind):
                episode.thumbnail = to_thumbnail(picture)
                self._thumbnails += 1

    def write(self, path: Path, name: str, summary: list[str], context: Context | None = None) -> None:
        """`name` is the clip's, as a table of expectations would give it."""
        context, episodes = context or Context(), self._log.episodes
        kinds = {
            key: kind._asdict() | {"right": kind.right._asdict(), "false": kind.false._asdict()}
            for key, kind in KINDS.items()
            if kind.decision in self._series.decisions
        }
        identity = [name, context.flags, self._series.frames, [(e.kind, e.first, e.last) for e in episodes]]
        data = self._series.to_data() | {
            "format_version": FORMAT_VERSION,
            "run": hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16],  # under which marks are kept
            "clip": name,
            "flags": context.flags,
            "videos": _video_urls(context, path),
            "video_name": context.video and context.video.name,
            "kinds": kinds,
            "events": [_event(episode, context, path) for episode in episodes],
        }
        page.write(path, _TEMPLATE, f"lbnet: {name}", _SCRIPTS, data, name=name, summary=summary, context=context)


def _video_urls(context: Context, path: Path) -> list[str]:
    """To be tried in turn. The footage itself may well stay behind when the page is moved."""
    if context.video is None:
        return []
    return [page.link(context.video, path), *[context.video.resolve().as_uri()] * (not context.annotated)]


def _event(episode: Episode, context: Context, path: Path) -> dict[str, Any]:
    picture = None
    if episode.thumbnail:
        picture = page.embedded(episode.thumbnail)
    elif episode.frame in context.pictures:
        picture = page.link(context.pictures[episode.frame], path)
    return {"kind": episode.kind, "first": episode.first, "last": episode.last, "why": episode.why, "picture": picture}

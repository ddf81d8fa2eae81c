"""Finds the clips of one camera on a dashcam's card, in order. Every other clip is accounted for in a note."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lbnet.io.footage.card.cameras import named_cameras, unnamed_cameras
from lbnet.io.footage.card.choosing import choose_camera_clips
from lbnet.io.footage.card.clip import UNMARKED, Clip, grouped, parse_clips
from lbnet.io.footage.card.copies import note_copies, without_copies
from lbnet.io.footage.card.finding import VIDEO_SUFFIXES, list_videos, numbered_videos
from lbnet.io.footage.card.order import in_order
from lbnet.io.footage.names import CABIN, FRONT, REAR

__all__ = ["CABIN", "FRONT", "REAR", "VIDEO_SUFFIXES", "Clip", "clips_of_one_camera", "list_videos", "numbered_videos"]


def clips_of_one_camera(videos: Sequence[Path], view: str | None, usual_view: str, subject: object) -> list[Clip]:
    """In order of time. Without `view`, those of `usual_view`."""
    every, view = named_cameras(parse_clips(videos)), view and view.lower()
    chosen = [clip for clip in every if clip.path.stem.lower() == view]  # where each file is named after its camera
    unmarked = [clip for clip in every if clip.view == UNMARKED]
    if not chosen:
        distinct = without_copies(unmarked)
        note_copies(unmarked, distinct)
        clips = [clip for clip in every if clip.view != UNMARKED] + unnamed_cameras(distinct)
        chosen = choose_camera_clips(grouped(clips, lambda clip: clip.view), view, usual_view, subject)
    distinct = without_copies(chosen)
    note_copies(chosen, distinct)
    moments = grouped(every, lambda clip: clip.moment)
    return [
        replace(clip, others=tuple(other.path for other in moments[clip.moment] if other.path != clip.path))
        for clip in in_order(distinct)
    ]

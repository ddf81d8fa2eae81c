"""Chooses one of a card's cameras: the one that was asked for, or else the one that looks ahead."""

import itertools
import re
from collections import defaultdict

from lbnet.core.errors import InputError
from lbnet.io.footage import names
from lbnet.io.footage.card.clip import UNMARKED, Clip, simultaneous
from lbnet.io.footage.names import CABIN, FRONT, REAR, TELEPHOTO
from lbnet.io.notes import note, some_of

_SAMPLED_CLIPS = 3  # of each camera, to see which way it looks

Views = dict[str, list[Clip]]  # by camera


def choose_camera_clips(views: Views, view: str | None, usual_view: str, subject: object) -> list[Clip]:
    if len(views) > 1 and (view == FRONT or view not in views):
        views = _with_front(views)
    listed = ", ".join(f"{len(clips)} {name or 'unmarked'}" for name, clips in sorted(views.items()))
    if view is not None:
        if asked := _asked_for(views, view):
            return asked
        raise InputError(subject, f"has no clips named as {view} (it has {listed})", "Give --stream one of those")
    chosen = next((name for name in (usual_view, FRONT) if name in views), next(iter(views)))
    if len(views) > 1 and chosen not in (usual_view, FRONT):
        cause = f"holds the clips of {len(views)} cameras ({listed}), and nothing shows which looks ahead"
        raise InputError(subject, cause, "Choose one with --stream")
    told = chosen or names.camera_named(views[chosen][0].path.parent.name)
    if len(views) > 1:
        note(f"By their names and times the clips are {listed}. The {chosen} ones are read; --stream picks others.")
    elif told in (REAR, CABIN) and told != usual_view:
        note(f"By their names these clips are from the {told} camera.")
    return views[chosen]


def _asked_for(views: Views, view: str) -> list[Clip]:
    """By the camera's name, or by its mark, its folder or its number, if only one camera goes by that."""
    cameras = list(views.items())
    if len(views) == 1 and UNMARKED in views:
        cameras = [(names.camera_named(views[UNMARKED][0].path.parent.name) or FRONT, views[UNMARKED])]
    by_name = [clips for name, clips in cameras if name == view]
    by_mark = [clips for _, clips in cameras if any(view == (clip.view or "unmarked") for clip in clips)]
    by_word = [clips for name, clips in cameras if view in name.split("_")]
    by_folder = [clips for _, clips in cameras if any(view in map(str.lower, clip.folders) for clip in clips)]
    by_place = [clips for place, (_, clips) in enumerate(cameras, 1) if view == f"camera{place}"]
    return next((found[0] for found in (by_name, by_mark, by_word, by_folder, by_place) if len(found) == 1), [])


def _with_front(views: Views) -> Views:
    """With the front and the rear so named, where that can be worked out."""
    overlapping = {
        clip.path for group in simultaneous(itertools.chain(*views.values())) if len(group) > 1 for clip in group
    }
    numbered = [name for name in views if re.search(r"\d", name)]
    unnamed = [name for name in views if name not in numbered and name != TELEPHOTO and not names.camera_named(name)]
    # Clips with an unknown mark that overlap no other are a kind of recording, such as an impact, and not a camera.
    kinds = [name for name in unnamed if not any(clip.path in overlapping for clip in views[name])]
    candidates = {name: views[name] for name in (*numbered, *unnamed) if name not in kinds and FRONT not in views}
    renamed = dict.fromkeys(candidates, FRONT)
    if len(candidates) > 1:
        if not (found := _front_among(candidates)):
            return views
        note(f"The camera marked {found[0] or 'with nothing'} is taken to be the front one, {found[1]}.")
        renamed = dict.fromkeys(candidates if len(candidates) == 2 and REAR not in views else (), REAR)
        renamed[found[0]] = FRONT
    if guessed := [clip.name for name in kinds if name or FRONT in views for clip in views[name]]:
        note(f"These overlap no other clip, so they are taken to be the front camera's: {some_of(guessed)}.")
    merged: Views = defaultdict(list)
    for name, clips in views.items():
        merged[FRONT if name in kinds else renamed.get(name, name)] += clips
    return dict(merged)


def _front_among(views: Views) -> tuple[str, str] | None:
    """Of cameras that no word names, the one that looks ahead, and how we know. None if that is in doubt."""
    sampled = {view: clips[len(clips) // 2 :][:_SAMPLED_CLIPS] for view, clips in views.items()}
    expansions = {view: sum(clip.glimpse.expansion for clip in clips) for view, clips in sampled.items()}
    ahead = [view for view in views if expansions[view] > 0]
    if len(ahead) == 1 and min(expansions.values()) < 0:
        return ahead[0], "by how the scene moves"
    pixels = {view: max(clip.glimpse.pixels for clip in clips) for view, clips in sampled.items()}
    largest = [view for view in views if pixels[view] == max(pixels.values())]
    # A recorder leaves its main camera unmarked, or numbers it first. A place in a shared counter means nothing.
    numbered = all(re.search(r"\d", view) and view in str(clips[0].path).lower() for view, clips in views.items())
    if UNMARKED in views or numbered:
        front, reason = min(views, key=lambda view: (len(view), view)), "as recorders usually name them"
    elif len(largest) == 1:
        front, reason = largest[0], "as its picture is the largest"
    else:
        return None
    is_contradicted = front not in largest or expansions[front] < 0 or (ahead and front not in ahead)
    return None if is_contradicted else (front, reason)

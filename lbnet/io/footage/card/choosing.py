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
    renamed, guessed, in_doubt = {}, [], []
    for together in _recorded_together(views):
        numbered = [name for name in together if re.search(r"\d", name)]
        unnamed = [name for name in together if name in numbered or not (names.camera_named(name) or name == TELEPHOTO)]
        if FRONT in together or not unnamed:
            continue
        if len(unnamed) == 1:
            # A mark that overlaps no other is a kind of recording, such as an impact, and not a camera.
            if len(together) == 1 and (unnamed[0] or FRONT in views):
                guessed += [clip.name for clip in views[unnamed[0]]]
            renamed[unnamed[0]] = FRONT
        elif found := _front_among({name: views[name] for name in unnamed}):
            is_pair = len(together) == 2
            renamed |= dict.fromkeys(unnamed if is_pair else (), REAR) | {found[0]: FRONT}
            front = f"The camera marked {found[0]}" if found[0] else "The unmarked camera"
            note(f"{front} is taken to be the front one{' and the other the rear' * is_pair}, {found[1]}.")
        else:
            in_doubt += [clip.name for name in unnamed for clip in views[name]]
    if 2 * len(in_doubt) > sum(map(len, views.values())):  # the few others are no grounds to choose for the card
        return views
    if in_doubt:
        note(f"Nothing shows which of these look ahead, so only --stream runs them: {some_of(in_doubt)}.")
    if guessed:
        note(f"These overlap no other clip, so they are taken to be the front camera's: {some_of(guessed)}.")
    merged: Views = defaultdict(list)
    for name, clips in views.items():
        merged[renamed.get(name, name)] += clips
    return dict(merged)


def _recorded_together(views: Views) -> list[list[str]]:
    """Sets of marks whose clips overlap. Each kind of recording may have its own marks for the same cameras."""
    mark_of = {clip.path: name for name, clips in views.items() for clip in clips}
    links = {
        frozenset(mark_of[clip.path] for clip in group) for group in simultaneous(itertools.chain(*views.values()))
    }
    # Numbered channels are cameras, whether or not they overlap.
    links.add(frozenset(name for name in views if re.search(r"\d", name) or name == FRONT))
    sets: list[frozenset[str]] = []
    for link in filter(None, links):
        sets = [other for other in sets if not other & link] + [link.union(*(other for other in sets if other & link))]
    return sorted(map(sorted, sets))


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

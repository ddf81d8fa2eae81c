"""Chooses among the cameras of one file, which may be of several mountings or of several picture sizes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.io.calibration.foreign import foreign_lens, has_lens
from lbnet.io.calibration.keys import Keys
from lbnet.io.calibration.ours import our_lens
from lbnet.io.calibration.pose import stated_pose
from lbnet.io.notes import muted, note

_MAX_CAMERAS = 256  # nuScenes lists every sensor again for each scene
_SIZE_IN_A_NAME = re.compile(r"(\d{3,4}) ?[x_] ?(\d{3,4})")
_OTHER_CAMERA = re.compile("right|back|rear|depth|infrared")
_SAME_SHAPE = 0.01
_AHEAD = 0.9  # the cosine of a yaw
_OFF_CENTRE_STEP = 0.05  # of the width; a lens's own offset is less, and that of another size is more


class _Entry(NamedTuple):
    name: str
    mappings: tuple[dict[Any, Any], ...]  # its own first, and then those around it

    def lens(self, path: Path, frames_px: tuple[int, int] | None) -> tuple[Camera, Keys]:
        sizes = [{"resolution": list(map(int, size))} for size in _SIZE_IN_A_NAME.findall(self.name)[-1:]]
        keys, own = Keys(self.mappings[0], *sizes, *self.mappings[1:]), self.mappings[0]
        return our_lens(own, path) if "fx_px" in own else foreign_lens(keys, path, frames_px), keys


def find_lens(content: Any, path: Path, frames_px: tuple[int, int] | None) -> tuple[Camera, Keys] | None:
    """The camera and the keys around it, or None if there is no lens under a key that we know."""
    entries = list(_entries(content, "", ()))
    if len(entries) <= 1:
        return entries[0].lens(path, frames_px) if entries else None
    chosen = min(entries[:_MAX_CAMERAS], key=lambda entry: _demerits(entry, path, frames_px))
    camera, keys = chosen.lens(path, frames_px)
    used = f"{chosen.name} ({camera.width_px}x{camera.height_px})"
    note(f"{path}: holds {len(entries)} cameras, of which {used} is used. For another, delete the rest.")
    return camera, keys


def _entries(node: Any, name: str, around: tuple[dict[Any, Any], ...]) -> Iterator[_Entry]:
    children: Any = enumerate(node) if isinstance(node, list) else ()
    if isinstance(node, dict):
        around, children = (node, *around), node.items()
        if "fx_px" in node or has_lens(Keys(node)):
            yield _Entry(name, around)
            return
    for key, child in children:
        if isinstance(child, dict | list):
            yield from _entries(child, f"{name}.{key}".lstrip("."), around)


def _demerits(entry: _Entry, path: Path, frames_px: tuple[int, int] | None) -> tuple[Any, ...]:
    """The front camera, by its name or its pose; and of those, the one that is for these frames."""
    name, pose = entry.name.lower(), stated_pose(Keys(*entry.mappings))
    is_aside = "front" in name and "left" in name
    place = "front" not in name, is_aside or bool(_OTHER_CAMERA.search(name)), not pose or pose.looks_ahead < _AHEAD
    if frames_px is None:
        return place
    try:
        with muted():
            camera, _ = entry.lens(path, frames_px)
    except InputError:
        return *place, True
    is_their_size = (camera.width_px, camera.height_px) == frames_px
    is_their_shape = abs(camera.width_px / camera.height_px * frames_px[1] / frames_px[0] - 1) < _SAME_SHAPE
    off_centre = abs(camera.cx_px / camera.width_px - 0.5) // _OFF_CENTRE_STEP  # tells sizes that are not stated
    return *place, False, not is_their_size, not is_their_shape, off_centre

"""MOTChallenge and CVAT's MOT: a folder a sequence, with its frames and a `gt/gt.txt` of one box a row."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet_training.config import expand
from lbnet_training.data.formats.listings import split_to_read
from lbnet_training.data.pairing import LabelFiles
from lbnet_training.data.parsing import checked_box, named_label, note_once, number, parse_each, read_lines
from lbnet_training.data.sample import Label, Sample
from lbnet_training.data.source import Source
from lbnet_training.data.tree import Tree

# MOTChallenge's classes from 1, in our words. Its distractors, reflections and crowds count neither way.
_CLASSES = (
    *("pedestrian", "rider", "car", "bicycle", "motorbike", "other vehicle", "person", "dontcare"),
    *("occluder", "occluder", "occluder", "dontcare", "dontcare"),
)
_DETECTOR = re.compile(r"-(DPM|FRCNN|SDP)$")  # MOT17 holds each sequence three times
_BOX_FIELDS = 6
_MOSTLY_HIDDEN = 0.5  # the share that is visible
_HIDDEN = 0.1


def _sequences(tree: Tree) -> dict[Path, Path | None]:
    """Each one's folder, with its labels if it has any."""
    if tree.file:
        return {tree.file.absolute().parents[1]: tree.file} if tree.file.name == "gt.txt" else {}
    unlabelled: dict[Path, Path | None] = {folder.parent: None for folder in tree.folders_named("img1")}
    labelled = {
        folder.parent: folder / "gt.txt" for folder in tree.folders_named("gt") if "gt.txt" in tree.folders[folder]
    }
    return unlabelled | labelled if labelled else {}


def _label(names: Sequence[str] | None, fields: Sequence[str]) -> Label:
    """`names` are CVAT's, which counts pixels from 0 where MOTChallenge counts from 1."""
    if len(fields) < _BOX_FIELDS:
        raise ValueError("a row needs a frame, a track and four numbers")
    left, top, width, height, *rest = map(number, fields[2:9])
    left, top = (left, top) if names else (left - 1, top - 1)
    considered, index, visible = [*rest, 1.0, 1.0, 1.0][:3]
    if index == -1 or (len(fields) > 9 and not names and not (index % 1 == 0 and 0 <= visible <= 1)):
        index, visible = 1, 1  # MOT15 has only pedestrians, and a place in the world in these fields
    if index not in range(1, len(names or _CLASSES) + 1):
        raise ValueError(f"class {fields[7]} is not in the list of names")
    box, name = checked_box(left, top, left + width, top + height), (names or _CLASSES)[int(index) - 1]
    return named_label(name, box, 0 <= visible < _MOSTLY_HIDDEN, not considered or 0 <= visible < _HIDDEN)


def _rows(file: Path) -> dict[int, list[list[str]]]:
    """By frame."""
    rows = defaultdict(list)
    for line in read_lines(file):
        fields = [
            field.strip('" ') for field in re.split(r"[;\t|]" if re.search(r"[;\t|]", line) else r"\s*,\s*|\s+", line)
        ]
        if re.fullmatch(r"\d{1,9}([.,]0*)?", fields[0]):
            rows[int(number(fields[0]))].append(fields[: max(at for at, field in enumerate(fields, 1) if field)])
        elif rows and any(fields):  # before the first row, it is a header
            raise InputError(file, f"has a row that starts with no frame number: {line[:40]!r}", "Mend or remove it")
    return rows


def _read_sequence(images: list[Path], file: Path, drive: str) -> Iterator[Sample]:
    rows, names_file = _rows(file), file.with_name("labels.txt")
    label = partial(_label, read_lines(names_file) if names_file.is_file() else None)
    first = 0 if 0 in rows else 1
    is_numbered = (
        all(image.stem.isdecimal() and first <= int(image.stem) < 1e6 for image in images) and not names_file.is_file()
    )
    for place, image in enumerate(images, first):
        frame = int(image.stem) if is_numbered else place
        labels, faults = parse_each(rows.pop(frame, []), label, f"{file}, frame {frame}")
        yield Sample(image, drive, labels, faults=faults)
    if rows:
        note_once(f"{file}: {len(rows)} of its frames have no image, and are passed over.")


def recognises(tree: Tree) -> bool:
    """A set that was converted keeps its sequences, and is read as what it was converted to."""
    return bool(_sequences(tree)) and (bool(tree.file) or not len(LabelFiles(tree, ".txt")))


def splits(tree: Tree) -> list[str]:
    return [] if tree.file else list(dict.fromkeys(filter(None, map(tree.split_of, _sequences(tree)))))


def read(tree: Tree, source: Source) -> Iterator[Sample]:
    split = split_to_read(tree, source.split, splits(tree))
    for folder, file in _sequences(tree).items():
        if split in (None, tree.split_of(folder)):
            frames = folder / "img1" if (folder / "img1").is_dir() else folder
            images = tree.images_under(expand(source.images) if source.images else frames)
            drive = _DETECTOR.sub("", "/".join(tree.parts(folder)[-1:]) or folder.absolute().name)
            yield from _read_sequence(images, file, drive) if file else (Sample(image, drive, None) for image in images)

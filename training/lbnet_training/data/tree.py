"""The files and folders of one data set."""

import os
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.footage.images import IMAGE_SUFFIXES, natural_key
from lbnet_training.data.naming import drive_of, is_drive_folder, split_among, split_kind
from lbnet_training.data.parsing import note_once

_LABEL_SUFFIXES = frozenset({".txt", ".xml", ".json", ".csv", ".yaml", ".yml", ".names"})
_IMAGE_FOLDERS = ("images", "image_2", "jpegimages")
_MAX_WRAPPERS = 3


def _is_shown(name: str) -> bool:
    return not name.startswith(".") and name != "__MACOSX"


def _suffix(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def _is_data(name: str) -> bool:
    is_notice = name.lower().startswith(("readme", "licen"))
    return _is_shown(name) and not is_notice and _suffix(name) in _LABEL_SUFFIXES | IMAGE_SUFFIXES


def _is_wrapper(folder: Path) -> bool:
    is_drive = is_drive_folder(folder.name) or split_kind(folder.parent.name)
    return not (is_drive or split_kind(folder.name) or folder.name.lower() in _IMAGE_FOLDERS)


def _unwrapped(root: Path) -> Path:
    """Archives often unpack into one folder that holds everything, as `VOCdevkit/VOC2012` does."""
    for _ in range(_MAX_WRAPPERS):
        _, folders, files = next(os.walk(root), ("", [], []))
        folders = list(filter(_is_shown, folders))
        if len(folders) != 1 or any(map(_is_data, files)) or not _is_wrapper(root / folders[0]):
            break
        root /= folders[0]
    return root


class Tree:
    """`path` is the set's folder, or one label file in it. The folders are listed once, and only when asked for."""

    def __init__(self, path: Path) -> None:
        if not os.path.exists(path):
            raise InputError(path, "does not exist", "Check the path")
        self.path, self.file = path, None if path.is_dir() else path
        if self.file is None:
            self.root = _unwrapped(path)
        else:
            holder = path.parent if path.parent.name else path.absolute().parent
            self.root = holder.parent if holder.name.lower() in ("annotations", "labels") else path.parent

    @cached_property
    def folders(self) -> dict[Path, list[str]]:
        """The names of the files in each folder."""
        found: dict[Path, list[str]] = {}
        routes = {self.root.parent: tuple(self.root.resolve().parents)}  # the real folders on the way to each
        for folder, inner, names in os.walk(self.root, followlinks=True):
            real, route = Path(folder).resolve(), routes[Path(folder).parent]
            if real in route:  # a link back up
                inner.clear()
                continue
            routes[Path(folder)] = (*route, real)
            inner[:] = sorted(filter(_is_shown, inner))
            found[Path(folder)] = sorted(filter(_is_shown, names))
        return found

    def names_in(self, folder: Path, suffixes: Collection[str]) -> list[str]:
        return [name for name in self.folders.get(folder, ()) if _suffix(name) in suffixes]

    def files(self, *suffixes: str) -> Iterator[Path]:
        return (folder / name for folder in self.folders for name in self.names_in(folder, suffixes))

    def folders_named(self, name: str) -> list[Path]:
        return [folder for folder in self.folders if folder.name.lower() == name.lower()]

    def image_folders(self) -> list[Path]:
        return [folder for folder in self.folders if self.names_in(folder, IMAGE_SUFFIXES)]

    def images(self, folders: Iterable[Path] | None = None) -> list[Path]:
        """In these folders or in all, in the order of their numbers. A folder that is also linked to counts once."""
        chosen = {folder.resolve(): folder for folder in (self.folders if folders is None else folders)}.values()
        return sorted((f / name for f in chosen for name in self.names_in(f, IMAGE_SUFFIXES)), key=natural_key)

    def images_under(self, top: Path) -> list[Path]:
        """`top` may lie outside the set."""
        tree = self if top in self.folders else Tree(top)
        return tree.images(folder for folder in tree.folders if folder.is_relative_to(top))

    def parts(self, folder: Path) -> tuple[str, ...]:
        """The folders from the root down to this one. Of one outside the set, only its own name."""
        inside = folder.parts[: len(self.root.parts)] == self.root.parts and folder.anchor == self.root.anchor
        parts = folder.parts[len(self.root.parts) :]
        return parts if inside and ".." not in parts else (folder.name,)

    def split_of(self, folder: Path) -> str | None:
        return split_among(self.parts(folder))

    def split_folders(self) -> list[str]:
        """The names of the splits that have a folder of images."""
        return list(dict.fromkeys(filter(None, map(self.split_of, self.image_folders()))))

    def images_of(self, split: str) -> list[Path]:
        return self.images(folder for folder in self.folders if split in self.parts(folder))

    def images_of_split(self, wanted: str | None) -> list[Path]:
        """In a layout whose splits are folders."""
        splits = self.split_folders()
        return self.whole(splits) if wanted is None else self.images_of(self.choose_split(wanted, splits))

    def whole(self, splits: Collection[str]) -> list[Path]:
        """Every image, for a source that names no split."""
        if len(splits) > 1:
            note_once(f"{self.path}: no `split` is given, so {', '.join(splits)} are read as one.")
        return self.images()

    def drive_of(self, image: Path) -> str:
        return drive_of(image.stem, self.parts(image.parent))

    def choose_split(self, wanted: str, available: Collection[str]) -> str:
        """The set's own name for a split: `val` may be `valid`, `Validation` or `val2017` there."""
        kind = split_kind(wanted)
        alike = [name for name in available if name.lower() == wanted.lower() or (kind and split_kind(name) == kind)]
        if wanted in available or alike:
            return wanted if wanted in available else alike[0]
        remedy = f"Choose from {', '.join(available)}, or" if available else "Leave out `split`, and"
        raise InputError(self.path, f"has no labelled split '{wanted}'", f"{remedy} validate with `hold_out`")

"""Brings images and their labels together, when an export states the paths of another machine or none."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from pathlib import Path, PurePosixPath

from lbnet.io.footage.images import IMAGE_SUFFIXES
from lbnet_training.config import Source, expand
from lbnet_training.data.naming import drive_of, is_nameless, place_of, split_among, split_kind, without_upload_prefix
from lbnet_training.data.parsing import note_once, require
from lbnet_training.data.tree import Tree

Place = tuple[str | None, tuple[str, ...]]  # the kind of split, and the folders that could name a drive


def _place(folders: Sequence[str]) -> Place:
    return split_kind(split_among(folders) or ""), place_of(folders)


def _image_stem(name: str) -> str:
    stem, suffix = os.path.splitext(name)
    return stem if suffix.lower() in IMAGE_SUFFIXES else name


def stated_path(text: str) -> PurePosixPath:
    """As Windows or any other system wrote it."""
    return PurePosixPath(text.strip().strip('"').replace("\\", "/"))


@lru_cache(maxsize=1)  # the finders of one set share it
def _images_by_name(tree: Tree) -> dict[str, dict[Place, Path]]:
    index: dict[str, dict[Place, Path]] = {}
    for folder in tree.image_folders():
        place = _place(tree.parts(folder))
        for name in tree.names_in(folder, IMAGE_SUFFIXES):
            stem = _image_stem(name).lower()
            for key in {stem, without_upload_prefix(stem)}:
                index.setdefault(key, {}).setdefault(place, folder / name)
    return index


class ImageFinder:
    """Finds the images that a label file names. `folders` are those that its paths may start from."""

    def __init__(self, tree: Tree, source: Source, folders: Sequence[Path], split: str | None = None) -> None:
        self._tree = Tree(require(expand(source.images), "images")) if source.images else tree
        folders = [self._tree.path] if source.images else folders
        self._folders = [folder for folder in dict.fromkeys(folders) if folder.is_dir()] or [tree.root]
        self._split = split_kind(split or "")

    @classmethod
    def near(cls, folder: Path, tree: Tree, source: Source, split: str | None) -> "ImageFinder":
        """For the label files in a folder."""
        tops = [folder] if folder == tree.root and tree.file is None else [folder, folder.parent]
        split = split or (tree.file.stem if tree.file else None)
        folders = [place for top in tops for place in (top / split, top / "images" / split)] if split else []
        return cls(tree, source, folders + [place for top in tops for place in (top / "images", top)], split)

    def _search(self, stated: PurePosixPath) -> Path | None:
        """By name alone, but never the frame of that number from another split or drive."""
        stem, by_name = _image_stem(stated.name).lower(), _images_by_name(self._tree)
        found = by_name.get(stem) or by_name.get(without_upload_prefix(stem), {})
        split, folders = _place(stated.parts[:-1])
        split = self._split or split
        for start in range(len(folders) + 1):
            for place in ((split, folders[start:]), (None, folders[start:])):
                if place in found:
                    return found[place]
        nearer = ({p: image for p, image in found.items() if image.is_relative_to(top)} for top in self._folders)
        if len(found := next(filter(None, nearer), found)) != 1:
            return None
        (((other_split, other_folders), image),) = found.items()
        elsewhere = (split and other_split and split != other_split) or (folders and other_folders)
        return None if elsewhere and is_nameless(drive_of(stem)) else image

    def find(self, name: str) -> Path:
        """Where the image is, or else where it should have been."""
        stated = stated_path(name)
        for folder in self._folders:
            if os.path.isfile(folder / stated):
                return folder / stated
        return self._search(stated) or self._folders[0] / stated


class LabelFiles:
    """The label file of each image, in layouts with one file an image.

    It has the image's name, and lies beside it, or in a tree that mirrors the images', or in a folder of its own.
    """

    def __init__(self, tree: Tree, suffix: str, others: Collection[str] = ()) -> None:
        """`others` are the names of files with this suffix that are not labels."""
        self._tree = tree
        self._files: dict[tuple[Place, str], tuple[Path, str]] = {}
        self._image_names, image_places = Counter[str](), set()
        for folder in tree.image_folders():
            self._image_names.update(map(_image_stem, tree.names_in(folder, IMAGE_SUFFIXES)))
            image_places.add(_place(tree.parts(folder)))
        self._apart: dict[str, list[tuple[Path, str]]] = {}
        strays = []
        for folder in tree.folders:
            place = _place(tree.parts(folder))
            beside = set(map(_image_stem, tree.names_in(folder, IMAGE_SUFFIXES)))
            for name in tree.names_in(folder, (suffix,)):
                stem = _image_stem(name[: -len(suffix)])
                if stem in self._image_names:
                    if stem in beside or (place, stem) not in self._files:
                        self._files[place, stem] = folder, name
                    if place not in image_places:
                        self._apart.setdefault(stem, []).append((folder, name))
                elif name.lower() not in others and not name.lower().startswith("readme") and not split_kind(stem):
                    strays.append(folder / name)
        self.strays = strays

    def __len__(self) -> int:
        return len(self._files)

    def __iter__(self) -> Iterator[Path]:
        return (folder / name for folder, name in self._files.values())

    def note_strays(self) -> None:
        if self.strays:
            note_once(f"{self.strays[0]}: has no image, and is passed over ({len(self.strays)} such files).")

    def of(self, image: Path) -> Path | None:
        found = self._files.get((_place(self._tree.parts(image.parent)), image.stem))
        apart = self._apart.get(image.stem, [])
        if found is None and len(apart) == self._image_names[image.stem] == 1:
            found = apart[0]
        return found[0] / found[1] if found else None

"""Opens a configured source with the reader of its format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from lbnet.core.errors import InputError
from lbnet_training.config import expand
from lbnet_training.data.formats import READERS
from lbnet_training.data.formats.listings import refuse_broken_files
from lbnet_training.data.formats.unread import refuse_lookalike, refuse_unread
from lbnet_training.data.naming import split_kind
from lbnet_training.data.parsing import LABEL_FAULTS, cause_of, note_once
from lbnet_training.data.sample import Sample, role_of
from lbnet_training.data.source import Source
from lbnet_training.data.tree import Tree

_KNOWN_BY_NAMES_ALONE = {"voc": ".xml", "yolo": ".txt"}


@contextmanager
def format_faults(subject: object, format_name: str) -> Iterator[None]:
    """Words what a reader stumbles on in a file of another shape than it expects."""
    try:
        yield
    except InputError:
        raise
    except LABEL_FAULTS as error:
        raise InputError(
            subject, f"is not in the {format_name} format ({cause_of(error)})", "Check the format"
        ) from error


def format_of(tree: Tree) -> str:
    for name, reader in READERS.items():
        if reader.recognises(tree):
            if name in _KNOWN_BY_NAMES_ALONE and tree.file is None:
                refuse_lookalike(tree, _KNOWN_BY_NAMES_ALONE[name])
            return name
    refuse_unread(tree)
    refuse_broken_files(tree)
    if tree.file is None and not tree.image_folders():
        raise InputError(tree.path, "holds no images", "Unpack the data set, or export it with its images")
    raise InputError(tree.path, "holds no labels in a layout that we know", f"Use one of {', '.join(READERS)}")


def with_format(source: Source) -> Source:
    """With `auto` replaced by the format of its files."""
    if source.format != "auto":
        return source
    name = format_of(Tree(expand(source.path)))
    note_once(f"{source.path}: is read as {name}.")
    return source.model_copy(update={"format": name})


def title_of(source: Source) -> str:
    return f"{source.path} ({source.format}{', ' + source.split if source.split else ''})"


def _is_whole_of(split: str, tree: Tree) -> bool:
    """Whether the set's folder is that split's own."""
    folder = os.path.basename(os.path.abspath(tree.root))
    return (split_kind(split) or split) == (split_kind(folder) or folder)


def read_source(source: Source) -> Iterator[Sample]:
    """Every image of a source, labelled or not."""
    source = with_format(source)
    tree, reader = Tree(expand(source.path)), READERS[source.format]
    with format_faults(source.path, source.format):
        if source.split and _is_whole_of(source.split, tree) and not reader.splits(tree):
            source = source.model_copy(update={"split": None})
        for sample in reader.read(tree, source):
            if source.classes and sample.labels:
                labels = [
                    replace(a, role=role_of(source.classes[a.name], a.crowd)) if a.name in source.classes else a
                    for a in sample.labels
                ]
                sample = replace(sample, labels=labels)
            yield sample


def labelled(source: Source) -> Iterator[Sample]:
    return (sample for sample in read_source(source) if sample.labels is not None and os.path.isfile(sample.image))

"""The samples that a config trains and validates on. Whatever is left out is said."""

import heapq
import os
import zlib
from collections import Counter
from collections.abc import Iterator

from lbnet.core.errors import InputError
from lbnet_training.config import Data, expand
from lbnet_training.data.holdout import hold_out
from lbnet_training.data.leakage import Drives
from lbnet_training.data.parsing import note_once
from lbnet_training.data.reading import format_of, title_of, with_format
from lbnet_training.data.reading import labelled as labelled
from lbnet_training.data.reading import read_source as read_source
from lbnet_training.data.sample import Role, Sample
from lbnet_training.data.source import Source
from lbnet_training.data.tree import Tree

NO_VALIDATION = "No labelled frame is validated on. Give data.val, or a hold_out on a source of several frames."
_SHOWN = 5


def _no_labels(source: Source, cause: str) -> InputError:
    try:
        likely = format_of(Tree(expand(source.path)))
    except InputError:
        likely = source.format
    remedy = "Run lbnet data check on it" if likely == source.format else f"It looks like {likely}: set that format"
    return InputError(title_of(source), f"holds no labelled image{cause}", remedy)


def _usable(source: Source) -> Iterator[Sample]:
    """As `labelled`, but it says what it leaves out, and refuses a source that gives nothing."""
    left_out, examples, unused_classes = Counter[str](), dict[str, object](), set[str]()
    count, has_used_class = 0, False
    for sample in read_source(source):
        is_there = os.path.isfile(sample.image)
        if is_there and sample.labels is not None:
            count += 1
            unused_classes.update(label.name for label in sample.having(Role.OTHER))
            has_used_class |= any(label.role is not Role.OTHER for label in sample.labels)
            yield sample
            continue
        reason = "missing" if not is_there else "broken" if sample.faults else "unlabelled"
        left_out[reason] += 1
        examples.setdefault(reason, sample.faults[0] if reason == "broken" else sample.image)
    reasons = "; ".join(f"{number} {reason}, such as {examples[reason]}" for reason, number in left_out.items())
    if not count:
        raise _no_labels(source, f" ({reasons})" if reasons else "")
    if reasons:
        note_once(f"{title_of(source)}: images are left out: {reasons}.")
    if unused_classes:
        names = ", ".join(sorted(unused_classes)[:_SHOWN]) + ", ..." * (len(unused_classes) > _SHOWN)
        note_once(f"{title_of(source)}: classes that are not used, unless `classes` maps them: {names}.")
    if not has_used_class:
        note_once(f"{title_of(source)}: holds no label of a class that we use, so every image counts as an empty road.")


def _side(source: Source, validation: bool) -> Iterator[Sample]:
    """One side of a training source."""
    held = hold_out(source)
    for line in held.account:
        note_once(line)
    samples = (
        sample
        for sample in _usable(source)
        if (str(sample.image) in held.validation) == validation and str(sample.image) not in held.unused
    )
    if validation or source.max_frames is None:
        yield from samples
    else:  # by their names, so that a smaller set is a part of a larger one
        yield from heapq.nsmallest(source.max_frames, samples, lambda a: zlib.crc32(os.fsencode(a.image.name)))


def _validation_samples(train: list[Source], val: list[Source]) -> Iterator[tuple[Source, Sample]]:
    count, trained_on = 0, Drives()
    for source in train:
        for sample in _side(source, validation=True) if source.hold_out else ():
            count += 1
            yield source, sample
        for sample in _side(source, validation=False) if val else ():
            trained_on.add(sample)
    for source in val:
        drives = Drives()
        for sample in _usable(source):
            count += 1
            drives.add(sample)
            yield source, sample
        if shared := drives.shared_with(trained_on):
            note_once(f"Leakage: {title_of(source)} shares {len(shared)} drives with training: {shared[:_SHOWN]}.")
    if train and not count:
        note_once(NO_VALIDATION)


def split_samples(data: Data, validation: bool) -> Iterator[tuple[Source, Sample]]:
    """The labelled samples to train on, or to validate on."""
    train = list(map(with_format, data.train))
    if validation:
        yield from _validation_samples(train, list(map(with_format, data.val)))
    else:
        yield from ((source, sample) for source in train for sample in _side(source, validation=False))

"""Decides what `lbnet adapt` trains on, and what judges the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.notes import note, some_of
from lbnet_training.config import Data, Source
from lbnet_training.data.detect import detect_sources
from lbnet_training.data.naming import TRAIN, drive_of, is_nameless, split_kind
from lbnet_training.data.provenance import read_provenance
from lbnet_training.data.sample import Sample
from lbnet_training.data.sources import labelled, split_samples
from lbnet_training.evaluation.labelled import held_out_source
from lbnet_training.labelling.drives import Drive, drives_in
from lbnet_training.labelling.run import LabelJob, label

_JUDGED_SHARE = 0.2  # of the drives
_VALIDATED_SHARE = 0.1  # where other frames judge, and the held-out drives only decide on INT8
_MOST_SHARED = 0.5  # of the footage's drives; a labelled set that holds more of them is that footage's own labels


@dataclass(frozen=True)
class DataSplits:
    train: list[Source]
    val: list[Source]
    judged: list[Sample]
    judge: Path  # the labelled set that those are from
    fault: InputError | None = None  # of a damaged drive, whose readable frames were still used


def _own_labels(folder: Path) -> DataSplits:
    """A set that is trained on. Its validation split judges, or else some of its drives."""
    sources, held = detect_sources(folder), held_out_source(folder)
    train = [source for source in sources if split_kind(source.split or "") == TRAIN and source != held]
    val = [held] if train else []
    train = train or [source.model_copy(update={"hold_out": _JUDGED_SHARE}) for source in sources]
    judged = [sample for _, sample in split_samples(Data(train=train, val=val), validation=True)]
    if not judged:
        raise InputError(folder, "has too few labelled frames to hold some out", "Give more footage")
    return DataSplits(train, val, judged, folder)


def _without(drives: Sequence[Drive], groups: set[str]) -> list[Drive]:
    kept = []
    for drive in drives:
        names = (Path(drive.picture_name(number)).stem for number in range(len(drive.stills)))
        stills = tuple(still for still, name in zip(drive.stills, names, strict=True) if drive_of(name) not in groups)
        kept += [replace(drive, stills=stills)] * bool(stills or not (drive.stills or drive.groups() & groups))
    return kept


def split_data(job: LabelJob, labels: Path | None) -> DataSplits:
    """Labels the job's footage, unless `labels` are of that footage. Labels of other drives only judge."""
    if labels and (not job.sources or read_provenance(labels)):
        note(f"{labels} is trained on, so nothing is labelled.")
        return _own_labels(labels)
    drives = drives_in(job.sources, job.out.parent, job.reading)
    if labels is None:
        done = label(job, drives)
        note("\n".join(done.account))
        return replace(_own_labels(job.out), fault=done.fault)
    if not (judged := list(labelled(held_out_source(labels)))):
        raise InputError(labels, "holds no labelled image", "Run lbnet data check on it")
    ours = {group for drive in drives for group in drive.groups()}
    theirs = {sample.group for source in detect_sources(labels) for sample in labelled(source)}
    if len(ours & theirs) > _MOST_SHARED * len(ours):
        note(f"{labels} holds frames of this footage, so it is trained on, and nothing is labelled.")
        return _own_labels(labels)
    if shared := {sample.group for sample in judged if not is_nameless(sample.group)} & ours:
        note(f"{labels} judges the result, so its drives are not trained on: {some_of(sorted(shared))}.")
    done = label(job, _without(drives, shared))
    note("\n".join(done.account))
    return DataSplits([Source(path=str(job.out), hold_out=_VALIDATED_SHARE)], [], judged, labels, done.fault)

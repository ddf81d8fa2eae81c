"""Formats that we know of and do not read. Naming one saves its user from hunting for a fault in sound files."""

import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet_training.data.pairing import LabelFiles
from lbnet_training.data.parsing import text_head
from lbnet_training.data.tree import Tree

_JUDGED_FILES = 12
_NUMBER = r"-?\d+(?:\.\d+)?[ \t]+"
_WORD = r"[A-Za-z][\w-]*"
# By a file's suffix: each format's name, and what marks the start of its files.
_MARKS = {
    ".txt": {
        "DOTA text": rf"^({_NUMBER}){{8}}{_WORD}|^(imagesource|gsd):",
        "KITTI's tracking layout": rf"^\d+ -?\d+ {_WORD} ({_NUMBER}){{13}}",
        "KITTI's rows outside its folders image_2 and label_2": rf"^{_WORD} ({_NUMBER}){{13}}",
        "VisDrone text": r"^(\d+,){4}[01],\d+,[012],[012],?$",
        "WIDER's list of boxes": r"\.jpg\n\d+\n\d+ \d+ \d+ \d+",
        "MOTS' run-length text": r"^(\d+ ){5}[^\s\d]\S*$|^(\d+ ){5}\S{12,}$",
        "text of class names and corners": rf"^{_WORD}[ \t,]+([-\d.]+[ \t,]+){{3}}[-\d.]+[ \t]*$",
    },
    ".json": {
        "Datumaro's JSON": r'"categories"\s*:\s*\{\s*"label"|"dm_format_version"',
        "Supervisely's JSON": r'"classTitle"|"geometryType"',
        "VGG Image Annotator's JSON": r'"shape_attributes"|"_via_',
        "Cityscapes' polygons": r'"imgHeight".*"objects"',
        "nuScenes' tables": r'"(sample|sample_data|instance|category)_token"',
        "VoTT's JSON": r'"asset"\s*:.*"regions"',
        "Labelbox's JSON": r'"data_row"|"Labeled Data"',
        "OpenLABEL": r'"openlabel"',
    },
    ".csv": {"Open Images' CSV": r"ImageID,.*LabelName", "VGG Image Annotator's CSV": "region_shape_attributes"},
    ".xml": {
        "UA-DETRAC's XML": r"<target_list>",
        "dlib's XML": r"<dataset>.*<image file=",
        "XML of another kind than Pascal VOC's": r"\A(?!.*<(annotation|object|bndbox)\b)\s*(<\?.*?\?>\s*)?<\w",
    },
}
_BY_SUFFIX = {
    **dict.fromkeys((".tfrecord", ".tfrecords", ".record"), "TFRecord"),
    **dict.fromkeys((".jsonl", ".ndjson", ".manifest", ".odgt"), "JSON Lines"),
    ".parquet": "Parquet",
    ".feather": "Feather",
    ".mat": "MATLAB's MAT-files",
    ".vbb": "Caltech's VBB",
}
_REMEDY = "Convert them to COCO, YOLO or Pascal VOC, as CVAT, Datumaro and FiftyOne can"


def _named(file: Path) -> str | None:
    head, marks = text_head(file), _MARKS.get(file.suffix.lower(), {})
    return next((name for name, mark in marks.items() if re.search(mark, head, re.MULTILINE | re.DOTALL)), None)


def _refusal(tree: Tree, name: str, file: Path) -> InputError:
    return InputError(tree.path, f"holds its labels as {name} ({file.name}), which we do not read", _REMEDY)


def _filled(files: Iterable[Path]) -> list[Path]:
    return list(islice((file for file in files if file.is_file() and file.stat().st_size), _JUDGED_FILES))


def refuse_lookalike(tree: Tree, suffix: str) -> None:
    """Any file named after an image can pass for YOLO's or VOC's, until one looks inside."""
    files = _filled(LabelFiles(tree, suffix))
    if files and all(names := list(map(_named, files))):
        raise _refusal(tree, str(names[0]), files[0])


def refuse_unread(tree: Tree) -> None:
    for suffix in (*_MARKS, *_BY_SUFFIX):
        for file in _filled([tree.file] if tree.file else tree.files(suffix)):
            if name := _BY_SUFFIX.get(file.suffix.lower()) or _named(file):
                raise _refusal(tree, name, file)

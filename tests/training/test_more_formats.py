"""LabelMe and MOT are read, and other formats that we know of are named. Every picture is 100x50."""

import json

import cv2
import numpy as np
import pytest

from lbnet.core.errors import InputError
from lbnet_training.config import Source
from lbnet_training.data.detect import detect_sources
from lbnet_training.data.sample import Role
from lbnet_training.data.sources import read_source

BOX = (20, 10, 50, 40)
POINTS = "".join(f"<pt><x>{x}</x><y>{y}</y></pt>" for x, y in ((20, 10), (50, 10), (35, 40)))


def laid_out(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            cv2.imwrite(str(root / name), np.zeros((50, 100), np.uint8))
        else:
            (root / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return root


def samples(root, **options):
    return list(read_source(Source(path=str(root), **options)))


def shape(kind, *points, **more):
    return {"label": "car", "points": points, "group_id": None, "shape_type": kind} | more


def labelme(*shapes, scale=1):
    return {
        "version": "5",
        "shapes": shapes,
        "imagePath": "C:\\a.jpg",
        "imageWidth": 100 * scale,
        "imageHeight": 50 * scale,
    }


@pytest.mark.parametrize(
    "files",
    [
        {"a.json": labelme(shape("rectangle", (50, 40), (20, 10)), shape("point", (3, 3)))},
        {"annotations/a.json": labelme(shape("polygon", (20, 10), (50, 12), (30, 40)))},
        {"a.json": labelme(shape("circle", (35, 25), (44, 37)))},
        {"a.json": labelme(*(shape("polygon", (x, 10), (x + 5, 10), (x, 40), group_id=1) for x in (20, 45)))},
        {"a.json": labelme(shape("rectangle", (40, 20), (100, 80)), scale=2)},
        {
            "a.xml": f"<annotation><object><name>car</name><polygon>{POINTS}</polygon></object>"
            f"<object><name>bus</name><deleted>1</deleted><polygon>{POINTS}</polygon></object></annotation>"
        },
    ],
    ids=["rectangle", "polygon", "circle", "group", "resized", "xml"],
)
def test_labelme(tmp_path, files):
    first, second = samples(laid_out(tmp_path, {"a.jpg": None, "b.jpg": None} | files))
    assert [(label.role, label.box) for label in first.labels] == [(Role.VEHICLE, BOX)] and second.labels is None


def test_labelme_splits_empty_roads_and_broken_files(tmp_path):
    files = {"train/a.json": labelme(), "train/b.json": {"shapes": [{"label": "car"}]}, "val/c.json": labelme()}
    laid_out(tmp_path, files | {name.replace("json", "jpg"): None for name in files})
    assert [(source.format, source.split) for source in detect_sources(tmp_path)] == [
        ("labelme", "train"),
        ("labelme", "val"),
    ]
    empty, broken = samples(tmp_path, split="train")
    assert empty.labels == [] and broken.labels is None and "'points' is missing" in broken.faults[0]


@pytest.mark.parametrize(
    ("frames", "files", "role"),
    [
        ("00000{}.jpg", {"gt/gt.txt": "2,1,21,11,30,30,1,3,1.0\n"}, Role.VEHICLE),
        ("00000{}.jpg", {"gt/gt.txt": "2,1,21,11,30,30,0,1,1.0\n"}, Role.UNSURE),
        ("00000{}.jpg", {"gt/gt.txt": "2, 1, 21, 11, 30, 30, 1, 4.48, 5.5, 0\n"}, Role.PEDESTRIAN),
        ("00000{}.jpg", {"gt/gt.txt": "frame;id;x;y;w;h\n2;1;21,0;11;30;30;1;-1;-1;-1\n"}, Role.PEDESTRIAN),
        ("road_7{}.png", {"gt/gt.txt": "2,1,20,10,30,30,1,2,0.9\n", "gt/labels.txt": "dog\ntruck\n"}, Role.VEHICLE),
    ],
    ids=["MOT17", "not considered", "MOT15", "spreadsheet", "CVAT"],
)
def test_mot(tmp_path, frames, files, role):
    laid_out(tmp_path, files | {"img1/" + frames.format(number): None for number in (1, 2)})
    for path in (tmp_path, tmp_path / "gt/gt.txt"):
        first, second = samples(path)
        assert first.labels == [] and [(label.role, label.box) for label in second.labels] == [(role, BOX)]


def test_an_empty_cell_breaks_its_frame_and_shifts_nothing(tmp_path):
    (sample,) = samples(laid_out(tmp_path, {"img1/1.jpg": None, "gt/gt.txt": "1,1,,11,30,30,1,3,1\n"}))
    assert sample.labels is None and "frame 1" in sample.faults[0]


def test_mot_sequences_are_drives_and_the_test_split_has_no_labels(tmp_path):
    sequences = ("train/MOT17-02-DPM", "train/MOT17-02-SDP", "train/MOT17-04-SDP", "test/MOT17-01-SDP")
    laid_out(tmp_path, {f"{name}/img1/000001.jpg": None for name in sequences})
    laid_out(tmp_path, {f"{name}/gt/gt.txt": "1,1,21,11,30,30,1,1,1\n" for name in sequences[:3]})
    assert [source.split for source in detect_sources(tmp_path)] == ["train"]
    assert [sample.group for sample in samples(tmp_path)] == ["MOT17-02", "MOT17-02", "MOT17-04"]


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"labelTxt/a.txt": "20 10 50 10 50 40 20 40 car 0\n", "data.yaml": "names: [car]"}, "DOTA text"),
        ({"annotations/a.txt": "20,10,30,30,1,4,0,0\n"}, "VisDrone"),
        ({"label_02/0000.txt": "0 0 Car 0 0 1.8 387 181 423 203 1.6 1.8 3.6 -16 2.3 58 1.5\n"}, "KITTI's tracking"),
        ({"a.txt": "car 20 10 50 40\n"}, "class names and corners"),
        ({"ann/a.jpg.json": {"objects": [{"classTitle": "car"}]}}, "Supervisely"),
        ({"annotations/default.json": {"categories": {"label": {}}, "items": []}}, "Datumaro"),
        ({"a.xml": "<boxes><box x='1'/></boxes>"}, "XML of another kind"),
        ({"train.tfrecord": "x"}, "TFRecord"),
    ],
)
def test_other_formats_are_named(tmp_path, files, named):
    with pytest.raises(InputError, match=f"{named}.*which we do not read"):
        detect_sources(laid_out(tmp_path, {"images/a.jpg": None} | files))

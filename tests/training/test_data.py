import json
import shutil
import tracemalloc

import cv2
import numpy as np
import pytest

from lbnet_training.config import Data, Source
from lbnet_training.data.check import check
from lbnet_training.data.detect import detect_sources
from lbnet_training.data.sample import Role
from lbnet_training.data.sources import read_source, split_samples
from lbnet_training.data.table import SampleTable

BOX = {"x1": 20, "y1": 10, "x2": 60, "y2": 40}
VOC = """<annotation><object><name>Car</name>
<bndbox><xmin>21</xmin><ymin>11</ymin><xmax>60</xmax><ymax>40</ymax></bndbox></object></annotation>"""
# By layout: where the images go, and the label files. Image a has a car, b is empty, and c is unlabelled.
LAYOUTS = {
    "kitti": (
        "training/image_2",
        {"training/label_2/a.txt": "Car 0 0 0 20 10 60 40 1.5 1.6 4 1 1.6 12 1.5708", "training/label_2/b.txt": ""},
    ),
    "bdd100k": (
        "images/100k/val",
        {
            "labels/det_20/det_val.json": [
                {"name": "a.png", "labels": [{"category": "car", "box2d": BOX}, {"category": "lane", "poly2d": []}]},
                {"name": "b.png", "labels": []},
                {"name": "c.png"},
            ]
        },
    ),
    "voc": ("JPEGImages", {"Annotations/a.xml": VOC, "Annotations/b.xml": "<annotation/>"}),
    "yolo": (
        "valid/images",
        {
            "data.yaml": "val: ../valid/images\nnames: [bike, car]",
            "valid/labels/a.txt": "1 0.4 0.5 0.4 0.6",
            "valid/labels/b.txt": "",
        },
    ),
    "coco": (
        "val2017",
        {
            "annotations/instances_val2017.json": {
                "annotations": [{"image_id": 7, "category_id": 3, "bbox": [20, 10, 40, 30], "iscrowd": 0}],
                "images": [{"id": 7, "file_name": "a.png"}, {"id": 8, "file_name": "b.png"}],
                "categories": [{"id": 3, "name": "car"}],
            }
        },
    ),
    "pvdn": (
        "test/images/S1",
        {
            "test/labels/sequences.json": {"sequences": [{"dir": "S1", "image_ids": [1, 2, 3]}]},
            "test/labels/image_annotations.json": {
                "info": {},
                "images": [{"id": i + 1, "file_name": f"{n}.png"} for i, n in enumerate("abc")],
            },
            "test/labels/keypoints/000001.json": {"annotations": [{"instances": [{"pos": [40, 25], "direct": True}]}]},
            "test/labels/keypoints/000002.json": {"annotations": []},
        },
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_native_layouts(tmp_path, layout, encoding):
    images, files = LAYOUTS[layout]
    (tmp_path / images).mkdir(parents=True)
    for name in "abc":
        cv2.imwrite(str(tmp_path / images / f"{name}.png"), np.zeros((50, 100), np.uint8))
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content), encoding=encoding)
    (source,) = detect_sources(tmp_path)
    first, empty, *unlabelled = read_source(source)
    assert source.format == layout and first.image.is_file() and empty.labels == []
    assert [sample.labels for sample in unlabelled] == [None] * (layout != "coco")
    np.testing.assert_allclose(
        first.boxes(Role.VEHICLE, Role.HEAD), [[32, 17, 48, 33] if layout == "pvdn" else list(BOX.values())]
    )
    assert layout != "kitti" or first.labels[0].distance_m == pytest.approx(10, abs=0.01)


def test_a_hold_out_keeps_drives_together(yolo):
    data = Data(train=[Source(format="yolo", path=str(yolo), hold_out=0.3)])
    train, val = ({sample.group for _, sample in split_samples(data, validation)} for validation in (False, True))
    assert (len(train), len(val), train & val) == (2, 1, set())


def test_check_finds_broken_labels_and_leakage(yolo, tmp_path):
    for split in ("train", "val"):
        shutil.copytree(yolo, tmp_path / split)
    (tmp_path / "classes.txt").write_text("person\ncar\n")
    (tmp_path / "val" / "drivea_0.txt").write_text("1 300 200 50 40")
    (tmp_path / "val" / "drivea_1.txt").unlink()
    lines, well = check(detect_sources(tmp_path), tmp_path / "sheet.jpg")
    report = "\n".join(lines)
    assert (
        not well
        and "1 empty, 1 unlabelled, 1 broken" in report
        and "in pixels" in report
        and "9 identical images and 3 drives" in report
    )
    assert cv2.imread(str(tmp_path / "sheet.jpg")).any() and check(detect_sources(yolo), tmp_path / "sheet.jpg")[1]


def test_memory_does_not_grow_with_the_set(tmp_path):
    (tmp_path / "images" / "train").mkdir(parents=True)
    (tmp_path / "labels").mkdir()
    peaks = []
    for count in (1000, 5000):
        frames = [{"name": "a.jpg", "labels": [{"category": "car", "box2d": BOX}] * 8}] * count
        (tmp_path / "labels" / "det_train.json").write_text(json.dumps(frames))
        tracemalloc.start()
        assert len(SampleTable(read_source(Source(format="bdd100k", path=str(tmp_path))))) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]

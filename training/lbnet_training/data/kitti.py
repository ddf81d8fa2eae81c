"""KITTI's object layout: `image_2`, `label_2` and `calib`, and optionally `drives.csv` with id and drive columns."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from lbnet.io.images import list_images
from lbnet.io.text import read_text
from lbnet.io.tracks import kitti_gap_m
from lbnet_training.config import Source
from lbnet_training.data.parsing import checked_box, parse_lines, require
from lbnet_training.data.sample import Label, Sample, role_of


def parse_object(fields: Sequence[str]) -> Label:
    truncated, occluded, _, x1, y1, x2, y2, _, _, _, x = map(float, fields[1:12])
    nearest = kitti_gap_m(fields)
    distance_m = nearest if nearest > 0 else math.nan
    return Label(
        fields[0], role_of(fields[0]), checked_box(x1, y1, x2, y2), distance_m, x, truncated > 0.5 or occluded > 1
    )


def read_kitti(root: Path, source: Source) -> Iterator[Sample]:
    root = root / source.split if source.split else root
    drives = {}
    if (root / "drives.csv").is_file():
        drives = {
            row[0].strip(): row[1].strip()
            for row in csv.reader(read_text(root / "drives.csv").splitlines())
            if len(row) > 1
        }
    for image in list_images(require(root / "image_2", "KITTI")):
        labels, faults = parse_lines(root / "label_2" / f"{image.stem}.txt", parse_object)
        calibration = root / "calib" / f"{image.stem}.txt"
        yield Sample(
            image,
            drives.get(image.stem, image.stem),
            labels,
            False,
            calibration if calibration.is_file() else None,
            faults,
        )

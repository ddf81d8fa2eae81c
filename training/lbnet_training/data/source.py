"""How a config names one data set."""

from typing import Annotated, Literal

from pydantic import Field

from lbnet.io.validation import Strict

Text = Annotated[str, Field(coerce_numbers_to_str=True)]  # YAML makes a number of a name such as 0 or 2017
Format = Literal[
    "auto",
    "kitti",
    "bdd100k",
    "pvdn",
    "masks",
    "coco",
    "cvat",
    "label_studio",
    "createml",
    "csv",
    "voc",
    "yolo",
    "labelme",
    "mot",
]


class Source(Strict):
    format: Format = "auto"  # told from the files
    path: Text
    split: Text | None = None  # which part, for layouts that hold several
    images: str | None = None  # where the images are, if not near the file that lists them
    weight: float = Field(1.0, gt=0)  # how often each of its images is drawn
    max_frames: int | None = Field(None, gt=0)  # train on only so many, picked at random but always the same
    classes: dict[Text, str] = {}  # your class names to ours, where we do not know them
    hold_out: float = Field(0.0, ge=0, lt=1)  # the share of its drives to validate on, and not train on

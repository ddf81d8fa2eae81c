"""One module for each format of labels."""

from collections.abc import Iterator
from typing import Protocol

from lbnet_training.data.formats import (
    bdd100k,
    coco,
    createml,
    csv_boxes,
    cvat,
    kitti,
    label_studio,
    labelme,
    masks,
    mot,
    pvdn,
    voc,
    yolo,
)
from lbnet_training.data.sample import Sample
from lbnet_training.data.source import Source
from lbnet_training.data.tree import Tree


class Reader(Protocol):
    def recognises(self, tree: Tree) -> bool: ...

    def splits(self, tree: Tree) -> list[str]:
        """The names of the splits that are there. Empty for a set in one piece."""

    def read(self, tree: Tree, source: Source) -> Iterator[Sample]:
        """Every image of the source's split, labelled or not."""


# In the order in which they are tried: the surest marks first.
READERS: dict[str, Reader] = {
    "kitti": kitti,
    "pvdn": pvdn,
    "bdd100k": bdd100k,
    "coco": coco.READER,
    "cvat": cvat,
    "label_studio": label_studio.READER,
    "createml": createml.READER,
    "masks": masks,
    "labelme": labelme,
    "mot": mot,
    "voc": voc,
    "yolo": yolo,
    "csv": csv_boxes.READER,
}

"""Packs a batch of deferred pictures into a few tensors, which a worker can hand over and a device can draw."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
import torch
from torch import Tensor

from lbnet_training.examples.pixels.deferred import Deferred, Encoded, Picture, drawn
from lbnet_training.examples.pixels.effects import Cut, Effect, size_after

_RANKS = {kind: rank for rank, kind in enumerate(get_args(Effect))}
# A picture is packed as a row of: its source's number, the window there, its size, and whether it is mirrored.
SOURCE = 0
WINDOW = slice(1, 5)
SIZE = slice(5, 7)
MIRRORED = 7

Span = tuple[int, tuple[int, ...]]  # where an array starts in `PackedPictures.values`, and its shape


class Step(NamedTuple):
    """One effect on some of the pictures. Besides its own fields it has their `rows`, and their `sizes` before it."""

    effect: str
    fields: dict[str, Span]


class _Sources:
    """Every picture that a batch reads, once."""

    def __init__(self) -> None:
        self.items: list[Encoded | np.ndarray] = []
        self._numbers: dict[int, int] = {}

    def _number(self, item: Encoded | np.ndarray) -> int:
        if id(item) not in self._numbers:
            self._numbers[id(item)] = len(self.items)
            self.items.append(item)
        return self._numbers[id(item)]

    def first_cut(self, picture: Picture) -> tuple[list[float], list[Effect]]:
        """The row that reads a picture from its source, and the effects that are still to come."""
        if not isinstance(picture, Deferred):
            height, width = picture.shape[:2]
            return [self._number(picture), 0, 0, width, height, width, height, False], []
        source, effects = picture.source, list(picture.effects)
        first = effects.pop(0) if effects and isinstance(effects[0], Cut) else Cut((0, 0, *source.size), source.size)
        assert isinstance(first, Cut)
        (left, top, right, bottom), (width, height) = first.window, source.size
        across, down = source.stored_size[0] / width, source.stored_size[1] / height
        window = left * across, top * down, right * across, bottom * down
        return [self._number(source), *window, *first.size, first.mirrored], effects

    def row(self, picture: Picture) -> list[float]:
        """Of a picture that an effect holds."""
        row, effects = self.first_cut(picture)
        return self.first_cut(drawn(picture))[0] if effects else row


class PackedPictures:
    """Lightning and torch's loader treat it as they do a tensor. The JPEG files stay on the host, as nvJPEG needs."""

    def __init__(self, pictures: Sequence[Picture], size: tuple[int, int]) -> None:
        """Each picture is padded with black to `size`, below and on the right."""
        sources, self.size = _Sources(), size
        firsts, pending = zip(*map(sources.first_cut, pictures), strict=True)
        sizes = [(int(row[SIZE][0]), int(row[SIZE][1])) for row in firsts]
        parts, length, widest = list[np.ndarray](), 0, [size, *sizes]

        def stored(rows: Sequence[Any]) -> Span:
            nonlocal length
            parts.append(array := np.array(rows, np.float32))
            length += array.size
            return length - array.size, array.shape

        self.firsts, self.steps = stored(firsts), list[Step]()
        while any(pending):
            kind = min((type(effects[0]) for effects in pending if effects), key=_RANKS.__getitem__)
            fields = defaultdict[str, list[Any]](list)
            for row, effects in enumerate(pending):
                if effects and type(effects[0]) is kind:
                    effect = effects.pop(0)
                    for name, value in (*effect._asdict().items(), ("rows", row), ("sizes", sizes[row])):
                        fields[name].append(sources.row(value) if name == "picture" else value)
                    sizes[row] = size_after(effect, sizes[row])
                    widest.append(sizes[row])
            self.steps.append(Step(kind.__name__, {name: stored(rows) for name, rows in fields.items()}))
        self.last_sizes = stored(sizes)
        self.canvas_size = max(width for width, _ in widest), max(height for _, height in widest)
        self.values = torch.from_numpy(np.concatenate([part.ravel() for part in parts]))
        self._pack_sources(sources.items)

    def _pack_sources(self, items: Sequence[Encoded | np.ndarray]) -> None:
        """On the device they all lie in one flat array: the raw ones, and then the decoded ones."""
        raw = {n: np.atleast_3d(item) for n, item in enumerate(items) if not isinstance(item, Encoded)}
        encoded = {n: item for n, item in enumerate(items) if isinstance(item, Encoded)}
        strides, start = np.zeros((len(items), 4), np.int64), 0  # its start, and its steps down, across and in colour
        for number, image in raw.items():
            strides[number] = start, image[0].size, image.shape[2], image.shape[2] > 1
            start += image.size
        for number, (_, _, (width, height)) in encoded.items():
            strides[number] = start, width, 1, width * height
            start += 3 * width * height
        nothing = np.zeros(0, np.uint8)
        self.strides = torch.from_numpy(strides)
        self.raw = torch.from_numpy(np.concatenate([nothing, *(image.ravel() for image in raw.values())]))
        self.jpegs = torch.from_numpy(np.concatenate([nothing, *(item.jpeg for item in encoded.values())]))
        self.jpeg_lengths = [len(item.jpeg) for item in encoded.values()]

    def array(self, span: Span) -> Tensor:
        start, shape = span
        return self.values[start : start + int(np.prod(shape))].view(shape)

    def pin_memory(self) -> "PackedPictures":
        self.values, self.strides, self.raw = (part.pin_memory() for part in (self.values, self.strides, self.raw))
        return self

    def to(self, device: torch.device | str, non_blocking: bool = True) -> "PackedPictures":
        """In place, as a module moves."""
        waits = not non_blocking or torch.device(device).type != "cuda"
        parts = self.values, self.strides, self.raw
        self.values, self.strides, self.raw = (part.to(device, non_blocking=not waits) for part in parts)
        return self

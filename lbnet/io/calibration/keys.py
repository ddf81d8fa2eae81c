"""Looks up a calibration's values under any spelling of their keys, and remembers which were never asked for."""

import re
from typing import Any

import numpy as np

from lbnet.core.errors import InputError

# Mappings whose members belong to the camera that holds them. A board's or a region's width does not.
_GROUPS = re.compile(r"(distortion|projection|intrinsic|mount|lens|image$|imagesize|size|resolution)")
_MATRIX_PARTS = ("data", "values", "val")


def plain(key: object) -> str:
    """`Camera.fx`, `image_width` and `ImageWidth` to `fx` and `imagewidth`."""
    return re.sub(r"[^a-z0-9]", "", re.sub(r"^(camera1?|left)\.", "", str(key).lower()))


def numbers_in(value: Any) -> list[float]:
    """Row by row, from a number, nested lists, an OpenCV matrix or a string of them. Raises ValueError."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return numbers_in(next((value[part] for part in _MATRIX_PARTS if part in value), "no data"))
    if isinstance(value, list | tuple):
        return [number for item in value for number in numbers_in(item)]
    if isinstance(value, str):
        value = re.sub(r"array\(('d',)?", "", value).replace("\u2212", "-")
        return [float(word) for word in re.split(r"[\s,;x()\[\]]+", value) if word]
    if not isinstance(value, int | float):
        raise ValueError("is no number")
    return [float(value)]


class Keys:
    """One camera's keys, from its own mapping first and then from those around it."""

    def __init__(self, *mappings: dict[Any, Any]) -> None:
        self._entries: dict[str, tuple[str, Any]] = {}
        self._asked: set[str] = set()
        for mapping in mappings:
            self._add(mapping)

    def _add(self, mapping: dict[Any, Any]) -> None:
        groups = []
        for key, value in mapping.items():
            if isinstance(value, dict) and _GROUPS.match(plain(key)) and not value.keys() & set(_MATRIX_PARTS):
                groups.append(value)
            elif value is not None and not (isinstance(value, str) and not value):
                self._entries.setdefault(plain(key), (str(key), value))
        for group in groups:
            self._add(group)

    def spelt(self, *keys: str) -> bool:
        """Whether any is there in exactly this spelling."""
        return any(key in keys for key, _ in self._entries.values())

    def spelling(self, name: str) -> str:
        """Empty if it is not there."""
        return self._entries.get(name, ("",))[0]

    def value(self, *names: str) -> Any:
        """That of the first name that is there."""
        name = next((name for name in names if name in self._entries), None)
        if name is None:
            return None
        self._asked.add(name)
        return self._entries[name][1]

    def count(self, name: str) -> int:
        """How many numbers it holds."""
        try:
            return len(numbers_in(self._entries[name][1]))
        except (KeyError, ValueError, OverflowError):
            return 0

    def numbers(self, *names: str, counts: tuple[int, ...] = ()) -> list[float]:
        """Empty if no name is there. `counts` are the lengths that make sense."""
        value = self.value(*names)
        if value is None:
            return []
        key = next(self._entries[name][0] for name in names if name in self._entries)
        try:
            found = numbers_in(value)
        except (ValueError, OverflowError):
            raise InputError("camera", f"{key} is broken: {value!s:.40} is not numbers", "Correct it") from None
        if counts and found and len(found) not in counts:
            wanted = " or ".join(map(str, counts))
            raise InputError("camera", f"{key} is broken: it has {len(found)} numbers, not {wanted}", "Correct it")
        if not np.isfinite(found).all():
            raise InputError("camera", f"{key} is not finite", "Calibrate again")
        return found

    def number(self, *names: str) -> float | None:
        return next(iter(self.numbers(*names, counts=(1,))), None)

    def unasked(self) -> dict[str, str]:
        """Each plain name with its spelling in the file."""
        return {name: key for name, (key, _) in self._entries.items() if name not in self._asked}

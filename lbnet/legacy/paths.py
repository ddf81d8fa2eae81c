"""Keeps the import paths of earlier releases working."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From an old module to the new one, or to each of those among which it was split.
Moves = dict[str, str | tuple[str, ...]]

MOVED: Moves = {
    # Version 0.1
    "lbnet.camera": "lbnet.core.camera",
    "lbnet.errors": "lbnet.core.errors",
    "lbnet.frame": "lbnet.core.frame",
    "lbnet.signals": "lbnet.core.signals",
    "lbnet.timing": "lbnet.core.timing",
    "lbnet.imaging": "lbnet.core.imaging",
    "lbnet.beam.settings": "lbnet.core.settings",
    "lbnet.mirror.settings": "lbnet.core.settings",
    "lbnet.model": "lbnet.models.folder",
    "lbnet.runtime": "lbnet.models.runtime",
    "lbnet.verification": "lbnet.models.verification",
    "lbnet.io.frames": "lbnet.io.footage.sources",
    "lbnet.io.images": "lbnet.io.footage.images",
    "lbnet.io.video": "lbnet.io.footage.video",
    "lbnet.io.live": "lbnet.io.footage.live",
    "lbnet.io.exposures": "lbnet.io.footage.exposures",
    "lbnet.io.can_in": "lbnet.io.signals.can",
    "lbnet.io.can_out": "lbnet.io.can.output",
    "lbnet.boxes": "lbnet.core.boxes",
    "lbnet.job": "lbnet.jobs.run",
    "lbnet.beam": "lbnet.core.settings",
    "lbnet.mirror": "lbnet.core.settings",
    # Versions 0.1 and 0.2
    "lbnet.models.layout": "lbnet.legacy.layout",
    "lbnet.nets.lights": "lbnet.legacy.nets.lights",
    "lbnet.nets.mirror": "lbnet.legacy.nets.mirror",
    "lbnet.nets.vehicles": "lbnet.legacy.nets.vehicles",
    "lbnet.perception.lights": (),
    "lbnet.perception.lights.candidates": "lbnet.perception.light_peaks",
    "lbnet.perception.lights.learned": "lbnet.legacy.perception.lights",
    "lbnet.perception.lights.views": "lbnet.legacy.perception.light_views",
    "lbnet.perception.vehicles": (),
    "lbnet.perception.vehicles.crops": "lbnet.legacy.perception.crops",
    "lbnet.perception.vehicles.decoding": ("lbnet.legacy.perception.decoding", "lbnet.perception.ranging"),
    "lbnet.perception.vehicles.learned": "lbnet.legacy.perception.vehicles",
    "lbnet.perception.vehicles.mirror": "lbnet.legacy.perception.mirror",
}


class _Finder:
    def __init__(self, moves: Moves) -> None:
        self._moves = moves

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in self._moves else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = self._moves[module.__name__]
        for home in [homes] if isinstance(homes, str) else reversed(homes):
            names = vars(importlib.import_module(home))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


def install(moves: Moves = MOVED) -> None:
    # First, because an upgraded checkout keeps an old package's folder for its __pycache__, and that would import.
    sys.meta_path.insert(0, _Finder(moves))

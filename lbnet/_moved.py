"""Keeps the import paths of version 0.1 working, for its readers and writers and the types that its functions use."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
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
}


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = importlib.import_module(MOVED[module.__name__])
        vars(module).update({name: value for name, value in vars(moved).items() if not name.startswith("_")})


def install() -> None:
    sys.meta_path.append(_Finder())

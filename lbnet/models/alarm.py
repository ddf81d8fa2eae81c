"""An alarm folder: the fitted judges, the motion filter's noise, and what makes a track real."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from lbnet.core.alarm import HIT_HORIZONS_S, LANE_CHANGE_OUTPUTS, Alarm, Existence, MotionNoise
from lbnet.core.judge import Judge
from lbnet.models.folder import CARD, WEIGHTS
from lbnet.models.judges import load_judges, save_judges
from lbnet.models.manifests import check_replaceable, read_checked, read_manifest, write_folder

FORMAT_VERSION = 1
MANIFEST = "alarm.json"
SHIPPED = Path(__file__).parent / "alarms"
DEFAULT = "recorded"
_KIND = "an alarm"
_OUTPUTS = {"hit": len(HIT_HORIZONS_S), "lane_change": LANE_CHANGE_OUTPUTS}


class _Manifest(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format_version: int = FORMAT_VERSION
    noise: MotionNoise
    existence: Existence
    inputs: dict[str, list[str]]  # by judge, the names of its features
    checksum: str  # SHA-256 of the weights
    terms: str = ""
    training: dict[str, Any] = {}


def open_alarm(name: Path | str | None = None) -> Alarm:
    """A folder that `lbnet train alarm` wrote, or a shipped one by name."""
    return _read(Path(name)) if name and not _is_shipped(name) else _shipped(str(name or DEFAULT))


def alarm_files(name: Path | str | None = None) -> list[Path]:
    folder = Path(name) if name and not _is_shipped(name) else SHIPPED / (name or DEFAULT)
    return [folder / MANIFEST, folder / WEIGHTS]


def _is_shipped(name: Path | str) -> bool:
    return not (Path(name) / MANIFEST).is_file() and str(name) in {path.name for path in SHIPPED.iterdir()}


@cache
def _shipped(name: str) -> Alarm:
    return _read(SHIPPED / name)


def _read(folder: Path) -> Alarm:
    manifest = read_manifest(folder / MANIFEST, _Manifest, FORMAT_VERSION, _KIND)
    judges = load_judges(read_checked(folder / WEIGHTS, manifest.checksum), manifest.inputs, _OUTPUTS, folder)
    return Alarm(manifest.noise, manifest.existence, **judges)


def write_alarm(folder: Path, alarm: Alarm, terms: str, training: dict[str, Any], card: str) -> None:
    judges: dict[str, Judge] = {name: getattr(alarm, name) for name in _OUTPUTS}
    weights = save_judges(judges)
    manifest = _Manifest(
        noise=alarm.noise,
        existence=alarm.existence,
        inputs={name: list(judge.inputs) for name, judge in judges.items()},
        checksum=hashlib.sha256(weights).hexdigest(),
        terms=terms,
        training=training,
    )
    write_folder(folder / MANIFEST, manifest, {WEIGHTS: weights, CARD: card.encode()}, _KIND)


def check_alarm_output(folder: Path) -> None:
    check_replaceable(folder / MANIFEST, _KIND)

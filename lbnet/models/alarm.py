"""An alarm folder: the fitted judges, the motion filter's noise, and what makes a track real."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict
from safetensors import SafetensorError
from safetensors.numpy import load as load_arrays
from safetensors.numpy import save as save_arrays

from lbnet.core.alarm import HIT_HORIZONS_S, LANE_CHANGE_OUTPUTS, Alarm, Existence, Judge, MotionNoise
from lbnet.core.errors import InputError
from lbnet.io.files import replacing
from lbnet.io.text import read_bytes, read_json
from lbnet.io.validation import validate
from lbnet.models.folder import CARD, WEIGHTS

FORMAT_VERSION = 1
MANIFEST = "alarm.json"
SHIPPED = Path(__file__).parent / "alarms"
DEFAULT = "recorded"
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
    if not (folder / MANIFEST).is_file():
        raise InputError(folder, f"is not an alarm folder (no {MANIFEST})", "Give what `lbnet train alarm` wrote")
    content = read_json(folder / MANIFEST, 1 << 20)
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(folder, f"has format version {version}, newer than our {FORMAT_VERSION}", "Upgrade lbnet")
    manifest, weights = validate(_Manifest, content, folder / MANIFEST), read_bytes(folder / WEIGHTS)
    if hashlib.sha256(weights).hexdigest() != manifest.checksum:
        raise InputError(folder / WEIGHTS, "is damaged (its checksum does not match)", "Get a fresh copy")
    try:
        arrays = load_arrays(weights)
        judges = {name: _judge(name, manifest.inputs[name], arrays) for name in _OUTPUTS}
    except (KeyError, IndexError, ValueError, SafetensorError) as error:
        raise InputError(folder, f"holds no usable judge ({error!s:.80})", "Fit it again") from None
    return Alarm(manifest.noise, manifest.existence, **judges)


def _judge(name: str, inputs: list[str], arrays: dict[str, np.ndarray]) -> Judge:
    depth = sum(key.startswith(f"{name}.") for key in arrays) // 2
    judge = Judge(
        tuple(inputs), tuple((arrays[f"{name}.{i}.weight"], arrays[f"{name}.{i}.bias"]) for i in range(depth))
    )
    trial = judge.log_odds(np.ones((1, len(inputs)), np.float32))
    if trial.shape != (1, _OUTPUTS[name]) or not np.isfinite(trial).all():
        raise ValueError(f"{name} gives the wrong outputs")
    return judge


def write_alarm(folder: Path, alarm: Alarm, terms: str, training: dict[str, Any], card: str) -> None:
    """Write a whole alarm folder at once. Only an empty folder or another alarm is replaced."""
    check_alarm_output(folder)
    judges: dict[str, Judge] = {name: getattr(alarm, name) for name in _OUTPUTS}
    weights = save_arrays(
        {
            f"{name}.{i}.{part}": np.ascontiguousarray(array, np.float32)
            for name, judge in judges.items()
            for i, layer in enumerate(judge.layers)
            for part, array in zip(("weight", "bias"), layer, strict=True)
        }
    )
    manifest = _Manifest(
        noise=alarm.noise,
        existence=alarm.existence,
        inputs={name: list(judge.inputs) for name, judge in judges.items()},
        checksum=hashlib.sha256(weights).hexdigest(),
        terms=terms,
        training=training,
    )
    with replacing(folder) as draft:
        draft.mkdir()
        (draft / WEIGHTS).write_bytes(weights)
        (draft / MANIFEST).write_text(manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")
        (draft / CARD).write_text(card, encoding="utf-8")


def check_alarm_output(folder: Path) -> None:
    if folder.exists() and not (folder / MANIFEST).is_file() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(folder, "exists and is not an alarm folder", "Choose another output")

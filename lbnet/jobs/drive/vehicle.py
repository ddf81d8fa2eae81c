"""Reads a vehicle file: its cameras, the bus that it listens to, and its outputs."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from lbnet.core.errors import InputError
from lbnet.core.settings import BeamSettings, DipPolicy, MirrorSettings, Sensitivity, Side
from lbnet.io.signals.live import TIMEOUT_S
from lbnet.io.text import read_yaml
from lbnet.io.validation import Strict, validate
from lbnet.jobs.job import MAX_AGE_S
from lbnet.jobs.live.supervisor import RATE_HZ
from lbnet.models.folder import Precision
from lbnet.models.runtime import Backend
from lbnet.pipeline import DEFAULT_FUNCTIONS
from lbnet.results import Function, Method

FORMAT_VERSION = 1
_ADDRESS_WITH_PASSWORD = re.compile(r"://.*@")
_NAME = re.compile(r"\w[\w-]{0,63}")  # it becomes a file's name


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


class CameraEntry(Strict):
    """Each key but `source` has the meaning of the flag of `lbnet run`."""

    source: Annotated[str, BeforeValidator(_as_text)] = Field(min_length=1)
    functions: Annotated[list[Function], BeforeValidator(_as_list)] = Field(list(DEFAULT_FUNCTIONS), min_length=1)
    camera: Path | None = None
    camera_height_m: float | None = Field(None, gt=0)
    rotate: Literal[0, 90, 180, 270] = 0
    mask: Path | None = None
    fps: float | None = Field(None, gt=0, le=1000)
    format: str | None = None
    size: str | None = None
    side: Side | None = None
    flipped: bool = False
    bumper_m: float = Field(MirrorSettings.bumper_m, ge=0, le=30)
    policy: DipPolicy = BeamSettings.policy
    min_speed_mps: float = BeamSettings.min_speed_mps
    segments: int = BeamSettings.segments
    field_deg: float = BeamSettings.field_deg
    sensitivity: Sensitivity = Sensitivity.NORMAL
    alarm: Path | None = None
    method: Method | None = None
    model: Annotated[list[str], BeforeValidator(_as_list)] = []
    perception: str | None = None
    backend: Backend = Backend.ONNX
    provider: str = "cpu"
    device: str = "cpu"
    precision: Precision | None = None
    threads: int = Field(1, ge=1, le=256)
    detail: float = 1.0

    @model_validator(mode="after")
    def _looks_one_way(self) -> "CameraEntry":
        if Function.MIRROR in self.functions and len(set(self.functions)) > 1:
            raise ValueError("one camera cannot look both ahead and behind; give mirror a camera of its own")
        if self.side and Function.MIRROR not in self.functions:
            raise ValueError("has a side, but not functions: [mirror]")
        return self


class SignalsEntry(Strict):
    bus: str
    dbc: Path
    map: dict[str, str] = Field(min_length=1)  # our names, and the DBC's
    timeout_s: float = Field(TIMEOUT_S, gt=0, le=60)
    required: bool = True


class ClipsEntry(Strict):
    folder: Path
    before_s: float = Field(5.0, ge=0, le=60)
    after_s: float = Field(5.0, ge=0, le=60)
    keep: int = Field(50, ge=1)


def _as_clips(value: Any) -> Any:
    return {"folder": value} if isinstance(value, str) else value


class OutputsEntry(Strict):
    can: str | None = None
    can_log: Path | None = None
    results: Path | None = None
    rotate_mb: float = Field(50.0, gt=0)
    keep: int = Field(9, ge=1, le=1000)
    logs_required: bool = True
    clips: Annotated[ClipsEntry | None, BeforeValidator(_as_clips)] = None
    state: Path | None = None
    rate_hz: float = Field(RATE_HZ, ge=10, le=100)
    max_age_s: float = Field(MAX_AGE_S, ge=0.05, le=60)


class Vehicle(Strict):
    format_version: int = Field(FORMAT_VERSION, ge=1)
    cameras: dict[Annotated[str, BeforeValidator(_as_text)], CameraEntry] = Field(min_length=1)
    signals: SignalsEntry | None = None
    outputs: Annotated[OutputsEntry, BeforeValidator(lambda value: {} if value is None else value)] = OutputsEntry()

    @model_validator(mode="after")
    def _names_make_files(self) -> "Vehicle":
        if not all(map(_NAME.fullmatch, self.cameras)):
            raise ValueError("cameras: a name may hold only letters, digits, _ and -")
        if len({name.lower() for name in self.cameras}) < len(self.cameras):
            raise ValueError("cameras: two names differ only in case, and would share a file")
        return self


def _refuse_misplaced_addresses(content: Any, path: Path) -> None:
    """Any later error would repeat the password. Within braces, a comma in one makes the rest of it a key."""
    for key, value in content.items() if isinstance(content, dict) else ():
        if "://" in str(key) or "@" in str(key):
            raise InputError(path, "has a part of a stream's address as a key", "Give it as source, in quotes")
        if isinstance(value, dict):
            _refuse_misplaced_addresses(value, path)
        elif key != "source" and _ADDRESS_WITH_PASSWORD.search(str(value)):
            raise InputError(path, f"has a stream's address under {key}", "Give it as a camera's source")


def read_vehicle(path: Path) -> Vehicle:
    content = read_yaml(path, unique_keys=True)
    if not isinstance(content, dict):
        raise InputError(path, "is not a vehicle file", "List the cameras under cameras:")
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(path, f"has format version {version}, newer than our {FORMAT_VERSION}", "Upgrade lbnet")
    _refuse_misplaced_addresses(content, path)
    return validate(Vehicle, content, path)

"""What one drive adds to the summary of many: its times, and its events."""

from enum import StrEnum
from pathlib import PurePosixPath

from pydantic import BaseModel

from lbnet.io.report.why import reason, why
from lbnet.results import Alert, BeamState, CollisionState, Result

_WARNING_ALERTS = (Alert.WARNING, Alert.ALARM)


class Kind(StrEnum):
    """The gravest first."""

    COLLISION_WARNING = "collision warning"
    MIRROR_WARNING = "mirror warning"
    CAMERA_FAULT = "camera fault"
    COLLISION_CAUTION = "collision caution"
    BEAM_DIP = "beam dip"


_DECISIONS = {
    Kind.COLLISION_WARNING: "Collision",
    Kind.MIRROR_WARNING: "Mirror",
    Kind.CAMERA_FAULT: "Camera",
    Kind.COLLISION_CAUTION: "Collision",
    Kind.BEAM_DIP: "Beam",
}


class Event(BaseModel):
    kind: Kind
    frame: int
    time_s: float
    file: str | None
    detail: str
    why: str = ""  # a sentence; earlier releases kept none


class Tally(BaseModel):
    """Pauses in the footage count towards no time."""

    frames: int = 0
    duration_s: float = 0.0
    high_beam_s: float | None = None  # None if `beam` did not run
    camera_fault_s: float = 0.0
    can_warn: bool = False  # whether `forward` or `mirror` ran
    events: list[Event] = []


def picture_path(drive: str, frame: int) -> PurePosixPath:
    """Of an event, within a batch's folder."""
    return PurePosixPath(f"{drive}.pictures", f"{frame:07d}.jpg")


def _conditions(result: Result) -> dict[Kind, str]:
    """Those that hold in this frame, each with its detail."""
    found = {}
    if result.collision and result.collision.state is CollisionState.WARNING:
        found[Kind.COLLISION_WARNING] = reason(result, "Collision")
    if result.collision and result.collision.state in (CollisionState.CAUTION, CollisionState.WARNING):
        found[Kind.COLLISION_CAUTION] = reason(result, "Collision")
    if result.mirror and result.mirror.alert in _WARNING_ALERTS:
        found[Kind.MIRROR_WARNING] = reason(result, "Mirror")
    if result.camera_fault:
        found[Kind.CAMERA_FAULT] = str(result.camera_fault)
    if result.beam and result.beam.state is BeamState.LOW:
        found[Kind.BEAM_DIP] = str(result.beam.reason)
    return found


class Tallier:
    def __init__(self) -> None:
        self.tally = Tally()
        self._held: set[Kind] = set()
        self._time_s: float | None = None

    def add(self, result: Result, nominal_step_s: float, follows: bool = True) -> bool:
        """Whether an event begins here. A frame stands for the time since the last, if it `follows` from that."""
        tally, step_s = self.tally, nominal_step_s
        if follows and self._time_s is not None:
            step_s = result.time_s - self._time_s
        else:
            self._held = {Kind.BEAM_DIP}  # the beam starts low, and that is no dip
        tally.frames += 1
        tally.duration_s += step_s
        tally.camera_fault_s += step_s * bool(result.camera_fault)
        tally.can_warn |= bool(result.collision or result.mirror)
        if result.beam:
            tally.high_beam_s = (tally.high_beam_s or 0.0) + step_s * (result.beam.state is BeamState.HIGH)
        conditions = _conditions(result)
        begun = [kind for kind in conditions if kind not in self._held]
        if Kind.COLLISION_WARNING in begun and Kind.COLLISION_CAUTION in begun:
            begun.remove(Kind.COLLISION_CAUTION)
        tally.events += [
            Event(
                kind=kind,
                frame=result.frame,
                time_s=result.time_s,
                file=result.file,
                detail=conditions[kind],
                why=why(result, _DECISIONS[kind]),
            )
            for kind in begun
        ]
        self._held, self._time_s = set(conditions), result.time_s
        return bool(begun)

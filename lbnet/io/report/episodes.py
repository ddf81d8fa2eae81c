"""A drive's events as stretches of frames, and what a viewer's verdict on each kind asks of a later run."""

from dataclasses import dataclass
from typing import NamedTuple

from lbnet.io.overlay.subjects import MIRROR_RAISED, RAISED
from lbnet.io.report.why import why
from lbnet.results import Alert, BeamReason, CameraFault, Result


class Expected(NamedTuple):
    """The cells of a row in a table of expectations."""

    field: str
    values: str
    share: float


class EpisodeKind(NamedTuple):
    decision: str
    title: str
    tone: str  # which of the page's colours it has
    right: Expected  # also what is expected where one was missed
    false: Expected
    missable: bool = False  # offered to a viewer who marks what was missed


def _raised(field: str, values: str) -> Expected:
    """Half of the stretch is enough, so that a model which is a little earlier or later still passes."""
    return Expected(field, values, 0.5)


_NO_WARNING = Expected("collision", "clear|caution|unavailable", 1)
_NO_CAUTION = Expected("collision", "clear|unavailable", 1)
_MIRROR = _raised("mirror", "closing|blind_spot"), Expected("mirror", "clear|unavailable", 1)
_LOW = Expected("beam", "low", 0.8), Expected("beam", "high", 0.8)
_NOT_DAYLIGHT = Expected("reason", "|".join(reason for reason in BeamReason if reason is not BeamReason.DAYLIGHT), 0.8)
_FAULT = _raised("camera_fault", "|".join(CameraFault)), Expected("camera_fault", "none", 1)
KINDS = {
    "warning": EpisodeKind("Collision", "Collision warning", "red", _raised("collision", "warning"), _NO_WARNING, True),
    "caution": EpisodeKind("Collision", "Caution", "amber", _raised("collision", "caution|warning"), _NO_CAUTION, True),
    "alarm": EpisodeKind("Mirror", "Lane-change alarm", "red", *_MIRROR),
    "blind_spot": EpisodeKind("Mirror", "Blind spot", "red", *_MIRROR, True),
    "closing": EpisodeKind("Mirror", "Vehicle closing", "amber", *_MIRROR, True),
    "traffic": EpisodeKind("Beam", "Low beam for traffic", "green", *_LOW, True),
    "lit_area": EpisodeKind("Beam", "Low beam in a lit area", "yellow", *_LOW),
    "low_speed": EpisodeKind("Beam", "Low beam at low speed", "violet", *_LOW),
    "daylight": EpisodeKind("Beam", "Daylight", "sand", Expected("reason", "daylight", 0.8), _NOT_DAYLIGHT),
    "high": EpisodeKind("Beam", "High beam", "blue", *_LOW[::-1], True),
    "fault": EpisodeKind("Camera", "Camera fault", "dark", *_FAULT, True),
}
_BEAM_KINDS = {
    BeamReason.CLEAR: "high",
    BeamReason.ONCOMING: "traffic",
    BeamReason.PRECEDING: "traffic",
    BeamReason.LIT_AREA: "lit_area",
    BeamReason.LOW_SPEED: "low_speed",
    BeamReason.DAYLIGHT: "daylight",
}


@dataclass
class Episode:
    kind: str
    first: int  # counted in the frames that were added
    last: int
    frame: int  # the first, as the results number it
    why: str
    thumbnail: bytes | None = None


class EpisodeLog:
    def __init__(self) -> None:
        self.episodes: list[Episode] = []
        self._open: dict[str, Episode] = {}  # by kind
        self._frames = 0
        self._warned = False  # since the road ahead was last clear

    def beginning(self, result: Result) -> list[str]:
        """The kinds of the episodes that this result would begin."""
        return [kind for kind in self._kinds(result) if kind not in self._open]

    def add(self, result: Result, follows: bool = True) -> list[Episode]:
        """Returns those that begin here. After a pause in the footage, nothing `follows` from before."""
        if not follows:
            self._open, self._warned = {}, False
        index, kinds = self._frames, self._kinds(result)
        begun = [
            Episode(kind, index, index, result.frame, why(result, KINDS[kind].decision))
            for kind in self.beginning(result)
        ]
        self._open = {e.kind: e for e in (*self._open.values(), *begun) if e.kind in kinds}
        for episode in self._open.values():
            episode.last = index
        raised = result.collision is not None and result.collision.state in RAISED
        self._warned = raised and (self._warned or "warning" in kinds)
        self._frames += 1
        self.episodes += begun
        return begun

    def _kinds(self, result: Result) -> list[str]:
        kinds = ["fault"] * bool(result.camera_fault)
        # A warning fades out through a caution, which is no new event.
        if result.collision and result.collision.state in RAISED[self._warned :]:
            kinds.append(result.collision.state.value)
        if result.mirror and result.mirror.state in MIRROR_RAISED:
            kinds.append("alarm" if result.mirror.alert is Alert.ALARM else result.mirror.state.value)
        if result.beam and result.beam.reason is BeamReason.HOLD:  # the wait is a part of the dip before it
            kinds += [kind for kind in self._open if KINDS[kind].decision == "Beam" and kind != "high"]
        elif result.beam and result.beam.reason in _BEAM_KINDS:
            kinds.append(_BEAM_KINDS[result.beam.reason])
        return kinds

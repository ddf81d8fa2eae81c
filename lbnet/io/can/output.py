"""Encodes results as the CAN messages of `lbnet.dbc`, and writes them to a log or a bus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import can
import cantools

from lbnet.io.can.bus import LOG_SUFFIXES as LOG_SUFFIXES
from lbnet.io.can.bus import SEND_TIMEOUT_S, check_log_name, open_bus
from lbnet.results import BeamReason, Collision, CollisionCause, CollisionState, Result

DBC = Path(__file__).with_name("lbnet.dbc")
MAX_SHADOWS = 4
_UNAVAILABLE = "unavailable"
_SHADOW_STEP_DEG = 0.05


@dataclass(frozen=True)
class Health:
    """What the heartbeat says of the run as a whole."""

    signals_fault: bool = False
    log_fault: bool = False
    running: bool = True


def checksum(identifier: int, data: bytes) -> int:
    """CRC-8 SAE J1850. The identifier is included, so that one message cannot pass for another."""
    return crc8(identifier.to_bytes(2, "little") + data[:7])


def crc8(data: bytes) -> int:
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1) ^ 0x11D if crc & 0x80 else crc << 1
    return crc ^ 0xFF


def fewest_shadows(shadows: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Joins the closest neighbours until the messages hold them all, so that none is left out."""
    shadows = list(shadows)
    while len(shadows) > MAX_SHADOWS:
        i = min(range(len(shadows) - 1), key=lambda i: shadows[i + 1][0] - shadows[i][1])
        shadows[i : i + 2] = [(shadows[i][0], shadows[i + 1][1])]
    return shadows


def _signals(result: Result, side: str) -> dict[str, dict[str, Any]]:
    """By message, for the functions that ran. A missing or None signal is sent as unavailable."""
    messages: dict[str, dict[str, Any]] = {}
    if beam := result.beam:
        shadows = fewest_shadows(beam.shadows_deg)
        count = None if beam.reason is BeamReason.UNAVAILABLE else len(shadows)
        messages["LB_Beam"] = {
            "BeamState": beam.state,
            "BeamReason": beam.reason,
            "ShadowCount": count,
            "LedsAllowed": any(beam.segments),
        }
        edges: dict[str, float] = {}
        for number, (right, left) in enumerate(shadows, 1):  # rounded outwards
            edges |= {
                f"Shadow{number}Right": right - _SHADOW_STEP_DEG / 2,
                f"Shadow{number}Left": left + _SHADOW_STEP_DEG / 2,
            }
        messages |= {"LB_Shadows1": edges, "LB_Shadows2": edges}
    if result.collision:
        messages["LB_Lead"] = {"CollisionState": result.collision.state}
        if lead := next((vehicle for vehicle in result.vehicles or () if vehicle.lead), None):
            messages["LB_Lead"] |= {
                "LeadDistance": lead.distance_m,
                "LeadClosingSpeed": lead.closing_mps,
                "LeadTimeToCollision": lead.ttc_s,
            }
    if mirror := result.mirror:
        messages["LB_Mirror"] = {"MirrorState": mirror.state, "MirrorAlert": mirror.alert, "MirrorSide": side}
        if target := min((t for t in mirror.targets if t.next_lane), key=lambda t: t.distance_m, default=None):
            messages["LB_Mirror"] |= {"TargetDistance": target.distance_m, "TargetTimeToContact": target.ttc_s}
    return messages


def _warning(result: Result, collision: Collision) -> dict[str, Any]:
    cause = None if collision.state == CollisionState.UNAVAILABLE else collision.cause or "none"
    signals = {"WarningState": collision.state, "WarningCause": cause, "WarningRisk": collision.risk}
    subjects = result.people if collision.cause == CollisionCause.PERSON else result.vehicles
    for subject in subjects or ():
        if collision.cause and subject.track == collision.track:
            signals |= {"WarningDistance": subject.distance_m, "WarningTimeToCollision": subject.ttc_s}
    return signals


def _cycle_signals(cameras: Sequence[tuple[Result, str]], health: Health) -> dict[str, dict[str, Any]]:
    messages: dict[str, dict[str, Any]] = {}
    heartbeat: dict[str, Any] = {
        "SignalsFault": health.signals_fault,
        "LogFault": health.log_fault,
        "Running": health.running,
    }
    for result, side in cameras:
        messages |= _signals(result, side)
        if result.collision:
            messages["LB_Warning"] = _warning(result, result.collision)
        if result.mirror:
            messages[f"LB_Mirror{side.title()}"] = messages["LB_Mirror"]
        for role, decision in (("Beam", result.beam), ("Forward", result.collision), (side.title(), result.mirror)):
            if decision:
                heartbeat[f"{role}CameraFault"] = result.camera_fault or "none"
                heartbeat[f"{role}FailSafe"] = result.fail_safe or "none"
    if "LB_MirrorLeft" in messages and "LB_MirrorRight" in messages:
        del messages["LB_Mirror"]  # one identifier and one counter cannot serve both
    return messages | {"LB_Heartbeat": heartbeat}


def _raw(signal: Any, value: Any) -> int:
    """Numbers are clamped to their range, which stops short of the code for unavailable."""
    codes = {str(name): code for code, name in (signal.choices or {}).items()}
    if isinstance(value, str):
        return codes[value]
    if value is None or not math.isfinite(value):
        return codes[_UNAVAILABLE]
    return min(
        max(round((value - signal.offset) / signal.scale), 0), (1 << signal.length) - 1 - (_UNAVAILABLE in codes)
    )


class CanEncoder:
    def __init__(self, side: str = "left") -> None:
        self._database: Any = cantools.database.load_file(DBC)
        self._side, self._counter = side, 0

    def encode(self, result: Result) -> list[can.Message]:
        """The messages of the functions alone, as version 1 of the DBC has them."""
        return self._encoded(_signals(result, self._side), result.time_s)

    def encode_cycle(self, cameras: Sequence[tuple[Result, str]], time_s: float, health: Health) -> list[can.Message]:
        """Every message, with the heartbeat last, from each camera's result and the side of its mirror."""
        return self._encoded(_cycle_signals(cameras, health), time_s)

    def _encoded(self, signals: dict[str, dict[str, Any]], time_s: float) -> list[can.Message]:
        encoded = []
        for name, values in signals.items():
            message = self._database.get_message_by_name(name)
            values = values | {"Counter": self._counter, "Checksum": 0}
            data = message.encode(
                {s.name: _raw(s, values.get(s.name)) for s in message.signals}, scaling=False, strict=False
            )
            data = data[:7] + bytes([checksum(message.frame_id, data)])
            encoded.append(can.Message(time_s, message.frame_id, is_extended_id=False, data=data, is_rx=False))
        self._counter = (self._counter + 1) % 16
        return encoded


class CanWriter:
    """Nothing is sent unless `live` names a bus, as `interface:channel`.

    With `whole_cycle`, each result gets every message of the DBC that applies, and not only those of its version 1.
    """

    def __init__(
        self, log: Path | None = None, live: str | None = None, side: str = "left", whole_cycle: bool = False
    ) -> None:
        check_log_name(log)
        self._encoder, self._side, self._whole_cycle = CanEncoder(side), side, whole_cycle
        self._bus = open_bus(live) if live else None
        self._log = can.Logger(log) if log else None
        self.unsent = 0

    def write(self, result: Result) -> None:
        if self._whole_cycle:
            messages = self._encoder.encode_cycle([(result, self._side)], result.time_s, Health())
        else:
            messages = self._encoder.encode(result)
        for message in messages:
            if self._log:
                self._log.on_message_received(message)
            if self._bus:
                try:
                    self._bus.send(message, SEND_TIMEOUT_S)
                except can.CanError:  # a busy bus must not stop the functions; receivers see the gap in the counter
                    self.unsent += 1

    def close(self) -> None:
        if self._bus:
            self._bus.shutdown()
        if self._log:
            self._log.stop()

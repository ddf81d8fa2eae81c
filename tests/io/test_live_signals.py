"""Signals from a live bus, and the messages that a live run adds."""

import time
from contextlib import closing

import can
import cantools
import pytest

from lbnet import Signals
from lbnet.io.can.output import DBC, CanEncoder, Health
from lbnet.io.signals import live
from lbnet.io.signals.live import LiveSignals
from lbnet.results import (
    Alert,
    CameraFault,
    Collision,
    CollisionCause,
    CollisionState,
    FailSafe,
    Mirror,
    MirrorState,
    Person,
    PersonKind,
    Result,
)

CAR = """VERSION ""
BO_ 256 Motion: 8 ECU
 SG_ VehSpeed : 0|16@1+ (0.01,0) [0|300] "km/h" X
 SG_ LeftLamp : 16|1@1+ (1,0) [0|1] "" X
 SG_ RightLamp : 17|1@1+ (1,0) [0|1] "" X
"""


def test_signals_blink_turn_invalid_and_expire(tmp_path, monkeypatch):
    (tmp_path / "car.dbc").write_text(CAR)
    clock = type("Clock", (), {"now_s": 0.0, "monotonic": lambda self: self.now_s})()
    monkeypatch.setattr(live, "time", clock)
    mappings = ["speed=VehSpeed", "left=LeftLamp", "right=RightLamp"]
    with (
        closing(LiveSignals("virtual:signals", tmp_path / "car.dbc", mappings)) as signals,
        can.Bus("signals", "virtual") as bus,
    ):

        def after(step_s, raw_speed, lamps, wanted):
            clock.now_s += step_s
            bus.send(
                can.Message(arbitration_id=256, is_extended_id=False, data=[*raw_speed.to_bytes(2, "little"), lamps])
            )
            deadline_s = time.monotonic() + 30
            while signals.latest() != wanted and time.monotonic() < deadline_s:
                time.sleep(0.005)
            assert signals.latest() == wanted

        assert signals.missing() == ["VehSpeed"]
        after(0.0, 3600, 0, Signals(10.0, indicator="off"))
        after(0.1, 3600, 1, Signals(10.0, indicator="left"))
        after(0.4, 7200, 0, Signals(20.0, indicator="left"))
        after(0.7, 3600, 0, Signals(10.0, indicator="off"))
        assert not signals.missing()
        after(0.0, 0xFFFF, 3, Signals(None, indicator="hazard"))
        assert signals.missing() == ["VehSpeed"]
        after(0.0, 3600, 3, Signals(10.0, indicator="hazard"))
        clock.now_s += 4
        assert signals.latest() == Signals()


def cycle(*cameras, health=None):
    database, messages = cantools.database.load_file(DBC), CanEncoder().encode_cycle(cameras, 0.0, health or Health())
    return {
        database.get_message_by_frame_id(m.arbitration_id).name: database.decode_message(m.arbitration_id, m.data)
        for m in messages
    }


def test_the_warning_names_its_cause_and_the_heartbeat_each_cameras_fault():
    person = Person([0, 0, 9, 9], 0.9, 7, PersonKind.PEDESTRIAN, 12.0, 1.1, 1.0)
    front = Result(0, 0.0, collision=Collision(CollisionState.WARNING, CollisionCause.PERSON, 0.8, 7), people=[person])
    right = Result(0, 0.0, None, CameraFault.COVERED, mirror=Mirror(MirrorState.UNAVAILABLE, [], Alert.NONE))
    sent = cycle((front, "left"), (right, "right"), health=Health(signals_fault=True))
    warning, heartbeat = sent["LB_Warning"], sent["LB_Heartbeat"]
    assert warning["WarningCause"] == "person" and heartbeat["SignalsFault"] == 1
    assert (warning["WarningRisk"], warning["WarningDistance"]) == pytest.approx((0.8, 12.0))
    faults = [str(heartbeat[f"{role}CameraFault"]) for role in ("Beam", "Forward", "Left", "Right")]
    assert faults == ["unavailable", "none", "unavailable", "covered"]
    assert sent["LB_Mirror"]["MirrorSide"] == sent["LB_MirrorRight"]["MirrorSide"] == "right"


def test_every_fault_and_reason_has_a_code():
    heartbeat = cantools.database.load_file(DBC).get_message_by_name("LB_Heartbeat")
    for role in ("Beam", "Forward", "Left", "Right"):
        for name, values in (("CameraFault", CameraFault), ("FailSafe", FailSafe)):
            assert set(values) <= set(map(str, heartbeat.get_signal_by_name(role + name).choices.values()))

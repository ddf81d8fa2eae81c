"""`lbnet drive` in its own process, between RTSP cameras on loopback and buses on pseudo-terminals.

Each test waits for what must happen, and none holds it to a time: `python -m lbnet_export.rig faults` measures that.
"""

import itertools
import json
import os
import signal
import socket
import sys
from contextlib import closing

import pytest

from lbnet import open_frames
from lbnet.io.recorder import VideoWriter
from lbnet_export.rig.camera import PASSWORD
from lbnet_export.rig.measures import scripted_cameras
from lbnet_export.rig.vehicle import Fault, RigVehicle, all_work, is_high_beam, is_safe

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the rig needs Linux")
FPS = 20
LIMIT_S = 1.0  # longer than by default, so that a busy machine does not pass for a fault


def is_safe_record(record):
    states = {record[key]["state"] for key in ("beam", "collision", "mirror") if key in record}
    return bool(record.get("fail_safe")) and states <= {"low", "unavailable"}


@pytest.fixture(scope="module")
def vehicle(tmp_path_factory):
    cameras, limits = scripted_cameras(FPS, mirrors=True), ({"max_age_s": LIMIT_S}, {"timeout_s": LIMIT_S})
    with closing(RigVehicle(tmp_path_factory.mktemp("vehicle"), cameras, FPS, *limits)) as rig:
        yield rig


def test_it_starts_safe_and_then_follows_three_cameras_and_the_bus(vehicle):
    _, cycle = vehicle.wait_for(lambda cycle: is_high_beam(cycle) and all_work(cycle))
    first = vehicle.receiver.cycles[0][1]
    assert is_safe(first) and first["LB_Heartbeat"]["BeamFailSafe"] == "starting"
    assert [cycle[f"LB_Mirror{side}"]["MirrorSide"] for side in ("Left", "Right")] == ["left", "right"]
    assert "LB_Mirror" not in cycle and len(cycle) <= 10  # SocketCAN's queue
    vehicle.bus.signals["VehSpeed"] = 10
    vehicle.wait_for(lambda cycle: cycle["LB_Beam"]["BeamReason"] == "low_speed")
    vehicle.bus.signals["VehSpeed"] = 72
    fresh = [record for record in vehicle.records("front") if "ego" in record]
    assert fresh[-1]["ego"]["source"] == "signals" and 0 <= fresh[-1]["latency_s"] <= LIMIT_S
    assert fresh[-1]["capture_unix_s"] > vehicle.cameras["front"].began_unix_s


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (Fault.SILENT_BUS, "no_signals"),
        (Fault.FULL_DISK, "no_log"),
        (Fault.EXCEPTION, "failed"),
        (Fault.KILLED, "failed"),
        (Fault.HANG, "late"),
        (Fault.UNPLUGGED, "no_frames"),
    ],
)
def test_a_fault_gives_the_safe_output_with_its_reason_and_is_recovered_from(vehicle, fault, reason):
    vehicle.wait_for(all_work)
    others_work = fault not in (Fault.SILENT_BUS, Fault.FULL_DISK)

    def tells_of_it(cycle):
        heartbeat = cycle["LB_Heartbeat"]
        return heartbeat["BeamFailSafe"] == reason and (heartbeat["LeftFailSafe"] == "none") == others_work

    workers = set(vehicle.workers())
    with vehicle.suffering(fault) as began_s:
        assert is_safe(vehicle.wait_for(tells_of_it, began_s)[1])
        if fault is Fault.FULL_DISK:
            vehicle.wait_for(lambda _: is_safe_record(vehicle.records("front")[-1]))
    vehicle.wait_for(lambda cycle: all_work(cycle) and len(workers & set(vehicle.workers())) == 3 - others_work)


def test_sigterm_ends_on_safe_outputs_and_no_log_holds_the_password(vehicle):
    vehicle.wait_for(all_work)
    workers = vehicle.workers()
    with vehicle.suffering(Fault.SIGTERM) as began_s:
        assert vehicle.wait() == 128 + signal.SIGTERM
    vehicle.wait_for(lambda cycle: not cycle["LB_Heartbeat"]["Running"], began_s)
    assert is_safe(vehicle.receiver.cycles[-1][1]) and not vehicle.receiver.wrong_checksums
    assert not any(os.path.exists(f"/proc/{worker}/fd/0") for worker in workers)
    for name in vehicle.cameras:
        records = vehicle.records(name)
        assert is_safe_record(records[0]) and is_safe_record(records[-1]) and records[-1]["fail_safe"] == "stopped"
        assert all(a["time_s"] <= b["time_s"] and a["frame"] < b["frame"] for a, b in itertools.pairwise(records))
    texts = ["".join(vehicle.printed), *(path.read_text() for path in (vehicle.folder / "logs").iterdir())]
    assert "rtsp://127.0.0.1:" in texts[0] and not any(PASSWORD in text for text in texts)


WARNS = """
import numpy as np, lbnet

class Approaching:
    def __call__(self, context):
        camera, distance_m = context.camera, max(40 - 20 * context.time_s, 3)
        car = camera.project(np.array([[-0.9, 1.6, distance_m], [0.9, 0, distance_m]])).ravel()
        return lbnet.Evidence(lbnet.LightDetections.none(), lbnet.ranged_boxes(car, 0.9, camera), night_log_odds=4.0)
"""


def test_recordings_play_to_their_ends_and_a_broken_one_costs_no_other(lbnet, clip, tmp_path):
    images = [frame.image[::2, ::2] for frame in open_frames(clip)]
    with closing(VideoWriter(tmp_path / "front.mp4", FPS)) as writer:
        for number in range(2 * FPS):
            writer.write(images[number % len(images)] // 2 + number, number / FPS)
    (tmp_path / "left.mp4").write_bytes(b"no video")
    (tmp_path / "own.py").write_text(WARNS)
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs" / "front.jsonl").write_text("of an earlier drive\n")
    (tmp_path / "vehicle.yaml").write_text(
        "cameras:\n"
        "  front: {source: front.mp4, perception: 'own.py:Approaching'}\n"
        "  left: {source: left.mp4, functions: [mirror], side: left}\n"
        "outputs: {results: logs, clips: clips, max_age_s: 20}\n"
    )
    address = f"\0lbnet-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address)
        done = lbnet("drive", tmp_path / "vehicle.yaml", env=os.environ | {"NOTIFY_SOCKET": f"@{address[1:]}"})
        assert manager.recv(99, socket.MSG_DONTWAIT) == b"READY=1\nWATCHDOG=1"
    assert done.returncode == 2 and "left.mp4: is not a video" in done.stderr.splitlines()[-1]
    front, left = (
        [json.loads(line) for line in (tmp_path / "logs" / f"{name}.jsonl").read_text().splitlines()]
        for name in ("front", "left")
    )
    assert all(map(is_safe_record, [*left, front[-1]])) and front[-1]["time_s"] >= 1.95
    assert any(record["collision"]["state"] == "warning" for record in front)
    assert (tmp_path / "logs" / "front.jsonl.1").read_text() == "of an earlier drive\n"
    (saved,) = (tmp_path / "clips").iterdir()
    assert len(list(open_frames(saved))) == sum("latency_s" in record for record in front)

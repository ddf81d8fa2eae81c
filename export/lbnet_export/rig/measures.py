"""What the rig measures: the time to a safe output, the rate of three cameras, and a soak."""

import itertools
import random
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from lbnet import open_frames
from lbnet.core.imaging import shrink
from lbnet.sim.mirror import mirror_drive
from lbnet.sim.scenarios import night_drive
from lbnet_export.rig.camera import encode_h264
from lbnet_export.rig.vehicle import FRONT, Fault, RigVehicle, all_work, is_high_beam, is_safe

Cameras = dict[str, tuple[Sequence[bytes], dict[str, Any]]]
SIZE_PX = (1280, 720)
_LOOP_FRAMES = 100  # lbnet takes a loop of up to 64 frames for a frozen camera
_MOST_FRAMES = 1000
_SETTLING_S = 5.0
_SOAK_FAULTS = (Fault.UNPLUGGED, Fault.KILLED, Fault.SILENT_BUS, Fault.FROZEN, Fault.FULL_DISK)
_FAULT_LASTS_S = 3.0


def scripted_cameras(fps: int, mirrors: bool = False) -> Cameras:
    """Small pictures of noise, and perceptions that see an empty road. The front one fails when it is told to."""
    noise = np.random.default_rng(0).integers(20, 120, (_LOOP_FRAMES, 96, 160), np.uint8)
    frames, module = encode_h264(noise, fps), "lbnet_export.rig.perception"
    cameras: Cameras = {FRONT: (frames, {"perception": f"{module}.FaultyRoad"})}
    for side in ("left", "right") if mirrors else ():
        cameras[side] = frames, {"functions": ["mirror"], "side": side, "perception": f"{module}.EmptyRoad"}
    return cameras


def three_cameras(front: Path | None, mirror: Path | None, fps: int) -> Cameras:
    """The shipped models on 720p footage, which is simulated unless it is given."""

    def frames(path: Path | None, drive: Any) -> list[bytes]:
        if path:
            images = (frame.image for frame in itertools.islice(open_frames(path), _MOST_FRAMES))
        else:
            images = (drive.render(number / fps).image for number in range(_LOOP_FRAMES))
        return encode_h264((shrink(image, *SIZE_PX) for image in images), fps)

    ahead = frames(front, night_drive("traffic", 1, "dashcam", 0))
    behind = frames(mirror, mirror_drive("overtake", 1, duration_s=_LOOP_FRAMES / fps))
    return {
        FRONT: (ahead, {}),
        "left": (behind, {"functions": ["mirror"], "side": "left"}),
        "right": (behind, {"functions": ["mirror"], "side": "right", "flipped": True}),  # the same pictures serve
    }


def _delay_lines(delays_s: dict[Fault, list[float]]) -> Iterator[str]:
    for fault, own in delays_s.items():
        yield f"Safe on the bus after {fault}: median {np.median(own):.3f} s, worst {max(own):.3f} s, of {len(own)}"


def _heartbeat_line(vehicle: RigVehicle) -> str:
    receiver = vehicle.receiver
    return (
        f"Heartbeats: {receiver.heartbeats}, longest gap {1000 * receiver.longest_gap_s:.0f} ms, "
        f"{receiver.skipped_counts} skipped, {receiver.wrong_checksums} wrong checksums"
    )


def faults(folder: Path, fps: int, repeats: int) -> Iterator[str]:
    """Each fault strikes while the beam is high, at a random moment of the output's cycle."""
    delays_s: dict[Fault, list[float]] = defaultdict(list)
    for _ in range(repeats):
        with closing(RigVehicle(folder, scripted_cameras(fps), fps)) as vehicle:
            for fault in Fault:
                vehicle.wait_for(is_high_beam)
                time.sleep(random.uniform(0, 0.1))
                with vehicle.suffering(fault) as began_s:
                    delays_s[fault].append(vehicle.wait_for(is_safe, began_s)[0])
            vehicle.wait()
        yield _heartbeat_line(vehicle)
    yield from _delay_lines(delays_s)


def rate(folder: Path, cameras: Cameras, fps: int, seconds: float) -> Iterator[str]:
    with closing(RigVehicle(folder, cameras, fps, {"rotate_mb": 1e6})) as vehicle:
        vehicle.wait_for(all_work)
        first_unix_s = time.time() + _SETTLING_S
        time.sleep(_SETTLING_S + seconds)
    for name, camera in vehicle.cameras.items():
        fresh = [record for record in vehicle.records(name) if "latency_s" in record]
        rows = np.array([(r["time_s"], r["capture_unix_s"] + r["latency_s"], r["latency_s"]) for r in fresh])
        times_s, written_unix_s, own_s = rows[(first_unix_s <= rows[:, 1]) & (rows[:, 1] < first_unix_s + seconds)].T
        if not len(times_s):
            yield f"{name}: no result came in time"
            continue
        # The camera knows when it sent each frame, so this counts the transport and the decoding too.
        whole_s = written_unix_s - camera.began_unix_s - times_s
        yield (
            f"{name}: {len(times_s) / seconds:.1f} results a second of {fps} frames; from the camera to the result, "
            f"median {1000 * np.median(whole_s):.0f} ms and 99th percentile {1000 * np.quantile(whole_s, 0.99):.0f} ms "
            f"(by latency_s, {1000 * np.quantile(own_s, 0.99):.0f} ms)"
        )
    yield _heartbeat_line(vehicle)
    yield from (line.rstrip() for line in vehicle.printed if line.endswith("restarts\n"))


def soak(folder: Path, cameras: Cameras, fps: int, minutes: float, every_s: float) -> Iterator[str]:
    """The faults strike the front camera and the supervisor. The mirrors' workers last, and show any leak."""
    delays_s: dict[Fault, list[float]] = defaultdict(list)
    with closing(RigVehicle(folder, cameras, fps, {"rotate_mb": 5, "keep": 2, "clips": "clips"})) as vehicle:
        vehicle.wait_for(all_work)
        started_s = time.monotonic()
        for fault in itertools.cycle(_SOAK_FAULTS):
            time.sleep(every_s)
            vehicle.wait_for(all_work)
            supervisor_mb, *workers_mb = vehicle.memory_mb()
            yield (
                f"{(time.monotonic() - started_s) / 60:.1f} min: supervisor {supervisor_mb:.0f} MB, "
                f"workers from the oldest {', '.join(f'{size_mb:.0f}' for size_mb in workers_mb)} MB"
            )
            if time.monotonic() - started_s >= 60 * minutes:
                break
            with vehicle.suffering(fault) as began_s:
                delays_s[fault].append(vehicle.wait_for(is_safe, began_s)[0])
                time.sleep(_FAULT_LASTS_S)
    yield from _delay_lines(delays_s)
    yield _heartbeat_line(vehicle)
    yield from (line.rstrip() for line in vehicle.printed if line.endswith("restarts\n"))

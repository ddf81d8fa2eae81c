"""What the rig measures: the time to a safe output, the rate of three cameras, and a soak."""

import itertools
import os
import random
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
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
_SOAK_FAULTS = [fault for fault in Fault if fault is not Fault.SIGTERM]
_SOAK_VICTIM = "left"
_PERCEPTIONS = "lbnet_export.rig.perception"
_FAULT_LASTS_S = 3.0


def scripted_cameras(fps: int, mirrors: bool = False) -> Cameras:
    """Small pictures of noise, and perceptions that see an empty road. The front one fails when it is told to."""
    noise = np.random.default_rng(0).integers(20, 120, (_LOOP_FRAMES, 96, 160), np.uint8)
    frames = encode_h264(noise, fps)
    cameras: Cameras = {FRONT: (frames, {"perception": f"{_PERCEPTIONS}.FaultyRoad"})}
    for side in ("left", "right") if mirrors else ():
        cameras[side] = frames, {"functions": ["mirror"], "side": side, "perception": f"{_PERCEPTIONS}.EmptyRoad"}
    return cameras


def three_cameras(front: Path | None, mirror: Path | None, fps: int, size_px: tuple[int, int] = SIZE_PX) -> Cameras:
    """The shipped models on footage of this size, which is simulated unless it is given."""

    def frames(path: Path | None, drive: Any) -> list[bytes]:
        if path:
            images = (frame.image for frame in itertools.islice(open_frames(path), _MOST_FRAMES))
        else:
            images = (drive.render(number / fps).image for number in range(_LOOP_FRAMES))
        return encode_h264((shrink(image, *size_px) for image in images), fps)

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


def _closing_lines(vehicle: RigVehicle) -> Iterator[str]:
    yield _heartbeat_line(vehicle)
    yield from (line.rstrip() for line in vehicle.printed if line.endswith("restarts\n"))
    yield _load_line()


def _load_line() -> str:
    return f"Cores: {len(os.sched_getaffinity(0))} of {os.cpu_count()}. Load average: {os.getloadavg()[0]:.1f}"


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
        yield f"{_heartbeat_line(vehicle)}. {_load_line()}"
    yield from _delay_lines(delays_s)


def _quantiles(delays_s: np.ndarray) -> str:
    return f"median {1000 * np.median(delays_s):.0f} ms, 99th percentile {1000 * np.quantile(delays_s, 0.99):.0f} ms"


def rate(folder: Path, cameras: Cameras, fps: int, seconds: float) -> Iterator[str]:
    """Delays count from when the camera sent the frame, so they include the transport and the decoding."""
    with closing(RigVehicle(folder, cameras, fps, {"rotate_mb": 1e6})) as vehicle:
        vehicle.wait_for(lambda cycle: "starting" not in cycle["LB_Heartbeat"].values())  # they may then be late
        first_unix_s = time.time() + _SETTLING_S
        time.sleep(_SETTLING_S + seconds)
    cycles_unix_s = np.array([at_s for at_s, _ in vehicle.receiver.cycles]) + time.time() - time.monotonic()
    for name, camera in vehicle.cameras.items():
        fresh = [record for record in vehicle.records(name) if "latency_s" in record]
        rows = np.array([(r["time_s"], r["capture_unix_s"] + r["latency_s"]) for r in fresh]).reshape(-1, 2)
        times_s, written_unix_s = rows[(first_unix_s <= rows[:, 1]) & (rows[:, 1] < first_unix_s + seconds)].T
        if not len(times_s):
            yield f"{name}: no result came in time"
            continue
        sent_unix_s = camera.began_unix_s + times_s
        on_bus_unix_s = cycles_unix_s.take(np.searchsorted(cycles_unix_s, written_unix_s), mode="clip")
        yield (
            f"{name}: {len(times_s) / seconds:.1f} results a second of {fps} frames. "
            f"From the camera to the record: {_quantiles(written_unix_s - sent_unix_s)}. "
            f"To the next CAN cycle: {_quantiles(on_bus_unix_s - sent_unix_s)}"
        )
    yield from _closing_lines(vehicle)


def soak(folder: Path, cameras: Cameras, fps: int, minutes: float, every_s: float, max_age_s: float) -> Iterator[str]:
    """The faults strike one mirror and the supervisor. The other workers last throughout, and so show any leak."""
    frames, entry = cameras[_SOAK_VICTIM]
    cameras = cameras | {_SOAK_VICTIM: (frames, entry | {"perception": f"{_PERCEPTIONS}.FaultyRoad"})}
    delays_s: dict[Fault, list[float]] = defaultdict(list)
    outputs = {"rotate_mb": 1, "keep": 2, "clips": "clips", "max_age_s": max_age_s}
    with closing(RigVehicle(folder, cameras, fps, outputs)) as vehicle:
        vehicle.wait_for(all_work)
        started_s = time.monotonic()
        for fault in itertools.cycle(_SOAK_FAULTS):
            time.sleep(every_s)
            vehicle.wait_for(all_work)
            sizes = ", ".join(f"{name} {size_mb:.0f} MB" for name, size_mb in vehicle.memory_mb().items())
            yield f"{(time.monotonic() - started_s) / 60:.1f} min: {sizes}. {_load_line()}"
            if time.monotonic() - started_s >= 60 * minutes:
                break
            with vehicle.suffering(fault, _SOAK_VICTIM) as began_s:
                delays_s[fault].append(vehicle.wait_for(partial(is_safe, camera=_SOAK_VICTIM), began_s)[0])
                time.sleep(_FAULT_LASTS_S)
            vehicle.wait_for(all_work)
            yield f"All work again {time.monotonic() - began_s:.1f} s after {fault} began"
    yield from _delay_lines(delays_s)
    yield from _closing_lines(vehicle)

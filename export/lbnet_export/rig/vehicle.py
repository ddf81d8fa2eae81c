"""Runs `lbnet drive` in a process of its own, between the rig's cameras and buses, and injects faults."""

import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import Any

import yaml

from lbnet.io.files import replacing
from lbnet_export.rig.bus import SPEED_DBC, SPEED_MAP, Cycle, Receiver, VehicleBus
from lbnet_export.rig.camera import NetworkCamera
from lbnet_export.rig.perception import FAULT_FILE

FRONT = "front"
PATIENCE_S = 180.0  # for anything that must happen, on however busy a machine
_POLL_S = 0.04  # a cycle


class Fault(StrEnum):
    HANG = "a hang in perception"
    EXCEPTION = "an exception in perception"
    UNPLUGGED = "an unplugged camera"
    KILLED = "a killed worker"
    FROZEN = "a stopped worker"
    SILENT_BUS = "a silent bus"
    FULL_DISK = "a full disk"
    SIGTERM = "SIGTERM"


def is_safe(cycle: Cycle, camera: str = FRONT) -> bool:
    """A mirror camera is named after its side."""
    if camera != FRONT:
        state = cycle[f"LB_Mirror{camera.title()}"]["MirrorState"]
        return state == "unavailable" and cycle["LB_Heartbeat"][f"{camera.title()}FailSafe"] != "none"
    beam = cycle["LB_Beam"]
    is_dark = (beam["BeamState"], beam["BeamReason"], beam["LedsAllowed"]) == ("low", "unavailable", 0)
    return is_dark and cycle["LB_Lead"]["CollisionState"] == "unavailable"


def is_high_beam(cycle: Cycle) -> bool:
    return cycle["LB_Beam"]["BeamState"] == "high" and cycle["LB_Lead"]["CollisionState"] == "clear"


def all_work(cycle: Cycle) -> bool:
    return all(value in ("none", "unavailable") for key, value in cycle["LB_Heartbeat"].items() if "FailSafe" in key)


class RigVehicle:
    """`cameras` holds each one's encoded frames and its entry in the vehicle file. The rest are further keys."""

    def __init__(
        self,
        folder: Path,
        cameras: Mapping[str, tuple[Sequence[bytes], dict[str, Any]]],
        fps: int,
        outputs: dict[str, Any] | None = None,
        signals: dict[str, Any] | None = None,
    ) -> None:
        self.folder, self._stack = folder, ExitStack()
        enter = self._stack.enter_context
        self.cameras = {name: enter(closing(NetworkCamera(frames, fps))) for name, (frames, _) in cameras.items()}
        self.bus, self.receiver = enter(closing(VehicleBus())), enter(closing(Receiver()))
        content = {
            "cameras": {name: {"source": self.cameras[name].address} | entry for name, (_, entry) in cameras.items()},
            "signals": {"bus": self.bus.name, "dbc": "car.dbc", "map": SPEED_MAP} | (signals or {}),
            "outputs": {"can": self.receiver.name, "results": "logs"} | (outputs or {}),
        }
        (folder / "car.dbc").write_text(SPEED_DBC)
        (folder / "vehicle.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        self.process = subprocess.Popen(
            [sys.executable, "-m", "lbnet", "drive", folder / "vehicle.yaml"],
            env=os.environ | {FAULT_FILE: str(folder / "fault")},
            stdout=subprocess.PIPE,  # a file would fill up with the disk
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.printed: list[str] = []
        self._reader = threading.Thread(target=self.printed.extend, args=(self.process.stdout,), daemon=True)
        self._reader.start()

    def wait_for(self, holds: Callable[[Cycle], bool], since_s: float | None = None) -> tuple[float, Cycle]:
        """The first cycle from then on, by default from now, of which it holds; and how long after that it came."""
        since_s = time.monotonic() if since_s is None else since_s
        seen_s = since_s
        while time.monotonic() - since_s < PATIENCE_S:
            for at_s, cycle in self.receiver.cycles_after(seen_s):
                if holds(cycle):
                    return at_s - since_s, cycle
                seen_s = at_s
            if self.process.poll() is not None and not self.receiver.cycles:  # it refused to start
                self.wait()
                break
            time.sleep(_POLL_S)
        raise TimeoutError(f"lbnet drive did not send what was awaited. It printed:\n{''.join(self.printed)}")

    def workers(self) -> list[int]:
        """Their process ids."""
        found = []
        for path in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):  # that process has just ended
                state, parent = path.read_text().rpartition(")")[2].split()[:2]
                found += [int(path.parent.name)] * (int(parent) == self.process.pid and state != "Z")
        return sorted(found)

    def worker_of(self, camera: str) -> int:
        """The process that holds a connection to this camera."""
        port = f":{int(self.cameras[camera].address.rpartition(':')[2].partition('/')[0]):04X}"
        rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:])
        sockets = {f"socket:[{row[9]}]" for row in rows if row[2].endswith(port)}
        for worker in self.workers():
            for descriptor in Path(f"/proc/{worker}/fd").iterdir():
                with suppress(OSError):
                    if os.readlink(descriptor) in sockets:
                        return worker
        raise LookupError(f"no worker reads the {camera} camera")

    @contextmanager
    def suffering(self, fault: Fault, camera: str = FRONT) -> Iterator[float]:
        """Yields the monotonic time at which the fault began. One that lasts is mended when the block ends."""
        worker = self.worker_of(camera) if fault in (Fault.KILLED, Fault.FROZEN) else 0
        began_s = time.monotonic()
        with ExitStack() as mending:
            if fault in (Fault.HANG, Fault.EXCEPTION):
                with replacing(self.folder / "fault") as draft:
                    draft.write_text("hang" if fault is Fault.HANG else "raise")
            elif fault is Fault.UNPLUGGED:
                self.cameras[camera].plugged.clear()
                mending.callback(self.cameras[camera].plugged.set)
            elif worker:
                os.kill(worker, signal.SIGKILL if fault is Fault.KILLED else signal.SIGSTOP)
            elif fault is Fault.SILENT_BUS:
                self.bus.silent = True
                mending.callback(setattr, self.bus, "silent", False)
            elif fault is Fault.FULL_DISK:  # a limit on the size of files stands in for it
                size = (self.folder / "logs" / f"{camera}.jsonl").stat().st_size
                limits = resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE)
                resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (size, limits[1]))
                mending.callback(resource.prlimit, self.process.pid, resource.RLIMIT_FSIZE, limits)
            else:
                self.process.terminate()
            yield began_s

    def memory_mb(self) -> dict[str, float]:
        """The resident memory of the supervisor, and of each camera's worker."""
        processes = {"supervisor": self.process.pid} | {name: self.worker_of(name) for name in self.cameras}
        pages = {name: int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for name, pid in processes.items()}
        return {name: count * resource.getpagesize() / 1e6 for name, count in pages.items()}

    def records(self, name: str) -> list[dict[str, Any]]:
        """The whole lines of a camera's newest file."""
        return [json.loads(line) for line in (self.folder / "logs" / f"{name}.jsonl").read_text().split("\n")[:-1]]

    def wait(self) -> int:
        status = self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        return status

    def close(self) -> None:
        with self._stack:
            self.process.terminate()
            try:
                self.wait()
            finally:
                self.process.kill()

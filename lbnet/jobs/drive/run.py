"""Runs a vehicle's cameras under one supervisor, until it is stopped or every source has ended."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO

from lbnet.core.errors import InputError
from lbnet.io.background import BackgroundWriter
from lbnet.io.files import prepare_outputs
from lbnet.io.log_rotation import Rotation
from lbnet.io.notes import note
from lbnet.io.signals.live import LiveSignals
from lbnet.jobs.drive.planning import beside, plan
from lbnet.jobs.drive.vehicle import SignalsEntry, read_vehicle
from lbnet.jobs.live.camera import CameraWatch
from lbnet.jobs.live.supervisor import Supervisor, Wiring
from lbnet.jobs.live.writers import bus_writer, can_log_writer, records_writer

_QUEUED_NOTES = 100


class _NoteWriter:
    def write(self, line: str) -> None:
        note(line)

    def close(self) -> None:
        """Standard error stays open."""


def _live_signals(entry: SignalsEntry, file: Path) -> LiveSignals:
    mappings = [f"{ours}={theirs}" for ours, theirs in entry.map.items()]
    try:
        return LiveSignals(entry.bus, beside(file, entry.dbc), mappings, entry.timeout_s)
    except InputError as error:
        subject, cause, remedy = error.args
        raise InputError(file, f"signals: {str(subject).replace('--signal', 'map')}: {cause}", remedy) from error


def run_vehicle(file: Path, console: TextIO) -> int:
    """Returns the number of the signal that stopped it, or zero. A camera's fault is raised once all have ended."""
    vehicle = read_vehicle(file)
    assignments, outputs, entry = plan(vehicle, file), vehicle.outputs, vehicle.signals
    can_log = outputs.can_log and beside(file, outputs.can_log)
    logs = [outputs.results and beside(file, outputs.results) / f"{each.name}.jsonl" for each in assignments]
    inputs = [path for each in assignments for path in (Path(each.job.source), each.job.camera, each.job.mask)]
    prepare_outputs([*logs, can_log], [file, beside(file, entry.dbc) if entry else None, *inputs])
    if not (outputs.can or can_log or outputs.results):
        note(f"{file}: has no outputs.can or outputs.results, so the results go nowhere.")
    rotation = Rotation(round(outputs.rotate_mb * 1e6), outputs.keep)
    with ExitStack() as stack:
        say = stack.enter_context(closing(BackgroundWriter("standard error", _NoteWriter, _QUEUED_NOTES))).put
        signals = stack.enter_context(closing(_live_signals(entry, file))) if entry else None
        bus, needs_signals = bus_writer(stack, outputs.can), bool(entry and entry.required)
        bus_log = can_log_writer(stack, can_log, rotation)
        wiring = Wiring(bus, bus_log, signals, outputs.rate_hz, needs_signals, outputs.logs_required)
        cameras = [
            CameraWatch(each, records_writer(stack, log, each.job, rotation), say)
            for each, log in zip(assignments, logs, strict=True)
        ]
        supervisor = Supervisor(cameras, wiring, say)
        stopped_by = supervisor.run()
    for camera in cameras:
        print(f"{camera.assignment.name}: {camera.results} results, {camera.restarts} restarts", file=console)
    errors = [*(camera.ending and camera.ending.error for camera in cameras), *(log.fault for log in supervisor.logs)]
    if (error := next(filter(None, errors), None)) and not stopped_by:
        raise error
    return stopped_by

"""A live `lbnet run`: one camera under a supervisor, until its source ends or anything fails."""

from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from lbnet.io.files import prepare_outputs
from lbnet.io.footage.streams import public_name
from lbnet.jobs.finishing import announce
from lbnet.jobs.job import Job
from lbnet.jobs.live.camera import CameraWatch
from lbnet.jobs.live.messages import Assignment, Ended
from lbnet.jobs.live.supervisor import Supervisor, Wiring
from lbnet.jobs.live.writers import bus_writer, can_log_writer, records_writer


def _exists(path: Path | None) -> bool:
    return path is not None and path.is_file() and path.stat().st_size > 0


def run_live(job: Job, console: TextIO) -> int:
    """Returns the number of the signal that stopped it, or zero."""
    to = job.to
    written = prepare_outputs(to.paths, [Path(job.source), job.camera, job.signals, job.dbc, job.mask])
    with ExitStack() as stack:
        # A file that exists is left alone until the worker has accepted the job, so that a refusal empties none.
        can_log = can_log_writer(stack, to.can_log, held=_exists(to.can_log))
        bus = bus_writer(stack, to.can_live)
        records = records_writer(stack, to.out, job, held=_exists(to.out))
        camera = CameraWatch(Assignment(public_name(job.source), job), records, _say_nothing)
        supervisor = Supervisor([camera], Wiring(bus, can_log), _say_nothing)

        def is_over() -> bool:
            for log in supervisor.logs if camera.is_ready else ():
                log.release()
            return any(log.first_fault for log in supervisor.logs)

        stopped_by = supervisor.run(is_over)
    ending = camera.ending or Ended()
    fault = next((log.first_fault for log in supervisor.logs if log.first_fault), ending.write_fault)
    if ending.lines:
        refused = [f"The CAN bus refused {bus.lost} cycles of messages."] if bus and bus.lost else []
        announce([*ending.lines, *refused], written, fault, console)
    if error := fault or (None if stopped_by else ending.error):
        raise error
    return stopped_by


def _say_nothing(_: str) -> None:
    """A fault ends the run with one line, and the summary has the rest."""

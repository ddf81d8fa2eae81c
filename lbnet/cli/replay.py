"""`lbnet replay`."""

import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lbnet.cli.options import AlarmOption, SensitivityOption
from lbnet.core.settings import Sensitivity
from lbnet.io.calibration.files import read_camera
from lbnet.io.files import prepare_outputs
from lbnet.io.records import RecordWriter
from lbnet.io.report.summary import Summary
from lbnet.io.signals.load import load_signals
from lbnet.io.tracks import KITTI_FPS, read_recording
from lbnet.jobs import replay as replaying
from lbnet.models.alarm import open_alarm


def replay(
    tracks: Annotated[Path, Argument(help="Boxes and positions in KITTI's tracking format.")],
    camera: Annotated[Path, Option(help="The camera that they were recorded with.")],
    fps: Annotated[float, Option(min=1)] = KITTI_FPS,
    signals: Annotated[Path | None, Option(help="Vehicle signals: a CSV, a GPX track or a CAN log.")] = None,
    dbc: Annotated[Path | None, Option(help="The DBC that describes a CAN log.")] = None,
    signal: Annotated[
        list[str] | None, Option(help="OURS=THEIRS names a column or a CAN signal, as in speed=VehSpeed.")
    ] = None,
    signals_shift: Annotated[float, Option(metavar="SECONDS", help="Added to the signals' times.")] = 0.0,
    out: Annotated[Path | None, Option(help="JSON Lines; - is standard output.")] = None,
    sensitivity: SensitivityOption = Sensitivity.NORMAL,
    alarm: AlarmOption = None,
) -> None:
    """Run recorded tracks through the collision warning, with no network in the loop."""
    lens, log = read_camera(camera), load_signals(signals, dbc, signal or (), signals_shift)
    results = replaying.replay(read_recording(tracks, fps), lens, log, open_alarm(alarm), sensitivity)
    prepare_outputs([out], [tracks, camera, signals, dbc])
    summary = Summary()
    with ExitStack() as stack:
        records = out and stack.enter_context(closing(RecordWriter(out)))
        for result in results:
            summary.add(result)
            if records:
                records.write(result.to_record())
    lines = [*summary.lines(), f"Lens: {lens.describe()}.", f"Signals: {log.describe()}."]
    print("\n".join(lines), file=sys.stderr if str(out) == "-" else sys.stdout)

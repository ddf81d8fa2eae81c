"""`lbnet simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lbnet.sim.recording import record_drive
from lbnet.sim.scenarios import Rig, Scenario, night_drive


def simulate(
    folder: Annotated[Path, Argument(help="Receives drive.mp4, truth.jsonl and camera.yaml.")],
    scenario: Annotated[Scenario, Option()] = Scenario.DEMO,
    rig: Annotated[Rig, Option(help="The kind of camera.")] = Rig.PAPER,
    seed: Annotated[int, Option(min=0)] = 0,
    seconds: Annotated[float, Option(min=0.1, max=3600)] = 16.0,
    fps: Annotated[float, Option(min=1, max=240)] = 30.0,
    dual: Annotated[bool, Option("--dual", help="Also write short.mp4, the short exposure.")] = False,
) -> None:
    """Write a simulated drive and its exact truth."""
    written = record_drive(night_drive(scenario, seed, rig, seconds), folder, seconds, fps, dual)
    print(f"Wrote {', '.join(map(str, written))}")

"""`lbnet simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lbnet.core.errors import InputError
from lbnet.core.settings import MirrorSettings, Side
from lbnet.sim.approaches import Approach, approach_drive, impact_s
from lbnet.sim.daylight import by_day
from lbnet.sim.encounters import IMPACT_S, Encounter, encounter_drive
from lbnet.sim.mirror import MirrorScenario, mirror_drive
from lbnet.sim.recording import record_drive
from lbnet.sim.scenarios import Rig, Scenario, night_drive

_KINDS = {"Roads": Scenario, "Approaches": Approach, "Encounters": Encounter, "Mirror": MirrorScenario}
_CHOICES = ". ".join(f"{title}: {', '.join(kind)}" for title, kind in _KINDS.items())


def simulate(
    folder: Annotated[Path, Argument(help="Receives drive.mp4, truth.jsonl and camera.yaml.")],
    scenario: Annotated[str, Option(help=_CHOICES)] = Scenario.DEMO.value,
    rig: Annotated[Rig, Option(help="The kind of forward camera.")] = Rig.PAPER,
    seed: Annotated[int, Option(min=0)] = 0,
    seconds: Annotated[float | None, Option(min=0.1, max=3600, help="Default: as long as the scenario needs.")] = None,
    fps: Annotated[float, Option(min=1, max=240)] = 30.0,
    day: Annotated[bool | None, Option("--day/--night", help="Default: night for roads, day for the rest.")] = None,
    dual: Annotated[bool, Option("--dual", help="Also write short.mp4, the short exposure.")] = False,
    closing: Annotated[float, Option(min=0, max=60, help="An overtaker's closing speed in m/s.")] = 15.0,
    side: Annotated[Side, Option(help="Which mirror the camera is in.")] = Side.LEFT,
    flipped: Annotated[bool, Option("--flipped", help="The mirror camera flips its image.")] = False,
) -> None:
    """Write a simulated drive and its exact truth."""
    if scenario in list(Scenario):
        seconds = seconds or 16.0
        drive = night_drive(scenario, seed, rig, seconds)
        drive = by_day(drive) if day else drive
    elif scenario in list(Approach):
        drive = approach_drive(Approach(scenario), seed, rig, day is not False)
        seconds = seconds or impact_s(drive) - 0.2
    elif scenario in list(Encounter):
        drive, seconds = encounter_drive(Encounter(scenario), seed, rig, day is not False), seconds or IMPACT_S - 0.2
    elif scenario in list(MirrorScenario):
        seconds = seconds or 10.0
        drive = mirror_drive(scenario, seed, closing, day is not False, seconds, MirrorSettings(side, flipped).reversed)
    else:
        raise InputError("--scenario", f"{scenario!r} is unknown", _CHOICES)
    print(f"Wrote {', '.join(map(str, record_drive(drive, folder, seconds, fps, dual)))}")

"""`lbnet drive`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit


def drive(vehicle: Annotated[Path, Argument(help="The vehicle file: cameras, signals and outputs, in YAML.")]) -> None:
    """Run a vehicle's cameras at once, under a watchdog, until stopped."""
    from lbnet.jobs.drive.run import run_vehicle

    if stopped_by := run_vehicle(vehicle, sys.stdout):
        raise Exit(128 + stopped_by)

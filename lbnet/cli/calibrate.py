"""`lbnet calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lbnet.cli.options import Rotate
from lbnet.io.calibration.files import write_camera
from lbnet.io.files import prepare_outputs
from lbnet.io.footage.sources import open_footage
from lbnet.jobs.mounting import find_mounting


def calibrate(
    source: Annotated[str, Argument(help="A clip of a mostly straight road with lane markings.")],
    height: Annotated[
        float, Option("--height", "--camera-height", help="The camera's height above the road, in metres.")
    ],
    out: Annotated[Path, Option()] = Path("camera.yaml"),
    fov: Annotated[float | None, Option(min=5, max=170, help="The horizontal field of view in degrees.")] = None,
    camera: Annotated[Path | None, Option(help="A file with the lens's calibration, in place of --fov.")] = None,
    fisheye: Annotated[bool, Option("--fisheye", help="The lens of --fov bends straight lines.")] = False,
    rotate: Rotate = 0,
) -> None:
    """Write a camera file, with the pitch and yaw that the lanes show."""
    footage = open_footage(source, rotate_deg=rotate)
    prepare_outputs([out], [*footage.files, camera])
    found, summary = find_mounting(footage, source, height, fov, camera, fisheye)
    write_camera(out, found)
    print("\n".join([*summary, f"Wrote {out}"]))

"""The rig's commands: `python -m lbnet_export.rig faults`, `rate` and `soak`."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from lbnet.core.errors import InputError
from lbnet.io.footage.devices import parse_size
from lbnet.jobs.job import MAX_AGE_S
from lbnet_export.rig import measures

app = Typer(
    help="Measure lbnet drive on a bench rig.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
Fps = Annotated[int, Option(min=2, max=60, help="Of each camera.")]
Clip = Annotated[Path | None, Option(exists=True, help="Your footage, of 65 frames or more. Default: simulated.")]


def _print(measure: Callable[[Path], Iterator[str]]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for line in measure(Path(folder)):
            print(line, flush=True)


@app.command()
def faults(repeats: Annotated[int, Option(min=1)] = 5, fps: Fps = 25) -> None:
    """The time from each fault to the safe output on the bus."""
    _print(lambda folder: measures.faults(folder, fps, repeats))


@app.command()
def rate(
    front: Clip = None, mirror: Clip = None, seconds: Annotated[float, Option(min=1, max=180)] = 60, fps: Fps = 25
) -> None:
    """The rate and the latency of three 720p cameras."""
    _print(lambda folder: measures.rate(folder, measures.three_cameras(front, mirror, fps), fps, seconds))


@app.command()
def soak(
    front: Clip = None,
    mirror: Clip = None,
    minutes: Annotated[float, Option(min=0)] = 30,
    every: Annotated[float, Option(min=1, metavar="SECONDS", help="Between faults.")] = 60,
    fps: Fps = 25,
    size: Annotated[str, Option(metavar="WxH", help="Of each camera.")] = "1280x720",
    max_age: Annotated[float, Option(min=0.05, metavar="SECONDS", help="Raise it on a busy machine.")] = MAX_AGE_S,
) -> None:
    """Memory and the heartbeat over a long run of three cameras, with faults."""
    cameras = measures.three_cameras(front, mirror, fps, parse_size(size, "--size"))
    _print(lambda folder: measures.soak(folder, cameras, fps, minutes, every, max_age))


if __name__ == "__main__":
    try:
        app()
    except InputError as error:
        print(f"rig: {error}", file=sys.stderr)
        sys.exit(2)

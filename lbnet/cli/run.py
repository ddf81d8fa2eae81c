"""`lbnet run`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from lbnet.cli.options import with_job_options
from lbnet.io.footage.devices import capture_mode
from lbnet.jobs.job import MAX_AGE_S
from lbnet.jobs.run import Job, run_job


@with_job_options
def run(
    options: Job,
    source: Annotated[
        str,
        Argument(help="A video, an image, a folder of frames or clips, a ROS bag, a camera or a stream."),
    ],
    more: Annotated[list[str] | None, Argument(help="Further clips, images or bags of the same drive.")] = None,
    out: Annotated[Path | None, Option(help="JSON Lines, one object a frame; - is standard output.")] = None,
    live: Annotated[bool, Option("--live", help="Play a recording in real time, as a camera.")] = False,
    can_live: Annotated[str | None, Option(help="Send on this bus, such as socketcan:can0. Implies --live.")] = None,
    max_age: Annotated[
        float, Option(min=0.05, max=60, metavar="SECONDS", help="When live, an older result becomes the safe one.")
    ] = MAX_AGE_S,
    capture_format: Annotated[str | None, Option(help="To ask of a camera, such as yuyv422. Default: mjpeg.")] = None,
    capture_size: Annotated[str | None, Option(metavar="WxH", help="To ask of a camera.")] = None,
) -> None:
    """Run driver assistance on footage."""
    to = replace(options.to, out=out, can_live=can_live)
    job = replace(options, source=source, more=tuple(more or ()), live=live, to=to, max_age_s=max_age)
    job = replace(job, capture=capture_mode(capture_format, capture_size, "--capture-size"))
    stopped_by = run_job(job, sys.stderr if str(out) == "-" else sys.stdout)
    if stopped_by:
        raise typer.Exit(128 + stopped_by)

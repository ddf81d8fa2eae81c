"""`lbnet run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from lbnet.beam.settings import BeamSettings, DipPolicy
from lbnet.job import Job, run_job
from lbnet.mirror.settings import MirrorSettings, Side
from lbnet.pipeline import DEFAULT_FUNCTIONS
from lbnet.results import Function, Method
from lbnet.runtime import Backend, Runtime


def run(
    source: Annotated[str, Argument(help="A video, an image, a folder of frames or a camera index.")],
    function: Annotated[list[Function] | None, Option(help="What to run; repeat it for several.")] = None,
    method: Annotated[Method | None, Option(help="Default: learned, or that of --model.")] = None,
    camera: Annotated[Path | None, Option(help="Our YAML, ROS camera_info, OpenCV FileStorage or KITTI.")] = None,
    camera_height: Annotated[float | None, Option(help="Mounting height above the road, in metres.")] = None,
    stills: Annotated[bool, Option("--stills", help="Treat each image as its own scene.")] = False,
    side: Annotated[Side, Option(help="Which mirror the camera is in.")] = Side.LEFT,
    flipped: Annotated[bool, Option("--flipped", help="The mirror camera flips its image.")] = False,
    bumper: Annotated[
        float, Option(help="Metres from the mirror camera to our rear bumper.")
    ] = MirrorSettings.bumper_m,
    fps: Annotated[float | None, Option(help="Frame rate of a folder (default 30) or a raw stream.")] = None,
    second: Annotated[str | None, Option(help="The same drive at the other exposure, long or short.")] = None,
    interleaved: Annotated[
        bool | None, Option(help="Frames alternate between two exposures. Default: detect it.")
    ] = None,
    signals: Annotated[Path | None, Option(help="A CSV of time, speed, yaw rate, steering and indicator.")] = None,
    policy: Annotated[DipPolicy, Option(help="Dip for any vehicle, or by the candela rule.")] = BeamSettings.policy,
    min_speed: Annotated[float, Option(help="Below this many m/s the beam stays low.")] = BeamSettings.min_speed_mps,
    segments: Annotated[int, Option(help="LEDs in the head lamp's row.")] = BeamSettings.segments,
    field_deg: Annotated[float, Option(help="The width of that row.")] = BeamSettings.field_deg,
    model: Annotated[list[Path] | None, Option(help="A model folder to use in place of a shipped one.")] = None,
    backend: Annotated[Backend, Option(help="What runs the networks.")] = Backend.ONNX,
    device: Annotated[str, Option(help="The torch backend's device.")] = "cpu",
    threads: Annotated[int, Option(min=1, max=256)] = 1,
    out: Annotated[Path | None, Option(help="JSON Lines, one object a frame; - is standard output.")] = None,
    video: Annotated[Path | None, Option(help="The annotated video.")] = None,
) -> None:
    """Run driver assistance on footage."""
    job = Job(
        source=source,
        functions=tuple(function or DEFAULT_FUNCTIONS),
        method=method,
        camera=camera,
        camera_height_m=camera_height,
        stills=stills,
        fps=fps,
        models=tuple(model or ()),
        runtime=Runtime(backend, device, threads),
        second=second,
        interleaved=interleaved,
        signals=signals,
        beam=BeamSettings(policy, min_speed, segments, field_deg),
        mirror=MirrorSettings(side, flipped, bumper),
        out=out,
        video=video,
    )
    stopped_by = run_job(job, sys.stderr if str(out) == "-" else sys.stdout)
    if stopped_by:
        raise typer.Exit(128 + stopped_by)

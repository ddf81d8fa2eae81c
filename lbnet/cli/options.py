"""The options that `run` and `batch` share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

from lbnet.core.errors import InputError
from lbnet.core.settings import BeamSettings, DipPolicy, MirrorSettings, Sensitivity, Side
from lbnet.io.footage.rotation import check_rotation
from lbnet.io.outputs import Destinations, OverlayStyle
from lbnet.jobs.run import Job
from lbnet.models.folder import Precision
from lbnet.models.runtime import Backend, Runtime
from lbnet.pipeline import DEFAULT_FUNCTIONS
from lbnet.results import Function, Method

Rotate = Annotated[int, Option(metavar="0|90|180|270", help="Turn each frame clockwise by so many degrees.")]

SensitivityOption = Annotated[Sensitivity, Option(help="How soon the collision warning sounds.")]
AlarmOption = Annotated[Path | None, Option(help="A folder from `lbnet train alarm`, in place of the shipped one.")]


def _job(
    function: Annotated[list[Function] | None, Option(help="What to run; repeat it for several.")] = None,
    method: Annotated[Method | None, Option(help="Default: learned, or that of --model.")] = None,
    camera: Annotated[
        Path | None, Option(help="A calibration: ours, or that of ROS, OpenCV, KITTI and others.")
    ] = None,
    camera_height: Annotated[float | None, Option(help="Mounting height above the road, in metres.")] = None,
    stills: Annotated[bool, Option("--stills", help="Treat each image as its own scene.")] = False,
    side: Annotated[Side, Option(help="Which mirror the camera is in.")] = Side.LEFT,
    flipped: Annotated[bool, Option("--flipped", help="The mirror camera flips its image.")] = False,
    bumper: Annotated[
        float, Option(help="Metres from the mirror camera to our rear bumper.")
    ] = MirrorSettings.bumper_m,
    stream: Annotated[
        str | None,
        Option(help="A file's video stream, counted from 0; or a card's camera, such as rear; or a folder of frames."),
    ] = None,
    topic: Annotated[str | None, Option(help="A bag's image topic, if it has several.")] = None,
    odometry: Annotated[str | None, Option(help="A bag's topic of speed and yaw rate, or none.")] = None,
    fps: Annotated[float | None, Option(help="Frame rate, in place of what the footage states.")] = None,
    bit_depth: Annotated[
        int | None, Option(min=8, max=16, help="Of the data in 16-bit images. Default: detect it.")
    ] = None,
    rotate: Rotate = 0,
    mask: Annotated[Path | None, Option(help="A picture that is white where things are to be ignored.")] = None,
    second: Annotated[str | None, Option(help="The same drive at the other exposure, long or short.")] = None,
    interleaved: Annotated[
        bool | None, Option(help="Frames alternate between two exposures. Default: detect it.")
    ] = None,
    signals: Annotated[
        Path | None, Option(help="CSV, GPX, NMEA or CAN, or none. Default: what the footage recorded.")
    ] = None,
    signals_shift: Annotated[float, Option(metavar="SECONDS", help="Added to every time in the signals.")] = 0.0,
    dbc: Annotated[Path | None, Option(help="Makes --signals a CAN log, described by this DBC.")] = None,
    signal: Annotated[list[str] | None, Option(help="Our name and the file's, as speed=VehSpeed; repeat it.")] = None,
    policy: Annotated[DipPolicy, Option(help="Dip for any vehicle, or by the candela rule.")] = BeamSettings.policy,
    min_speed: Annotated[float, Option(help="Below this many m/s the beam stays low.")] = BeamSettings.min_speed_mps,
    segments: Annotated[int, Option(help="LEDs in the head lamp's row.")] = BeamSettings.segments,
    field_deg: Annotated[float, Option(help="The width of that row.")] = BeamSettings.field_deg,
    sensitivity: SensitivityOption = Sensitivity.NORMAL,
    alarm: AlarmOption = None,
    model: Annotated[list[Path] | None, Option(help="A model folder, in place of the default.")] = None,
    perception: Annotated[str | None, Option(help="Your own perception, as file.py:Name.")] = None,
    backend: Annotated[Backend, Option(help="What runs the networks.")] = Backend.ONNX,
    device: Annotated[str, Option(help="The device, for torch or OpenVINO.")] = "cpu",
    trust_code: Annotated[
        bool, Option("--trust-code", help="Let the torch backend run the classes that a model names.")
    ] = False,
    provider: Annotated[str, Option(help="onnxruntime's provider, such as cpu, cuda or tensorrt.")] = "cpu",
    threads: Annotated[int, Option(min=1, max=256)] = 1,
    precision: Annotated[
        Precision | None, Option(help="Which of a model's graphs to run. Default: int8 where this CPU is faster at it.")
    ] = None,
    detail: Annotated[
        float, Option(metavar="FACTOR", help="The road network's resolution. Higher sees further, and takes longer.")
    ] = 1.0,
    batch_frames: Annotated[
        int | None, Option(min=1, max=256, help="Recorded frames in one call of the network. Default: 8 on a GPU.")
    ] = None,
    video: Annotated[Path | None, Option(help="The annotated video.")] = None,
    overlay: Annotated[
        OverlayStyle, Option(help="What is drawn on the video: the driver's view, or every detail.")
    ] = OverlayStyle.DRIVER,
    report: Annotated[
        Path | None, Option(help="A page that plays the run. Without an MP4 --video, it gets a video of its own.")
    ] = None,
    mcap: Annotated[Path | None, Option(help="The results as ROS 2 messages, for Foxglove and RViz.")] = None,
    can_log: Annotated[Path | None, Option(help="A CAN log: .asc, .blf, .csv, .log or .trc.")] = None,
) -> Job:
    check_rotation(rotate)  # here, or every drive of a batch would fail on it
    if str(signals) == "none" and not Path("none").exists():
        signals, odometry = None, "none"
    return Job(
        source="",
        stream=stream,
        topic=topic,
        odometry=odometry,
        functions=tuple(function or DEFAULT_FUNCTIONS),
        method=method,
        camera=camera,
        camera_height_m=camera_height,
        stills=stills,
        fps=fps,
        models=tuple(model or ()),
        runtime=Runtime(backend, device, threads, provider, trust_code, precision, detail),
        batch_frames=batch_frames,
        perception=perception,
        second=second,
        interleaved=interleaved,
        signals=signals,
        signals_shift_s=signals_shift,
        beam=BeamSettings(policy, min_speed, segments, field_deg),
        mirror=MirrorSettings(side, flipped, bumper),
        bit_depth=bit_depth,
        rotate_deg=rotate,
        sensitivity=sensitivity,
        alarm=alarm,
        mask=mask,
        dbc=dbc,
        can_signals=tuple(signal or ()),
        to=Destinations(video=video, report=report, can_log=can_log, mcap=mcap, overlay=overlay),
    )


def with_job_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command these options. It gets them as its first parameter, a `Job` that has no source yet."""
    shared = inspect.signature(_job).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        job = _job(**{name: values.pop(name) for name in shared if name in values})
        command(job, **values)

    # Typer reads both of these.
    wrapper.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared.values())}
    return wrapper


def parse_job(flags: Sequence[str], subject: object) -> Job:
    """These options from words that do not come from the command line."""
    app, jobs = Typer(add_completion=False), list[Job]()
    app.command(add_help_option=False)(with_job_options(lambda options: jobs.append(options)))
    try:
        app(list(flags), standalone_mode=False)
    except Exception as error:  # Typer's releases take their error types from different packages
        if not hasattr(error, "format_message"):
            raise
        raise InputError(subject, f"has wrong flags ({error.format_message()})", "See lbnet run --help") from None
    return jobs[0]

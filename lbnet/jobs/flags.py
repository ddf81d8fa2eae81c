"""Says what a job read in the words of a table of expectations, so that a mark is checked on the same run."""

import os
import shlex
from operator import attrgetter
from pathlib import Path

from lbnet.io.footage.streams import is_stream, public_name
from lbnet.jobs.job import Job

# By flag, where a job keeps it. The model and the method are left out: they are what a table is there to check.
_VALUES = {
    "--function": "functions",
    "--camera": "camera",
    "--camera-height": "camera_height_m",
    "--stills": "stills",
    "--side": "mirror.side",
    "--flipped": "mirror.flipped",
    "--bumper": "mirror.bumper_m",
    "--stream": "stream",
    "--topic": "topic",
    "--odometry": "odometry",
    "--fps": "fps",
    "--bit-depth": "bit_depth",
    "--rotate": "rotate_deg",
    "--mask": "mask",
    "--second": "second",
    "--interleaved": "interleaved",
    "--signals": "signals",
    "--signals-shift": "signals_shift_s",
    "--dbc": "dbc",
    "--signal": "can_signals",
    "--policy": "beam.policy",
    "--min-speed": "beam.min_speed_mps",
    "--segments": "beam.segments",
    "--field-deg": "beam.field_deg",
    "--sensitivity": "sensitivity",
    "--detail": "runtime.detail",
}


def clip_name(job: Job) -> str:
    """The file or the folder that is the drive. Several files are named by their folder."""
    if is_stream(job.source):
        return public_name(job.source)
    path = Path(os.path.abspath(job.source))
    return (path.parent if job.more else path).name


def flags_of(job: Job) -> str:
    """Those that differ from their defaults. Paths are absolute, as a table may be saved anywhere."""
    words, usual = list[str](), Job(job.source)
    for flag, read in ((flag, attrgetter(name)) for flag, name in _VALUES.items()):
        if (value := read(job)) == read(usual):
            continue
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, bool):
                words.append(flag if item else flag.replace("--", "--no-"))
            elif (isinstance(item, Path) or flag == "--second") and os.path.exists(item):  # --signals none is no file
                words += [flag, Path(os.path.abspath(item)).as_posix()]
            else:
                words += [flag, public_name(item)]
    return shlex.join(words)

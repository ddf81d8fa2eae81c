"""Opens the footage and the signals that a job names."""

import math

from lbnet.core.signals import SignalLog
from lbnet.io.footage.card import FRONT, REAR
from lbnet.io.footage.sources import Footage, Selection, open_footage
from lbnet.io.signals.load import load_signals
from lbnet.jobs.job import Job


def job_footage(job: Job) -> Footage:
    view = REAR if job.looks_behind else FRONT
    selection = Selection(job.stream, view, job.stills, job.topic, job.odometry, job.capture, job.is_live)
    interleaved = False if job.stills and job.interleaved is None else job.interleaved
    source = [job.source, *job.more] if job.more else job.source
    return open_footage(source, job.second, interleaved, job.fps, job.bit_depth, selection, job.rotate_deg)


def job_signals(job: Job, footage: Footage) -> SignalLog:
    """Those that the job names, or else those recorded with its footage."""
    if not (job.signals or job.dbc or job.can_signals or job.odometry == "none") and math.isfinite(job.signals_shift_s):
        recorded = footage.readers[0].signals()
        if (
            recorded.span_s or not job.signals_shift_s or len(footage.readers[0].paths) > 1
        ):  # a later clip may have some
            return recorded.shifted(job.signals_shift_s)
    return load_signals(job.signals, job.dbc, job.can_signals, job.signals_shift_s)

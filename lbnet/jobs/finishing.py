"""The summary and the report that end a run."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from lbnet.io.footage.live import LiveFrames
from lbnet.io.outputs import Outputs
from lbnet.io.report.drive import Context
from lbnet.jobs.account import Account
from lbnet.jobs.flags import clip_name, flags_of
from lbnet.jobs.job import Job


def summarise(job: Job, account: Account, outputs: Outputs, live: LiveFrames | None, started_s: float) -> list[str]:
    """Closes the outputs, writes the report of as much as was run, and returns the summary's lines."""
    outputs.close()
    lines = outputs.summary.lines() + account.lines()
    lines[0] += f", run at {outputs.summary.frames / (time.perf_counter() - started_s):.0f} frames a second"
    if live:
        lines.append(f"Dropped {live.dropped} frames to keep up.")
    if outputs.can and outputs.can.unsent:
        lines.append(f"The CAN bus refused {outputs.can.unsent} messages.")
    outputs.write_report(clip_name(job), lines, Context(flags=flags_of(job)))
    return lines


def announce(lines: Sequence[str], written: Sequence[Path], fault: Exception | None, console: TextIO) -> None:
    """A file is said to be written only once it is closed, and only if no write failed."""
    print("\n".join(lines), file=console)
    if fault:
        raise fault
    advice = "Add --out, --video or --report to keep the results."
    print(f"Wrote {', '.join(map(str, written))}" if written else advice, file=console)

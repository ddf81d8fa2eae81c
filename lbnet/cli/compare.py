"""`lbnet compare`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from lbnet.io.report.differences import CLIPS_S


def compare(
    a: Annotated[Path, Argument(help="A folder that batch wrote, or one file of results.")],
    b: Annotated[Path, Argument(help="The same drives by another model, method or precision.")],
    out: Annotated[Path | None, Option(help="A folder for every difference, as CSV and side by side.")] = None,
    tolerance: Annotated[
        float | None,
        Option(min=0, max=1, help="Exit with 1 if more than this share of frames differs, or anything is unmatched."),
    ] = None,
    footage: Annotated[
        Path | None, Option(help="The drive, or a folder above the drives, if the page cannot find their frames.")
    ] = None,
    clip_seconds: Annotated[
        float, Option(min=0, help="How much video the page gets, around the gravest differences.")
    ] = CLIPS_S,
) -> None:
    """List where the decisions of two sets of results differ."""
    from lbnet.jobs.compare import run_comparison

    comparison = run_comparison(a, b, out, sys.stdout, footage, clip_seconds)
    if tolerance is not None and not comparison.is_within(tolerance):
        raise Exit(1)

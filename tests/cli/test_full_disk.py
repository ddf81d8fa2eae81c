"""A write that fails names its file, and nothing is said to be written."""

import errno
import io
import os
from pathlib import Path

import pytest

from lbnet.io.files import replacing
from lbnet.io.outputs import Destinations
from lbnet.jobs.run import Job, run_job
from lbnet.results import Function, Method

FULL = Path("/dev/full")


@pytest.mark.skipif(not FULL.exists(), reason="this system has no device that is always full")
@pytest.mark.parametrize(("output", "name"), [("out", "a.jsonl"), ("video", "a.mp4"), ("can_log", "a.asc")])
def test_the_error_names_the_file_and_the_other_outputs_are_kept(clip, tmp_path, output, name):
    (tmp_path / name).symlink_to(FULL)
    to = Destinations(**{"out": tmp_path / "kept.jsonl", output: tmp_path / name})
    with pytest.raises(OSError) as raised:
        run_job(Job(str(clip), (Function.BEAM,), Method.CLASSIC, to=to), console := io.StringIO())
    assert (raised.value.errno, raised.value.filename) == (errno.ENOSPC, str(tmp_path / name))
    assert "Wrote" not in console.getvalue() and (output == "out" or to.out.stat().st_size)


def test_a_failed_draft_is_named_as_the_file_that_it_was_to_replace(tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(OSError) as raised, replacing(path):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert raised.value.filename == str(path) and path.read_text() == "old"

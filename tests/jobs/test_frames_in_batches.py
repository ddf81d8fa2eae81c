"""Several frames in one call of the network, as on a GPU, must change no result."""

import io
import json
import threading
from dataclasses import replace

import numpy as np
import pytest

from lbnet import InputError, Pipeline, Runtime, open_frames
from lbnet.core.frame import Frame
from lbnet.core.timing import Stages
from lbnet.io.outputs import Destinations
from lbnet.jobs.run import Job, run_job
from lbnet.sim.daylight import by_day
from lbnet.sim.scenarios import night_drive


class Calls(Stages):
    def __init__(self):
        self.sizes, self.threads = [], set()

    def wrap(self, name, stage):
        if name != "network":
            return stage

        def counted(inputs):
            self.sizes.append(len(inputs["picture"]))
            self.threads.add(threading.get_ident())
            return stage(inputs)

        return counted


def alike(one, other):
    """But for the last digits, which depend on the order of a float sum."""
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(alike(one[key], other[key]) for key in one)
    if isinstance(one, list):
        return len(one) == len(other) and all(map(alike, one, other))
    return other == (pytest.approx(one, rel=1e-3, abs=1e-3) if isinstance(one, float) else one)


@pytest.mark.parametrize(
    ("precision", "stills", "overlap"),
    [("fp32", False, False), ("int8", False, False), ("fp32", True, False), ("fp32", False, True)],
)
def test_through_day_night_a_fault_a_new_size_and_a_step_back_in_time(clip, precision, stills, overlap):
    night = [frame.image for frame in open_frames(clip)]
    day = by_day(night_drive("traffic", 1, "paper", 1))
    images = [day.render(t).image for t in (0, 0.1, 0.2)] + night[:9] + [0 * night[0]] * 6 + night[9:12]
    images += [image[:400] for image in night[12:]]
    frames = [Frame(image, index / 10 - (index > 22)) for index, image in enumerate(images)]
    calls, options = Calls(), {"runtime": Runtime(precision=precision, threads=1 + overlap), "stills": stills}
    singly, together = Pipeline(**options), Pipeline(**options, stages=calls, overlap=overlap)
    wanted = [singly.process(frame.image, frame.time_s).to_record() for frame in frames]
    found = [
        r.to_record() for start in range(0, len(frames), 5) for r in together.process_batch(frames[start : start + 5])
    ]
    assert alike(wanted, found) and (max(calls.sizes) > 2) != overlap
    assert (threading.get_ident() in calls.threads) != overlap
    assert any(record["lights"] for record in found) and any(record["camera_fault"] for record in found)


def test_the_frames_before_a_bad_one_keep_their_results(clip):
    frames = [*list(open_frames(clip))[:2], Frame(np.zeros((4, 4), np.uint8), 9.0)]
    results = Pipeline().process_batch(frames)
    assert [next(results).frame for _ in range(2)] == [0, 1]
    with pytest.raises(InputError, match="4x4"):
        next(results)


def test_a_run_writes_the_same(clip, tmp_path):
    for count in (1, 4):
        run_job(Job(str(clip), batch_frames=count, to=Destinations(out=tmp_path / f"{count}.jsonl")), io.StringIO())
    one, four = (list(map(json.loads, (tmp_path / f"{count}.jsonl").read_text().splitlines())) for count in (1, 4))
    assert len(one) == 15 and alike(one, four)
    jobs = [replace(Job(""), runtime=r) for r in (Runtime(), Runtime(provider="cuda"), Runtime(threads=2))]
    assert [(job.frames_per_call, job.may_overlap) for job in jobs] == [(1, False), (8, False), (1, True)]
    assert not replace(jobs[2], live=True).may_overlap
    options = {"runtime": Runtime(threads=2), "overlap": True}
    assert Pipeline(**options).overlaps and not Pipeline(method="classic", **options).overlaps

"""A live `lbnet run` has the same watchdog, and ends on a safe output however it ends."""

import io
import itertools
import json
import signal
import subprocess
import sys

import can
import cantools
import pytest

from lbnet import InputError, Pipeline
from lbnet.io.can.output import DBC
from lbnet.io.outputs import Destinations
from lbnet.jobs.live.safe import degraded, safe_result
from lbnet.jobs.run import Job, run_job
from lbnet.jobs.stopping import stop_requests
from lbnet.results import Alert, Collision, CollisionState, FailSafe, Function, Mirror, MirrorState, Result

DATABASE = cantools.database.load_file(DBC)
FAILING = """
import ctypes, lbnet

class Hangs:
    calls = 0

    def __call__(self, context):
        self.calls += 1
        return lbnet.Evidence(lbnet.LightDetections.none(), lbnet.Detections.none()) if self.calls < 2 else self.fail()

    def fail(self):
        ctypes.PyDLL(None).sleep(100)

class Raises(Hangs):
    def fail(self):
        raise KeyError("in my perception")
"""


def named(messages):
    return [
        (DATABASE.get_message_by_frame_id(m.arbitration_id).name, DATABASE.decode_message(m.arbitration_id, m.data))
        for m in messages
    ]


def test_a_hang_that_stops_every_thread_of_the_worker_is_told_and_sigterm_still_ends_the_run(clip, tmp_path):
    (tmp_path / "own.py").write_text(FAILING)
    command = [sys.executable, "-m", "lbnet", "run", clip, "--live", "--fps", "3", "--max-age", "1", "--out", "-"]
    command += ["--perception", f"{tmp_path}/own.py:Hangs", "--can-log", tmp_path / "a.asc"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        records = map(json.loads, process.stdout)
        late = (record for record in records if record.get("fail_safe") == "late")
        assert [record["beam"]["state"] for record in itertools.islice(late, 12)] == ["low"] * 12
        process.terminate()
        assert list(records)[-1]["fail_safe"] == "stopped" and process.wait() == 128 + signal.SIGTERM
    with can.LogReader(tmp_path / "a.asc") as messages:
        last = dict(named(messages))
    assert last["LB_Beam"]["BeamReason"] == "unavailable" and last["LB_Heartbeat"]["Running"] == 0


def test_a_bus_makes_a_recording_live_and_an_exception_ends_it_safely(clip, tmp_path):
    (tmp_path / "own.py").write_text(FAILING)
    to = Destinations(out=tmp_path / "a.jsonl", can_live="virtual:run-live")
    job = Job(str(clip), perception=f"{tmp_path}/own.py:Raises", fps=3, max_age_s=20, to=to)
    with can.Bus("run-live", "virtual") as bus:
        with pytest.raises(RuntimeError, match="KeyError: 'in my perception'"):
            run_job(job, io.StringIO())
        messages = named(iter(lambda: bus.recv(0), None))
    reasons = [str(signals["BeamFailSafe"]) for name, signals in messages if name == "LB_Heartbeat"]
    assert reasons[0] == "starting" and reasons[-1] == "failed" and dict(messages)["LB_Beam"]["BeamState"] == "low"
    records = [json.loads(line) for line in to.out.read_text().splitlines()]
    assert sum("latency_s" in record for record in records) == 1 and records[-1]["fail_safe"] == "failed"


def test_a_signal_that_is_sent_twice_is_one_request_within_the_grace():
    with stop_requests(grace_s=3600) as stop:
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    assert stop == [signal.SIGTERM]
    with pytest.raises(KeyboardInterrupt), stop_requests():
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)


def test_a_refusal_empties_no_file(clip, tmp_path):
    (kept := tmp_path / "a.jsonl").write_text("earlier")
    with pytest.raises(InputError, match="not a model folder"):
        run_job(Job(str(clip), live=True, models=(tmp_path,), to=Destinations(out=kept)), io.StringIO())
    assert kept.read_text() == "earlier"


@pytest.mark.parametrize("functions", [(Function.BEAM, Function.FORWARD), (Function.MIRROR,)])
def test_the_supervisors_safe_result_is_the_pipelines(functions):
    ours = safe_result(Job("", functions), FailSafe.LATE, 0, 1.0, "a").to_record()
    assert ours == Pipeline(functions, perception=print).stalled(1.0, "a").to_record() | {"fail_safe": "late"}


def test_a_fault_beside_the_camera_keeps_warnings_and_takes_back_clear():
    warning, occupied = Collision(CollisionState.WARNING), Mirror(MirrorState.BLIND_SPOT, [], Alert.WARNING)
    kept = degraded(Result(0, 0.0, collision=warning, mirror=occupied), FailSafe.NO_LOG)
    assert (kept.collision, kept.mirror) == (warning, occupied)
    clear = Result(0, 0.0, collision=Collision(CollisionState.CLEAR), mirror=Mirror(MirrorState.CLEAR, [], Alert.NONE))
    taken = degraded(clear, FailSafe.NO_LOG)
    assert taken.collision.state == taken.mirror.state == "unavailable"

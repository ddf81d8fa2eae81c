import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from lbnet import InputError, Pipeline
from lbnet.core.judge import Judge
from lbnet.core.motion import RECORD
from lbnet.models.alarm import SHIPPED, open_alarm
from lbnet.tracking.motion import advance
from lbnet_training.cli import train
from lbnet_training.engine.judges import shifted
from lbnet_training.evaluation import alarm_curve
from lbnet_training.evaluation.check import Evaluation
from lbnet_training.tasks.alarm import hazards, recordings, streets
from lbnet_training.tasks.alarm.episode import relative
from lbnet_training.tasks.alarm.examples import HITS
from lbnet_training.tasks.alarm.lockstep import filtered, picked

HEADER = "track_id,frame_id,timestamp_ms,agent_type,x,y,vx,vy,psi_rad,length,width"


def queue():
    """A car brakes for one that stands."""
    ours = [f"1,{n},{100 * n},car,{n - n * n / 200:.3f},0,{10 - n / 10:.2f},0,0,4.5,1.8" for n in range(100)]
    return "\n".join([HEADER, *ours, *(f"2,{n},{100 * n},lead,58,0,0,0,0,4.5,1.8" for n in range(100))]) + "\n"


@pytest.fixture
def traffic(tmp_path):
    for place in ("north", "south"):
        (tmp_path / "traffic" / place).mkdir(parents=True)
        (tmp_path / "traffic" / place / "vehicle_tracks_000.csv").write_text(queue())
    return tmp_path / "traffic"


def test_a_driver_who_looks_away_hits_the_queue(traffic):
    rng = np.random.default_rng(0)
    drive = recordings.Recording(traffic / "north" / "vehicle_tracks_000.csv").drive(rng)
    crashes = [e for e in (recordings.looking_away(drive, rng) for _ in range(30)) if e and e.hit is not None]
    assert not drive.touching().any() and {crash.kind for crash in crashes} == {"recorded_rear"}
    assert all(52 < crash.own[-1, 0] < 53.6 for crash in crashes)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: ("\ufeff" + text.replace("\n", "\r\n") + "\r\n").encode(),
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-16"),
        lambda text: "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in text.split()).encode(),
    ],
)
def test_a_recording_reads_however_it_was_saved(saved, tmp_path):
    (path := tmp_path / "vehicle_tracks_000.csv").write_bytes(saved(queue()))
    assert recordings.Recording(path).drive(np.random.default_rng(0)).own[50, 0] == 37.5


@pytest.mark.parametrize(("old", "new", "cause"), [("psi_rad", "psi", "no column psi_rad"), (",58,", ",far,", "row")])
def test_a_faulty_recording_is_named(old, new, cause, tmp_path):
    (path := tmp_path / "vehicle_tracks_000.csv").write_text(queue().replace(old, new))
    with pytest.raises(InputError, match=cause):
        recordings.Recording(path)


def test_ordinary_simulated_drives_hit_nobody_and_most_hazards_do():
    rng = np.random.default_rng(0)
    assert not any(streets.ordinary_drive(rng).touching().any() for _ in range(40))
    hits = [np.mean([streets.hazardous_drive(rng, twin).hit is not None for _ in range(60)]) for twin in (False, True)]
    assert hits[0] > 0.8 and hits[1] < 0.15


def test_some_who_cross_come_from_behind_parked_vehicles_that_we_do_not_touch():
    rng = np.random.default_rng(0)
    drives = [streets.hazardous_drive(rng, False, hazards.crossing_person, 10.0) for _ in range(40)]
    crashes = [drive for drive in drives if drive.hit is not None]
    ends = [relative(drive.own[-1:], drive.others.poses[-1:])[0, 1:] for drive in crashes]
    assert sum(((np.abs(end[:, 0]) < 8) & (np.abs(end[:, 1]) < 5)).any() for end in ends) >= 0.25 * len(crashes)
    assert not any(drive.touching().any() for drive in crashes)


def test_tracks_in_lockstep_end_as_they_would_alone():
    rng, noise = np.random.default_rng(3), open_alarm().noise
    rows = max((HITS.label(streets.ordinary_drive(rng), rng).rows for _ in range(5)), key=lambda r: r.starts.sum())
    together, alone, length = (
        filtered(rows, noise, np.ones_like(rows.starts)),
        np.zeros(1, RECORD),
        np.flatnonzero(rows.starts)[1],
    )
    for row in range(length):
        advance(alone, rows.steps_s[row], picked(rows.ego, [row]), rows.observed[[row]], noise)
    np.testing.assert_allclose(together.records["state"][length - 1], alone["state"][0], atol=1e-8)


def test_a_shift_follows_its_flag():
    rng = np.random.default_rng(0)
    judge = Judge(("a", "flag"), tuple((rng.normal(size=s), rng.normal(size=s[1])) for s in ((2, 5), (5, 3), (3, 4))))
    rows = np.array([[0.3, 0], [-2, 1]])
    np.testing.assert_allclose(
        (shifted(judge, -1, {"flag": 2}).log_odds(rows) - judge.log_odds(rows))[:, 0], (-1, 2), atol=1e-4
    )


def test_a_refitted_alarm_runs_and_names_no_path(traffic, tmp_path):
    amounts = ["simulated={hours: 0.05, crashes: 20, near_misses: 5}", "recorded.hours=0.01", "recorded.crashes=5"]
    rest = [f"recorded.path={traffic}", "recorded.validation=[south]", f"out={tmp_path / 'alarm'}", "boxed_clips=[]"]
    train(Path("alarm"), [*amounts, *rest, "fit={rounds: 2, noise_rounds: 0, widths: [16]}"])
    assert Pipeline("forward", alarm=tmp_path / "alarm").process(np.zeros((90, 160), np.uint8), 0).collision
    texts = [(tmp_path / "alarm" / name).read_text() for name in ("alarm.json", "CARD.md")]
    assert all("Non-commercial" in text and str(tmp_path) not in text for text in texts)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "newer"),
        ({"checksum": "0"}, "damaged"),
        ({"inputs": {"hit": ["distance"], "lane_change": []}}, "no usable judge"),
        ({"existence": {}}, "existence"),
    ],
)
def test_a_faulty_alarm_folder_is_refused(change, cause, tmp_path):
    manifest = shutil.copytree(SHIPPED / "recorded", tmp_path / "alarm") / "alarm.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        open_alarm(tmp_path / "alarm")


def test_the_judge_beats_the_textbook_rule():
    figures = {
        m.name.split(", ", 1)[1]: m.values["any"] for m in alarm_curve.simulated(Evaluation({"any": None}, None, 0.1))
    }
    textbook = f"time to collision under {alarm_curve.TEXTBOOK_TTC_S:g} s"
    assert figures["as shipped: crashes warned in time"] >= 0.7
    assert figures["as shipped: false warnings an hour"] < figures[f"{textbook}: false warnings an hour"] / 3

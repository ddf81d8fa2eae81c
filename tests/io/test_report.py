import json
import re

import numpy as np
import pytest

from lbnet.core.frame import CameraFault
from lbnet.io.report import drive
from lbnet.io.report.drive import Report
from lbnet.io.report.episodes import EpisodeLog
from lbnet.io.report.spans import duration_words, per_hour
from lbnet.io.report.summary import Summary
from lbnet.io.report.why import reason, why
from lbnet.io.reviving import to_result
from lbnet.results import (
    Alert,
    Beam,
    BeamReason,
    BeamState,
    Collision,
    CollisionCause,
    CollisionState,
    Ego,
    EgoSource,
    Light,
    LightKind,
    Mirror,
    MirrorState,
    Person,
    PersonKind,
    Result,
    Target,
    Vehicle,
)


def beam(reason, **more):
    return Beam(BeamState.HIGH if reason == "clear" else BeamState.LOW, BeamReason(reason), **more)


def spans(results):
    log = EpisodeLog()
    for result in results:
        log.add(result)
    return [(episode.kind, episode.first, episode.last) for episode in log.episodes]


def test_a_warning_fades_out_through_a_caution_that_is_no_event():
    states = ["clear", "caution", "warning", "warning", "caution", "clear", "caution"]
    results = [Result(i, i, collision=Collision(CollisionState(state))) for i, state in enumerate(states)]
    assert spans(results) == [("caution", 1, 1), ("warning", 2, 3), ("caution", 6, 6)]


def test_a_dip_lasts_through_its_changes_of_vehicle_and_its_hold():
    reasons = ["hold", "clear", "oncoming", "preceding", "hold", "oncoming", "hold", "clear"]
    results = [Result(i, i, beam=beam(reason)) for i, reason in enumerate(reasons)]
    assert spans(results) == [("high", 1, 1), ("traffic", 2, 6), ("high", 7, 7)]


def test_the_sentence_is_about_the_track_that_raised_the_warning():
    lead, cutting_in = (Vehicle([0, 0, 9, 9], 0.9, n, n == 1, 40.0 / n, 1.5, 1.0, 10.0) for n in (1, 4))
    collision = Collision(CollisionState.WARNING, CollisionCause.VEHICLE, 0.8, 4)
    result = Result(0, 0.0, vehicles=[lead, cutting_in], people=[person(0, 4, ttc_s=1.0)], collision=collision)
    assert why(result, "Collision") == (
        "Vehicle 4 is 10 m ahead and we are closing at 36 km/h: 1.5 s to collision, with a risk of 80%."
    )
    assert "no longer in sight" in why(Result(0, 0.0, vehicles=[lead], collision=collision), "Collision")


LAMP = Light(5, 5, LightKind.HEAD, 0.9, 1, 240.0, 2.0, 1)
OVERTAKER = Target([0, 0, 9, 9], 2, True, 20.0, 1.7, 10.0, True, 0.9)


@pytest.mark.parametrize(
    ("title", "fields", "words"),
    [
        ("Beam", {"beam": beam("oncoming"), "lights": [LAMP]}, "oncoming driver, about 240 m away"),
        ("Beam", {"beam": beam("oncoming", glow=True)}, "A glow"),
        ("Beam", {"beam": beam("low_speed"), "ego": Ego(5.0, None, EgoSource.SIGNALS)}, "At 18 km/h"),
        ("Mirror", {"mirror": Mirror(MirrorState.CLOSING, [OVERTAKER], Alert.ALARM)}, "in 1.7 s, while we indicate"),
        ("Mirror", {"mirror": Mirror(MirrorState.BLIND_SPOT, [], Alert.WARNING)}, "may still be beside us"),
        ("Camera", {"camera_fault": CameraFault.FROZEN}, "stopped changing"),
    ],
)
def test_each_decision_says_why_and_its_record_gives_the_result_back(title, fields, words):
    result = Result(0, 0.0, **fields)
    assert words in why(result, title)
    assert to_result(json.loads(json.dumps(result.to_record())), "a") == result


def test_a_record_of_the_first_release_still_names_its_lead():
    lead = {"box": [0, 0, 9, 9], "score": 0.9, "track": 3, "lead": True, "distance_m": 12.0, "ttc_s": 2.0}
    record = {"schema": 1, "frame": 0, "time_s": 0, "vehicles": [lead], "collision": {"state": "warning"}}
    assert why(to_result(record, "a"), "Collision") == "Vehicle 3 is 12 m ahead: 2.0 s to collision."


def test_dips_leave_thumbnails_for_warnings(tmp_path, monkeypatch):
    monkeypatch.setattr(drive, "MAX_THUMBNAILS", 3)
    report, warning = Report(), Collision(CollisionState.WARNING)
    for index in range(6):
        result = Result(
            index, index, beam=beam(("clear", "oncoming")[index % 2]), collision=warning if index == 5 else None
        )
        report.add(result, np.zeros((40, 60, 3), np.uint8) if report.wants_picture(result) else None)
    report.write(tmp_path / "a.html", "a", [])
    events = json.loads(re.search(r'id="data">(.*)</script>', (tmp_path / "a.html").read_text("utf-8"))[1])["events"]
    assert [event["kind"] for event in events if event["picture"]] == ["high", "traffic", "warning"]


def test_a_few_seconds_have_no_hourly_rate():
    assert (per_hour(1, 25.8), per_hour(1, 1800)) == (None, 2)
    assert [duration_words(s) for s in (25.8, 59.99, 725, 7190)] == ["25.8 s", "1 min 0 s", "12 min 5 s", "2 h 0 min"]


def with_people(frame, *people, cause=None):
    lead = Vehicle([100, 100, 140, 130], 0.9, 1, True, 30.0, None, 1.0)
    collision = Collision(CollisionState.WARNING if cause else CollisionState.CLEAR, cause)
    return Result(frame, frame / 10, vehicles=[lead], people=list(people), collision=collision)


def person(left, track, kind="pedestrian", ttc_s=None, score=0.9):
    return Person([left, 100, left + 10, 140], score, track, PersonKind(kind), 12.0, ttc_s, 1.0)


def test_people_are_counted_once_a_track():
    summary = Summary()
    summary.add(Result(0, 0.0))
    assert not any("People" in line for line in summary.lines())
    summary.add(with_people(1))
    assert summary.lines()[-1] == "People: none"
    for frame in (2, 3):
        summary.add(with_people(frame, person(10, 1), person(30, 2, "rider"), person(50, None, score=0.1)))
    summary.restart()
    summary.add(with_people(4, person(10, 1)))
    assert summary.lines()[-1] == "People: 2 pedestrians, 1 rider"


def test_a_warning_for_a_person_without_a_track_is_about_the_soonest():
    result = with_people(0, person(20, 1, ttc_s=6.0), person(180, 2, "rider", 1.5), cause=CollisionCause.PERSON)
    assert reason(result, "Collision") == "rider at 12 m, 1.5 s to collision"

"""A drive's report: seek, step, mark and save."""

import io
import shutil
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect

from lbnet.io.outputs import Destinations, Outputs
from lbnet.io.report.drive import Context, Report
from lbnet.jobs.run import Job, run_job
from lbnet.results import Collision, CollisionCause, CollisionState, Ego, EgoSource, Function, Method, Result, Vehicle
from lbnet_training.evaluation.drives import Verdict, check_drives
from lbnet_training.evaluation.expectations import read_expectations

MARKUP = '=</script><!--<script>alert(1)</script><img src=x onerror=alert(2)> {{ 7 * 7 }}, "é" \'\u2028.mp4'
STATES = "......ccccwwwww.........wwww...."
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


def result(number, time_s, state):
    lead = Vehicle([200, 60, 260, 110], 0.9, 7, True, 60.0 - number % 50, 2.0, 1.0, 10.0)
    state = CollisionState({".": "clear", "c": "caution", "w": "warning"}[state])
    collision = Collision(state, None if state == "clear" else CollisionCause.VEHICLE, number % 50 / 50, 7)
    return Result(number, time_s, vehicles=[lead], collision=collision, ego=Ego(20.0, 0.0, EgoSource.SIGNALS))


@pytest.fixture(scope="module")
def report(tmp_path_factory, numbered):
    """At ten frames a second, with a pause of an hour before frame 20. Its folder has been moved."""
    first = tmp_path_factory.mktemp("first")
    with ExitStack() as stack:
        outputs = Outputs(stack, Destinations(report=first / "a #1 <b>%20?.html"), 10, 40, "left")
        for number, state in enumerate(STATES):
            outputs.write(result(number, number / 10 + 3600 * (number >= 20), state), numbered(number))
        outputs.close()
        outputs.write_report(MARKUP, [MARKUP], Context(flags="--camera 'my, camera.yaml'"))
    return next(first.rename(first.with_name("moved é")).glob("*.html"))


def reading(page, title):
    return page.locator("#readings div", has=page.locator("dt", has_text=title)).first.locator("dd")


def saved(page, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save marks").click()
    download.value.save_as(folder / "marks.csv")
    return folder / "marks.csv"


def test_a_click_on_an_event_or_a_plot_moves_the_video_and_every_reading(visit, report, on_screen):
    page = visit(report)
    video, event = page.locator("video"), page.locator("#events li").nth(1)
    expect(event).to_contain_text("Vehicle 7 is 50 m ahead and we are closing at 36 km/h: 2.0 s to collision")
    event.get_by_text("Collision warning").click()
    assert on_screen(video, 10)
    wanted = {"Collision": "warning", "Distance": "50 m", "Time to": "2.0 s", "Risk": "20 %", "Our speed": "72 km/h"}
    assert {title: reading(page, title).inner_text() for title in wanted} == wanted
    plots = page.locator("#plots").bounding_box()
    page.locator("#plots").click(position={"x": plots["width"] * 25.5 / len(STATES), "y": plots["height"] / 2})
    assert on_screen(video, 25)
    expect(page.locator("#clock")).to_contain_text("1:00:02.50")
    expect(page.locator("#events li").nth(2)).to_have_attribute("aria-current", "true")
    cursor_px = page.locator("#cursor").bounding_box()["x"] - page.locator("#plots").bounding_box()["x"]
    assert cursor_px == pytest.approx(plots["width"] * 25 / len(STATES), abs=2)


def test_keys_step_by_frame_and_by_event(visit, report, on_screen):
    page = visit(report, "#t=0.3")
    assert on_screen(page.locator("video"), 3)
    steps = {"ArrowRight": 4, "n": 6, "N": 10, "Shift+ArrowRight": 20, "ArrowLeft": 19, "p": 10, "End": 31, "Home": 0}
    for key, frame in steps.items():
        page.keyboard.press(key)
        assert on_screen(page.locator("video"), frame)


def test_the_cursor_follows_the_video_as_it_plays(visit, report, on_screen):
    page = visit(report, "#t=3602.4")
    assert on_screen(page.locator("video"), 24)
    page.keyboard.press("Space")
    expect(page.locator("#plots")).to_have_attribute("aria-valuenow", str(len(STATES)), timeout=20_000)
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")
    assert page.locator("video").evaluate("video => video.played.end(0) - video.played.start(0)") > 0.5


def test_marks_outlive_a_reload_and_are_saved_as_a_table_of_expectations(visit, report, tmp_path):
    page = visit(report)
    expect(page.get_by_role("button", name="Save marks")).to_be_disabled()
    for key in "nrrnr":  # the second r takes the caution's mark away again
        page.keyboard.press(key)
    page.locator("#events li").nth(2).get_by_role("button", name="False").click()
    page.keyboard.press("Home")
    page.get_by_label("What was missed").select_option("caution")
    page.get_by_role("button", name="Missed here").click()
    page.get_by_label("To, in seconds").fill("0.43")
    page.keyboard.press("Tab")
    page.reload()
    expect(page.locator("#mark-count")).to_have_text("1 right, 1 false, 1 missed")
    rows = read_expectations(saved(page, tmp_path))
    assert [(row.from_s, row.to_s, row.allows("warning"), row.allows("clear")) for row in rows] == [
        (0, 0.4, True, False),
        (1, 1.4, True, False),
        (3602.4, 3602.7, False, True),
    ]
    assert {(row.clip, row.flags) for row in rows} == {(MARKUP, "--camera 'my, camera.yaml'")}
    assert (tmp_path / "marks.csv").read_text("utf-8").split("\n")[1].startswith("\"'=")
    assert page.locator("h1").text_content() == f"lbnet {MARKUP}" and not page.locator("img[src=x]").count()


def test_a_run_passes_what_is_marked_right_and_fails_what_is_marked_false(visit, numbered, tmp_path):
    drive = tmp_path / "drives" / "#1 [night]"
    drive.mkdir(parents=True)
    for number in range(12):
        cv2.imwrite(
            str(drive / f"{number}.png"), numbered(number) if number < 6 else np.full((180, 320), 255, np.uint8)
        )
    (signals := tmp_path / "my speed.csv").write_text("time_s,speed_mps\n" + "".join(f"{s},2\n" for s in range(4)))
    to = Destinations(report=tmp_path / "report.html")
    run_job(Job(str(drive), (Function.BEAM,), Method.CLASSIC, fps=4, signals=signals, to=to), io.StringIO())
    page = visit(to.report)
    page.locator("#events li", has_text="low speed").get_by_role("button", name="Right").click()
    page.locator("#events li", has_text="Camera fault").get_by_role("button", name="False").click()
    table = saved(page, drive.parent)
    shutil.move(signals, drive.parent)  # as on another machine
    (failure,) = check_drives(table, [drive.parent], verdict := Verdict(), method=Method.CLASSIC)
    assert "camera_fault is none in 0.00" in failure and verdict.made == 2


def test_it_fits_a_phone_and_takes_taps(visit, report, on_screen):
    page = visit(report, **PHONE)
    page.locator("#events li .go").last.tap()
    page.get_by_role("button", name="Forward one frame").tap()
    page.get_by_role("button", name="Missed here").tap()
    expect(page.locator("video")).to_be_in_viewport()
    assert on_screen(page.locator("video"), 25) and page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#plots").tap(position={"x": 2, "y": 10})
    assert on_screen(page.locator("video"), 0)


def test_without_its_video_it_says_so_and_shows_the_events_pictures(visit, report, tmp_path):
    page = visit(Path(shutil.copy(report, tmp_path)))
    expect(page.locator("#still")).to_contain_text(f"cannot find or play {report.name}.mp4")
    page.keyboard.press("n")
    expect(page.locator("#still img")).to_be_visible()
    assert "ERR_FILE_NOT_FOUND" in page.errors.pop()


def test_an_hours_drive_stays_small_and_shows_its_one_short_caution(visit, tmp_path):
    report, frames = Report(10), 36_000
    for number in range(frames):
        report.add(
            result(number, number / 10, "c" if number == 5000 else ".w"[number > 9000 and number % 9 == 0]), None
        )
    report.write(tmp_path / "hour.html", "hour", [])
    page = visit(tmp_path / "hour.html", "#t=3599.1", color_scheme="light")
    assert (tmp_path / "hour.html").stat().st_size < 50 * frames and page.locator("*").count() < 1200
    expect(page.locator("#events li[aria-current]")).to_contain_text("59:59.1")
    row = cv2.imdecode(np.frombuffer(page.locator("#plots").screenshot(), np.uint8), cv2.IMREAD_COLOR)[12].astype(int)
    amber = np.flatnonzero(np.abs(row - (0, 138, 224)).sum(axis=1) < 40)
    assert amber.mean() / len(row) == pytest.approx(5000 / frames, abs=0.01)
    page.get_by_label("Kind of event").select_option("caution")
    page.get_by_role("button", name="Previous event").click()
    for key in "+" * 12:
        page.keyboard.press(key)
    page.locator("#plots").click(position={"x": 1, "y": 10})
    assert 4980 <= int(page.locator("#plots").get_attribute("aria-valuenow")) <= 5001

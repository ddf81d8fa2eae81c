"""A batch's summary, and two batches side by side."""

import io
import json
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from lbnet.io.outputs import Destinations
from lbnet.jobs.batch.run import Batch, run_batch
from lbnet.jobs.compare import run_comparison
from lbnet.jobs.run import Job
from lbnet.results import Function

MARKUP = "=<img src=x onerror=alert(1)> #'\"<!--<script>"
FRAMES = {MARKUP: 34, "drive 9": 30, "drive 10": 8}
# It sees an oncoming car's lamps from this time on.
PERCEPTION = """
import numpy as np
from lbnet import Evidence, LightDetections

def make():
    def perceive(context):
        count = 2 * (context.time_s >= {from_s})
        points = np.array([(150.0, 91.0), (158.0, 91.0)])[:count]
        log_odds = np.full((count, 3), 6.0)
        return Evidence(lights=LightDetections(points, np.full(count, 2.0), np.full(count, 255.0), log_odds))
    return perceive
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, film):
    """Batch `early` dips at 1.5 s and `late` at 2.5 s. Only `late` was asked for videos."""
    root = tmp_path_factory.mktemp("batches")
    for name, frames in FRAMES.items():
        film(root / "drives" / f"{name}.mp4", frames)
    for name, from_s, to in (("early", 1.5, Destinations()), ("late", 2.5, Destinations(video=Path("seen.mp4")))):
        (root / f"{name}.py").write_text(PERCEPTION.format(from_s=from_s))
        options = Job("", (Function.BEAM,), perception=f"{root / name}.py:make", to=to)
        run_batch(Batch([root / "drives"], root / name, options, 1), io.StringIO())
    return root


def column(page, table, index):
    return page.locator(f"#{table} tbody tr:visible td:nth-child({index + 1})").all_text_contents()


def first_dip(results):
    records = map(json.loads, results.read_text().splitlines())
    return next(record["frame"] for record in records if record["beam"]["reason"] == "oncoming")


def test_the_summary_sorts_and_filters_and_gives_seconds_no_hourly_rate(visit, folder):
    page = visit(folder / "early/summary.html")
    assert page.locator(".totals dd").first.inner_text() == "7.2 s" and "hour" not in page.inner_text(".totals")
    length = page.locator("#drives").get_by_role("button", name="Length")
    length.click()
    assert column(page, "drives", 0) == list(FRAMES)
    length.press("Enter")
    assert column(page, "drives", 0) == list(FRAMES)[::-1]
    page.get_by_label("Filter the drives").fill("DRIVE")
    page.locator("#drives").get_by_role("button", name="Drive").click()
    assert column(page, "drives", 0) == ["drive 9", "drive 10"] and page.inner_text("#drives .count") == "2 of 3"
    assert len(column(page, "events", 2)) == 2
    page.locator("#events").get_by_label("Drive", exact=True).select_option(MARKUP)
    assert column(page, "events", 2) == [MARKUP] and "dazzle" in column(page, "events", 4)[0]


@pytest.mark.parametrize(("batch", "plays"), [("early", "/drives/"), ("late", ".seen.mp4")])
def test_an_event_opens_its_drive_at_that_moment_after_the_folder_has_moved(
    visit, folder, on_screen, tmp_path, batch, plays
):
    page = visit(
        shutil.copytree(folder / batch, tmp_path / "moved") / "summary.html", viewport={"width": 360, "height": 740}
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#events tbody tr", has_text="onerror").get_by_text("beam dip").click()
    expect(page.locator("h1")).to_have_text(f"lbnet {MARKUP}.mp4")
    assert on_screen(page.locator("video"), first_dip(folder / batch / f"{MARKUP}.jsonl"))
    assert plays in page.locator("video").get_attribute("src")
    if batch == "early":  # the footage stayed behind, and was found at the second try
        assert "ERR_FILE_NOT_FOUND" in page.errors.pop()


def test_both_runs_play_together(visit, folder, on_screen, tmp_path):
    run_comparison(folder / "early", folder / "late", tmp_path / "out", io.StringIO())
    page = visit((tmp_path / "out").rename(tmp_path / "moved") / "differences.html")
    videos, dip = page.locator("video").all(), first_dip(folder / "early/drive 9.jsonl")
    assert page.locator("#differences img").count() == 4 and page.locator(".says").all_text_contents() == [
        "low (oncoming)",
        "high (clear)",
    ]
    page.locator("#differences tbody tr", has_text="drive 9").click()
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".pair")).not_to_have_class("pair differing")
    assert all(on_screen(video, dip - 1) for video in videos)
    page.keyboard.press("Space")
    expect(page.locator("#clock")).to_have_text("0:02.90 / 0:02.90", timeout=20_000)
    assert all(on_screen(video, 29) and video.evaluate("video => video.played.length") for video in videos)
    page.keyboard.press("p")
    expect(page.locator("#showing")).to_contain_text(MARKUP)
    assert all(on_screen(video, dip) for video in videos)


def test_a_difference_without_videos_shows_both_pictures(visit, folder, tmp_path):
    run_comparison(folder / "early", folder / "late", tmp_path, io.StringIO(), clips_s=0)
    page = visit(tmp_path / "differences.html", viewport={"width": 360, "height": 740})
    expect(page.locator(".pair img:visible")).to_have_count(2)
    assert page.locator("#play").is_disabled() and page.evaluate("document.documentElement.scrollWidth") <= 360

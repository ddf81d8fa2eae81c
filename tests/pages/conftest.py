"""The pages are opened from disk in a real browser, with no network. Any error in its console fails the test."""

import os
import shutil
from contextlib import ExitStack, closing

import cv2
import numpy as np
import pytest

from lbnet.io.recorder import VideoWriter

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]
LEVEL_STEP = 6  # between the greys of one frame and the next


@pytest.fixture(scope="module")
def browser():
    """Of a module's scope, since Playwright holds this thread's event loop for as long as it lives."""
    program = os.environ.get("LBNET_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        reason = "no Chromium is on the PATH; install it, or name a browser in LBNET_BROWSER"
        (pytest.fail if os.environ.get("LBNET_NEEDS_BROWSER") or os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program, args=FLAGS)) as it,
    ):
        yield it


@pytest.fixture
def visit(browser):
    """Opens a page. Its `errors` must be empty when the test ends."""
    errors = []
    with ExitStack() as stack:

        def open_page(path, link="", **options):
            page = stack.enter_context(closing(browser.new_context(offline=True, **options))).new_page()
            page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
            page.on("pageerror", lambda error: errors.append(str(error)))
            page.on("dialog", lambda dialog: errors.append(f"a dialog: {dialog.message}") or dialog.dismiss())
            page.on("request", lambda asked: asked.url.startswith(("file:", "data:")) or errors.append(asked.url))
            page.errors = errors
            page.goto(path.as_uri() + link)
            return page

        yield open_page
    assert not errors


@pytest.fixture(scope="session")
def numbered():
    """A frame that tells its number, up to 35, by the grey of a patch. Noise keeps it from seeming a camera fault."""

    def make(number):
        image = np.random.default_rng(number).integers(0, 60, (180, 320, 3), np.uint8)
        image[70:110, 20:70] = 20 + LEVEL_STEP * number
        return image

    return make


@pytest.fixture(scope="session")
def film(numbered):
    def write(path, frames):
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(VideoWriter(path, 10)) as writer:
            for number in range(frames):
                writer.write(numbered(number), number / 10)
        return path

    return write


@pytest.fixture(scope="session")
def on_screen():
    """Waits until a video shows the frame of this number, by its pixels."""

    def wait(video, wanted):
        for _ in range(50):
            if video.evaluate("video => video.readyState > 1 && !video.seeking"):
                shot = cv2.imdecode(np.frombuffer(video.screenshot(), np.uint8), cv2.IMREAD_GRAYSCALE)
                (height, width), zoom = shot.shape, min(np.divide(shot.shape, (180, 320)))
                y, x = height // 2, round(width / 2 - 115 * zoom)
                if (shown := round((np.median(shot[y - 4 : y + 4, x - 4 : x + 4]) - 20) / LEVEL_STEP)) == wanted:
                    return True
            else:
                shown = "nothing"
            video.page.wait_for_timeout(100)
        pytest.fail(f"the video shows {shown}, and not frame {wanted}")

    return wait

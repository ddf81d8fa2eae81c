"""Runs the commands of a page of docs/guides, as its reader would type them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

GUIDES = Path(__file__).parents[2] / "docs" / "guides"
# A block runs unless a comment before it says why not. A block that a comment names as a file is saved under that name.
_BLOCK = re.compile(
    r"(?:<!-- (?P<mark>not run|file): (?P<note>[^\n]+?) -->\n)?```(?P<language>\w+)\n(?P<text>.*?)```", re.DOTALL
)


@pytest.fixture
def follow(tmp_path):
    """follow(page, smaller) runs the page's shell blocks in tmp_path, and returns what they printed.

    `smaller` maps text of the page to what the test puts in its place, such as fewer steps.
    """

    def run(page, smaller=None):
        text = (GUIDES / page).read_text(encoding="utf-8")
        for old, new in (smaller or {}).items():
            assert old in text, f"{page} no longer says {old!r}"
            text = text.replace(old, new)
        environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        printed = []
        for block in _BLOCK.finditer(text):
            if block["mark"] == "file":
                (tmp_path / block["note"]).write_text(block["text"], encoding="utf-8")
            elif block["language"] == "sh" and not block["mark"]:
                command = ["bash", "-euo", "pipefail", "-c", block["text"]]
                done = subprocess.run(
                    command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
                )
                assert done.returncode == 0, f"{block['text']}\n{done.stdout}\n{done.stderr}"
                printed.append(done.stdout + done.stderr)
        assert printed, f"{page} has no command that runs"
        return "\n".join(printed)

    return run

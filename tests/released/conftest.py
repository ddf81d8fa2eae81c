import io
import json
import os
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

import pytest
import typer

from lbnet.cli import build_app
from lbnet_training.config import load_config
from lbnet_training.engine.loop import TaskModule
from lbnet_training.fitting import fit

LIST_FLAGS = """
import json, typer, lbnet.cli
commands = typer.main.get_command(lbnet.cli.build_app()).commands
print(json.dumps({name: [o for p in c.params for o in p.opts if o[0] == "-"] for name, c in commands.items()}))
"""


def python(*arguments, cwd, code=None):
    paths = {"PYTHONPATH": os.pathsep.join(str(code / part) for part in (".", "training", "export"))} if code else {}
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, env=os.environ | paths, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_metadata(code):
    """As its installation would. Otherwise the release would be offered today's commands, which it lacks."""
    project = tomllib.loads((code / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    folder = code / f"lbnet-{project['version']}.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: lbnet\nVersion: {project['version']}\n")
    points = [f"{name} = {target}\n" for name, target in project["entry-points"]["lbnet.commands"].items()]
    (folder / "entry_points.txt").write_text("".join(["[lbnet.commands]\n", *points]))


class Release:
    """A released commit's `code`, and a folder of `files` for it to write."""

    def __init__(self, code, files, frames):
        self.code, self.files = code, files
        settings = [f"data.train.0.path={frames}", f"out={files}/run", f"data.cache={files}/cache"]
        settings += ["hardware.precision=32-true", "fit.steps=4", "fit.batch_size=2", "fit.checkpoint_steps=2"]
        self.finetuning = code / "training" / "configs" / "finetune.yaml", settings

    def write_files(self, *commands):
        """Runs these commands, and then a training that is broken off after two of its four steps."""
        config, settings = self.finetuning
        script, training = Path(__file__).with_name("write_files.py"), ["train", str(config), *settings]
        python(script, json.dumps([*map(str.split, commands), training]), cwd=self.files, code=self.code)

    def printed(self, *arguments):
        """The JSON that a program prints under the release, and under today's code."""
        return [json.loads(python(*arguments, cwd=self.files, code=code)) for code in (self.code, None)]

    def resumed_steps(self, monkeypatch):
        step, steps = TaskModule.training_step, []
        monkeypatch.setattr(TaskModule, "training_step", lambda m, *a: steps.append(m.global_step) or step(m, *a))
        assert fit(load_config(*self.finetuning), export=False).manifest.training["report"]["steps"] == 4
        return steps

    def lost_flags(self):
        commands = typer.main.get_command(build_app()).commands
        offered = {(name, flag) for name, command in commands.items() for p in command.params for flag in p.opts}
        released = json.loads(python("-c", LIST_FLAGS, cwd=self.files, code=self.code))
        return {(name, flag) for name, flags in released.items() for flag in flags} - offered

    def assert_repeated(self, old, new, where):
        """Everything in `old` stands in `new`, which may have further keys."""
        if isinstance(old, dict):
            for key in old:
                assert key in new, f"{where}.{key}"
                self.assert_repeated(old[key], new[key], f"{where}.{key}")
        elif isinstance(old, list):
            assert len(old) == len(new), where
            for index, pair in enumerate(zip(old, new, strict=True)):
                self.assert_repeated(*pair, f"{where}[{index}]")
        else:
            assert new == (pytest.approx(old, rel=1e-3, abs=1e-3) if isinstance(old, float) else old), where

    def fields(self, value, path=""):
        """The path and type of every value that is not null."""
        if isinstance(value, dict):
            return {field for key, item in value.items() for field in self.fields(item, f"{path}.{key}")}
        if isinstance(value, list):
            return {field for item in value for field in self.fields(item, f"{path}[]")}
        return set() if value is None else {(path, type(value))}


@pytest.fixture(scope="module")
def release(request, yolo, tmp_path_factory):
    """Of the test module's `COMMIT`, once that has run the module's `COMMANDS`."""
    commit = request.module.COMMIT
    archive = subprocess.run(["git", "-C", Path(__file__).parents[2], "archive", commit], capture_output=True)
    if archive.returncode:
        assert not os.environ.get("CI"), f"CI needs the history back to {commit}"
        pytest.skip(f"this copy has no commit {commit} in its history")
    made = Release(tmp_path_factory.mktemp("release"), tmp_path_factory.mktemp("files"), yolo)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(made.code, filter="data")
    write_metadata(made.code)
    made.write_files(*request.module.COMMANDS)
    return made

"""Run by a release itself, to write what its users hold. It takes commands as JSON, and breaks off any training."""

import json
import sys
from pathlib import Path

from lbnet_training.loop import TaskModule

from lbnet.cli import build_app

training_step = TaskModule.training_step


def until_killed(self, *arguments):
    if self.global_step == 2:
        sys.exit(0)
    return training_step(self, *arguments)


if __name__ == "__main__":  # and not a worker that a batch has started
    TaskModule.training_step = until_killed
    Path("signals.csv").write_text("time_s,speed_mps\n0,20\n1,21\n")
    for command in json.loads(sys.argv[1]):
        build_app()(command, standalone_mode=False)

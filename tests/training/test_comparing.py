"""Two models on the same labelled frames."""

import json
import shutil

import numpy as np
import pytest

from lbnet.cli import build_app
from lbnet_training.adaptation.measuring import Comparison
from lbnet_training.adaptation.report import verdict_of
from lbnet_training.evaluation.labelled import labelled_ap50
from lbnet_training.evaluation.paired import Change, paired_change
from lbnet_training.scoring.objects import Matched


def evaluate(*arguments):
    build_app()(["evaluate", "--function", "forward", *map(str, arguments)], standalone_mode=False)


def test_every_model_gets_a_column_and_a_paired_change(yolo, tmp_path, capsys, notes):
    evaluate("--labels", yolo, "--model", "forward-learned", "--model", "road", "--model", "road", "--out", tmp_path)
    assert "| forward-learned | road | road (3) |" in capsys.readouterr().out
    level, change = json.loads((tmp_path / "labels.json").read_text())
    difference = level["values"]["road"] - level["values"]["forward-learned"]
    assert change["values"] == pytest.approx({"road": difference, "road (3)": difference}, abs=1e-3)
    assert change["intervals"]["road"] == change["intervals"]["road (3)"]
    assert any("under 5 drives" in line for line in notes)


def test_frames_with_no_box_give_no_score_and_say_so(yolo, tmp_path, capsys, notes):
    empty = shutil.copytree(yolo, tmp_path / "empty", ignore=shutil.ignore_patterns("*_[0-68].*", ".cache"))
    evaluate("--labels", empty, "--model", "road")
    assert "| ap50 | real | - |" in capsys.readouterr().out and any("gives no ap50" in line for line in notes)


def test_the_interval_of_a_change_is_paired():
    def frames(more):
        hits = [np.ones(drive + more, bool) for drive in range(8)]
        return [Matched(np.ones(len(h)), h, np.zeros(len(h)), h, 10, str(drive)) for drive, h in enumerate(hits)]

    change = paired_change(frames(0), frames(1), labelled_ap50)
    assert (change.low, change.difference, change.high) == pytest.approx((0.1, 0.1, 0.1))


@pytest.mark.parametrize(
    ("vehicles", "lamps", "verdict"),
    [
        ((0.01, 0.05), (-0.01, 0.01), "better"),
        ((-0.01, 0.05), (-0.01, 0.01), "no gain"),
        ((0.01, 0.05), (-0.05, -0.01), "mixed"),
        ((-0.05, -0.01), (-0.01, 0.01), "worse"),
    ],
)
def test_only_an_interval_that_leaves_out_zero_is_a_gain(vehicles, lamps, verdict):
    comparison = Comparison({"vehicles": Change(0, 0, *vehicles)}, {}, 9, 9, False, Change(0, 0, *lamps), 0, [], [])
    assert verdict_of(comparison)[0] == verdict

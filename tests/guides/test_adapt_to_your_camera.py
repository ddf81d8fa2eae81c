import json

import numpy as np

from lbnet.models.folder import Model


def test_a_newcomer_gets_a_model_and_an_honest_report(follow, tmp_path):
    teacher = Model.named("forward-learned").folder  # in place of the download
    smaller = {
        "--seconds 4": "--seconds 0.6",
        "--frames 500": f"--frames 4 --teacher '{teacher}'",
        "--minutes 25": "--minutes 0.01 --set fit.batch_size=2 --set data.far_lamp_frames=0",
    }
    printed = follow("adapt-to-your-camera.md", smaller)
    assert printed.count("frames to see") == 1, "adapt reuses what label has found"
    report = json.loads((tmp_path / "adapted" / "report.json").read_text())
    assert report["judge"] == "teacher" and report["verdict"] in ("no gain", "worse", "better", "mixed")
    assert {"vehicles", "simulated_lamps"} <= report["changes"].keys() and report["range_change"] < 0.05
    assert "The judge is the teacher, not a person" in (tmp_path / "adapted" / "report.html").read_text()
    parent, model = Model.named("road"), Model.open(tmp_path / "adapted" / "model")
    assert model.manifest.outputs == parent.manifest.outputs and parent.manifest.terms in model.manifest.terms
    before, after = parent.arrays(), model.arrays()
    changed = {name.split(".")[0] for name, value in before.items() if not np.array_equal(value, after[name])}
    assert "objects" in changed and "far_lamps" not in changed
    assert (tmp_path / "results.jsonl").stat().st_size

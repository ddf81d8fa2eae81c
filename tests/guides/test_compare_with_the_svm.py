import csv


def test_a_researcher_gets_a_paired_change_and_a_bundle(follow, tmp_path):
    budget = "budget: {fit.steps: 2, fit.batch_size: 2, data.far_lamp_frames: 1}"
    smaller = {
        "simulated_drives: 400": f"simulated_drives: 3\n    {budget}",
        "      no op: {ops: [], against: my op}\n": "",
    }
    follow("compare-with-the-svm.md", smaller)
    rows = list(csv.DictReader((tmp_path / "runs" / "my-op" / "results.csv").read_text().splitlines()))
    assert any(row["variant"] == "my op" and row["against"] == "SVM" and row["change_low"] for row in rows)
    assert (tmp_path / "bundle" / "model.onnx").stat().st_size

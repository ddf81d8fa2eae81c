import json


def test_a_newcomer_gets_a_report_and_a_warning(follow, tmp_path):
    follow("run-on-your-video.md", {"--rig dashcam": "--rig dashcam --fps 10"})
    records = [json.loads(line) for line in (tmp_path / "results.jsonl").read_text(encoding="utf-8").splitlines()]
    assert "warning" in {record["collision"]["state"] for record in records}
    assert records[10]["ego"]["source"] == "signals"
    assert (tmp_path / "report.html").stat().st_size
    assert (tmp_path / "annotated.mp4").stat().st_size

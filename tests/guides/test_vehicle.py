"""The guide to putting lbnet in a vehicle, and the unit that it installs."""

import configparser
import json
import re
from pathlib import Path

import yaml

from lbnet.jobs.drive.vehicle import Vehicle

ROOT = Path(__file__).parents[2]
PAGE = "put-it-in-a-vehicle.md"


def test_the_guide_runs_to_its_end(follow, tmp_path):
    # With this age limit, a busy machine does not pass for a fault.
    printed = follow(
        PAGE, {"--seconds 8 --fps 15": "--seconds 1 --fps 5", "results: logs": "results: logs\n  max_age_s: 30"}
    )
    assert re.findall(r"BeamFailSafe = (\w+)", printed) == ["starting", "none", "stopped"]
    assert "Standalone graph" in printed
    for name in ("front", "left"):
        records = [json.loads(line) for line in (tmp_path / "logs" / f"{name}.jsonl").read_text().splitlines()]
        assert any("latency_s" in record for record in records) and records[-1]["fail_safe"] == "stopped"


def test_the_steps_that_need_hardware_make_a_vehicle_file_at_the_units_path():
    text = (ROOT / "docs" / "guides" / PAGE).read_text(encoding="utf-8")
    content = {}
    for block in re.findall(r"```yaml\n(.*?)```", text, re.DOTALL):
        content |= yaml.safe_load(block)
    assert Vehicle.model_validate(content).signals.bus == "socketcan:can0"
    unit = configparser.ConfigParser()
    unit.read(ROOT / "export" / "systemd" / "lbnet.service", encoding="utf-8")
    program, command, vehicle_file = unit["Service"]["ExecStart"].split()
    assert command == "drive" and vehicle_file in text and program.replace("bin/lbnet", "bin/pip") in text

"""Holds today's code against the files of version 0.1, and a program written for it."""

from pathlib import Path

import pytest

from lbnet import Runtime
from lbnet.models.folder import Model
from lbnet.models.verification import verify
from lbnet_training.ablation.plan import load_plan
from lbnet_training.config import load_config

COMMIT = "7040001"
PROGRAM = Path(__file__).with_name("program_0_1.py")
COMMANDS = (
    "simulate ahead --scenario traffic --rig paper --seed 1 --seconds 0.3",
    "simulate behind --scenario linger --seconds 0.3",
    "export beam --out beam-bundle",
    "export forward --out forward-bundle",
    "export mirror --out mirror-bundle",
)


def test_its_program_works_with_its_models_bundles_and_camera_files(release):
    """What a model makes of a picture is repeated exactly. Tracks and decisions may be corrected, in the same form."""
    old, new = release.printed(PROGRAM, release.code / "lbnet" / "weights", release.files)
    assert old["learned ahead: stills"][-2]["lights"] and old["learned behind: stills"][-2]["mirror"]["targets"]
    assert "cause" in new["result"]["collision"] and "cause" not in old["result"]["collision"]  # two versions did run
    # The classic mirror has no picture but its flow, in which it took scenery for vehicles.
    for name in [name for name in old if name.endswith(": drive") or name == "classic behind: stills"]:
        before, after = old.pop(name), new[name]
        assert len(before) == len(after) and release.fields(before) <= release.fields(after), name
        release.assert_repeated(before[-1], after[-1], f"{name}, stalled")
    for records in (records for name, records in old.items() if name.endswith(": stills")):
        for record in records:
            record.get("beam", {}).pop("shadows_deg", None)  # vehicles' bodies now cast them too
            record.get("beam", {}).pop("segments", None)
    release.assert_repeated(old, new, "printed")


@pytest.mark.parametrize("function", ["beam", "forward", "mirror"])
def test_its_bundles_verify(release, function):
    assert "Provider: CPUExecutionProvider" in verify(Model.open(release.files / f"{function}-bundle"), Runtime())


def test_its_checkpoint_resumes(release, monkeypatch):
    assert release.resumed_steps(monkeypatch) == [2, 3]


def test_its_configs_load(release):
    folder = release.code / "training" / "configs"
    configs = [load_config(path) for path in folder.glob("*.yaml") if path.stem != "ablation"]
    assert len(configs) == 10 and all(config.interface == config.function for config in configs)
    assert len(load_plan(folder / "ablation.yaml")[1]) == 72


def test_its_flags_are_all_there(release):
    assert not release.lost_flags()

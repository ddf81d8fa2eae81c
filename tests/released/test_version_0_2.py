"""Holds today's code against the files of version 0.2, and a program written for it."""

import ast
import csv
import importlib
from pathlib import Path

import pytest

from lbnet import Runtime
from lbnet.legacy import paths
from lbnet.models.folder import Model
from lbnet.models.verification import verify
from lbnet_training.ablation.plan import load_plan
from lbnet_training.config import load_stages
from lbnet_training.legacy import paths as training_paths

COMMIT = "3d0fbe1"
PROGRAM = Path(__file__).with_name("program_0_2.py")
COMMANDS = (
    "simulate drives/ahead --scenario traffic --rig paper --seed 1 --seconds 0.4",
    "simulate behind --scenario linger --seconds 0.4",
    "export road --out road-bundle",
    "export mirror --out rear-bundle",
    "batch drives/ahead/drive.mp4 --out results --jobs 1",
)
# Prints what the public modules define, and each one's parameters. Under a later version it is given their names.
LIST_NAMES = """
import importlib, inspect, json, pkgutil, sys, lbnet.nets, lbnet.ops
found = [m.name for p in (lbnet.nets, lbnet.ops) for m in pkgutil.iter_modules(p.__path__, p.__name__ + ".")]
printed = {}
for name in ["lbnet", "lbnet.results", *found, *sys.argv[1:]]:
    for key, value in vars(importlib.import_module(name)).items():
        ours = callable(value) and getattr(value, "__module__", "").startswith("lbnet") and not key.startswith("_")
        if ours and (name == "lbnet" or value.__module__ == name or name in sys.argv[1:]) and key != "InputError":
            printed[f"{name}:{key}"] = list(inspect.signature(value).parameters)
print(json.dumps(printed))
"""


def test_its_program_works_with_its_models_bundles_and_a_perception_of_its_own(release):
    """What a model makes of a picture is repeated exactly. Tracks and decisions may be corrected, in the same form."""
    old, new = release.printed(PROGRAM, release.code / "lbnet" / "models" / "weights", release.files)
    assert old["warned"] and all(boxes or lights for boxes, _, lights in old["evidence"].values())
    for name, records in old.pop("records").items():
        after = new["records"][name]
        assert len(records) == len(after) and release.fields(records) <= release.fields(after), name
    release.assert_repeated(old, new, "printed")


def test_its_public_names_keep_their_parameters(release):
    old, new = release.printed("-c", LIST_NAMES, *(f"lbnet.nets.{name}" for name in ("lights", "vehicles", "mirror")))
    assert len(old) > 80
    assert {name: new.get(name, ["gone"])[: len(parameters)] for name, parameters in old.items()} == old


def test_what_its_moved_modules_defined_is_still_there(release):
    moved, checked = paths.MOVED | training_paths.MOVED, 0
    for name in moved:
        source = release.code / ("training" if name.startswith("lbnet_training") else "") / name.replace(".", "/")
        if source.with_suffix(".py").exists():
            body = ast.parse(source.with_suffix(".py").read_text()).body
            defined = {node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
            assert {key for key in defined if key[0] != "_"} <= set(vars(importlib.import_module(name))), name
            checked += 1
    assert checked > 50


@pytest.mark.parametrize("name", ["road", "rear"])
def test_its_bundles_verify(release, name):
    assert "Provider: CPUExecutionProvider" in verify(Model.open(release.files / f"{name}-bundle"), Runtime())


def test_its_batch_folder_is_compared_and_added_to(release, lbnet):
    results = release.files / "results"
    done = lbnet("compare", results, results, "--tolerance", 0, "--out", release.files / "differences")
    assert done.returncode == 0, done.stderr
    before = (results / "drive.jsonl").read_bytes()
    done = lbnet("batch", release.files / "behind" / "drive.mp4", "--out", results, "--jobs", 1)
    assert done.returncode == 0 and (results / "drive.jsonl").read_bytes() == before, done.stderr
    assert len(list(results.glob("*.jsonl"))) == 2 and list(csv.DictReader((results / "summary.csv").open()))


def test_its_checkpoint_resumes(release, monkeypatch):
    assert release.resumed_steps(monkeypatch) == [2, 3]


def test_its_configs_load(release):
    folder = release.code / "training" / "configs"
    stages = {path.stem: load_stages(path) for path in folder.glob("*.yaml") if path.stem != "ablation"}
    assert len(stages) == 14 and len(stages["road"]) == 5
    assert len(load_plan(folder / "ablation.yaml")[1]) == 51


def test_its_flags_are_all_there(release):
    assert not release.lost_flags()

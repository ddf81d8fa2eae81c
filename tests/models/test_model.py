import json
import shutil

import pytest

from lbnet import InputError, Pipeline
from lbnet.models.folder import SHIPPED, Manifest, Model, write_model


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SHIPPED / "beam-learned", tmp_path / "model")


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_damaged_graph_is_named(folder):
    (folder / "model.onnx").write_bytes(b"broken")
    with pytest.raises(InputError, match=r"model\.onnx: is damaged"):
        Pipeline("beam", models=[folder])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"format_version": 99}, "format version 99"), ({"checksums": {"../secret": "0"}}, "outside its folder")],
)
def test_bad_manifest_is_refused(folder, changes, cause):
    edit_manifest(folder, **changes)
    with pytest.raises(InputError, match=cause):
        Pipeline("beam", models=[folder])


def test_model_of_the_other_method_is_not_silently_ignored(folder):
    with pytest.raises(InputError, match="--method learned"):
        Pipeline("beam", "classic", models=[folder])


def test_writing_never_replaces_a_folder_of_other_things(tmp_path):
    (tmp_path / "thesis.tex").write_text("precious")
    with pytest.raises(InputError, match="not a model folder"):
        write_model(tmp_path, Manifest(function="beam", method="classic"), {}, "")
    assert (tmp_path / "thesis.tex").read_text() == "precious"


def test_shipped_weights_fit_the_budget():
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*") if path.is_file()) < 30e6


def test_a_folder_of_footage_does_not_hide_the_shipped_model_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "road").mkdir()
    assert Model.named("road").manifest.interface == "road"

"""`lbnet label` from footage to a set, with teachers that need no download."""

import json
import shutil
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import torch
from pycocotools.coco import COCO

from lbnet import InputError
from lbnet.io.recorder import VideoWriter
from lbnet_training.adaptation.data import split_data
from lbnet_training.adaptation.report import judge_of
from lbnet_training.config import Source, load_config
from lbnet_training.data.provenance import ANNOTATIONS
from lbnet_training.data.sample import Role
from lbnet_training.data.sources import labelled
from lbnet_training.fitting import fit
from lbnet_training.labelling import run
from lbnet_training.labelling.run import LabelJob, label

TEACHER = """
from pathlib import Path
import cv2, numpy as np, lbnet

HERE = Path(__file__).parent

class White:
    '''The white square is a car. A doubtful one is always in the corner.'''
    def __call__(self, context):
        with (HERE / "calls").open("a") as calls:
            calls.write(".")
            if (HERE / "stop").exists() and calls.tell() > 3:
                raise KeyboardInterrupt
        x, y, width, height = cv2.boundingRect((context.image.min(axis=2) > 235).astype(np.uint8))
        boxes = np.array([[x, y, x + width, y + height], [0, 0, 20, 20]], float)
        return lbnet.Evidence(vehicles=lbnet.ranged_boxes(boxes, np.array([0.9, 0.3]), context.camera, 1.6))
"""


@pytest.fixture(scope="module")
def videos(tmp_path_factory):
    """Two drives of ten frames at 5 a second, in which a white square moves 4 px a frame."""
    folder = tmp_path_factory.mktemp("videos")
    for seed, name in enumerate(("monday.mp4", "to the <coast>.mp4")):
        scenery = cv2.resize(np.random.default_rng(seed).integers(0, 200, (6, 10, 3), np.uint8), (160, 96))
        with closing(VideoWriter(folder / name, 5)) as writer:
            for number in range(10):
                square = (40 + 4 * number, 40), (69 + 4 * number, 63)
                writer.write(cv2.rectangle(scenery.copy(), *square, (255, 255, 255), -1), number / 5)
    return folder


@pytest.fixture
def job(videos, tmp_path):
    (tmp_path / "teacher.py").write_text(TEACHER)
    return LabelJob([videos], tmp_path / "set", 6, [f"{tmp_path}/teacher.py:White"], model=None)


@pytest.fixture(scope="module")
def tiny_detector(tmp_path_factory):
    """A transformers detector whose one query always sees a car in the middle."""
    import transformers

    folder, sizes = tmp_path_factory.mktemp("detector"), {"hidden_size": 8, "intermediate_size": 8}
    config = transformers.YolosConfig(
        **sizes, num_hidden_layers=1, num_attention_heads=1, num_detection_tokens=1, id2label={0: "kite", 1: "car"}
    )
    model = transformers.YolosForObjectDetection(config)
    with torch.no_grad():
        model.class_labels_classifier.layers[-1].bias[1] = 9
    model.save_pretrained(folder)
    transformers.YolosImageProcessor(size={"shortest_edge": 64, "longest_edge": 128}).save_pretrained(folder)
    (folder / "README.md").write_text("---\ntags: [vision]\nlicense: apache-2.0\n---\n")
    return folder


def test_videos_become_a_coco_set_that_says_who_labelled_it(job):
    assert label(job).account[0].startswith("6 of 20 candidate frames are model-labelled by")
    coco = COCO(job.out / ANNOTATIONS)
    assert coco.dataset["info"]["labelled_by"] == "model" and cv2.imread(str(job.out / "sheet.jpg")) is not None
    for image in coco.imgs.values():
        (car,), (doubtful,) = (coco.loadAnns(coco.getAnnIds(image["id"], iscrowd=crowd)) for crowd in (0, 1))
        assert car["bbox"] == pytest.approx([40 + 4 * image["frame"], 40, 30, 24], abs=2)
        assert coco.cats[doubtful["category_id"]]["name"] == "unsure vehicle"
    samples = list(labelled(Source(path=str(job.out))))
    assert len({sample.group for sample in samples}) == 2 and len(samples) == 6
    assert all([label.role for label in sample.labels] == [Role.VEHICLE, Role.UNSURE] for sample in samples)


def test_a_stopped_run_goes_on_and_a_finished_one_asks_nothing(job, tmp_path):
    (tmp_path / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        label(job)
    (tmp_path / "stop").unlink()
    (journal,) = job.out.rglob("*.jsonl")
    journal.write_bytes(journal.read_bytes() + b'{"format_version": 1, "fra')
    label(job)
    calls, first = (tmp_path / "calls").stat().st_size, (job.out / ANNOTATIONS).read_bytes()
    label(job)
    assert (tmp_path / "calls").stat().st_size == calls and (job.out / ANNOTATIONS).read_bytes() == first
    label(replace(job, out=tmp_path / "unbroken"))
    assert (tmp_path / "calls").stat().st_size == 2 * calls - 1  # only the frame that was interrupted is seen twice


def test_corrections_are_read_back_and_never_overwritten(job):
    label(job)
    assert judge_of(job.out)[0] == "teacher"
    content = json.loads((job.out / ANNOTATIONS).read_text())
    # As a tool exports it: with no notes of ours, and no `iscrowd`.
    content["info"], content["annotations"] = {}, [{**item, "iscrowd": 0} for item in content["annotations"][1:]]
    (job.out / ANNOTATIONS).write_text(json.dumps(content))
    with pytest.raises(InputError, match="has been edited"):
        label(job)
    samples = list(labelled(Source(path=str(job.out))))
    assert [sum(len(sample.having(role)) for sample in samples) for role in (Role.VEHICLE, Role.UNSURE)] == [5, 6]
    assert judge_of(job.out)[0] == "edited"


def test_a_damaged_video_costs_only_itself(job, tmp_path):
    (tmp_path / "broken.mp4").write_bytes(b"no video")
    done = label(replace(job, sources=[*job.sources, tmp_path / "broken.mp4"]))
    assert "broken.mp4" in str(done.fault) and len(list((job.out / "images").iterdir())) == 6


def test_the_work_goes_to_a_clusters_workers(job, monkeypatch):
    submitted = []

    class Workers:
        def __init__(self, address):
            pass

        def submit(self, function, task, needs):
            from ray import cloudpickle

            submitted.append((function.__name__, needs.gpu))
            (future := Future()).set_result(function(cloudpickle.loads(cloudpickle.dumps(task))))
            return future

        def close(self):
            submitted.append("closed")

    monkeypatch.setattr(run, "RayWorkers", Workers)
    label(replace(job, ray="local"))
    assert set(submitted) == {("survey", False), ("extract", False), ("detect", True), "closed"}


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        ({"sources": [Path("nowhere.mp4")]}, "nowhere.mp4"),
        ({"out": Path("teacher.py")}, "is a file"),
        ({"out": Path("theirs")}, "did not write"),
        ({"teachers": ["teacher.py:Black"]}, "cannot be imported"),
        ({"teachers": ["theirs"]}, "config.json"),
        ({"model": "beam-classic"}, "finds no vehicles"),
    ],
)
def test_bad_input_is_named_before_any_work(job, change, hint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "theirs" / "images").mkdir(parents=True)
    with pytest.raises(InputError, match=hint):
        label(replace(job, **change))
    assert not (tmp_path / "calls").exists()


def test_labels_of_other_drives_judge_and_are_never_trained_on(job, videos, tmp_path):
    label(replace(job, sources=[videos / "monday.mp4"], out=tmp_path / "checked"))
    (tmp_path / "checked" / "provenance.json").unlink()
    splits = split_data(job, tmp_path / "checked")
    trained = {sample.group for source in splits.train for sample in labelled(source)}
    assert {sample.group for sample in splits.judged} == {"monday"} and len(trained - {"monday"}) == len(trained) == 1


def test_a_teachers_own_code_and_pickles_are_never_loaded(job, tiny_detector, tmp_path):
    folder = shutil.copytree(tiny_detector, tmp_path / "coded")
    (folder / "net.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    (folder / "config.json").write_text(json.dumps({"model_type": "theirs", "auto_map": {"AutoConfig": "net.Config"}}))
    with pytest.raises(InputError, match="code of its own"):
        label(replace(job, teachers=[str(folder)]))
    folder = shutil.copytree(tiny_detector, tmp_path / "pickled")
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    with pytest.raises(InputError, match="safetensors"):
        label(replace(job, teachers=[str(folder)]))
    assert not (tmp_path / "ran").exists()


def test_the_recipe_from_scratch_carries_none_of_our_terms(job, tiny_detector, tmp_path):
    import timm
    from safetensors.torch import save_file

    label(replace(job, teachers=[str(tiny_detector)]))
    classifier = timm.create_model("test_resnet")
    save_file(classifier.state_dict(), weights := tmp_path / "backbone.safetensors")
    overrides = [
        f"out={tmp_path}/run",
        f"data={{train: [{{path: {job.out}, hold_out: 0.2}}], far_lamp_frames: 1, cache: {tmp_path}/cache}}",
        f"options.backbone.init_args={{name: test_resnet, weights: {weights}}}",
        "fit.steps=2",
        "fit.batch_size=1",
        "fit.learning_rate=1e-9",
    ]
    model = fit(load_config(Path("from-scratch"), overrides), export=False)
    first_kernel = model.arrays()["backbone.layers.conv1.0.weight"]
    np.testing.assert_allclose(first_kernel, classifier.conv1[0].weight.detach(), atol=1e-3)
    terms = model.manifest.terms
    assert "apache-2.0" in terms and "backbone.safetensors" in terms and "commercial" not in terms.lower()
    assert "model-labelled" in model.manifest.data[0]

"""Training as a GPU machine runs it: in worker processes, on several nodes, and on much data."""

import os
import pickle
import resource
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
import torch

from lbnet import InputError
from lbnet_training import fitting
from lbnet_training.config import Config, Hardware, load_config, load_stages
from lbnet_training.engine.cache import cached_shards, draw_rows
from lbnet_training.engine.learn import make_task
from lbnet_training.engine.precision import training_precision

LOOPBACK = {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
FAR_LAMPS = {"far_lamps": {"class_path": "lbnet.nets.far_lamps.FarLampHead"}}
IN_WORKERS = """
import json, multiprocessing, sys
if __name__ == "__main__":
    multiprocessing.set_start_method(sys.argv[1])
    multiprocessing.set_forkserver_preload(["lbnet_training.engine.learn"])
    from lbnet_training import config, fitting
    for text in sys.argv[2:]:
        print(json.dumps(fitting.fit(config.Config.model_validate_json(text), False).manifest.training["report"]))
"""


def small(interface, yolo, out, workers=0):
    data = {"train": [{"path": str(yolo), "hold_out": 0.3}], "simulated_frames": 2, "cache": str(out / "cache")}
    kind = {"functions": ["beam", "forward"], "options": FAR_LAMPS} if interface == "road" else {"function": interface}
    kind = {"functions": ["mirror"]} if interface == "rear" else kind
    data |= {"far_lamp_frames": 3} if interface == "road" else {"pasted_frames": 2}
    # Workers hand over packed pictures, as they do to a GPU.
    hardware = {"precision": "32-true", "workers": workers, "accelerator": "cpu", "draw_on_device": workers > 0}
    return Config(**kind, out=str(out / interface), data=data, fit={"steps": 2, "batch_size": 4}, hardware=hardware)


@pytest.mark.parametrize(
    ("method", "interfaces"),
    [("spawn", ["road"]), ("forkserver", ["road", "rear", "beam", "forward", "mirror"]), ("fork", ["road"])],
)
def test_every_task_trains_in_workers(method, interfaces, yolo, tmp_path):
    (tmp_path / "train.py").write_text(IN_WORKERS)
    configs = [small(interface, yolo, tmp_path, workers=1) for interface in interfaces]
    texts = [config.model_dump_json() for config in configs]
    subprocess.run([sys.executable, tmp_path / "train.py", method, *texts], check=True, timeout=600)
    for interface, config in zip(interfaces, configs, strict=True):
        alone = small(interface, yolo, tmp_path).model_copy(update={"out": str(tmp_path / f"{interface}-alone")})
        task = make_task(alone, interface)
        task.prepare()
        copy = pickle.loads(pickle.dumps(task))
        one, other = (t.training_batch(np.random.default_rng(0)) for t in (task, copy))
        assert all(np.array_equal(one[name], other[name], equal_nan=True) for name in one)
        assert len(pickle.dumps(task)) < 50_000, "a worker gets the names of the data, not the data"
        assert (Path(config.out) / "model" / "weights.safetensors").exists()


@pytest.mark.parametrize("interface", ["road", "forward"])
def test_the_cache_is_smaller_than_the_data_set(interface, yolo, tmp_path):
    frames = shutil.copytree(yolo, tmp_path / "frames", ignore=shutil.ignore_patterns(".cache"))
    for png in frames.glob("*.png"):
        cv2.imwrite(str(png.with_suffix(".jpg")), cv2.imread(str(png)), [cv2.IMWRITE_JPEG_QUALITY, 60])
        png.unlink()
    config = small(interface, frames, tmp_path)
    real_only = config.data.model_copy(update={"simulated_frames": 0, "pasted_frames": 0, "far_lamp_frames": 0})
    task = make_task(config.model_copy(update={"data": real_only}), interface)
    task.prepare()
    cached, given = (sum(p.stat().st_size for p in f.rglob("*") if p.is_file()) for f in (tmp_path / "cache", frames))
    assert cached < given and any(array.any() for array in task.training_batch(np.random.default_rng(0)).values())


def numbered(index):
    return np.array([(index,)], [("number", np.int64)])


def test_few_shards_are_open_at_once(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 200, limits[1]))
    try:
        shards = cached_shards(str(tmp_path), "many", 0, 600, 1, numbered)
        assert [shard["number"].item() for shard in shards] == list(range(600))
        assert len(set(draw_rows(shards, 2000, np.random.default_rng(0))["number"])) > 500
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_nodes_with_different_checkpoints_stop_and_say_why(yolo, tmp_path):
    """Each node has a working folder of its own, and only the first holds a checkpoint."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    overrides = [f"data.train.0.path={yolo}", "hardware={nodes: 2, accelerator: cpu, precision: 32-true}"]
    (tmp_path / "0" / "runs" / "finetune").mkdir(parents=True)
    (tmp_path / "0" / "runs" / "finetune" / "last.ckpt").write_bytes(b"of the first node")
    (tmp_path / "1").mkdir()
    nodes = [
        subprocess.Popen(
            [sys.executable, "-m", "lbnet", "train", "forward", *overrides],
            cwd=tmp_path / rank,
            env=os.environ | LOOPBACK | {"MASTER_PORT": port, "NODE_RANK": rank},
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in "01"
    ]
    try:
        errors = [node.communicate(timeout=300)[1] for node in nodes]
    finally:
        for node in nodes:
            node.kill()
    assert [node.returncode for node in nodes] == [2, 2], errors
    assert all("do not share a disk" in error for error in errors)


@pytest.mark.parametrize("name", ["beam", "forward", "mirror"])
def test_a_function_names_a_config_that_needs_no_data_of_ours(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).mkdir()  # a folder of that name is no config
    config = load_config(Path(name), ["data.train.0.path=mine"])
    assert name in config.served and config.data.train[0].path == "mine" and "LBNET" not in config.model_dump_json()
    with pytest.raises(InputError, match="one-gpu"):
        load_config(Path("forwards"))


def test_stages_start_from_each_other_and_finished_ones_are_not_run_again(yolo, tmp_path, monkeypatch):
    path, fit, trained = tmp_path / "stages.yaml", fitting.fit, []
    path.write_text(small("forward", yolo, tmp_path).model_dump_json()[:-1] + ', "then": [{"fit": {"steps": 1}}]}')
    monkeypatch.setattr(fitting, "fit", lambda config: trained.append(config.fit.steps) or fit(config, export=False))
    first, second = stages = load_stages(path, ["seed=3"])
    assert second.init == f"{first.out}/model" and second.out == str(tmp_path / "forward") and second.seed == 3
    training = fitting.fit_stages(stages).manifest.training
    fitting.fit_stages(stages)
    assert training["parent"]["report"]["steps"] == 2 and trained == [2, 1, 1]


@pytest.mark.parametrize(
    ("settings", "gpu_has_it", "cpu_has_it", "precision"),
    [
        ({}, None, False, "32-true"),
        ({}, None, True, "bf16-mixed"),
        ({}, True, False, "bf16-mixed"),
        ({}, False, True, "32-true"),
        ({"accelerator": "cpu"}, True, False, "32-true"),
        ({"precision": "bf16-mixed"}, None, False, "bf16-mixed"),
    ],
)
def test_bfloat16_is_the_default_only_where_it_is_native(monkeypatch, settings, gpu_has_it, cpu_has_it, precision):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: gpu_has_it is not None)
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation: gpu_has_it)
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: cpu_has_it)
    assert training_precision(Hardware(**settings)) == precision

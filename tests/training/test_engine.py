"""What the training loop does for a GPU, checked on the CPU, and the terms that it passes on."""

import csv
from pathlib import Path

import numpy as np
import pytest
import torch
from torchvision.ops import generalized_box_iou_loss

from lbnet.models.folder import Model
from lbnet_training.config import Config, Data, load_config, load_stages
from lbnet_training.engine import loop
from lbnet_training.engine.giou import giou_loss
from lbnet_training.engine.learn import for_one_device, starting_net
from lbnet_training.engine.muon import Muon
from lbnet_training.engine.terms import terms_of
from lbnet_training.examples.library import SceneLibrary, road_entries
from lbnet_training.examples.mining import mine
from lbnet_training.fitting import fit
from lbnet_training.tasks.road.retention import RetainingTask
from lbnet_training.tasks.road.task import RoadTask

SMALL_NET = {
    "backbone": {"class_path": "lbnet.nets.backbones.PlainBackbone", "init_args": {"channels": [8, 16, 16, 16]}},
    "conditions": {"class_path": "lbnet.nets.heads.ConditionHead"},
}


@pytest.fixture
def config_of(yolo, tmp_path):
    def make(out="run", hardware=(), fit=(), **more):
        return Config(
            network="road",
            out=str(tmp_path / out),
            data={"train": [{"path": str(yolo)}], "cache": f"{yolo}/.cache"},
            fit={"steps": 4, "batch_size": 2, "checkpoint_steps": 2, **dict(fit)},
            hardware={"accelerator": "cpu", "precision": "32-true", **dict(hardware)},
            **{"options": SMALL_NET} | more,
        )

    return make


def test_giou_is_torchvisions():
    torch.manual_seed(0)
    boxes, targets = (torch.rand(50, 2, 2).cumsum(dim=1).flatten(1) for _ in range(2))
    torch.testing.assert_close(giou_loss(boxes, targets), generalized_box_iou_loss(boxes, targets))


def test_muon_steps_alike_however_it_batches_its_kernels():
    def stepped(padded):
        torch.manual_seed(0)
        kernels = [
            torch.randn(shape, requires_grad=True) for shape in [(16, 4, 3, 3), (24, 4, 1, 1), (16, 5, 3, 3)] * 2
        ]
        for kernel in kernels:
            kernel.grad = torch.randn_like(kernel)
        Muon([{"params": kernels, "muon": True}], 0.1, (0.9, 0.99), padded=padded).step()
        return kernels

    torch.testing.assert_close(stepped(True), stepped(False), atol=1e-4, rtol=0)


@pytest.mark.parametrize(("name", "devices"), [("one-gpu", 1), ("multi-gpu", 8), ("multi-node", 8)])
def test_every_stage_of_a_gpu_config_gives_each_gpu_a_full_batch_of_bdd100k(name, devices):
    for stage in load_stages(Path(name)):
        assert stage.hardware.accelerator == "cuda" and for_one_device(stage, devices).fit.batch_size == 64
        assert {source.path for source in stage.data.train + stage.data.val} == {"${LBNET_DATA}/bdd100k"}
        assert stage.data.crops is None and stage.options == load_config(Path("road")).options


def test_a_resumed_run_ends_as_an_unbroken_one_and_logs_each_loss(config_of):
    """With the average of the weights, clipping, and drawing on the device."""
    settings, hardware = {"ema_decay": 0.9, "clip_norm": 1.0, "optimizer": "muon"}, {"draw_on_device": True}
    whole = config_of("whole", hardware, settings)
    unbroken = fit(whole, export=False).arrays()
    fit(config_of("parts", hardware, settings | {"max_minutes": 1e-9}), export=False)
    resumed = fit(config_of("parts", hardware, settings), export=False).arrays()
    for name, value in unbroken.items():
        np.testing.assert_allclose(resumed[name], value, atol=1e-3, err_msg=name)
    last = torch.load(Path(whole.out) / "last.ckpt")["state_dict"]["net.backbone.stem.1.bias"]
    assert not np.allclose(last, unbroken["backbone.stem.1.bias"], atol=1e-6), "the average is what is published"
    (log,) = Path(whole.out).glob("csv/*/metrics.csv")
    row = next(row for row in csv.DictReader(log.read_text().splitlines()) if row["loss"])
    parts = {name: float(value) for name, value in row.items() if name.startswith("loss_")}
    assert {"loss_boxes", "loss_lamps", "loss_conditions"} <= parts.keys() and float(row["gradient_norm"]) > 0
    assert sum(parts.values()) == pytest.approx(float(row["loss"]), rel=1e-4)


def test_no_two_ranks_or_steps_share_their_noise(config_of, monkeypatch):
    config, draws = config_of(), set()
    module = loop.TaskModule(RoadTask(config), starting_net(config).net)
    for rank, step in np.ndindex(2, 2):
        trainer = type("Trainer", (), {"world_size": 2, "global_rank": rank, "global_step": step})
        monkeypatch.setattr(module, "_trainer", trainer)
        torch.manual_seed(0)
        module.on_train_batch_start({}, 0)
        draws.add(torch.rand(1).item())
    assert len(draws) == 4


def test_minutes_end_the_schedule_and_a_rerun_adds_none(config_of):
    config = config_of(fit={"steps": 1000, "minutes": 1e-9})
    reports = [fit(config, export=False).manifest.training["report"] for _ in range(2)]
    assert [(report["steps"], report["finished"]) for report in reports] == [(1, True)] * 2


def test_fixed_batches_have_one_shape_for_each_framing_and_compile(config_of, monkeypatch):
    graphs, compile_with = [], torch.compile

    def backend(graph, _):  # the real one takes minutes on a CPU
        graphs.append(graph)
        return graph

    monkeypatch.setattr(
        torch, "compile", lambda function, **options: compile_with(function, backend=backend, **options)
    )
    task = RoadTask(config := config_of(hardware={"compile": True}))
    task.prepare()
    batches = [task.training_batch(np.random.default_rng(seed)) for seed in range(12)]
    assert len({batch["objects"].shape[1] for batch in batches}) == 1
    module = loop.TaskModule(task, net := starting_net(config).net)
    alike = [batch for batch in batches if batch["picture"].shape == batches[0]["picture"].shape][:2]
    compiled = []
    for arrays in alike:
        batch = task.augment({name: torch.tensor(array) for name, array in arrays.items()})
        torch.testing.assert_close(module._loss(net, batch), task.loss(net, batch))
        compiled.append(len(graphs))
    assert compiled[0] == compiled[1] > 0, "a second batch of that shape compiles nothing"


def test_mining_finds_the_same_in_batches(config_of, tmp_path, monkeypatch):
    monkeypatch.setattr("lbnet_training.examples.mining._OBJECT_LOG_ODDS", -4.0)  # so that there is something to find
    config, model = config_of(), Model.named("road")
    library = SceneLibrary(road_entries(config.data), config.data, deferred=True)
    alone, together = (
        mine(library, model, config.model_copy(update={"data": Data(cache=f"{tmp_path}/{size}")}), "cpu", size)
        for size in (1, 4)
    )
    assert len(alone) and alone == pytest.approx(together, abs=0.1)


def test_adapting_holds_every_head_to_its_parent(config_of):
    parent = fit(config_of("parent", fit={"steps": 1}), export=False)
    task = RetainingTask(config := config_of(init=str(parent.folder), options={}))
    task.prepare()
    net, arrays = starting_net(config).net.eval(), task.training_batch(np.random.default_rng(0))
    batch = task.augment({name: torch.tensor(array) for name, array in arrays.items()})

    def losses():
        task.loss(net, batch)
        return task.take_losses()

    before = losses()
    assert "conditions" in before and before["kept_conditions"] == pytest.approx(0, abs=1e-5)
    for head, name in (("conditions", "kept_conditions"), ("lamps", "kept_lamps"), ("night", "night")):
        with torch.no_grad():
            list(getattr(net, head).parameters())[-1].add_(1)
        assert losses()[name] > before[name] + 1e-3, name
    with torch.no_grad():
        net.objects.levels[0].out.bias.add_(1)
    assert losses()["kept_range"] > before["kept_range"] + 1e-3


def test_terms_follow_from_the_weights_that_a_model_starts_from():
    config, shipped = load_config(Path("finetune")), Model.named("road").manifest
    assert "Non-commercial" in terms_of(config, [shipped]) and "commercial" not in terms_of(config)
    own = config.model_copy(update={"data": Data(terms="Ours alone.")})
    child = shipped.model_copy(update={"terms": terms_of(own, [shipped])})
    assert terms_of(own, [child]) == child.terms == f"{shipped.terms} Ours alone."

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from lbnet import InputError, Pipeline
from lbnet.models.folder import SHIPPED, Model
from lbnet.sim.mirror import MirrorScenario
from lbnet_training.config import Config, judge_settings, load_config, load_stages, recipe
from lbnet_training.engine.learn import for_one_device, make_task, starting_net
from lbnet_training.engine.loop import TaskModule
from lbnet_training.fitting import fit

CONFIGS = Path(__file__).parents[2] / "training" / "configs"


def finetune(yolo, out, *overrides):
    settings = [f"data.train.0.path={yolo}", f"out={out}", f"data.cache={yolo}/.cache", "hardware.precision=32-true"]
    return [*settings, "fit.steps=4", "fit.batch_size=2", "fit.checkpoint_steps=2", *overrides]


@pytest.mark.parametrize(
    ("override", "hint"),
    [
        ("fit.step=3", "did you mean 'steps'"),
        ("hardwear.devices=2", "'hardware'"),
        ("fit.steps=-1", "fit.steps"),
        ("steps", "key=value"),
        ("options.haarr=false", "haar: True"),
    ],
)
def test_a_slip_is_named(override, hint):
    with pytest.raises(InputError, match=hint):
        starting_net(load_config(CONFIGS / "legacy" / "forward.yaml", [override]))


@pytest.mark.parametrize("folder", sorted(SHIPPED.iterdir()), ids=lambda folder: folder.name)
def test_each_shipped_model_came_from_its_config(folder):
    trained = Config.model_validate(Model.open(folder).manifest.training["config"] | {"out": "."})
    offered = load_stages(Path(f"{folder.name.removesuffix('-learned')}.yaml"))[-1]
    if folder.name == "road-learned":  # it was restarted, with runs cut by the clock, where the config has one run
        fit = trained.fit.model_copy(update=offered.fit.model_dump(include={"steps", "minutes", "checkpoint_steps"}))
        trained = trained.model_copy(update={"init": offered.init, "seed": offered.seed, "fit": fit})
    assert recipe(trained) == recipe(offered)


def test_a_network_is_named_plainly_or_by_its_functions(tmp_path):
    (tmp_path / "old.yaml").write_text("functions: [beam, forward]\nout: run\ntask: mine.py:Task\n")
    (tmp_path / "new.yaml").write_text("network: road\nout: run\ntask: mine.py:Task\n")
    assert load_config(tmp_path / "old.yaml") == load_config(tmp_path / "new.yaml")
    assert judge_settings(tmp_path / "new.yaml") is None
    for override, hint in (("network=beam", "road or rear"), ("functions=[mirror]", "serves beam and forward")):
        with pytest.raises(InputError, match=hint):
            load_config(tmp_path / "new.yaml", [override])


@pytest.mark.parametrize("name", ["beam", "forward", "mirror"])
def test_the_released_config_names_mean_what_they_did(name):
    assert load_config(Path(name)).interface in ("road", "rear")
    assert load_config(Path(f"{name}.yaml")).interface == load_config(CONFIGS / f"{name}.yaml").interface == name


def test_from_yolo_frames_to_a_video_in_three_commands(lbnet, yolo, clip, tmp_path):
    assert lbnet("data", "check", yolo, "--sheet", tmp_path / "sheet.jpg").returncode == 0
    done = lbnet("train", "forward", *finetune(yolo, tmp_path), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert lbnet("run", clip, "--model", tmp_path / "model").returncode == 0
    assert list(tmp_path.glob("csv/*/metrics.csv")) and list(tmp_path.glob("tensorboard/*/events*"))


def test_a_killed_run_resumes_to_the_same_step_and_refuses_another_recipe(yolo, tmp_path, monkeypatch):
    config, step, steps = load_config(CONFIGS / "finetune.yaml", finetune(yolo, tmp_path)), TaskModule.training_step, []

    def dying_once(self, *arguments):
        steps.append(self.global_step)
        if steps == [0, 1, 2, 3]:
            raise MemoryError
        return step(self, *arguments)

    monkeypatch.setattr(TaskModule, "training_step", dying_once)
    with pytest.raises(MemoryError):
        fit(config, export=False)
    assert fit(config, export=False).manifest.training["report"]["steps"] == 4 and steps == [0, 1, 2, 3, 2, 3]
    with pytest.raises(InputError, match="another 'seed'"):
        fit(config.model_copy(update={"seed": 1}), export=False)


@pytest.mark.parametrize(("shared", "devices", "each"), [(False, 4, 10), (True, 1, 10), (True, 2, 5), (True, 16, 1)])
def test_devices_share_a_batch_only_when_asked(shared, devices, each):
    config = Config(function="forward", out=".", fit={"batch_size": 10, "shared_batch": shared})
    assert for_one_device(config, devices).fit.batch_size == each


def test_two_processes_score_as_one(yolo, tmp_path):
    """Three validation frames over two ranks, and the second rank's only frame holds no vehicle."""
    val = tmp_path / "val"
    shutil.copytree(yolo, val, ignore=shutil.ignore_patterns("drive[ab]*", ".cache"))
    overrides = finetune(
        yolo,
        tmp_path / "run",
        "data.train.0.hold_out=0",
        f"data.val=[{{format: yolo, path: {val}}}]",
        "hardware.accelerator=cpu",
    )
    script = "import sys, pathlib; from lbnet_training import config, fitting\n"
    script += "fitting.fit(config.load_config(pathlib.Path(sys.argv[1]), sys.argv[2:]), False)"
    (tmp_path / "train.py").write_text(script)
    loopback = os.environ | {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
    subprocess.run(
        [sys.executable, tmp_path / "train.py", CONFIGS / "finetune.yaml", *overrides, "hardware.devices=2"],
        env=loopback,
        check=True,
        timeout=300,
    )
    together = Model.open(tmp_path / "run" / "model").manifest.training["report"]
    alone = fit(load_config(CONFIGS / "finetune.yaml", overrides), export=False).manifest.training["report"]
    assert together["steps"] == 4 and "samples_per_s" not in alone
    assert together["validation"] == pytest.approx(alone["validation"], abs=1e-5) and alone["validation"]["frames"] == 3


@pytest.mark.parametrize("function", ["beam", "forward", "mirror"])
def test_a_training_step_makes_no_tensor_on_another_device(function, tmp_path):
    config = Config(
        function=function,
        out=str(tmp_path),
        data={"simulated_frames": 2, "cache": str(tmp_path)},
        fit={"batch_size": 8},
    )
    task = make_task(config, config.function)
    task.prepare()
    batch = {
        name: torch.tensor(array, device="meta")
        for name, array in task.training_batch(np.random.default_rng(0)).items()
    }
    assert task.loss(starting_net(config)[0].to("meta"), task.augment(batch)).is_meta


def test_the_mirror_head_trains_and_leaves_the_detector_alone(yolo, tmp_path):
    data = {
        "train": [{"format": "yolo", "path": str(yolo)}],
        "simulated_frames": 4,
        "pasted_frames": 4,
        "cache": str(tmp_path / "cache"),
    }
    trained = fit(
        Config(function="mirror", out=str(tmp_path), data=data, fit={"steps": 3, "batch_size": 4}), export=False
    ).arrays()
    detector = Model.named("forward-learned").arrays()
    assert all(
        np.array_equal(trained[f"detector.{name}"], value)
        for name, value in detector.items()
        if name.endswith(("weight", "bias")) and not name.startswith("range")
    )


def test_cascades_fit_on_a_users_frames(yolo, tmp_path):
    data = {"train": [{"format": "yolo", "path": str(yolo)}] * 3, "cache": str(tmp_path / "cache")}
    model = fit(
        Config(
            function="forward", method="classic", out=str(tmp_path), data=data, options={"stages": 2, "examples": 2000}
        )
    )
    report = model.manifest.training["report"]
    assert {report[variant]["stages"] for variant in ("haar", "lbp", "aghaar")} == {2}
    assert report["fusion_ap50"] > 0 and report["haar"]["vehicles_kept"] > 0.9
    assert (
        Pipeline("forward", models=[model.folder], stills=True).process(np.zeros((99, 99), np.uint8), 0).vehicles == []
    )


def test_a_weight_does_not_make_up_for_too_few_vehicles(yolo, tmp_path):
    data = {"train": [{"format": "yolo", "path": str(yolo), "weight": 10}], "cache": str(tmp_path / "cache")}
    with pytest.raises(InputError, match="fewer than ten"):
        fit(Config(function="forward", method="classic", out=str(tmp_path), data=data, options={"stages": 1}))


def test_a_time_limit_is_said_and_a_rerun_goes_on(yolo, tmp_path, notes):
    config = load_config(CONFIGS / "finetune.yaml", finetune(yolo, tmp_path, "fit.max_minutes=1e-9"))
    assert [fit(config, export=False).manifest.training["report"]["steps"] for _ in range(3)] == [1, 2, 3]
    assert "fit.max_minutes stopped it at step 2 of 4. Run it again to go on." in notes
    assert any(line.startswith("Training on ") and "from step 2 of 4" in line for line in notes)


def test_the_classic_mirror_searches_its_parameters(tmp_path, monkeypatch):
    monkeypatch.setattr("lbnet_training.baselines.mirror._DRIVES", (MirrorScenario.OVERTAKE, MirrorScenario.CLEAR))
    monkeypatch.setattr("lbnet_training.baselines.mirror._DUE_S", 0.3)
    settings = {"function": "mirror", "method": "classic", "out": str(tmp_path), "options": {"min_speed_px": 99}}
    assert fit(Config(**settings, search={"min_speed_px": [0.25]})).manifest.options["min_speed_px"] == 0.25
    with pytest.raises(InputError, match="min_speed_px"):
        fit(Config(**settings, search={"min_sped_px": [0.25]}))

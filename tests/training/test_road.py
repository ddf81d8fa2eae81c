"""The road network's data, losses and decoders must agree on where things are."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from lbnet import Camera, InputError
from lbnet.core import boxes as box
from lbnet.models import road_layout as layout
from lbnet.models.folder import Model
from lbnet.nets.far_lamps import FarLampHead
from lbnet.perception.crops import Crop
from lbnet.perception.road.inputs import PICTURE_AREA_PX, band_crop, band_inputs, picture_crop
from lbnet.perception.road.lamps import decode_lamps
from lbnet.perception.road.objects import decode_objects
from lbnet_training.config import Config, Data
from lbnet_training.engine.cache import Shards
from lbnet_training.engine.learn import starting_net
from lbnet_training.engine.muon import Muon, orthogonalised
from lbnet_training.examples.crops import CropMaker
from lbnet_training.examples.far_scenes import distant_region, training_entries
from lbnet_training.examples.mining import false_finds
from lbnet_training.examples.scenes import CHANCES, COLUMNS, KIND, RADIUS, RIDER, Scene
from lbnet_training.examples.tables import COUNTS, LOG_PX_PER_M, RANGE_WEIGHT
from lbnet_training.fitting import fit
from lbnet_training.tasks.object_loss import object_loss
from lbnet_training.tasks.road.far_lamps import far_lamp_loss
from lbnet_training.tasks.road.lamp_loss import lamp_targets
from lbnet_training.tasks.road.task import RoadTask


@pytest.mark.parametrize("size", [(1280, 720), (1242, 375), (752, 480), (480, 320), (720, 1280), (3840, 2160)])
def test_every_camera_costs_about_the_same(size):
    picture = picture_crop(*size).cut(np.zeros((*size[::-1], 3), np.uint8))
    assert not np.any(np.mod(picture.shape[1:3], 32))
    assert np.prod(picture.shape[1:3]) == pytest.approx(PICTURE_AREA_PX, rel=0.12)


def test_planes_fitted_to_the_loss_decode_to_the_labels():
    objects = torch.zeros(1, 3, COLUMNS)  # the last row is padding
    objects[0, :2, :4] = torch.tensor([[10.0, 20, 58, 56], [80, 14, 88, 38]])
    objects[0, :2, COUNTS], objects[0, :2, RANGE_WEIGHT], objects[0, 1, KIND] = 1, 1, RIDER
    objects[0, :2, LOG_PX_PER_M] = torch.tensor([24.0, 14]).log()
    levels = [torch.zeros(1, layout.OBJECT_PLANES, 64 // s, 96 // s, requires_grad=True) for s in layout.STRIDES_PX]
    optimizer = torch.optim.Adam(levels, 0.1)
    for step in range(200):
        optimizer.param_groups[0]["lr"] = 0.1 * (1 - step / 200)
        optimizer.zero_grad()
        object_loss(levels, objects, torch.ones(1)).backward()
        optimizer.step()
    camera, crop = replace(Camera.centred(192, 128, 480), pitch_sigma_rad=1.0), Crop((0, 0), (192, 128), (96, 64))
    for kind, distance_m in zip(layout.CLASSES, (10, 480 / 28), strict=True):
        found = decode_objects([level[0].detach().numpy() for level in levels], kind, crop, camera, 0.0)
        assert len(found.scores) == 1 and box.iou(found.boxes, 2 * objects[0, kind, None, :4].numpy()) > 0.9
        assert found.distances_m[0] == pytest.approx(distance_m, rel=0.03)
    assert found.extras[0, 0] > 0


def test_lamp_targets_decode_to_the_lamps():
    lamps = np.array([[20.1, 12.0, 1.5, 1, 1, np.nan], [25.3, 12.2, 1.5, 1, 0, np.nan], [50.5, 7.5, 4, 0, np.nan, 1]])
    planes = lamp_targets(lamps, np.zeros((0, COLUMNS)), True, 8, 16, 4)[0]
    planes[layout.SPOT] = 10 * planes[layout.SPOT] - 5
    found = decode_lamps(planes, 4, Crop((100, 50), (64, 32), (64, 32)), np.zeros((200, 300), np.uint8), 9)
    order = np.argsort(found.points[:, 0])
    np.testing.assert_allclose(found.points[order] + 0.5, lamps[:, :2] + (100, 50), atol=1e-3)
    np.testing.assert_allclose(found.radii_px[order], lamps[:, 2], atol=1e-3)


def test_the_band_reads_the_backbone_at_its_own_place():
    camera = replace(Camera.centred(1920, 1080), pitch_rad=0.05, yaw_rad=0.1)
    band, picture = band_crop(camera), picture_crop(1920, 1080)
    inputs = band_inputs(np.zeros((1080, 1920, 3), np.uint8), None, band, picture, camera.horizon)
    # Features that hold their own source column and row.
    y, x = (np.mgrid[:44, :80] + 0.5) * 8 * picture.zoom[::-1, None, None] + np.array(picture.corner[::-1])[
        :, None, None
    ]
    read = (inputs["band_rows"] @ np.stack([x, y]) @ inputs["band_columns"])[0]
    np.testing.assert_allclose(read[:, 0, 0], band.corner + 2 * band.zoom, atol=0.01)
    np.testing.assert_allclose(read.mean(axis=(1, 2)), (camera.horizon.x, camera.horizon.y), atol=7)


def test_labels_follow_their_pixels_through_every_crop(monkeypatch):
    monkeypatch.setattr("lbnet_training.examples.cameras._RAIN_SHARE", 0)  # a drop can hide the box
    image, objects = np.zeros((450, 800, 3), np.uint8), np.zeros((1, COLUMNS))
    image[200:240, 300:360, 2], objects[0, :4], objects[0, COUNTS] = 255, (300, 200, 360, 240), 1

    class Library:
        def draw(self, rng):
            return Scene(image, objects, np.array([[330.0, 220, 2, 1, 1, 0]]), 0.0)

        def draw_object(self, rng):
            return None

    crops = [CropMaker(Library(), Shards()).crop(np.random.default_rng(seed), 256, 160) for seed in range(40)]
    inside = []
    for crop in (crop for crop in crops if len(crop.lamps)):
        left, top, right, bottom = np.rint(crop.objects[0, :4]).astype(int)
        assert crop.image.shape == (160, 256, 3) and box.contains(crop.objects, crop.lamps[:, :2]).all()
        inside.append(crop.image[top:bottom, left:right, 2].mean())
    assert len(inside) > 20 and np.median(inside) > 240 and min(inside) > 150


def test_muon_takes_orthogonal_steps_and_resumes():
    torch.manual_seed(0)
    values = torch.linalg.svdvals(orthogonalised(torch.randn(16, 72) * torch.logspace(-1, 0, 16)[:, None]))
    assert values.min() > 0.6 and values.max() < 1.25
    kernel, wanted = torch.zeros(16, 8, 3, 3, requires_grad=True), torch.randn(16, 8, 3, 3) / 10
    optimizer = None
    for _ in range(60):
        saved, optimizer = optimizer, Muon([{"params": [kernel], "muon": True}], 0.02, (0.9, 0.99))
        optimizer.load_state_dict((saved or optimizer).state_dict())
        optimizer.step(lambda: (kernel - wanted).square().sum().backward())
    assert (kernel - wanted).norm() < 0.25 * wanted.norm()


def config_of(tmp_path, **more):
    data = {"simulated_frames": 3, "cache": str(tmp_path / "cache")}
    budget = {"steps": 2, "batch_size": 2, "optimizer": "muon"}
    settings = {"out": str(tmp_path), "data": data, "fit": budget, "hardware": {"precision": "32-true"}}
    return Config(functions=["beam", "forward"], **settings | more)


def test_a_training_step_makes_no_tensor_on_another_device(tmp_path):
    task = RoadTask(config_of(tmp_path))
    task.prepare()
    batch = {name: torch.tensor(v, device="meta") for name, v in task.training_batch(np.random.default_rng(0)).items()}
    task.loss(net := starting_net(task.config).net.to("meta"), task.augment(batch)).backward()
    assert all(parameter.grad.is_meta for parameter in net.parameters())


def test_far_lamps_train_their_head_and_leave_the_rest_to_the_pictures(tmp_path):
    data = {"simulated_frames": 3, "far_lamp_frames": 3, "cache": str(tmp_path / "cache")}
    options = {"far_lamps": {"class_path": "lbnet.nets.far_lamps.FarLampHead"}}
    task = RoadTask(config_of(tmp_path, data=data, options=options))
    task.prepare()
    net = starting_net(task.config).net
    batch = {name: torch.tensor(v) for name, v in task.training_batch(np.random.default_rng(0)).items()}
    with torch.autocast("cpu"):
        far_lamp_loss(net, batch).backward()
        assert all((p.grad is not None) == name.startswith("far_lamps") for name, p in net.named_parameters())
        assert net.backbone.training and net.backbone.stem[1].num_batches_tracked == 0
        task.loss(net, task.augment(batch)).backward()
    assert all(parameter.grad is not None for parameter in net.parameters())


def test_only_finds_that_touch_no_label_are_mined():
    objects = np.zeros((1, COLUMNS))
    objects[0, :4] = (60, 140, 120, 190)
    scene = Scene(np.zeros((352, 640, 3), np.uint8), objects, np.zeros((0, 6)), 1.0)
    outputs = {
        name: np.zeros((layout.OBJECT_PLANES, 352 // stride, 640 // stride), np.float32)
        for name, stride in zip(layout.OBJECT_OUTPUTS, layout.STRIDES_PX, strict=True)
    } | {"lamps": np.zeros((layout.LAMP_PLANES, 44, 80), np.float32)}
    for planes in outputs.values():
        planes[0 if planes is outputs["lamps"] else slice(2)] = -9
    outputs["objects_8"][layout.VEHICLE, 20, [10, 50]] = 3
    outputs["lamps"][layout.SPOT, 20, [11, 70]] = outputs["lamps"][layout.KIND.start, 20, [11, 70]] = 3
    np.testing.assert_allclose(false_finds(scene, outputs), [(404, 164), (563.5, 163.5)], atol=1)


def test_mined_crops_hold_the_false_find():
    class Library:
        def __getitem__(self, index):
            lamps = np.array([[600.0, 100, 2, 0, 0, 0]])
            return Scene(np.zeros((450, 800, 3), np.uint8), np.zeros((0, COLUMNS)), lamps, 0.0)

        def draw(self, rng):
            return replace(self[0], lamps=np.zeros((0, 6)))

        def draw_object(self, rng):
            return None

    maker = CropMaker(Library(), Shards(), np.array([[0, 600.0, 100]]), 1.0)
    assert all(len(maker.crop(np.random.default_rng(seed), 256, 160).lamps) for seed in range(20))


def test_mining_runs_the_model_that_training_starts_from(tmp_path):
    data = {"simulated_frames": 3, "mined_share": 0.5, "cache": str(tmp_path / "cache")}
    with pytest.raises(InputError, match="Set init"):
        RoadTask(config_of(tmp_path, data=data)).prepare()
    RoadTask(config_of(tmp_path, data=data, init="shipped")).prepare()
    assert [np.load(path).shape[1] for path in (tmp_path / "cache").glob("mined-*/*.npy")] == [3]


def test_the_head_of_far_lamps_can_start_anew_and_train_alone(tmp_path):
    data = {"simulated_frames": 1, "far_lamp_frames": 3, "cache": str(tmp_path / "cache")}
    task = "lbnet_training.tasks.road.far_task.FarLampTask"
    config = config_of(tmp_path, data=data, init="shipped", restart=["far_lamps"], task=task)
    trained, shipped = fit(config, export=False).arrays(), Model.named("road").arrays()
    changed = {name for name, value in shipped.items() if not np.array_equal(value, trained[name])}
    assert {name.split(".")[0] for name in changed} == {"far_lamps"}
    assert trained["far_lamps.detail.1.num_batches_tracked"] == 2
    with pytest.raises(InputError, match="names wheels"):
        starting_net(config.model_copy(update={"restart": ["wheels"]}))


def test_the_head_for_conditions_can_train_alone(tmp_path):
    data = {"simulated_frames": 1, "glow_frames": 3, "cache": str(tmp_path / "cache")}
    task = "lbnet_training.tasks.road.condition_task.ConditionTask"
    trained = fit(config_of(tmp_path, data=data, init="shipped", task=task), export=False).arrays()
    changed = {name for name, value in Model.named("road").arrays().items() if not np.array_equal(value, trained[name])}
    assert {name.split(".")[0] for name in changed} == {"conditions"}
    with pytest.raises(InputError, match="Set init"):
        fit(config_of(tmp_path / "anew", data=data, task=task), export=False)


def test_distant_frames_hold_small_lamps_or_none_and_join_the_batches():
    scenes = [distant_region(seed) for seed in range(12)]
    radii_px = [scene.lamps[scene.lamps[:, CHANCES.start] == 1, RADIUS] for scene in scenes]
    assert 0 < sum(len(radii) > 0 for radii in radii_px) < len(scenes) and np.median(np.hstack(radii_px)) < 4
    entries = list(training_entries(Data(far_lamp_frames=3, distant_lamp_frames=5)))
    assert len({entry.key for entry in entries}) == 7


def test_a_wider_and_deeper_head_of_far_lamps_gives_the_same_planes():
    features, band = (torch.zeros(1, 8, 4, 6),), torch.zeros(1, 4, 32, 48)
    rest = torch.zeros(1, len(layout.PLACE_FIELDS), 8, 12), torch.zeros(1, 1, 8, 4), torch.zeros(1, 1, 6, 12)
    heads = FarLampHead([8]), FarLampHead([8], first=48, depth=2), FarLampHead([8], pool_px=1)
    assert {head(features, band, *rest).shape for head in heads} == {(1, layout.LAMP_PLANES, 8, 12)}
    assert sum(map(torch.numel, heads[0].parameters())) < sum(map(torch.numel, heads[1].parameters()))

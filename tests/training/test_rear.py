"""The rear network's crops, decoder, examples and training."""

import numpy as np
import pytest
import torch

from lbnet import Camera, InputError, MirrorSettings
from lbnet.core.frame import FrameContext
from lbnet.models import rear_layout as layout
from lbnet.models import road_layout
from lbnet.models.folder import Manifest, Model
from lbnet.perception.road.rear import RearPerception, decode_rear
from lbnet.perception.road.rear_inputs import place_planes, rear_crops, stacked, vanishing_points
from lbnet_training.config import Config
from lbnet_training.engine.learn import starting_net
from lbnet_training.examples.scenes import COLUMNS, KIND, RIDER, VEHICLE, Scene
from lbnet_training.examples.tables import COUNTS
from lbnet_training.fitting import fit
from lbnet_training.tasks.rear.pairs import GROWTH, moved_pair
from lbnet_training.tasks.rear.task import RearTask


@pytest.mark.parametrize("size", [(64, 48), (640, 360), (1242, 375), (1080, 1920), (3840, 2160)])
def test_every_camera_gives_one_shape_with_the_vanishing_point_in_both_crops(size):
    camera = MirrorSettings().typical_camera(*size)
    crops = rear_crops(camera)
    assert stacked(np.zeros(size[::-1], np.uint8), crops).shape == (1, sum(layout.ROWS), layout.COLUMNS, 3)
    points = vanishing_points(camera, crops)
    assert ((points > 0) & (points < [crop.size for crop in crops])).all()
    assert place_planes(points, 0.1).shape == (layout.PLACE_PLANES, *layout.CELLS)


def test_black_bars_take_none_of_the_coarse_crop():
    coarse = rear_crops(Camera.centred(1280, 720), (320, 960))[1]
    assert coarse.corner[0] == pytest.approx(320, abs=12) and coarse.span[0] == 640


def planes_showing(corners, crops, scores):
    """What a net would give that saw one box of the frame in each crop, cut to that crop."""
    levels = [np.zeros((layout.EXTRAS.stop, 256 // s, 256 // s), np.float32) for s in road_layout.STRIDES_PX]
    for planes in levels:
        planes[road_layout.VEHICLE] = -9
    for crop, top, logit in zip(crops, (0, layout.ROWS[0]), scores, strict=True):
        first, last = ((np.reshape(corners, (2, 2)) - crop.corner) / crop.zoom).clip(0, crop.size) / 8
        x, y = ((first + last) / 2).astype(int)
        cell = levels[0][:, y + top // 8, x]
        cell[road_layout.VEHICLE], cell[road_layout.LOG_SIZE] = logit, np.log(last - first)
        cell[road_layout.CENTRE], cell[layout.EXTRAS] = (first + last) / 2 - (x, y) - 0.5, (logit, 0.3)
    return levels


@pytest.mark.parametrize(("corners", "believed"), [((180, 230, 220, 260), 1.0), ((280, 200, 460, 330), 2.0)])
def test_the_fine_crop_has_the_word_unless_it_cuts_the_vehicle(corners, believed):
    camera = MirrorSettings().typical_camera(752, 480)
    crops = rear_crops(camera)
    found = decode_rear(planes_showing(corners, crops, (1.0, 2.0)), crops, camera, -3)
    np.testing.assert_allclose(found.boxes, [corners], atol=0.1)
    np.testing.assert_allclose(found.extras, [(believed, 0.3)], atol=1e-5)


@pytest.mark.parametrize(("options", "extras"), [({}, 2), ({"flow": None}, 0)])
def test_a_net_without_flow_has_no_opinion_on_who_gains(options, extras):
    camera = MirrorSettings().typical_camera(752, 480)
    levels = [planes[None] for planes in planes_showing((180, 230, 220, 260), rear_crops(camera), (1.0, 2.0))]
    perceive = RearPerception(lambda inputs: levels, Manifest(function="mirror", method="learned", options=options))
    found = perceive(FrameContext(np.zeros((480, 752, 3), np.uint8), 0.0, camera)).vehicles
    assert found.extras.shape == (1, extras)


class OneRider:
    def crop(self, rng, width, height, zoom):
        image, objects = np.zeros((height, width, 3), np.uint8), np.zeros((1, COLUMNS))
        image[30:70, 150:190], objects[0, :4], objects[0, [COUNTS, KIND]] = 255, (150, 30, 190, 70), (1, RIDER)
        return Scene(image, objects, np.zeros((0, 6)), 0.0)


@pytest.mark.parametrize("seed", range(4))
def test_a_moved_vehicle_has_grown_as_its_label_says(seed):
    (pair,) = moved_pair(OneRider(), np.random.default_rng(seed))
    fine = pair["objects"][0]
    now, before = (pair[name][: layout.ROWS[0]].sum() for name in ("picture", "before"))
    assert np.log(now / before) / 2 == pytest.approx(fine[GROWTH] * pair["step_s"], abs=0.015)
    assert fine[KIND] == VEHICLE and pair["objects"][1, 1] == 30 + layout.ROWS[0]


def config_of(tmp_path, **more):
    data = {"simulated_frames": 2, "cache": str(tmp_path / "cache")} | more.pop("data", {})
    return Config(functions=["mirror"], out=str(tmp_path), data=data, fit={"steps": 2, "batch_size": 3}, **more)


def test_it_trains_on_the_road_networks_backbone_and_leaves_that_alone(yolo, tmp_path):
    trained = fit(config_of(tmp_path, data={"train": [{"path": str(yolo)}]}), export=False).arrays()
    road = Model.named("road").arrays()
    same = {name: np.array_equal(road[name], value) for name, value in trained.items() if name in road}
    assert all(kept for name, kept in same.items() if name.startswith("backbone.")) and not all(same.values())


def test_a_detector_of_another_kind_is_refused(tmp_path):
    config = config_of(tmp_path, detector=str(Model.named("forward-learned").folder))
    with pytest.raises(InputError, match="is not a road network"):
        RearTask(config).start(starting_net(config).net)


def test_a_training_step_makes_no_tensor_on_another_device(tmp_path):
    task = RearTask(config_of(tmp_path))
    task.prepare()
    batch = {
        k: torch.tensor(array, device="meta") for k, array in task.training_batch(np.random.default_rng(0)).items()
    }
    assert task.loss(starting_net(task.config).net.to("meta"), task.augment(batch)).is_meta

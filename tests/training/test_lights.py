import numpy as np
import pytest

from lbnet import Pipeline
from lbnet.core.camera import Horizon
from lbnet.sim.scenarios import night_drive
from lbnet_training.config import Config
from lbnet_training.data.sample import Role
from lbnet_training.examples.light_labels import ANY, NUISANCE, TAIL, LabelledFrame
from lbnet_training.examples.scenes import CHANCES, lamp_table
from lbnet_training.fitting import fit


@pytest.mark.parametrize("method", ["learned", "classic"])
def test_a_config_becomes_a_model_that_runs(tmp_path, method):
    config = Config(
        function="beam",
        method=method,
        out=str(tmp_path),
        data={"simulated_frames": 20, "cache": str(tmp_path / "cache")},
        fit={"steps": 30, "batch_size": 32},
        hardware={"precision": "32-true"},
    )
    model = fit(config)
    lights = (
        Pipeline("beam", models=[model.folder], stills=True)
        .process(night_drive("traffic", 1, "paper").render(0).image, 0)
        .lights
    )
    assert len({light.vehicle_score for light in lights}) > 3
    assert str(tmp_path) not in (model.folder / "manifest.json").read_text()


def test_weak_labels_from_boxes():
    image = np.zeros((100, 200, 3), np.uint8)
    image[58:63, 18:23], image[58:63, 38:43], image[88:93, 148:153] = (255, 40, 40), 90, 255
    boxes = {role: np.zeros((0, 4)) for role in Role} | {Role.VEHICLE: np.array([[10.0, 40, 50, 70]])}
    allowed = LabelledFrame(image, Horizon(100, 45, 1), boxes=boxes).allowed(
        np.array([[20.0, 60], [40, 60], [150, 90]]), np.full(3, 2.0)
    )
    np.testing.assert_array_equal(allowed, [TAIL, ANY, NUISANCE])


@pytest.mark.parametrize(("red_lamps", "head_chance"), [(2, 0), (1, np.nan)])
def test_a_white_light_between_two_tail_lights_is_no_head_lamp(red_lamps, head_chance):
    image = np.zeros((200, 400, 3), np.uint8)
    for x in (140, 260)[:red_lamps]:
        image[118:123, x - 2 : x + 3] = (255, 40, 40)
    image[128:133, 198:203] = 255
    boxes = {role: np.zeros((0, 4)) for role in Role} | {Role.VEHICLE: np.array([[120.0, 80, 280, 160]])}
    lamps = lamp_table(LabelledFrame(image, Horizon(200, 95, 1), boxes=boxes))
    np.testing.assert_equal(lamps[np.abs(lamps[:, 0] - 200).argmin(), CHANCES][1], head_chance)

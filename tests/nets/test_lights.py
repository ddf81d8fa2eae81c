import numpy as np
import pytest
import torch

from lbnet.legacy.nets.lights import LightNet
from lbnet.legacy.perception.light_views import cut_views
from lbnet.models.folder import Model
from lbnet.perception.light_peaks import Pyramid, find_candidates
from lbnet.sim.scenarios import night_drive


@pytest.fixture(scope="module")
def views():
    frame = night_drive("traffic", 2, "dashcam", 0).render(0)
    pyramid, horizon = Pyramid(frame.image), frame.truth.camera.horizon
    return cut_views(pyramid, find_candidates(pyramid, horizon, 32), horizon)


def test_gradients_reach_every_parameter_of_the_ops(views):
    net = LightNet()
    net(**{name: torch.tensor(view) for name, view in views.items()})[:, 0].sum().backward()
    gradients = {name: parameter.grad for name, parameter in net.ops.named_parameters()}
    assert len(gradients) == 4
    assert all(gradient.abs().min() > 0 for gradient in gradients.values())


def test_shipped_ops_have_moved_from_where_they_started():
    trained = Model.named("beam-learned").arrays()
    for name, start in LightNet().ops.state_dict().items():
        assert not np.allclose(trained[f"ops.{name}"], start, atol=1e-3)

import numpy as np
import pytest
import torch

from lbnet import Pipeline, Runtime
from lbnet.io.footage.images import list_images, read_image
from lbnet.models.folder import Model
from lbnet.models.runtime import Backend
from lbnet.nets.catalogue import build_net
from lbnet.results import Function
from lbnet_export.footage import network_inputs, simulated_scenes

BACKENDS = (Backend.ONNX, Backend.TORCH)


@pytest.fixture(scope="module", params=[*Function, "rear"])
def fed(request):
    model = Model.named(f"{request.param}-learned")
    return model, network_inputs(model, list(simulated_scenes(model.manifest.function, (500, 290), 1)), 8)[0]


def outputs_of(net, inputs, device="cpu"):
    outputs = net(**{name: torch.tensor(array, device=device) for name, array in inputs.items()})
    return outputs.values() if isinstance(outputs, dict) else outputs


def test_shipped_graph_agrees_with_torch(fed):
    model, inputs = fed
    for exported, eager in zip(
        *(Runtime(backend, precision="fp32").load(model)(inputs) for backend in BACKENDS), strict=True
    ):
        np.testing.assert_allclose(exported, eager, atol=2e-3)


def test_makes_no_tensor_on_another_device(fed):
    model, inputs = fed
    net = build_net(model.manifest.interface, {}).to("meta")
    assert all(output.is_meta for output in outputs_of(net, inputs, "meta"))


def test_gradients_reach_everything_that_is_trained(fed):
    model, inputs = fed
    net = build_net(model.manifest.interface, {}).eval()
    sum(output.sum() for output in outputs_of(net, inputs)).backward()
    assert [
        name for name, p in net.named_parameters() if p.requires_grad and (p.grad is None or not p.grad.any())
    ] == []


@pytest.mark.parametrize("folder", ["kitti/val/image_2", "bdd100k/images/val"])
def test_final_results_agree_on_real_frames(data, folder):
    pipelines = [Pipeline(stills=True, runtime=Runtime(backend, precision="fp32")) for backend in BACKENDS]
    for path in list_images(data / folder)[::10]:
        exported, eager = (pipeline.process(read_image(path), 0) for pipeline in pipelines)
        boxes = [
            np.reshape([(*v.box, v.score) for v in r.vehicles if v.score > 0.1], (-1, 5)) for r in (exported, eager)
        ]
        assert (np.abs(boxes[0] - boxes[1]) <= (0.5, 0.5, 0.5, 0.5, 0.001)).all()
        np.testing.assert_allclose(
            *([a.vehicle_score for a in r.lights if a.vehicle_score > 0.1] for r in (exported, eager)), atol=0.001
        )

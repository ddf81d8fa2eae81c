import numpy as np
import onnx
import pytest
import torch

from lbnet import Runtime
from lbnet.models.folder import Interface
from lbnet.nets.road import RoadNet
from lbnet_export.as_bytes import with_bytes_moved_as_bytes
from lbnet_export.nets import export_net
from lbnet_export.precision import to_int8


@pytest.fixture(scope="module")
def graphs():
    torch.manual_seed(0)
    exact = onnx.load_from_string(export_net(RoadNet().eval(), Interface.ROAD))
    lowered = to_int8(exact, [pictures(1, 64, 64)], symmetric=False, first_layers=True)
    return lowered, with_bytes_moved_as_bytes(lowered)


def pictures(*shape):
    return {"picture": np.random.default_rng(0).integers(256, size=(*shape, 3), dtype=np.uint8)}


@pytest.mark.parametrize("shape", [(1, 64, 96), (2, 96, 32)])
def test_moving_bytes_changes_no_output(graphs, shape):
    before, after = (Runtime().session(g.SerializeToString(), "graph").run(None, pictures(*shape)) for g in graphs)
    assert before[0].std() > 0
    for old, new in zip(before, after, strict=True):
        np.testing.assert_allclose(new, old, atol=1e-5)


def test_no_resize_is_left(graphs):
    assert [sum(node.op_type == "Resize" for node in graph.graph.node) for graph in graphs] == [2, 0]


def test_clipped_ranges_give_finer_steps_from_samples_of_several_shapes(capsys):
    torch.manual_seed(0)
    exact = onnx.load_from_string(export_net(RoadNet().eval(), Interface.ROAD))
    samples, steps = [pictures(2, 128, 128), pictures(1, 64, 96)], []
    capsys.readouterr()
    for clipped in (False, True):
        tensors = to_int8(exact, samples, symmetric=False, clipped=clipped).graph.initializer
        scales = [onnx.numpy_helper.to_array(tensor) for tensor in tensors if tensor.name.endswith("_scale")]
        steps.append(np.mean([np.log(scale) for scale in scales if not scale.ndim]))
    assert steps[1] < steps[0] and not capsys.readouterr().out

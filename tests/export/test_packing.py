import numpy as np
import torch

from lbnet.models.runtime import Runtime
from lbnet.nets.blocks import conv
from lbnet_export.graph import to_onnx
from lbnet_export.packing import with_half_kernels


def test_a_packed_graph_is_half_the_size_and_gives_the_same_numbers():
    torch.manual_seed(0)
    net, image = torch.nn.Sequential(conv(32, 32), conv(32, 32)), torch.rand(2, 32, 8, 8)
    net(image)  # so that the batch norms scale
    weights = {name: value.half() if value.ndim > 1 else value for name, value in net.state_dict().items()}
    net.load_state_dict(weights)
    graph = to_onnx(net, {"image": image}, ["out"])
    packed = with_half_kernels(graph, {name: value.numpy() for name, value in weights.items()})
    before, after = (Runtime().session(g, "net").run(None, {"image": image.numpy()})[0] for g in (graph, packed))
    np.testing.assert_allclose(after, before, atol=1e-5)
    assert len(packed) < 0.55 * len(graph) and len(with_half_kernels(graph, {})) > 0.99 * len(graph)

"""The checklist that every op passes."""

import numpy as np
import pytest
import torch
from torch.func import functional_call

from lbnet.models.runtime import Runtime
from lbnet.ops.contrast import Relative
from lbnet.ops.flow import LucasKanade
from lbnet.ops.haar import HaarBank
from lbnet.ops.log import LaplacianOfGaussian
from lbnet.ops.morphology import BlackHat, WhiteHat
from lbnet.ops.steerable import SteerableRidges
from lbnet.ops.threshold import SoftAdaptiveThreshold
from lbnet_export.graph import to_onnx

OPS = {
    "black_hat": lambda: BlackHat((3, 7)),
    "white_hat": lambda: WhiteHat((3, 5)),
    "log": lambda: LaplacianOfGaussian((0.9, 1.5)),
    "relative": lambda: Relative(lambda: LaplacianOfGaussian((0.9, 1.5))),
    "threshold": SoftAdaptiveThreshold,
    "haar": lambda: HaarBank(cell_px=2),
    "flow": lambda: LucasKanade(2, 1, 1.0),
    "steerable": SteerableRidges,
}


def planes(op):
    return 2 if isinstance(op, LucasKanade) else 1


@pytest.fixture(params=OPS)
def op(request):
    torch.manual_seed(0)
    return OPS[request.param]()


def test_gradients_of_image_and_parameters(op):
    op, names = op.double(), [name for name, _ in op.named_parameters()]
    image = torch.rand(1, planes(op), 8, 10, dtype=torch.float64, requires_grad=True)

    def call(image, *parameters):
        return functional_call(op, dict(zip(names, parameters, strict=True)), (image,))

    assert torch.autograd.gradcheck(call, (image, *op.parameters()), fast_mode=True)


def test_images_of_a_batch_are_independent(op):
    images = torch.rand(3, planes(op), 12, 18)
    torch.testing.assert_close(op(images)[1:2], op(images[1:2]))


def test_makes_no_tensor_on_another_device(op):
    assert op.to("meta")(torch.rand(2, planes(op), 12, 18, device="meta")).device.type == "meta"


def test_onnx_gives_the_same_numbers(op):
    image = torch.rand(2, planes(op), 20, 34)
    session = Runtime().session(to_onnx(op, {"image": image}, ["out"]), "op")
    np.testing.assert_allclose(session.run(None, {"image": image.numpy()})[0], op(image).detach(), atol=1e-4)

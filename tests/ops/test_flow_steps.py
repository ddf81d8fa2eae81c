import cv2
import numpy as np
import pytest
import torch

from lbnet.models.runtime import Runtime
from lbnet.ops.flow_steps import FlowSteps, flow_step
from lbnet_export.graph import to_onnx


def moved(dx, dy, blur_px):
    noise = cv2.GaussianBlur(np.random.default_rng(0).random((192, 192), np.float32), (0, 0), blur_px)
    first = cv2.normalize(noise, None, 0, 1, cv2.NORM_MINMAX)
    second = cv2.warpAffine(first, np.array([[1, 0, dx], [0, 1, dy]], float), (192, 192), borderMode=cv2.BORDER_REFLECT)
    return torch.tensor(np.stack([first, second]))[None]


@pytest.mark.parametrize("scale", range(4))
def test_each_scale_finds_a_shift_of_its_own_size(scale):
    stride_px = 2 << scale
    planes = FlowSteps(damping=0.01)(moved(0.5 * stride_px, -0.25 * stride_px, stride_px)).detach()
    across, down, confidence = planes[0, 3 * scale : 3 * scale + 3, 4:-4, 4:-4].flatten(1).median(dim=1).values
    assert (across, down) == pytest.approx((0.5, -0.25), abs=0.08) and confidence > 0.9


def test_a_plain_wall_has_no_flow_and_no_confidence():
    assert FlowSteps()(torch.full((1, 2, 64, 64), 0.5)).abs().max() < 1e-3


def test_it_keeps_within_float16_whatever_the_pictures():
    torch.manual_seed(0)
    pair = torch.cat([torch.rand(1, 2, 64, 64).round(), moved(1, 0, 2)[..., :64, :64] / 20])
    exact, half = (flow_step(pair.to(kind), torch.tensor(0.2, dtype=kind)) for kind in (torch.float32, torch.float16))
    torch.testing.assert_close(half.float(), exact, atol=0.1, rtol=0.05)


def test_gradients_batches_devices_and_export():
    torch.manual_seed(0)
    op, pair = FlowSteps(3), torch.rand(2, 2, 32, 32)
    torch.testing.assert_close(op(pair)[1:], op(pair[1:]))
    session = Runtime().session(to_onnx(op, {"pair": pair}, ["flow"]), "flow")
    np.testing.assert_allclose(session.run(None, {"pair": pair.numpy()})[0], op(pair).detach(), atol=1e-4)
    assert torch.autograd.gradcheck(op.double(), (pair[:1].double().requires_grad_(),), fast_mode=True)
    assert op.to("meta")(pair.double().to("meta")).is_meta

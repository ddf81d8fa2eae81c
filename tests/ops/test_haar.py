import numpy as np
import onnx
import pytest
import torch

from lbnet.ops.haar import PATTERNS, HaarBank, haar_features, integral_image
from lbnet_export.graph import to_onnx

IMAGE = torch.rand(2, 1, 14, 18, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


def brute_force(window, cell_px):
    def total(rectangle):
        left, top, right, bottom = (cell_px * edge for edge in rectangle)
        return window[top:bottom, left:right].sum()

    white, black = (np.array([total(pattern[side]) for pattern in PATTERNS]) for side in (0, 1))
    whole = window.sum()
    dynamic = whole + np.cumsum(white - black)
    return np.concatenate([white - black, whole - white, whole - black, dynamic - white, dynamic - black])


def test_integral_image():
    assert integral_image(IMAGE)[1, 0, 5, 7] == pytest.approx(IMAGE[1, 0, :5, :7].sum().item())


@pytest.mark.parametrize("cell_px", [1, 2])
def test_both_forms_equal_a_brute_force_sum(cell_px):
    features = haar_features(IMAGE, cell_px=cell_px, stride_px=cell_px)
    for y, x in np.ndindex(features.shape[2:]):
        window = IMAGE[1, 0, y * cell_px :, x * cell_px :][: 4 * cell_px, : 4 * cell_px].numpy()
        np.testing.assert_allclose(features[1, :, y, x], brute_force(window, cell_px), atol=1e-9)
    torch.testing.assert_close(HaarBank(cell_px=cell_px)(IMAGE), features)


def test_the_far_corner_of_a_large_frame_stays_exact():
    image = torch.randint(256, (1, 1, 720, 1280), generator=torch.Generator().manual_seed(0)).float()
    np.testing.assert_allclose(
        haar_features(image, stride_px=4)[0, :, -1, -1], brute_force(image[0, 0, -4:, -4:].numpy(), 1), atol=0.1
    )


def test_the_integral_form_has_gradients_and_keeps_its_device():
    assert torch.autograd.gradcheck(haar_features, IMAGE[:1].clone().requires_grad_(), fast_mode=True)
    assert haar_features(IMAGE.to("meta")).is_meta


def test_the_export_has_no_cumsum():
    graph = onnx.load_from_string(to_onnx(HaarBank(cell_px=2), {"image": IMAGE.float()}, ["out"])).graph
    assert "CumSum" not in {node.op_type for node in graph.node}

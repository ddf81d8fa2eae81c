import numpy as np
import pytest
import torch
from scipy import ndimage

from lbnet.ops.steerable import ridge_strength, steer, steerable_basis
from lbnet.perception import markings

IMAGE = np.random.default_rng(0).random((30, 41), np.float32)


def basis(image, sigma=2.0, radius=12):
    return steerable_basis(torch.tensor(image, dtype=torch.float32)[None, None], torch.tensor(sigma), radius)


def test_basis_equals_scipy():
    expected = [
        4 * ndimage.gaussian_filter(IMAGE, 2, order, mode="nearest", truncate=6) for order in ((0, 2), (1, 1), (2, 0))
    ]
    np.testing.assert_allclose(basis(IMAGE)[0], expected, atol=1e-5)


def test_the_runtime_uses_the_same_filters():
    np.testing.assert_allclose(
        basis(IMAGE, markings.SIGMA_PX, markings.RADIUS_PX)[0], markings.steerable_basis(IMAGE), atol=1e-5
    )


@pytest.mark.parametrize("angle", [0.0, 0.6, 2.0])
def test_a_line_is_strongest_across_itself(angle):
    y, x = np.mgrid[-20:21, -20:21]
    filtered = basis(np.exp(-((x * np.cos(angle) + y * np.sin(angle)) ** 2) / 4))
    across, along = (steer(filtered, torch.tensor(a))[0, 0, 20, 20].item() for a in (angle, angle + np.pi / 2))
    assert -across == pytest.approx(ridge_strength(filtered)[0, 0, 20, 20].item(), rel=1e-3) and abs(along) < 1e-3

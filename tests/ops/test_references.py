import cv2
import kornia
import numpy as np
import pytest
import torch
from scipy import ndimage

from lbnet.ops.contrast import Relative
from lbnet.ops.log import laplacian_of_gaussian
from lbnet.ops.morphology import WhiteHat, black_hat, white_hat
from lbnet.ops.threshold import soft_adaptive_threshold

IMAGE = torch.rand(2, 2, 24, 31, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("size", [1, 3, 7, 15])
@pytest.mark.parametrize(
    ("ours", "theirs", "code"),
    [
        (black_hat, kornia.morphology.bottom_hat, cv2.MORPH_BLACKHAT),
        (white_hat, kornia.morphology.top_hat, cv2.MORPH_TOPHAT),
    ],
)
def test_top_hats_equal_kornia_and_opencv(ours, theirs, code, size):
    result = ours(IMAGE, [size])
    torch.testing.assert_close(result, theirs(IMAGE, torch.ones(size, size)))
    np.testing.assert_allclose(
        result[1, 1], cv2.morphologyEx(IMAGE[1, 1].numpy(), code, np.ones((size, size), np.uint8)), atol=1e-6
    )


def test_even_window_is_refused():
    with pytest.raises(ValueError, match="odd"):
        black_hat(IMAGE, [4])


@pytest.mark.parametrize("sigma", [1.0, 2.5])
def test_log_equals_scipy(sigma):
    expected = -(sigma**2) * ndimage.gaussian_laplace(IMAGE[0, 1].numpy(), sigma, mode="nearest", truncate=6)
    np.testing.assert_allclose(laplacian_of_gaussian(IMAGE, torch.tensor([sigma]), 15)[0, 1], expected, atol=1e-4)


def test_log_peaks_at_the_scale_of_the_blob():
    y, x = np.mgrid[-20:21, -20:21]
    blob = torch.tensor(np.exp(-(x**2 + y**2) / (2 * 3.0**2)), dtype=torch.float32)[None, None]
    assert laplacian_of_gaussian(blob, torch.tensor([1.5, 3.0, 5.0]), 20)[0, :, 20, 20].argmax() == 1


def test_soft_threshold_tends_to_opencvs_hard_one():
    image = IMAGE[0, 0].numpy()
    mean, deviation = (value.item() for value in cv2.meanStdDev(image, mask=(image > 0.2).view(np.uint8)))
    soft = soft_adaptive_threshold(IMAGE, *torch.tensor([0.2, 0.5, 1e-5]))
    np.testing.assert_array_equal(
        soft[0, 0] > 0.5, cv2.threshold(image, mean - 0.5 * deviation, 1, cv2.THRESH_BINARY)[1]
    )


def test_soft_threshold_finds_nothing_in_the_dark():
    assert soft_adaptive_threshold(IMAGE * 0.05, *torch.tensor([0.2, 0.5, 0.01])).max() < 0.01


def test_a_relative_response_is_the_same_in_glare_and_in_the_dark():
    image, op = torch.rand(1, 1, 12, 16) + 0.1, Relative(WhiteHat, darkest=0.0)
    torch.testing.assert_close(op(0.2 * image), op(image))
    assert op(image).max() > 0.5
    with pytest.raises(ValueError, match="odd"):
        Relative(WhiteHat, size=4)

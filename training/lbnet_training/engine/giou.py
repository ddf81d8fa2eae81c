"""The generalised IoU loss (Rezatofighi et al. 2019). torchvision's indexes by a mask, which makes a GPU wait."""

import torch
from torch import Tensor


def giou_loss(boxes: Tensor, targets: Tensor, eps: float = 1e-7) -> Tensor:
    """(..., 4) and (..., 4) corners to (...) losses from 0 to 2."""
    near, far = boxes.float().split(2, dim=-1)
    true_near, true_far = targets.float().split(2, dim=-1)
    shared = _area((torch.minimum(far, true_far) - torch.maximum(near, true_near)).clamp(min=0))
    union = _area(far - near) + _area(true_far - true_near) - shared
    hull = _area(torch.maximum(far, true_far) - torch.minimum(near, true_near))
    return 1 - shared / (union + eps) + (hull - union) / (hull + eps)


def _area(sides: Tensor) -> Tensor:
    return sides[..., 0] * sides[..., 1]  # the gradient of `prod` looks for zeros, and waits for the answer

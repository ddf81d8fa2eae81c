"""The loss of the detector's planes."""

import torch
from torch import Tensor
from torch.nn import functional
from torchvision import ops

from lbnet.legacy import layout
from lbnet.legacy.nets.vehicles import cell_centres
from lbnet_training.engine.giou import giou_loss


def _overlap(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
    """IoU and generalised IoU of (B, 4, H, W) boxes."""
    a, b = a.movedim(1, -1), b.movedim(1, -1)
    iou = torch.vmap(ops.box_iou)(a.detach().reshape(-1, 1, 4), b.reshape(-1, 1, 4)).reshape(a.shape[:-1])
    return iou, 1 - giou_loss(a, b)


def detection_loss(planes: Tensor, targets: Tensor) -> Tensor:
    """(B, 7 or more, h, w) planes against the (B, 9 or more, h, w) of `dense_targets`: score, box and range."""
    near, counts, box_weight = targets[:, :3].unbind(dim=1)
    true_box, true_scale, scale_weight = targets[:, 3:7], targets[:, 7], targets[:, 8]
    x, y = cell_centres(planes)
    left, top, right, bottom = (planes[:, layout.BOX].exp() * layout.STRIDE_PX).unbind(dim=1)
    iou, giou = _overlap(torch.stack([x - left, y - top, x + right, y + bottom], dim=1), true_box)
    vehicles = box_weight.sum().clamp(min=1)
    # The score is to say how good this cell's box is, so that suppression keeps the best.
    logits, wanted = planes[:, layout.SCORE], near.sqrt() * iou.detach().clamp(min=0.1).sqrt()
    focal = (
        functional.binary_cross_entropy_with_logits(logits, wanted, reduction="none") * (logits.sigmoid() - wanted) ** 2
    )
    # Big vehicles own many cells; weigh those down so that small ones count as much.
    balance = torch.where(near > 0, (3 * box_weight / near.clamp(min=1e-3)).clamp(max=1.5).sqrt(), 1.0)
    log_sigma = planes[:, layout.LOG_SIGMA]
    miss = (planes[:, layout.LOG_PX_PER_M] - true_scale).abs().clamp(max=2)
    ranging = (miss * 2**0.5 * torch.exp(-log_sigma) + log_sigma + 3) * scale_weight  # Laplace
    return ((focal * counts * balance).sum() + 2.5 * ((1 - giou) * box_weight).sum() + 0.25 * ranging.sum()) / vehicles

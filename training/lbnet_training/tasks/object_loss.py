"""The loss of the object planes. Each object picks the cells that already see it best (task-aligned assignment)."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor
from torch.nn import functional
from torchvision import ops

from lbnet.models import road_layout as layout
from lbnet_training.engine.giou import giou_loss
from lbnet_training.examples import scenes
from lbnet_training.examples.tables import COUNTS, LOG_PX_PER_M, RANGE_WEIGHT

_CELLS_PER_OBJECT = 8
_REACH_STRIDES = 2.5  # from a cell to the centre of an object that it may answer for
_LEAST_REACH_PX = 5.5  # so that an object smaller than a cell still has one
_SCORE_POWER = 0.5
_OVERLAP_POWER = 5.0
_BOX_WEIGHT = 3.0
_OFFSET_WEIGHT = 0.25
_RANGE_WEIGHT = 0.25
_RIDER_WEIGHT = 0.5
_PERSON_WEIGHT = 1.5
_LEAST_LOG_SIGMA = -3.5


def _cells(levels: Sequence[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
    """All strides in one row: (B, A, P) planes, (A, 2) centres and (A, 1) strides."""
    centres, strides = [], []
    for planes, stride_px in zip(levels, layout.STRIDES_PX, strict=True):
        rows, columns = (torch.arange(n, device=planes.device) + 0.5 for n in planes.shape[2:])
        centres.append(torch.cartesian_prod(rows, columns).flip(1) * stride_px)
        strides.append(torch.full_like(centres[-1][:, :1], stride_px))
    flat = torch.cat([planes.flatten(2).transpose(1, 2) for planes in levels], dim=1)
    return flat, torch.cat(centres), torch.cat(strides)


def _overlaps(objects: Tensor, boxes: Tensor) -> Tensor:
    """(B, N, 4) and (B, A, 4) to (B, N, A). It is torchvision's `box_iou` by planes, which is several times faster."""
    ours, theirs = objects[..., None].unbind(dim=2), boxes.transpose(1, 2).contiguous()[:, None].unbind(dim=2)
    across, down = (
        (torch.minimum(ours[axis + 2], theirs[axis + 2]) - torch.maximum(ours[axis], theirs[axis])).clamp_(min=0)
        for axis in (0, 1)
    )
    areas = [(right - left) * (bottom - top) for left, top, right, bottom in (ours, theirs)]
    shared = across * down
    return shared / (areas[0] + areas[1] - shared)


@torch.no_grad()
def _assign(
    scores: Tensor, boxes: Tensor, objects: Tensor, centres: Tensor, strides: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """For (B, A) cells: the row of each one's object, the score that it should give it, and where to ignore each class.

    scores are (B, A, 2), boxes (B, A, 4) and objects (B, N, COLUMNS).
    """
    kinds, counts = objects[..., scenes.KIND, None], objects[..., COUNTS, None] > 0
    x, y, width, height = ops.box_convert(objects[..., :4], "xyxy", "cxcywh")[..., None].unbind(dim=2)
    across, down = (centres[:, 0] - x).abs(), (centres[:, 1] - y).abs()
    inside = (across < (width / 2).clamp(min=_LEAST_REACH_PX)) & (down < (height / 2).clamp(min=_LEAST_REACH_PX))
    inside &= width > 0  # rows of zeros pad the table
    near = inside & counts & (torch.maximum(across, down) < _REACH_STRIDES * strides[:, 0])
    overlaps = _overlaps(objects[..., :4], boxes) * near
    own_scores = torch.where(
        kinds == scenes.VEHICLE, scores[:, None, :, layout.VEHICLE], scores[:, None, :, layout.PERSON]
    )
    fitness = own_scores**_SCORE_POWER * overlaps**_OVERLAP_POWER
    chosen = near & (fitness >= fitness.topk(min(_CELLS_PER_OBJECT, len(centres))).values[..., -1:])
    owners = (overlaps * chosen).max(dim=1).indices
    chosen &= owners[:, None] == torch.arange(objects.shape[1], device=objects.device)[:, None]
    fitness = fitness * chosen
    wanted = (
        fitness * (overlaps * chosen).amax(dim=2, keepdim=True) / fitness.amax(dim=2, keepdim=True).clamp(min=1e-20)
    )
    unsure = inside & ~counts
    not_person = kinds == scenes.VEHICLE
    ignored = [(unsure & (not_person | (kinds == scenes.UNSURE))).any(dim=1), (unsure & ~not_person).any(dim=1)]
    return owners, wanted.sum(dim=1), torch.stack(ignored, dim=2)


def object_loss(
    levels: Sequence[Tensor],
    objects: Tensor,
    people_labelled: Tensor,
    further: Callable[[Tensor, Tensor], Tensor] | None = None,
) -> Tensor:
    """The sum of `object_losses`."""
    return torch.stack(list(object_losses(levels, objects, people_labelled, further).values())).sum()


def object_losses(
    levels: Sequence[Tensor],
    objects: Tensor,
    people_labelled: Tensor,
    further: Callable[[Tensor, Tensor], Tensor] | None = None,
) -> dict[str, Tensor]:
    """(B, P, h, w) planes at each stride, against (B, N, COLUMNS) objects. `people_labelled` is (B,).

    `further` takes (B, A, P) planes and each cell's (B, A, COLUMNS) object to (B, A) costs of its own.
    """
    planes, centres, strides = _cells(levels)
    logits, log_sizes = planes[..., : len(layout.CLASSES)], planes[..., layout.LOG_SIZE].clamp(-4, 5)
    middles = centres + planes[..., layout.CENTRE] * strides
    boxes = ops.box_convert(torch.cat([middles, log_sizes.exp() * strides], dim=2), "cxcywh", "xyxy")
    owners, wanted, ignored = _assign(logits.sigmoid(), boxes, objects, centres, strides)
    owner = objects.gather(1, owners[..., None].expand(-1, -1, objects.shape[2]))
    person = owner[..., scenes.KIND] != scenes.VEHICLE

    targets = wanted[..., None] * torch.stack([~person, person], dim=2)
    class_weights = torch.stack([torch.ones_like(people_labelled), _PERSON_WEIGHT * people_labelled], dim=1)[:, None]
    scoring = functional.binary_cross_entropy_with_logits(
        logits, targets, class_weights * (~ignored | (targets > 0)), reduction="sum"
    )

    true = ops.box_convert(owner[..., :4], "xyxy", "cxcywh")
    offsets = ((middles - true[..., :2]) / strides).abs() + (
        log_sizes - (true[..., 2:].clamp(min=1) / strides).log()
    ).abs()
    boxing = _BOX_WEIGHT * giou_loss(boxes, owner[..., :4]) + _OFFSET_WEIGHT * offsets.sum(dim=2)

    # Against the box as predicted, since that is what decoding will measure.
    log_px_per_m = (log_sizes + strides.log()).detach() - planes[..., layout.LOG_SIZE_M]
    miss = (log_px_per_m - owner[..., LOG_PX_PER_M, None]).abs().clamp(max=2)
    log_sigmas = planes[..., layout.LOG_SIGMA].clamp(min=_LEAST_LOG_SIGMA)
    ranging = (miss * 2**0.5 * torch.exp(-log_sigmas) + log_sigmas - _LEAST_LOG_SIGMA).mean(dim=2)  # Laplace

    rider = (owner[..., scenes.KIND] == scenes.RIDER).float()
    riding = functional.binary_cross_entropy_with_logits(planes[..., layout.RIDER], rider, reduction="none")
    per_cell = {
        "boxes": boxing * torch.where(person, _PERSON_WEIGHT, 1.0),
        "riders": _RIDER_WEIGHT * riding * person,
        "range": _RANGE_WEIGHT * ranging * owner[..., RANGE_WEIGHT],
    } | ({"motion": further(planes, owner)} if further else {})
    sums = {"scores": scoring} | {name: (costs * wanted).sum() for name, costs in per_cell.items()}
    return {name: total / wanted.sum().clamp(min=1) for name, total in sums.items()}

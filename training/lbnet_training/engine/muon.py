"""Muon (Jordan et al. 2024) for convolution kernels. Torch's own takes only matrices, and only bfloat16."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
_MOMENTUM = 0.95
_ADAM_RMS = 0.2  # steps of Adam's usual size, so that one learning rate serves both
_MIN_OUTPUTS = 16  # the last layers have few, with scales of their own, and are better left to Adam


def orthogonalised(matrix: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
    """A matrix, or a (K, R, C) stack of them, with all singular values near one, as `dtype`."""
    if matrix.ndim == 2:
        return orthogonalised(matrix[None], dtype)[0]
    tall = matrix.shape[1] > matrix.shape[2]
    matrix = ((matrix.mT if tall else matrix) / (matrix.norm(dim=(1, 2), keepdim=True) + 1e-7)).to(dtype)
    a, b, c = _NEWTON_SCHULZ
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.mT
        matrix = torch.baddbmm(matrix, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix.mT if tall else matrix


def suits_muon(parameter: Tensor) -> bool:
    return parameter.ndim > 1 and len(parameter) >= _MIN_OUTPUTS and parameter.shape[1] > 1


def _as_matrix(kernel: Tensor) -> Tensor:
    """(outputs, the rest). The order of the columns does not matter, and this one is a view of channels-last memory."""
    return kernel.movedim(1, -1).flatten(1)


class _SameShape:
    """Orthogonalises matrices of one shape together. It suits a CPU, where arithmetic is what costs."""

    def __init__(self, shapes: Sequence[torch.Size]) -> None:
        self._groups = defaultdict[torch.Size, list[int]](list)
        for number, shape in enumerate(shapes):
            self._groups[shape].append(number)

    def __call__(self, matrices: Sequence[Tensor], dtype: torch.dtype) -> list[Tensor]:
        done: dict[int, Tensor] = {}
        for numbers in self._groups.values():
            stack = orthogonalised(torch.stack([matrices[number] for number in numbers]), dtype)
            done |= dict(zip(numbers, stack.to(matrices[0].dtype), strict=True))
        return [done[number] for number in range(len(matrices))]


class _Padded:
    """Orthogonalises matrices of all shapes in a few stacks. It suits a GPU, where each launch is what costs.

    Rows and columns of zeros stay zero and change nothing else. One indexed copy packs all, and one unpacks them.
    """

    def __init__(self, shapes: Sequence[torch.Size], device: torch.device) -> None:
        by_rank = defaultdict[int, list[int]](list)  # by the shorter side, up to a power of two
        for number, shape in enumerate(shapes):
            by_rank[(min(shape) - 1).bit_length()].append(number)
        places, self._stacks, self._length = {}, list[tuple[int, int, int]](), 0
        for numbers in by_rank.values():
            rows, columns = (max(side(shapes[number]) for number in numbers) for side in (min, max))
            grids = self._length + torch.arange(len(numbers) * rows * columns).view(-1, rows, columns)
            for number, grid in zip(numbers, grids, strict=True):
                height, width = shapes[number]
                places[number] = (grid.T if height > width else grid)[:height, :width].flatten()
            self._stacks.append((len(numbers), rows, columns))
            self._length += grids.numel()
        self._places = torch.cat([places[number] for number in range(len(shapes))]).to(device)

    def __call__(self, matrices: Sequence[Tensor], dtype: torch.dtype) -> list[Tensor]:
        values = torch.cat([matrix.flatten() for matrix in matrices])
        packed = values.new_zeros(self._length).index_copy_(0, self._places, values)
        stacks = zip(packed.split([k * r * c for k, r, c in self._stacks]), self._stacks, strict=True)
        done = torch.cat([orthogonalised(stack.view(shape), dtype).flatten() for stack, shape in stacks])
        parts = done[self._places].to(values.dtype).split([matrix.numel() for matrix in matrices])
        return [part.view(matrix.shape) for part, matrix in zip(parts, matrices, strict=True)]


class Muon(torch.optim.AdamW):
    """AdamW, but for the parameter groups that are marked `muon`. bfloat16 is slow on CPUs that lack it.

    `padded` chooses how kernels are batched; by default, as suits their device.
    """

    def __init__(
        self,
        groups: Iterable[dict[str, Any]],
        learning_rate: float,
        betas: tuple[float, float],
        bfloat16: bool = False,
        padded: bool | None = None,
    ) -> None:
        super().__init__(groups, learning_rate, betas)
        self._dtype, self._padded = torch.bfloat16 if bfloat16 else torch.float32, padded
        self._batchers: dict[tuple[object, ...], _SameShape | _Padded] = {}

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                if group.get("muon") and (kernels := [kernel for kernel in group["params"] if kernel.grad is not None]):
                    self._step_kernels(kernels, group["lr"], group["weight_decay"])
        super().step()
        return loss

    def _batcher(self, matrices: Sequence[Tensor]) -> _SameShape | _Padded:
        shapes, device = [matrix.shape for matrix in matrices], matrices[0].device
        if (key := (device, *shapes)) not in self._batchers:
            padded = device.type != "cpu" if self._padded is None else self._padded
            self._batchers[key] = _Padded(shapes, device) if padded else _SameShape(shapes)
        return self._batchers[key]

    def _step_kernels(self, kernels: list[Any], learning_rate: float, weight_decay: float) -> None:
        for kernel in kernels:
            if not self.state[kernel]:  # AdamW expects a step
                self.state[kernel] |= {"step": torch.tensor(0.0), "momentum": torch.zeros_like(kernel)}
        gradients, momenta = [kernel.grad for kernel in kernels], [self.state[k]["momentum"] for k in kernels]
        torch._foreach_lerp_(momenta, gradients, 1 - _MOMENTUM)
        ahead = list(map(_as_matrix, torch._foreach_lerp(gradients, momenta, _MOMENTUM)))
        directions = self._batcher(ahead)(ahead, self._dtype)
        torch._foreach_mul_(directions, [learning_rate * _ADAM_RMS * max(matrix.shape) ** 0.5 for matrix in ahead])
        steps = [d.reshape(k.movedim(1, -1).shape).movedim(-1, 1) for d, k in zip(directions, kernels, strict=True)]
        torch._foreach_mul_(kernels, 1 - learning_rate * weight_decay)
        torch._foreach_sub_(kernels, steps)
        for kernel in kernels:
            kernel.grad = None  # so that AdamW passes over it

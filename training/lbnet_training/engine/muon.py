"""Muon (Jordan et al. 2024) for convolution kernels. Torch's own takes only matrices, and only bfloat16."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
_MOMENTUM = 0.95
_ADAM_RMS = 0.2  # steps of Adam's usual size, so that one learning rate serves both
_MIN_OUTPUTS = 16  # the last layers have few, with scales of their own, and are better left to Adam


def orthogonalised(matrix: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
    """The matrix with all of its singular values near one, as `dtype`."""
    tall = len(matrix) > matrix.shape[1]
    matrix = ((matrix.T if tall else matrix) / (matrix.norm() + 1e-7)).to(dtype)
    a, b, c = _NEWTON_SCHULZ
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix.T if tall else matrix


def suits_muon(parameter: Tensor) -> bool:
    return parameter.ndim > 1 and len(parameter) >= _MIN_OUTPUTS and parameter.shape[1] > 1


class Muon(torch.optim.AdamW):
    """AdamW, but for the parameter groups that are marked `muon`. bfloat16 is slow on CPUs that lack it."""

    def __init__(
        self, groups: Iterable[dict[str, Any]], learning_rate: float, betas: tuple[float, float], bfloat16: bool = False
    ) -> None:
        super().__init__(groups, learning_rate, betas)
        self._dtype = torch.bfloat16 if bfloat16 else torch.float32

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for kernel in group["params"] if group.get("muon") else ():
                    if kernel.grad is not None:
                        self._step_kernel(kernel, group["lr"], group["weight_decay"])
        super().step()
        return loss

    def _step_kernel(self, kernel: Tensor, learning_rate: float, weight_decay: float) -> None:
        gradient, state = kernel.grad, self.state[kernel]
        assert gradient is not None
        if not state:
            state |= {"step": torch.tensor(0.0), "momentum": torch.zeros_like(kernel)}  # AdamW expects a step
        ahead = gradient.lerp(state["momentum"].lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM).flatten(1)
        direction = orthogonalised(ahead, self._dtype).reshape(kernel.shape)
        kernel.mul_(1 - learning_rate * weight_decay)
        kernel.sub_(direction, alpha=learning_rate * _ADAM_RMS * max(ahead.shape) ** 0.5)
        kernel.grad = None  # so that AdamW passes over it

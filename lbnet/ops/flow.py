"""Dense pyramidal Lucas-Kanade optical flow."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

_MAX_STEP_PX = 0.8


def _grid(flow: Tensor) -> tuple[Tensor, Tensor]:
    height, width = flow.shape[2:]
    x = torch.arange(width, device=flow.device, dtype=flow.dtype) + flow[:, :1]
    y = torch.arange(height, device=flow.device, dtype=flow.dtype)[:, None] + flow[:, 1:]
    return x.clamp(0, width - 1), y.clamp(0, height - 1)


def warp(image: Tensor, flow: Tensor) -> Tensor:
    """(B, 1, H, W) sampled bilinearly at each pixel plus its (B, 2, H, W) flow."""
    (x, y), (height, width) = _grid(flow), image.shape[2:]
    grid = torch.cat([2 * x / max(width - 1, 1) - 1, 2 * y / max(height - 1, 1) - 1], dim=1).permute(0, 2, 3, 1)
    return functional.grid_sample(image, grid, padding_mode="border", align_corners=True)


def warp_by_gather(image: Tensor, flow: Tensor) -> Tensor:
    """`warp` by four look-ups, for boards that lack GridSample."""
    (x, y), (batch, _, height, width) = _grid(flow), image.shape
    left, top = x.floor(), y.floor()
    flat = functional.pad(image, (0, 1, 0, 1)).flatten()
    first = torch.arange(batch, device=image.device)[:, None, None, None] * ((height + 1) * (width + 1))
    index = first + top.long() * (width + 1) + left.long()  # in integers: float16 counts only to 2048
    a, b, c, d = (flat.index_select(0, (index + step).flatten()).view_as(x) for step in (0, 1, width + 1, width + 2))
    upper, lower = a + (b - a) * (x - left), c + (d - c) * (x - left)
    return upper + (lower - upper) * (y - top)


def _filter(planes: Tensor, across: Tensor, down: Tensor, stride: int = 1) -> Tensor:
    """Each plane by the same separable kernel, repeating the edge."""
    channels, reach = planes.shape[1], len(across) // 2
    planes = functional.pad(planes, (reach,) * 4, mode="replicate")
    planes = functional.conv2d(planes, across.expand(channels, 1, 1, -1), stride=(1, stride), groups=channels)
    return functional.conv2d(planes, down[:, None].expand(channels, 1, -1, 1), stride=(stride, 1), groups=channels)


def lucas_kanade(
    first: Tensor, second: Tensor, damping: Tensor, levels: int = 5, iterations: int = 8, sigma_px: float = 3.0
) -> tuple[Tensor, Tensor]:
    """Two (B, 1, H, W) images to the (B, 2, H, W) flow in pixels from the first, and its (B, 1, H, W) confidence.

    `damping` is the squared gradient below which a window keeps the coarser level's flow. The confidence, in [0, 1),
    is the structure tensor's smaller eigenvalue against it. Each level doubles the largest motion found.
    """
    reach = math.ceil(2 * sigma_px)
    window = torch.softmax(
        -((torch.arange(-reach, reach + 1, device=first.device, dtype=first.dtype) / sigma_px) ** 2) / 2, 0
    )
    binomial, slope = first.new_tensor([1, 4, 6, 4, 1]) / 16, first.new_tensor([-0.5, 0, 0.5])
    middle = first.new_tensor([0, 1, 0])
    derivatives = torch.stack([middle[:, None] * slope, slope[:, None] * middle])[:, None]
    sample = warp_by_gather if torch.onnx.is_in_onnx_export() else warp
    pyramid = [torch.cat([first, second], dim=1)]
    for _ in range(levels - 1):
        pyramid.append(_filter(pyramid[-1], binomial, binomial, 2))
    flow = torch.zeros_like(pyramid[-1])
    for level, pair in enumerate(reversed(pyramid)):
        if level:
            flow = 2 * functional.interpolate(flow, pair.shape[2:], mode="bilinear", align_corners=False)
        before, after = pair[:, :1], pair[:, 1:]
        gradient = functional.conv2d(functional.pad(before, (1,) * 4, mode="replicate"), derivatives)
        tensor = _filter(torch.cat([gradient**2, gradient[:, :1] * gradient[:, 1:]], dim=1), window, window)
        diagonal, shared = tensor[:, :2] + damping, tensor[:, 2:]
        determinant = diagonal[:, :1] * diagonal[:, 1:] - shared**2
        for iteration in range(iterations):
            change = before - (sample(after, flow) if level or iteration else after)
            # A change that no step of about a pixel explains is an occlusion, and would send the flow astray.
            limit = _MAX_STEP_PX * gradient.abs().sum(dim=1, keepdim=True) + 1
            change = change * limit / torch.sqrt(limit**2 + change**2)
            # Solving for the whole flow, each pixel linearised at its own, keeps neighbours from drifting apart.
            wanted = change + (gradient * flow).sum(dim=1, keepdim=True)
            u, v = _filter(gradient * wanted + damping * flow, window, window).split(1, dim=1)
            flow = torch.cat([diagonal[:, 1:] * u - shared * v, diagonal[:, :1] * v - shared * u], dim=1) / determinant
    spread = torch.sqrt(((tensor[:, :1] - tensor[:, 1:2]) / 2) ** 2 + shared**2 + (0.01 * damping) ** 2)
    smaller = (tensor[:, :2].mean(dim=1, keepdim=True) - spread).clamp(min=0)
    return flow, smaller / (smaller + damping)


class LucasKanade(nn.Module):
    """`lucas_kanade` with learnable damping. It works in grey levels, so that its products stay within float32."""

    def __init__(self, levels: int = 5, iterations: int = 8, sigma_px: float = 3.0, damping: float = 4.0) -> None:
        super().__init__()
        self.levels, self.iterations, self.sigma_px = levels, iterations, sigma_px
        self.log_damping = nn.Parameter(torch.tensor(math.log(damping)))

    def forward(self, pair: Tensor) -> Tensor:
        """(B, 2, H, W), the first image and the second, to (B, 3, H, W): flow across, flow down, and confidence."""
        first, second = (255 * pair).split(1, dim=1)
        return torch.cat(
            lucas_kanade(first, second, self.log_damping.exp(), self.levels, self.iterations, self.sigma_px), dim=1
        )

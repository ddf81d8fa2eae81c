"""Decodes and draws a packed batch on its device. Each function here is the twin of the effect of that name.

They take the fields of their effect with a row for each picture. None reads a value back, so a GPU never waits.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import kornia
import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torchvision.io import ImageReadMode, decode_jpeg

from lbnet_training.examples import weather
from lbnet_training.examples.patches import PASTE_EDGE_OPACITY, PASTE_EDGE_SHARE, PASTE_FLOOR_LEVELS, PASTE_GAIN_POWER
from lbnet_training.examples.pixels import effects
from lbnet_training.examples.pixels.jpeg import compressed
from lbnet_training.examples.pixels.packing import MIRRORED, SIZE, SOURCE, WINDOW, PackedPictures
from lbnet_training.examples.pixels.sampling import Atlas, inside, sample

_BLOOM_KERNEL_CELLS = 19  # three of the largest sigmas each way


class _Canvas(NamedTuple):
    """Pictures of (N, 2) `sizes`, at the top left of (N, 3, H, W) `planes` in grey levels."""

    planes: Tensor
    sizes: Tensor
    sources: Atlas

    @property
    def size(self) -> tuple[int, int]:
        return self.planes.shape[3], self.planes.shape[2]

    def axes(self) -> tuple[Tensor, Tensor]:
        """The (W,) columns and the (H, 1) rows."""
        x, y = (torch.arange(side, device=self.planes.device) for side in self.size)
        return x, y[:, None]

    def read(self, picture: Tensor, corners: Tensor | None = None) -> Tensor:
        return _read(self.sources, picture, self.size, corners)


def _read(sources: Atlas, picture: Tensor, canvas: tuple[int, int], corners: Tensor | None = None) -> Tensor:
    chosen = Atlas(sources.values, sources.strides[picture[:, SOURCE].long()])
    return sample(chosen, picture[:, WINDOW], picture[:, SIZE], canvas, picture[:, MIRRORED], corners)


def _each(values: Tensor) -> Tensor:
    """(N,) or (N, 3) to (N, 1 or 3, 1, 1)."""
    return values.view(len(values), -1, 1, 1)


def _whole(sizes: Tensor) -> Tensor:
    return functional.pad(sizes, (2, 0))


def _sizes_of(planes: Tensor) -> Tensor:
    return torch.stack([planes.new_full((len(planes),), side) for side in planes.shape[:1:-1]], dim=1)


def _shrunk(canvas: _Canvas, cells: tuple[int, int]) -> Tensor:
    """Each picture's means in a grid of so many cells."""
    filled = sample(Atlas.of(canvas.planes), _whole(canvas.sizes), _sizes_of(canvas.planes), canvas.size)
    return functional.adaptive_avg_pool2d(filled, cells[::-1])


def _enlarged(cells: Tensor, canvas: _Canvas) -> Tensor:
    return sample(Atlas.of(cells), _whole(_sizes_of(cells)), canvas.sizes, canvas.size)


def _cut(canvas: _Canvas, window: Tensor, size: Tensor, mirrored: Tensor) -> Tensor:
    return sample(Atlas.of(canvas.planes), window, size, canvas.size, mirrored)


def _paint_out(canvas: _Canvas, picture: Tensor, gain: Tensor) -> Tensor:
    columns, rows = (max(round(side / effects.DARK_CELL_PX), 1) for side in canvas.size)
    dark = -functional.max_pool2d(-_shrunk(canvas, (columns, rows)), (5, 9), 1, (2, 4))
    dark = functional.avg_pool2d(dark.clamp(max=effects.DARK_LEVEL), (3, 5), 1, (1, 2), count_include_pad=False)
    return canvas.planes.lerp(_enlarged(dark, canvas) * _each(gain), canvas.read(picture) / 255)


def _fade_upwards(canvas: _Canvas, dark_y: Tensor, fading_px: Tensor, level: Tensor) -> Tensor:
    light = ((canvas.axes()[1] - _each(dark_y)) / _each(fading_px)).clamp(0, 1)
    return canvas.planes * light + _each(level) * (1 - light)


def _paste(canvas: _Canvas, picture: Tensor, corner: Tensor) -> Tensor:
    patch, sizes = canvas.read(picture, corner), picture[:, SIZE]
    within = inside(sizes, canvas.size, corner)
    under, own = (
        (planes * within).sum(dim=(1, 2, 3)) / (sizes[:, 0] * sizes[:, 1]) + PASTE_FLOOR_LEVELS
        for planes in (canvas.planes, patch)
    )
    opacity = within.float()
    for axis, places in enumerate(canvas.axes()):
        place, side = places - _each(corner[:, axis]), _each(sizes[:, axis])
        depth = torch.minimum(place, side - 1 - place)
        opacity = opacity * (depth / (PASTE_EDGE_SHARE * side) + PASTE_EDGE_OPACITY).clamp(max=1)
    return canvas.planes.lerp((patch * _each((under / own) ** PASTE_GAIN_POWER)).clamp(max=255), opacity)


def _lighten(canvas: _Canvas, picture: Tensor) -> Tensor:
    return torch.maximum(canvas.planes, canvas.read(picture))


def _tone_curves(canvas: _Canvas, levels: Tensor) -> Tensor:
    return levels.transpose(1, 2).gather(2, canvas.planes.flatten(2).round().long()).view_as(canvas.planes)


def _monochrome(canvas: _Canvas, weights: Tensor) -> Tensor:
    return (canvas.planes * _each(weights)).sum(dim=1, keepdim=True).expand(-1, 3, -1, -1)


def _bloom(canvas: _Canvas, sigma_cells: Tensor, share: Tensor, level: Tensor) -> Tensor:
    cells, sigmas = _shrunk(canvas, effects.BLOOM_CELLS), sigma_cells[:, None].expand(-1, 2)
    veil = _enlarged(kornia.filters.gaussian_blur2d(cells, _BLOOM_KERNEL_CELLS, sigmas), canvas)
    return canvas.planes * _each(1 - share / 2) + veil * _each(share) + _each(level)


def _append_rows(canvas: _Canvas, picture: Tensor, gain: Tensor) -> Tensor:
    heights = canvas.sizes[:, 1:]
    below = canvas.read(picture, functional.pad(heights, (1, 0))) * _each(gain)
    return torch.where(canvas.axes()[1] >= _each(heights), below, canvas.planes)


@cache
def _drops(device: torch.device) -> Tensor:
    """(sheets, S, S, 3): each pixel's displacement across and down, and its shading."""
    sheets = map(weather.sheet_of_drops, range(weather.SHEETS))
    return torch.from_numpy(np.stack([np.dstack([shift, shade[..., 0]]) for shift, shade in sheets])).to(device)


def _rain(canvas: _Canvas, left: Tensor, sheet: Tensor, sheet_corner: Tensor) -> Tensor:
    (x, y), last = canvas.axes(), weather.SHEET_PX - 1
    left, sheet, corner_x, corner_y = (a.long().view(-1, 1, 1) for a in (left, sheet, *sheet_corner.unbind(dim=1)))
    places = sheet, (y + corner_y).clamp(0, last), (x - left + corner_x).clamp(0, last)
    across, down, shade = _drops(canvas.planes.device)[places].unbind(dim=3)
    width, height = (side.view(-1, 1, 1) for side in canvas.sizes.unbind(dim=1))
    seen = (y + down).round().clamp(min=0).minimum(height - 1) * canvas.size[0]
    seen = seen + (x + across).round().clamp(min=0).minimum(width - 1)
    bent = canvas.planes.flatten(2).gather(2, seen.long().flatten(1)[:, None].expand(-1, 3, -1))
    wet = (x >= left) & (x - left <= last) & (y <= last)
    return torch.where(wet[:, None], bent.view_as(canvas.planes) * shade[:, None], canvas.planes)


def _ink(canvas: _Canvas, picture: Tensor, colour: Tensor, opacity: Tensor) -> Tensor:
    return canvas.planes.lerp(_each(colour), canvas.read(picture) * _each(opacity / 255))


def _jpeg(canvas: _Canvas, quality: Tensor) -> Tensor:
    return compressed(canvas.planes, quality)


def _pad(canvas: _Canvas, corner: Tensor, size: Tensor) -> Tensor:
    moved = sample(Atlas.of(canvas.planes), _whole(canvas.sizes), canvas.sizes, canvas.size, corners=corner)
    return moved * inside(canvas.sizes, canvas.size, corner)


_TWINS: dict[str, Callable[..., Tensor]] = {
    effects.Cut.__name__: _cut,
    effects.PaintOut.__name__: _paint_out,
    effects.FadeUpwards.__name__: _fade_upwards,
    effects.Paste.__name__: _paste,
    effects.Lighten.__name__: _lighten,
    effects.ToneCurves.__name__: _tone_curves,
    effects.Monochrome.__name__: _monochrome,
    effects.Bloom.__name__: _bloom,
    effects.AppendRows.__name__: _append_rows,
    effects.Rain.__name__: _rain,
    effects.Ink.__name__: _ink,
    effects.Jpeg.__name__: _jpeg,
    effects.Pad.__name__: _pad,
}


def _decoded(packed: PackedPictures) -> Atlas:
    """By nvJPEG on CUDA, and on the host for any other device."""
    device, files = packed.raw.device, list(packed.jpegs.split(packed.jpeg_lengths)) if packed.jpeg_lengths else []
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # torchvision 0.29 names a successor
        images = decode_jpeg(files, ImageReadMode.RGB, device if device.type == "cuda" else "cpu") if files else []
    return Atlas(torch.cat([packed.raw, *(image.to(device).flatten() for image in images)]), packed.strides)


def draw(pictures: PackedPictures | Tensor) -> Tensor:
    """(B, H, W, 3) grey levels. A tensor has been drawn already, by the worker."""
    if isinstance(pictures, Tensor):
        return pictures
    sources, (width, height) = _decoded(pictures), pictures.size
    planes = _read(sources, pictures.array(pictures.firsts), pictures.canvas_size)
    for step in pictures.steps:
        fields = {name: pictures.array(span) for name, span in step.fields.items()}
        rows = fields.pop("rows").long()
        canvas = _Canvas(planes[rows], fields.pop("sizes"), sources)
        planes.index_copy_(0, rows, _TWINS[step.effect](canvas, **fields).clamp(0, 255))
    planes = planes[:, :, :height, :width] * inside(pictures.array(pictures.last_sizes), pictures.size)
    return planes.permute(0, 2, 3, 1)

"""Guard rails, banks and tree lines: they follow the road, hide what is round a bend, and catch light."""

import cv2
import numpy as np

from lbnet.sim.canvas import Canvas
from lbnet.sim.headlamps import Beam
from lbnet.sim.scene import Verge

_REACH_M = 700.0
_LIGHTING_ROWS = 24  # light varies slowly with height, so it is worked out on so many rows and interpolated
_TEXELS_PER_M = 5.0
_STRETCH = 4.0  # leaves stand out from a surface, so they are less foreshortened than it is
_FACING = 0.4  # the mean cosine between a rough surface and a beam that grazes it


def _distances_m(canvas: Canvas, verge: Verge, slopes: np.ndarray) -> np.ndarray:
    """(W,) how far ahead each column's ray first meets the verge, or infinity."""
    lateral_m, bend_per_m = verge.lateral_m - canvas.scene.offset_m, canvas.scene.road.bend_per_m
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt(slopes**2 - 2 * bend_per_m * lateral_m)
        both = 2 * lateral_m / np.stack([slopes + root, slopes - root])
    return np.where((both > 0.5) & (both < _REACH_M), both, np.inf).min(axis=0)


def draw_verge(canvas: Canvas, verge: Verge, texture: np.ndarray, travelled_m: float, beams: list[Beam]) -> None:
    """`texture` is (S, S) noise of unit variance."""
    camera, lighting = canvas.camera, canvas.scene.lighting
    columns = np.arange(camera.width_px)
    slopes = camera.slopes(np.column_stack([columns, np.full(len(columns), camera.horizon.y)]))[:, 0]
    distances_m = _distances_m(canvas, verge, slopes)
    met = np.flatnonzero(np.isfinite(distances_m))
    if len(met) < 2:
        return
    across = slice(met[0], met[-1] + 1)
    z = np.minimum(distances_m[across], _REACH_M)
    heights_m = np.linspace(verge.top_m, verge.bottom_m, _LIGHTING_ROWS)[:, None]
    places_m = np.stack(np.broadcast_arrays(verge.lateral_m, heights_m, z), axis=2)
    top_y, bottom_y = canvas.pixels(places_m[[0, -1]])[..., 1].astype(np.float32)
    down = slice(*np.clip([top_y.min(), bottom_y.max() + 2], 0, camera.height_px).astype(int))
    if down.stop <= down.start:
        return
    tall_px, z = bottom_y - top_y, z.astype(np.float32)
    below_px = np.arange(down.start, down.stop, dtype=np.float32)[:, None] - top_y
    share = below_px / tall_px  # 0 at the top and 1 at the bottom

    texel_x = (z + np.float32(travelled_m % 4096)) * np.float32(_TEXELS_PER_M / _STRETCH)
    texel_y = (share * np.float32((verge.top_m - verge.bottom_m) * _TEXELS_PER_M)).clip(-3e4, 3e4)
    grain = cv2.remap(texture, np.tile(texel_x, (len(share), 1)), texel_y, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP)
    grain /= 1 + (np.gradient(texel_x) / 5) ** 2  # where a pixel spans many texels, they average out
    ragged_px = np.float32(0.12 * verge.roughness) * (1.5 + grain).clip(0) * tall_px
    cover = (below_px - ragged_px + 0.5).clip(0, 1) * (tall_px - below_px + 0.5).clip(0, 1)
    window = down, across
    cover *= np.minimum(tall_px, 1) * (z < _REACH_M)
    cover *= z < np.minimum(canvas.screen_m[window], 1.3 * canvas.ground_m[window])

    clear = canvas.transmission(z)
    straight_m = np.moveaxis(canvas.place(places_m), -1, 0)
    thrown = sum((b.illuminance_lx(*straight_m)[..., None] * b.colour for b in beams), np.zeros(places_m.shape))
    lux = _FACING * (canvas.own_beam_lx(places_m)[..., None] * lighting.own_beam_colour + thrown)
    lux += 0.5 * lighting.ambient_lx + 0.4 * lighting.street_lx * np.array(lighting.street_colour)
    reflected = np.array(verge.albedo) / np.pi * clear[:, None]
    lit = np.dstack([lux * reflected, (_FACING * thrown * reflected).mean(axis=2)]).astype(np.float32)
    own_column = np.tile(np.arange(len(z), dtype=np.float32), (len(share), 1))
    lit = cv2.remap(lit, own_column, share.clip(0, 1) * (_LIGHTING_ROWS - 1), cv2.INTER_LINEAR)
    lit *= np.exp(np.float32(verge.roughness) * grain - np.float32(verge.roughness**2 / 2))[..., None]
    haze = ((1 - clear) * 0.7 * lighting.sky_cd_per_m2).astype(np.float32)[:, None]
    canvas.radiance[window] += cover[..., None] * (lit[..., :3] + haze - canvas.radiance[window])
    canvas.thrown[window] += cover * (lit[..., 3] - canvas.thrown[window])
    solid = cover > 0.6
    canvas.screen_m[window] = np.where(solid, z, canvas.screen_m[window])
    canvas.depth_m[window] = np.where(solid, z, canvas.depth_m[window])

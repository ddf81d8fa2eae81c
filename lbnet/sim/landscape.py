"""The sky, the tree line and the road surface."""

import cv2
import numpy as np

from lbnet.core.camera import Camera
from lbnet.sim.canvas import Canvas
from lbnet.sim.scene import Scene, SkyGlow

_SHAKE_MARGIN_PX = 32
_TEXELS_PER_M = 8.0
_FAR_M = 1500.0


def clouds(rng: np.random.Generator, height: int, width: int, cells: tuple[int, ...], stretch: int = 1) -> np.ndarray:
    """(H, W) smooth noise of about unit variance, with features of the given sizes in pixels."""
    total = np.zeros((height, width), np.float32)
    for cell in cells:
        coarse = rng.standard_normal((height // cell + 2, width // (cell * stretch) + 2), np.float32)
        total += cv2.resize(coarse, (width, height)) * np.float32(1.4 / len(cells) ** 0.5)
    return total


class Landscape:
    """Holds what stays the same through a drive, and paints it for each instant."""

    def __init__(self, camera: Camera, scene: Scene, rng: np.random.Generator) -> None:
        self._horizon_y = camera.horizon.y
        self._backdrop = _backdrop(camera, scene, rng)
        self.texture = clouds(rng, 256, 256, (1, 3, 12))
        self._roughness = rng.uniform(0.03, 0.2)
        self._verge_albedo = rng.uniform(0.3, 1.6) * scene.road.albedo

    def paint(self, canvas: Canvas, travelled_m: float, pools: list[tuple[float, float, float]]) -> None:
        """`pools` are the lateral offset, distance and lux of road lit by other vehicles."""
        camera, road, lighting = canvas.camera, canvas.scene.road, canvas.scene.lighting
        shift = int(np.clip(round(_SHAKE_MARGIN_PX + self._horizon_y - camera.horizon.y), 0, 2 * _SHAKE_MARGIN_PX))
        canvas.radiance[:] = self._backdrop[shift : shift + camera.height_px]
        top = int(np.clip(camera.horizon.y - camera.fy_px * max(road.hill_per_m, 0) * 400, 0, camera.height_px - 1))
        x, z, hit = _ground_points(camera, road.hill_per_m, top)
        lateral = x - np.float32(road.bend_per_m / 2) * z * z + np.float32(canvas.scene.offset_m)
        along = z + np.float32(travelled_m % 3840)
        albedo = self._albedo(canvas, lateral, along, z)
        reach_m = np.float32(38 if lighting.own_beam_high else 20)
        spread = (x / (2 + 0.2 * z)) ** 2
        near = (z * z) / (z * z + 30)
        own = near * near / ((1 + spread**2) * (1 + (z / reach_m) ** 2 * (1 if lighting.own_beam_high else z / 35)))
        own *= np.float32(lighting.own_beam_cd / 2500 * (1 - 0.6 * road.wetness))
        others = np.full_like(own, lighting.ambient_lx)
        for pool_lateral_m, pool_m, lux in pools:
            others += (
                np.float32(lux)
                / (1 + ((lateral - float(pool_lateral_m)) / 2.5) ** 2 + ((z - float(pool_m)) / 9) ** 2) ** 2
            )
        street = np.zeros_like(own)
        if lighting.street_lx:
            street = (
                np.float32(lighting.street_lx)
                * (1 + 0.4 * np.sin(along / 5.5) / (1 + z / 80))
                / (1 + (lateral**2 / 144) ** 2)
            )
        tints = np.array([lighting.own_beam_colour, (1, 1, 1), lighting.street_colour], np.float32).T / np.pi
        clear = np.exp(z * np.float32(-3 / lighting.visibility_m))
        albedo *= clear
        ground = cv2.transform(cv2.merge([own * albedo, others * albedo, street * albedo]), tints)
        haze = (1 - clear) * np.float32(lighting.sky_cd_per_m2 * 0.7)
        ground += cv2.merge([haze] * 3)
        cv2.copyTo(ground, hit.view(np.uint8), canvas.radiance[top:])
        cv2.copyTo(z, hit.view(np.uint8), canvas.ground_m[top:])
        if pools:
            canvas.thrown[top:] = (others - np.float32(lighting.ambient_lx)) * albedo * hit / np.float32(np.pi)

    def _albedo(self, canvas: Canvas, lateral: np.ndarray, along: np.ndarray, z: np.ndarray) -> np.ndarray:
        road, camera = canvas.scene.road, canvas.camera
        texel = np.float32(_TEXELS_PER_M)
        grain = cv2.remap(
            self.texture,
            (lateral * texel).clip(-3e4, 3e4),
            (along * (texel / 2)),
            cv2.INTER_LINEAR,
            None,
            cv2.BORDER_WRAP,
        ) / (1 + (z / 25) ** 2)
        on_road = (lateral > road.edges_m[0]) & (lateral < road.edges_m[1])
        albedo = np.where(
            on_road, float(road.albedo) * (1 + self._roughness * grain), self._verge_albedo * np.exp(0.5 * grain)
        )
        px_per_m = float(camera.fx_px) / z
        rows_per_m = px_per_m * float(camera.height_m) / z
        for line in road.lines:
            off_m = np.abs(lateral - float(line.lateral_m))
            near = np.nonzero(off_m * px_per_m < px_per_m * float(line.width_m) / 2 + 0.5)
            scale = px_per_m[near]
            cover = np.minimum((line.width_m / 2 - off_m[near]) * scale + 0.5, np.minimum(line.width_m * scale, 1))
            if line.dash_m < line.period_m:
                from_middle_m = np.abs(along[near] % line.period_m - line.period_m / 2)
                dash = ((line.dash_m / 2 - from_middle_m) * rows_per_m[near] + 0.5).clip(0, 1)
                resolved = (rows_per_m[near] * line.dash_m).clip(0, 1)
                cover *= resolved * dash + (1 - resolved) * line.dash_m / line.period_m
            albedo[near] += cover * (road.paint_albedo - albedo[near])
        return albedo.astype(np.float32, copy=False)


def _ground_points(camera: Camera, hill_per_m: float, top: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where the rays of the rows from `top` down meet the road: x, z and whether they do, each (H - top, W)."""
    u = (np.arange(camera.width_px, dtype=np.float32) - float(camera.cx_px)) / float(camera.fx_px)
    v = (np.arange(top, camera.height_px, dtype=np.float32)[:, None] - float(camera.cy_px)) / float(camera.fy_px)
    right, up, forward = (u * a + (v * b + c) for a, b, c in camera.axes.T.astype(np.float32))
    forward = np.maximum(forward, 1e-3)
    slope = up / forward
    root = slope * slope + np.float32(2 * hill_per_m * camera.height_m)
    closing = np.sqrt(np.maximum(root, 0)) - slope
    hit = (root > 0) & (closing > 2 * camera.height_m / _FAR_M)
    z = np.float32(2 * camera.height_m) / np.maximum(closing, np.float32(2 * camera.height_m / _FAR_M))
    return right / forward * z, z, hit


def _backdrop(camera: Camera, scene: Scene, rng: np.random.Generator) -> np.ndarray:
    """(H + 2 * margin, W, 3) sky behind ragged trees, whose gaps shine like lamps at dusk."""
    lighting, horizon = scene.lighting, camera.horizon
    height, width = camera.height_px + 2 * _SHAKE_MARGIN_PX, camera.width_px
    if lighting.sky_cd_per_m2 < 0.003 and not lighting.sky_glow:  # too dark for any camera to show shapes in it
        return np.full((height, width, 3), lighting.sky_cd_per_m2, np.float32)
    up = (float(horizon.y) + _SHAKE_MARGIN_PX - np.arange(height, dtype=np.float32)[:, None]) / float(camera.fy_px)
    side = np.abs(np.arange(width, dtype=np.float32) - float(horizon.x)) / float(camera.fx_px)
    crowns = (0.006 + float(scene.tree_height) * side) * np.exp(0.3 * clouds(rng, 1, width, (12, 40, 110)))
    leaves = clouds(rng, height, width, (2, 5, 14))
    open_sky = ((up - crowns * (1 + 0.16 * leaves)) * float(camera.fy_px) / 2 + 0.5).clip(0, 1)
    blend = np.exp(-np.abs(up) / 0.13)
    colour = blend * np.array(lighting.skyline, np.float32) + (1 - blend) * np.array(lighting.zenith, np.float32) * 0.6
    banks = (rng.uniform(0, 0.7) * clouds(rng, height, width, (2, 6, 20), 6)).clip(0, 1)[..., None]
    sky = colour[:, None] + banks * (np.array(lighting.zenith, np.float32) * 0.25 - colour[:, None])
    trees = (1 - open_sky) * np.exp(0.5 * leaves) * float(lighting.ambient_lx * 0.02)
    sky *= float(lighting.sky_cd_per_m2)
    if lighting.sky_glow:
        sky += _dome(lighting.sky_glow, (np.arange(width) - horizon.x) / camera.fx_px, up)
    return (sky * open_sky[..., None] + trees[..., None] * np.array((0.8, 1.1, 0.6), np.float32)).astype(np.float32)


def _dome(glow: SkyGlow, bearings_rad: np.ndarray, elevations_rad: np.ndarray) -> np.ndarray:
    """(H, W, 3) luminance, from (W,) bearings and (H, 1) elevations."""
    across = np.exp(-0.5 * ((bearings_rad - glow.bearing_rad) / glow.width_rad) ** 2)
    shape = across * np.exp(-np.abs(elevations_rad) / (0.4 * glow.width_rad))
    return (shape[..., None] * glow.peak_cd_per_m2 * glow.colour).astype(np.float32)

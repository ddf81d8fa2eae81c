"""A high-dynamic-range picture in cd/m2, with the geometry to draw road things into it."""

import cv2
import numpy as np

from lbnet.core.camera import Camera
from lbnet.sim.scene import Scene
from lbnet.sim.truth import TrueLight, TruePerson

_SUPERSAMPLE_BELOW_PX = 48
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
CIRCLE = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1) / 2
SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


def beam_pattern(across: np.ndarray, up: np.ndarray, high: bool) -> np.ndarray:
    """The share of a head lamp's peak intensity, at these slopes from its axis."""
    if high:
        return 1 / (1 + (across / 0.07) ** 2 + (up / 0.035) ** 2) ** 1.3
    return (0.015 + 0.3 / (1 + np.exp(np.clip((up + 0.008) / 0.003, -30, 30)))) / (1 + (across / 0.15) ** 2)


class Canvas:
    """Draw surfaces from far to near, then lamps, which test the depth that the surfaces left."""

    def __init__(self, camera: Camera, scene: Scene, radiance: np.ndarray | None = None) -> None:
        self.camera, self.scene = camera, scene
        size = (camera.height_px, camera.width_px)
        self.radiance = np.zeros((*size, 3), np.float32) if radiance is None else radiance
        self.depth_m = np.full(size, np.inf, np.float32)
        self.ground_m = self.depth_m.copy()  # of the road and the land beside it
        self.screen_m = self.depth_m.copy()  # of the verges, which are drawn first though they may be nearest
        self.thrown = np.zeros(size, np.float32)  # the part of the luminance that comes from oncoming beams
        self.lights: list[TrueLight] = []
        self.people: list[TruePerson] = []

    def place(self, places_m: np.ndarray) -> np.ndarray:
        """(..., 3) lateral offset, height and distance along the road, to straight road coordinates."""
        road = self.scene.road
        return (
            places_m
            + places_m[..., 2:] ** 2 * (road.bend_per_m / 2, road.hill_per_m / 2, 0)
            - (self.scene.offset_m, 0, 0)
        )

    def pixels(self, places_m: np.ndarray) -> np.ndarray:
        return self.camera.project(self.place(places_m))

    def clears_crest(self, places_m: np.ndarray) -> np.ndarray:
        """Whether the sight line to each of (..., 3) places passes over the brow of a hill."""
        fall = -self.scene.road.hill_per_m
        if fall <= 0:
            return np.ones(places_m.shape[:-1], bool)
        sight_m = np.sqrt(2 / fall) * (np.sqrt(self.camera.height_m) + np.sqrt(np.maximum(places_m[..., 1], 0)))
        return places_m[..., 2] < sight_m

    def transmission(self, distance_m: np.ndarray | float) -> np.ndarray:
        """Koschmieder's law: 5 % of the light is left at the visibility distance."""
        return np.exp(-3 * np.asarray(distance_m) / self.scene.lighting.visibility_m)

    def own_beam_lx(self, places_m: np.ndarray) -> np.ndarray:
        """What our head lamps throw on (..., 3) places."""
        lighting = self.scene.lighting
        x, y, z = np.moveaxis(self.place(places_m), -1, 0)
        z = np.maximum(z, 2.0)
        pattern = beam_pattern(x / z, (y - 0.7) / z, lighting.own_beam_high)
        return lighting.own_beam_cd * pattern / z**2 * self.transmission(z)

    def fill(self, outline: np.ndarray, radiance: np.ndarray, distance_m: float | None = None) -> None:
        """Paint a (K, 2) pixel outline with smooth edges. With a distance, it hides the lamps behind it."""
        height, width = self.depth_m.shape
        (left, top), (right, bottom) = outline.min(axis=0).tolist(), outline.max(axis=0).tolist()
        x0, y0 = max(int(left + 0.5), 0), max(int(top + 0.5), 0)
        x1, y1 = min(int(right + 1.5), width), min(int(bottom + 1.5), height)
        if x1 <= x0 or y1 <= y0:
            return
        longest = max(x1 - x0, y1 - y0)
        zoom = 8 if longest < 12 else 4 if longest < _SUPERSAMPLE_BELOW_PX or min(x1 - x0, y1 - y0) < 6 else 1
        mask = np.zeros(((y1 - y0) * zoom, (x1 - x0) * zoom), np.uint8)
        corners = (((outline - (x0 - 0.5, y0 - 0.5)) * zoom - 0.5) * 16).clip(-1e6, 1e6).astype(np.int32)
        cv2.fillPoly(mask, [corners], 255, cv2.LINE_8 if zoom > 1 else cv2.LINE_AA, 4)
        cover = cv2.resize(mask, (x1 - x0, y1 - y0), interpolation=cv2.INTER_AREA).astype(np.float32) / 255
        if distance_m is not None and self.scene.verges:
            cover *= self.screen_m[y0:y1, x0:x1] > distance_m
        patch = self.radiance[y0:y1, x0:x1]
        patch += cover[..., None] * (radiance.astype(np.float32) - patch)
        if distance_m is not None:
            self.depth_m[y0:y1, x0:x1][cover > 0.6] = distance_m

    def _gaussian(self, x: float, y: float, sigma_x: float, sigma_y: float) -> tuple[tuple[slice, slice], np.ndarray]:
        """A window of the picture, which may be empty, and the (h, w) part of a unit Gaussian that lies in it."""
        height, width = self.depth_m.shape
        x0, y0 = max(int(x - 3.5 * sigma_x), 0), max(int(y - 3.5 * sigma_y), 0)
        x1, y1 = max(min(int(x + 3.5 * sigma_x) + 2, width), x0), max(min(int(y + 3.5 * sigma_y) + 2, height), y0)
        across = np.exp(-0.5 * ((np.arange(x0, x1, dtype=np.float32) - float(x)) / float(sigma_x)) ** 2)
        down = np.exp(-0.5 * ((np.arange(y0, y1, dtype=np.float32) - float(y)) / float(sigma_y)) ** 2)
        return (slice(y0, y1), slice(x0, x1)), down[:, None] * (across / np.float32(2 * np.pi * sigma_x * sigma_y))

    def glow(self, x: float, y: float, sigma_x: float, sigma_y: float, flux: np.ndarray) -> None:
        """Add a Gaussian patch that holds (3,) flux."""
        window, shape = self._gaussian(x, y, sigma_x, sigma_y)
        self.radiance[window] += shape[..., None] * flux.astype(np.float32)

    def haze(self, x: float, y: float, sigma_x: float, sigma_y: float, flux: np.ndarray, distance_m: float) -> None:
        """As `glow`, for air that an oncoming beam lights. Whatever is nearer hides it."""
        window, shape = self._gaussian(x, y, sigma_x, sigma_y)
        shape *= np.minimum(self.depth_m[window], self.ground_m[window]) > distance_m
        self.radiance[window] += shape[..., None] * flux.astype(np.float32)
        self.thrown[window] += shape * np.float32(flux.mean())

    def splat(self, pixels: np.ndarray, flux: np.ndarray) -> None:
        """Add (N, 3) flux at (N, 2) sub-pixel points."""
        height, width = self.depth_m.shape
        inside = ((pixels >= 0) & (pixels < (width - 1, height - 1))).all(axis=1)
        pixels, flux = pixels[inside], flux[inside]
        (x, y), (fx, fy) = pixels.astype(int).T, (pixels % 1).T
        for dx, dy, weight in (
            (0, 0, (1 - fx) * (1 - fy)),
            (1, 0, fx * (1 - fy)),
            (0, 1, (1 - fx) * fy),
            (1, 1, fx * fy),
        ):
            np.add.at(self.radiance, (y + dy, x + dx), (flux * weight[:, None]).astype(np.float32))

    def in_view(self, places_m: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """(N,) whether each place is in the frame with nothing in front of it."""
        height, width = self.depth_m.shape
        inside = ((pixels >= 0) & (pixels <= (width - 1, height - 1))).all(axis=1) & (places_m[:, 2] > 0.5)
        x, y = np.rint(pixels.clip(0, (width - 1, height - 1))).astype(int).T
        return inside & (self.depth_m[y, x] > places_m[:, 2] - 0.3) & self.clears_crest(places_m)

    def shine(
        self,
        source: str,
        places_m: np.ndarray,
        candela: np.ndarray,
        colours: np.ndarray,
        size_m: tuple[float, float],
        vehicle: int | None = None,
        smear_m: float = 0.0,
    ) -> np.ndarray:
        """Draw (N, 3) lamps by the inverse-square law and record their truth. Returns which are in view.

        `smear_m` is how far they move towards us while the shutter is open.
        """
        pixels = self.pixels(places_m)
        seen = self.in_view(places_m, pixels)
        if not seen.any():
            return seen
        places_m, pixels, z = places_m[seen], pixels[seen], places_m[seen, 2]
        px_per_m = self.camera.fx_px / z
        flux = candela[seen] * px_per_m**2 * self.transmission(z)
        tinted = flux[:, None] * colours[seen]
        trail = self.pixels(places_m - (0, 0, smear_m / 2)) - pixels
        small = px_per_m * max(size_m) < 2.5
        for step in (-0.7, 0, 0.7):
            self.splat((pixels + step * trail)[small], tinted[small] / 3)
        for i in np.flatnonzero(~small):
            extent = np.maximum(np.multiply(size_m, px_per_m[i]), 1.0)
            outline = np.vstack([pixels[i] + side * trail[i] + CIRCLE * extent for side in (-1, 1)])
            hull = cv2.convexHull(outline.astype(np.float32))
            self.fill(hull[:, 0], tinted[i] / max(cv2.contourArea(hull), 1.0))
        radii = px_per_m * max(size_m) / 2
        self.lights += [
            TrueLight(x, y, radius, source, distance, amount, vehicle)
            for (x, y), radius, distance, amount in zip(
                pixels.tolist(), radii.tolist(), z.tolist(), flux.tolist(), strict=True
            )
        ]
        return seen

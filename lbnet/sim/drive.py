"""A scene, a camera and a sensor, rendered at any instant."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from lbnet.core.camera import Camera
from lbnet.sim.canvas import Canvas
from lbnet.sim.headlamps import draw_lit_haze, oncoming_beams
from lbnet.sim.landscape import Landscape
from lbnet.sim.objects import draw_body, draw_fixtures, draw_lamps, draw_own_flank, draw_panel
from lbnet.sim.people import draw_person
from lbnet.sim.scene import Scene
from lbnet.sim.sensor import Sensor
from lbnet.sim.truth import SimFrame, Truth
from lbnet.sim.verges import draw_verge

GLOW_STRIDE_PX = 4
_SUSPENSION_HZ = np.array([0.4, 1.3, 2.9])
_SUSPENSION_SHARE = np.array([0.8, 1.0, 0.45])


class Drive:
    """The same arguments and time always give the same frame."""

    def __init__(self, scene: Scene, camera: Camera, sensor: Sensor, seed: int = 0) -> None:
        self.scene, self.camera, self.sensor, self.seed = scene, camera, sensor, seed
        rng = np.random.default_rng([seed, 1])
        self._landscape = Landscape(camera, scene, rng)
        self._phases = rng.uniform(0, 2 * np.pi, 3)
        self._gloss = 10 ** rng.uniform(-3.8, -1.6) + 0.05 * scene.road.wetness
        self._bonnet_gloss = 10 ** rng.uniform(-3.3, -1.5)
        self._dirt = _dirt(rng, camera) if rng.random() < 0.2 else None

    def camera_at(self, time_s: float) -> Camera:
        shake = _SUSPENSION_SHARE @ np.sin(2 * np.pi * _SUSPENSION_HZ * time_s + self._phases)
        return replace(self.camera, pitch_rad=self.camera.pitch_rad + self.scene.shake_rad * float(shake))

    def frames(self, duration_s: float, fps: float = 30.0, dual: bool = False) -> Iterator[SimFrame]:
        return (self.render(index / fps, dual) for index in range(round(duration_s * fps)))

    def render(self, time_s: float, dual: bool = False, background: np.ndarray | None = None) -> SimFrame:
        """One frame and its truth; with `dual`, the short exposure too.

        `background` is (H, W, 3) float32 luminance to draw into, in place of the simulated landscape.
        """
        scene, canvas = self.scene, Canvas(self.camera_at(time_s), self.scene, background)
        travelled_m = scene.speed_mps * time_s
        gaps_m = [vehicle.gap_m + vehicle.travelled_m(time_s) - travelled_m for vehicle in scene.vehicles]
        travelled_m += scene.start_m
        traffic = [(vehicle.shifted(time_s), gap_m) for vehicle, gap_m in zip(scene.vehicles, gaps_m, strict=True)]
        pools = [
            (vehicle.lateral_m, gap_m + (-14 if vehicle.facing_us else 18), 25.0)
            for vehicle, gap_m in sorted(traffic, key=lambda pair: abs(pair[1]))[:2]
            if 0 < gap_m < 250
        ]
        beams = oncoming_beams(canvas, traffic)
        if background is None:
            self._landscape.paint(canvas, travelled_m, pools)
        for verge in scene.verges:
            draw_verge(canvas, verge, self._landscape.texture, travelled_m, beams)
        surfaces = [(p.place_m[2] - travelled_m, partial(draw_panel, canvas, p, travelled_m)) for p in scene.panels]
        surfaces += [(gap_m, partial(draw_body, canvas, vehicle, gap_m)) for vehicle, gap_m in traffic]
        for identity, person in enumerate(scene.people):
            gap_m = person.gap_m + (person.speed_mps - scene.speed_mps) * time_s
            surfaces.append((gap_m, partial(draw_person, canvas, person, identity, time_s, gap_m)))
        for _, draw in sorted(surfaces, key=lambda surface: -surface[0]):
            draw()
        for beam in beams:
            draw_lit_haze(canvas, beam)
        glow = self._glow(canvas) if beams else None
        if scene.bonnet_share:
            self._draw_bonnet(canvas)
        if scene.own_paint:
            draw_own_flank(canvas, scene.own_paint)
        canvas.lights = [a for a in canvas.lights if canvas.depth_m[round(a.y), round(a.x)] > a.distance_m - 0.3]
        for fixtures in scene.fixtures:
            draw_fixtures(canvas, fixtures, travelled_m, self.sensor.shutter_s)
        vehicles = [draw_lamps(canvas, *pair, identity, self._gloss) for identity, pair in enumerate(traffic)]
        if scene.bonnet_share:
            self._reflect_in_bonnet(canvas)
        exposure = self.sensor.optics(canvas.radiance, canvas.lights, self._dirt)
        rng = np.random.default_rng([self.seed, 2, round(abs(time_s) * 1e4)])
        image = self.sensor.develop(exposure, rng)
        short = self.sensor.develop(exposure, rng, short=True) if dual else None
        truth = Truth(time_s, canvas.camera, canvas.lights, [v for v in vehicles if v], canvas.people)
        return SimFrame(image, short, truth, glow)

    def _glow(self, canvas: Canvas) -> np.ndarray:
        size = self.camera.width_px // GLOW_STRIDE_PX, self.camera.height_px // GLOW_STRIDE_PX
        whole, thrown = (cv2.resize(a, size, interpolation=cv2.INTER_AREA) for a in (canvas.radiance, canvas.thrown))
        return self.sensor.levels_added(whole.mean(axis=2), thrown)

    def _draw_bonnet(self, canvas: Canvas) -> None:
        width, height, lighting = self.camera.width_px, self.camera.height_px, self.scene.lighting
        across = np.linspace(-1, 1, 17)
        rim = np.column_stack(
            [(across + 1) * width / 2, height * (1 - self.scene.bonnet_share * (1 - 0.5 * across**2))]
        )
        shade = 0.06 * lighting.sky_cd_per_m2 * np.array(lighting.zenith) + 0.003 * lighting.street_lx
        canvas.fill(np.vstack([rim, [(width, height), (0, height)]]), shade, 0.0)

    def _reflect_in_bonnet(self, canvas: Canvas) -> None:
        width, height = self.camera.width_px, self.camera.height_px
        for light in sorted(canvas.lights, key=lambda light: -light.flux)[:8]:
            depth = 0.25 + 1.5 * max(self.camera.horizon.y - light.y, 0) / height
            x, y = width / 2 + 0.9 * (light.x - width / 2), height * (1 - self.scene.bonnet_share * (1 - depth))
            if canvas.depth_m[min(round(y), height - 1), round(x)] == 0:
                colour = canvas.radiance[round(light.y), round(light.x)]
                flux = colour / (colour.mean() + 1e-9) * light.flux * self._bonnet_gloss
                canvas.glow(x, y, 1.5 + light.radius_px, 0.6 + light.radius_px / 4, flux)


def _dirt(rng: np.random.Generator, camera: Camera) -> np.ndarray:
    """(H / 2, W / 2) out-of-focus specks on the windscreen."""
    specks = np.zeros(((camera.height_px + 1) // 2, (camera.width_px + 1) // 2), np.float32)
    for x, y in rng.uniform(0, specks.shape[::-1], (rng.integers(50, 500), 2)).astype(int).tolist():
        cv2.circle(specks, (x, y), int(rng.integers(1, 3)), float(rng.exponential(0.03)), -1)
    return cv2.GaussianBlur(specks, (3, 3), 0.7)

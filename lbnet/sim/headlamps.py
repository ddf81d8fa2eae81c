"""The light that an oncoming vehicle throws ahead of itself, which often shows before its lamps do."""

from dataclasses import dataclass

import numpy as np

from lbnet.sim.canvas import Canvas, beam_pattern
from lbnet.sim.scene import Vehicle

_REACH_M = 700.0
_MOST_BEAMS = 2  # further ones are lost in the glare of the nearest
_BEAM_SOLID_ANGLE_SR = 0.02
_HAZE_SAMPLES_M = np.array([4.0, 10, 20, 35, 55, 80, 115])  # ahead of the lamps
_FORWARD_SCATTER_PER_SR = 1.2
_SCATTER_WIDTH_RAD = 0.2


@dataclass(frozen=True)
class Beam:
    """In straight road coordinates."""

    vehicle: Vehicle
    origin_m: np.ndarray  # (3,)
    slopes: tuple[float, float]  # metres to the right and up, per metre that it comes towards us

    @property
    def colour(self) -> np.ndarray:
        return np.array(self.vehicle.lamp_colour, np.float32)

    def illuminance_lx(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        ahead_m = self.origin_m[2] - z
        reach_m = np.maximum(ahead_m, 3.0)
        across, up = ((place - self.origin_m[axis]) / reach_m - self.slopes[axis] for axis, place in enumerate((x, y)))
        pattern = beam_pattern(across, up, self.vehicle.beam_high)
        return self.vehicle.beam_cd * pattern / reach_m**2 * (ahead_m / 3).clip(0, 1)


def oncoming_beams(canvas: Canvas, traffic: list[tuple[Vehicle, float]]) -> list[Beam]:
    """`traffic` pairs each vehicle with its gap."""
    road = canvas.scene.road
    lit = [(vehicle, gap_m) for vehicle, gap_m in traffic if vehicle.beam_cd and 0 < gap_m < _REACH_M]
    return [
        Beam(
            vehicle,
            canvas.place(np.array([vehicle.lateral_m, vehicle.lamp_height_m, gap_m])),
            (-road.bend_per_m * gap_m, -road.hill_per_m * gap_m),
        )
        for vehicle, gap_m in sorted(lit, key=lambda pair: pair[1])[:_MOST_BEAMS]
    ]


def draw_lit_haze(canvas: Canvas, beam: Beam) -> None:
    """The air in the beam scatters some of it towards us. Banks, trees and the brow of a hill hide their share."""
    extinction_per_m = 3 / canvas.scene.lighting.visibility_m
    lumens = beam.vehicle.beam_cd * _BEAM_SOLID_ANGLE_SR * (1.0 if beam.vehicle.beam_high else 0.35)
    for ahead_m, length_m in zip(_HAZE_SAMPLES_M, np.gradient(_HAZE_SAMPLES_M), strict=True):
        place_m = beam.origin_m + ahead_m * np.array([*beam.slopes, -1])
        if place_m[2] < 25:
            break
        angle_rad = abs(place_m[0] / place_m[2] + beam.slopes[0])
        phase_per_sr = _FORWARD_SCATTER_PER_SR / (1 + (angle_rad / _SCATTER_WIDTH_RAD) ** 2)
        candela = lumens * extinction_per_m * length_m * phase_per_sr * canvas.transmission(beam.origin_m[2])
        (x, y), px_per_m = canvas.camera.project(place_m), canvas.camera.fx_px / place_m[2]
        sigmas_px = (1.2 + 0.1 * ahead_m) * px_per_m, (1.0 + 0.05 * ahead_m) * px_per_m
        canvas.haze(x, y, *sigmas_px, candela * px_per_m**2 * beam.colour, place_m[2])

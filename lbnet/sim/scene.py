"""What a simulated drive is made of. Lateral offsets are from the centre of our lane, positive to the right."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

Colour = tuple[float, float, float]  # linear RGB


@dataclass(frozen=True)
class Line:
    """A painted line. It is solid when `dash_m` equals `period_m`."""

    lateral_m: float
    width_m: float = 0.12
    dash_m: float = 12.0
    period_m: float = 12.0


@dataclass(frozen=True)
class Road:
    """A road of constant curvature. Positive curvatures bend right and rise."""

    lines: tuple[Line, ...]
    lane_width_m: float = 3.5
    bend_per_m: float = 0.0
    hill_per_m: float = 0.0
    albedo: float = 0.1
    paint_albedo: float = 0.6
    wetness: float = 0.0
    sheen: float = 0.0  # from 0 to 1

    @property
    def edges_m(self) -> tuple[float, float]:
        return self.lines[0].lateral_m - 0.5, self.lines[-1].lateral_m + 0.5


@dataclass(frozen=True)
class Vehicle:
    """Another road user. `gap_m` runs from the camera to its near end at time zero."""

    body: Literal["car", "lorry", "motorcycle"]
    facing_us: bool
    lateral_m: float
    gap_m: float
    speed_mps: float  # along the camera's view, so negative for oncoming traffic
    size_m: tuple[float, float, float]  # width, height, length
    lamp_height_m: float
    lamp_spacing_m: float
    lamp_size_m: tuple[float, float]
    lamp_cd: float
    lamp_colour: Colour
    paint: Colour = (0.3, 0.3, 0.3)
    extra_lamps: bool = False  # marker lamps on a lorry, a third brake lamp or fog lamps on a car
    braking_mps2: float = 0.0
    brakes_at_s: float = 0.0
    slows_to_mps: float = 0.0
    beam_cd: float = 0.0  # the peak of what its head lamps throw on the verges and the haze
    beam_high: bool = False
    shift_m: float = 0.0  # a move to the right, as in a change of lane
    shifts_at_s: float = 0.0
    shift_s: float = 3.0

    def shifted(self, time_s: float) -> "Vehicle":
        """At its place across the road at this time."""
        share = (1 - math.cos(math.pi * min(max((time_s - self.shifts_at_s) / self.shift_s, 0), 1))) / 2
        return replace(self, lateral_m=self.lateral_m + share * self.shift_m) if self.shift_m else self

    def travelled_m(self, time_s: float) -> float:
        braking_s = max(time_s - self.brakes_at_s, 0.0)
        if not self.braking_mps2 or not braking_s:
            return self.speed_mps * time_s
        change_mps = self.slows_to_mps - self.speed_mps
        changing_s = min(braking_s, abs(change_mps) / self.braking_mps2)
        return self.speed_mps * time_s + math.copysign(self.braking_mps2, change_mps) * changing_s * (
            braking_s - changing_s / 2
        )


@dataclass(frozen=True)
class Person:
    """Someone who keeps a steady velocity. The place is that at time zero."""

    kind: Literal["pedestrian", "cyclist"]
    lateral_m: float
    gap_m: float
    lateral_mps: float = 0.0
    speed_mps: float = 0.0  # along the camera's view
    height_m: float = 1.75
    top: Colour = (0.2, 0.05, 0.05)
    legs: Colour = (0.03, 0.04, 0.1)
    skin: Colour = (0.45, 0.28, 0.2)


@dataclass(frozen=True)
class Verge:
    """An upright surface that runs all along the road: a guard rail, a bank or a tree line."""

    lateral_m: float
    bottom_m: float
    top_m: float
    albedo: Colour
    roughness: float  # the spread of the logarithm of its albedo; above 0.5 it looks like leaves


@dataclass(frozen=True)
class SkyGlow:
    """The dome of light over a town beyond the horizon."""

    bearing_rad: float  # to the right
    width_rad: float
    peak_cd_per_m2: float
    colour: Colour


@dataclass(frozen=True)
class Fixtures:
    """Small fixed things of one sort: lamps if `retro` is false, else reflectors lit by our own beam."""

    source: str  # "post", "stud", "street", "house", "signal" or "moon"
    places_m: np.ndarray  # (N, 3): lateral, height, distance along the road
    strength: np.ndarray  # (N,) candela, or candela per lux for reflectors
    colours: np.ndarray  # (N, 3)
    size_m: tuple[float, float]
    retro: bool = False
    at_infinity: bool = False  # we never come nearer


@dataclass(frozen=True)
class Panel:
    """A flat upright shape that faces us: a sign, a pole, a trunk or a window."""

    source: str
    place_m: tuple[float, float, float]  # lateral, height, distance along the road
    layers: tuple[tuple[np.ndarray, Colour], ...]  # (K, 2) outlines in metres around the place, painted in order
    retro_cd_per_lx_m2: float = 0.0
    glow_cd_per_m2: float = 0.0


@dataclass(frozen=True)
class Lighting:
    """Light that does not come from a lamp in view."""

    sky_cd_per_m2: float = 0.002
    zenith: Colour = (0.8, 0.9, 1.2)
    skyline: Colour = (1.0, 1.0, 1.0)
    ambient_lx: float = 0.002
    street_lx: float = 0.0
    street_colour: Colour = (1.3, 0.95, 0.5)
    own_beam_cd: float = 50_000.0
    own_beam_high: bool = True
    own_beam_colour: Colour = (1.1, 1.0, 0.8)
    visibility_m: float = 20_000.0
    sky_glow: SkyGlow | None = None


@dataclass(frozen=True)
class Scene:
    road: Road
    lighting: Lighting = Lighting()
    speed_mps: float = 22.0
    offset_m: float = 0.0  # of the camera from the centre of our lane
    shake_rad: float = 0.002
    bonnet_share: float = 0.0  # of the image height
    tree_height: float = 0.3  # rise of the tree line per unit of bearing
    start_m: float = 0.0  # how far along the road we are at time zero
    own_paint: float | None = None  # the albedo of our own flank, which only a mirror camera sees
    vehicles: list[Vehicle] = field(default_factory=list)
    fixtures: list[Fixtures] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)
    verges: list[Verge] = field(default_factory=list)
    people: list[Person] = field(default_factory=list)

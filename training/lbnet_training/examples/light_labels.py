"""Gives each found light the set of kinds that it may be, as an (N, 4) mask. All four means: do not train on it."""

from dataclasses import dataclass, field

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Horizon
from lbnet.core.imaging import lamp_level, patches, to_rgb
from lbnet.results import LightKind
from lbnet.sim.truth import TrueLight, Truth
from lbnet_training.data.sample import Role

HEAD, TAIL, STREET, NUISANCE = np.eye(4, dtype=bool)
VEHICLE = HEAD | TAIL
ANY = np.ones(4, bool)
KINDS = [kind.value for kind in LightKind]
_LAMP_LEVEL = 190  # in a vehicle's box, a dimmer spot is as likely a glint on a parked car
_LAMPS_PER_BOX = 3
_STREET_LAMPS = 8
_HALO_PX = 24
_BURNT_LEVEL = 220


def _is_red(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> np.ndarray:
    return (red > 1.45 * green) & (green - blue < 0.45 * (red - blue))


@dataclass(frozen=True)
class LabelledFrame:
    image: np.ndarray
    horizon: Horizon  # the best we know; its sigma says how good that is
    short: np.ndarray | None = None
    truth: Truth | None = None  # of the simulated things in it
    boxes: dict[Role, np.ndarray] = field(default_factory=dict)  # of the real things in it
    night: bool = True  # if not, it is a darkened day frame whose real vehicles have no lamps on
    group: int = 0  # stands for the real ride behind it, if any
    glow: np.ndarray | None = None  # as `SimFrame.glow`
    glow_labelled: bool = True  # not if vehicles have been painted out, and their glow left in

    @property
    def simulated_boxes(self) -> np.ndarray:
        """(N, 4) of the simulated vehicles."""
        return np.reshape([vehicle.box for vehicle in self.truth.vehicles] if self.truth else [], (-1, 4))

    def allowed(self, points: np.ndarray, radii_px: np.ndarray) -> np.ndarray:
        allowed = self._from_boxes(points) if self.boxes else np.tile(NUISANCE, (len(points), 1))
        if self.truth is not None:
            allowed[box.contains(self.simulated_boxes + (-1.5, -1.5, 1.5, 0), points).any(axis=1)] = ANY
            for i, source in enumerate(match_sources(self.truth, points, radii_px)):
                if source is not None:
                    allowed[i] = np.eye(4, dtype=bool)[KINDS.index(source.kind)]
            allowed[outshone(self.truth, points, radii_px) & ~allowed[:, :2].any(axis=1)] = ANY
        return allowed

    def _from_boxes(self, points: np.ndarray) -> np.ndarray:
        """Weak labels: the brightest spots on a vehicle are its lamps, and nothing away from vehicles is one."""
        around = patches(to_rgb(self.image), points, 8).astype(float)
        peak = around[:, 2:6, 2:6].max(axis=(1, 2, 3), initial=0)
        red, green, blue = around.mean(axis=(1, 2)).T
        # A near tail light burns out to white, and only its halo shows the colour.
        halo = patches(to_rgb(self.image), points, _HALO_PX).astype(float)
        halo = (halo * (halo[..., 1:2] < _BURNT_LEVEL)).sum(axis=(1, 2))
        is_red = _is_red(red, green, blue) | ((green > _BURNT_LEVEL / 2) & _is_red(*halo.T))
        allowed = np.tile(NUISANCE, (len(points), 1))
        if not self.night:
            allowed[self._inside(points, 0.1, Role.VEHICLE, Role.UNSURE)] = ANY
            return allowed
        above = (self.horizon.y - points[:, 1]) / self.image.shape[1]
        allowed[(above > -0.02) & (peak > 120)] = STREET | NUISANCE
        # The strongest few round, white or amber lights well above the road are street lamps.
        wide = patches(lamp_level(self.image), points, 24)[..., 0].astype(float)
        rim = np.stack([wide[:, 0], wide[:, -1], wide[:, :, 0], wide[:, :, -1]]).mean(axis=2)
        lamp_posts = (
            (above > 0.025)
            & (peak > 225)
            & ~is_red
            & (green < 1.1 * red)
            & (np.ptp(rim, axis=0) < 12 + 0.3 * rim.max(axis=0))
        )
        allowed[np.flatnonzero(lamp_posts)[np.argsort(-green[lamp_posts])][:_STREET_LAMPS]] = STREET
        allowed[self._inside(points, 0.1, Role.SIGN)] = NUISANCE
        allowed[self._inside(points, 0.25, Role.VEHICLE, Role.UNSURE)] = ANY
        standing_out = wide[:, 10:14, 10:14].max(axis=(1, 2), initial=0) - np.median(rim, axis=0) > 30
        lamp_like = ((peak >= _LAMP_LEVEL) | (is_red & (peak >= 110))) & standing_out
        for held in box.contains(self.boxes[Role.VEHICLE], points).T:
            lamps = np.flatnonzero(held & lamp_like)
            for i in lamps[np.argsort(-(peak + 60 * is_red + 0.2 * red)[lamps])][:_LAMPS_PER_BOX]:
                is_white = peak[i] > 240 and red[i] < 1.1 * green[i] and not is_red[lamps].any()
                allowed[i] = TAIL if is_red[i] else HEAD if is_white else VEHICLE
        for role, kind in ((Role.HEAD, HEAD), (Role.TAIL, TAIL), (Role.STREET, STREET)):
            allowed[self._inside(points, 0.1, role)] = kind
        return allowed

    def _inside(self, points: np.ndarray, margin: float, *roles: Role) -> np.ndarray:
        return box.contains(box.grown(np.vstack([self.boxes[role] for role in roles]), margin), points).sum(axis=1) > 0


def near_sources(truth: Truth, points: np.ndarray, radii_px: np.ndarray) -> np.ndarray:
    """(points, true lights) whether a found light lies on a true one."""
    x, y, radius = np.reshape([(a.x, a.y, a.radius_px) for a in truth.lights], (-1, 3)).T
    return np.hypot(points[:, :1] - x, points[:, 1:] - y) <= radius + 0.75 * radii_px[:, None] + 0.75


def match_sources(truth: Truth, points: np.ndarray, radii_px: np.ndarray) -> list[TrueLight | None]:
    """For each found light, the strongest true light under it."""
    if not truth.lights:
        return [None] * len(points)
    flux = near_sources(truth, points, radii_px) * [light.flux for light in truth.lights]
    return [truth.lights[row.argmax()] if row.any() else None for row in flux]


def outshone(truth: Truth, points: np.ndarray, radii_px: np.ndarray) -> np.ndarray:
    """(N,) whether a vehicle's lamp is under a found light at all. If a sign outshines it, neither label is fair."""
    return (near_sources(truth, points, radii_px) & np.array([a.vehicle is not None for a in truth.lights], bool)).sum(
        axis=1
    ) > 0

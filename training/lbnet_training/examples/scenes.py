"""A training picture with everything that is known of it, from a real frame or from the simulator."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Horizon
from lbnet.core.imaging import to_rgb
from lbnet.perception.light_peaks import Pyramid, find_candidates
from lbnet.perception.road.inputs import picture_crop
from lbnet.perception.road.views import STRIP_ZOOM
from lbnet.sim.drive import GLOW_STRIDE_PX
from lbnet.sim.truth import TruePerson, TrueVehicle, Truth
from lbnet_training.data.sample import Role, Sample, sample_camera
from lbnet_training.examples import tables
from lbnet_training.examples.frames import is_night, real_frame
from lbnet_training.examples.light_labels import LabelledFrame, near_sources
from lbnet_training.examples.pixels.deferred import Picture
from lbnet_training.examples.tables import (
    COUNTS,
    LOG_PX_PER_M,
    RANGE_WEIGHT,
    SIMULATED_RANGE_WEIGHT,
    label_table,
    moved,
)

# A table of objects has the columns of `tables`, and then the kind.
KIND = tables.COLUMNS
COLUMNS = tables.COLUMNS + 1
VEHICLE, PEDESTRIAN, RIDER, UNSURE = range(4)
_KINDS = {Role.VEHICLE: VEHICLE, Role.PEDESTRIAN: PEDESTRIAN, Role.RIDER: RIDER, Role.UNSURE: UNSURE}

# A table of lamps has x, y and radius, and then the chances of vehicle, head and street, with NaN for unknown.
RADIUS = 2
CHANCES = slice(3, 6)
LAMP_COLUMNS = 6
# A bright spot on a vehicle that is not plainly a lamp: likelier a vehicle than any other light, but not enough to dip.
GLINT_CHANCE = 0.35
_GLINT_LEVEL = 150
_LIGHT_LEVEL = 70
_MAX_LIGHTS = 160
_REAR_TAIL_LIGHTS = 2  # a vehicle that shows at least this many tail lights faces away from us
STORED_ZOOM = STRIP_ZOOM  # the finest view that the network usually takes
PLAIN_GLOW = 1.0  # the glow of a vehicle that is still hidden
NO_GLOW = 0.0  # no glow, at a place where one would show
_PLAIN_GLOW_LEVELS = 7  # that a beam must add to the picture, to be asked for
_FAINT_GLOW_LEVELS = 2  # and below which it counts as none
_GLOW_SAMPLE_STEP = 2
_DARKEST_PERSON_LEVEL = 25  # a simulated figure that is darker all over cannot be seen


@dataclass(frozen=True)
class Scene:
    """Coordinates count from the corner of the first pixel."""

    image: Picture
    objects: np.ndarray  # (N, COLUMNS); a row that does not count is an area to ignore
    lamps: np.ndarray  # (L, LAMP_COLUMNS)
    night: float  # 1 or 0. Only nights have their lamps labelled
    people_labelled: bool = True
    horizon: Horizon | None = None
    picture_scale: float = 1.0  # for far lamps: of a picture with the area of 640x360, against this image
    short: np.ndarray | None = None  # for far lamps: (H, W)
    # (G, 3) x, y, and `PLAIN_GLOW`, `NO_GLOW`, or NaN for a glow that is faint or whose vehicle is in sight.
    glow: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    glow_labelled: bool = True
    lamps_labelled: bool = True  # at night; not once the picture is spoilt
    faults: np.ndarray | None = None  # of a finished overview: (3, h, w) as `road_layout.FAULTS`, NaN for unknown

    def warped(self, image: Picture, scale: tuple[float, float], shift: tuple[float, float] = (0, 0)) -> "Scene":
        """The scene of `image`, which is this one's scaled and then shifted. A negative scale across mirrors it."""
        objects, lamps, glow = moved(self.objects, scale, shift), self.lamps, self.glow
        if scale[0] < 0:
            objects[:, 0:3:2] = objects[:, 2::-2]
        if len(lamps):
            lamps = lamps.copy()
            lamps[:, : RADIUS + 1] = lamps[:, : RADIUS + 1] * (*scale, scale[1]) + (*shift, 0)
        if len(glow):
            glow = glow * (*scale, 1) + (*shift, 0)
        horizon = self.horizon and Horizon(
            self.horizon.x * scale[0] + shift[0], self.horizon.y * scale[1] + shift[1], self.horizon.sigma_px * scale[1]
        )
        changes = {"image": image, "objects": objects, "lamps": lamps, "horizon": horizon, "glow": glow}
        return Scene(**vars(self) | changes)  # `replace` is slower, and every crop comes here several times

    def trimmed(self) -> "Scene":
        """With only the labels that are left in its picture."""
        (height, width), lamps = self.image.shape[:2], self.lamps
        if len(lamps):
            lamps = lamps[(lamps[:, 0] >= 0) & (lamps[:, 0] < width) & (lamps[:, 1] >= 0) & (lamps[:, 1] < height)]
        return replace(self, objects=tables.clipped(self.objects, (width, height), smallest_px=3), lamps=lamps)


def network_scale(width_px: int, height_px: int) -> float:
    return 1 / picture_crop(width_px, height_px).zoom[0]


def _stored(scene: Scene) -> Scene:
    scale = min(STORED_ZOOM * network_scale(*scene.image.shape[1::-1]), 1.0)
    size = np.maximum(np.rint(np.array(scene.image.shape[1::-1]) * scale), 1).astype(int)
    image = cv2.resize(to_rgb(scene.image), size.tolist(), interpolation=cv2.INTER_AREA)
    return scene.warped(image, tuple(size / scene.image.shape[1::-1]))


def _on_a_rear(frame: LabelledFrame, points: np.ndarray, head: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """(N,) which lights share a vehicle with its tail lights. A white one is a number plate or a reversing lamp.

    `head` and `tail` (N,) mark the lights that are known to be head lamps and tail lights.
    """
    simulated = frame.simulated_boxes
    held = box.contains(np.vstack([frame.boxes.get(Role.VEHICLE, simulated[:0]), simulated]), points)
    rears = (held[tail].sum(axis=0) >= _REAR_TAIL_LIGHTS) & ~held[head].any(axis=0)
    return np.asarray(held[:, rears].any(axis=1))


def lamp_table(frame: LabelledFrame, strays: bool = True) -> np.ndarray:
    """The frame's bright peaks, each with what its labels allow it to be.

    Without `strays`, only those on a simulated source count as lights, and not those in markings or leaves.
    """
    horizon = replace(frame.horizon, sigma_px=0.1 * frame.image.shape[1])
    found = find_candidates(Pyramid(frame.image), horizon, _MAX_LIGHTS)
    head, tail, street, nuisance = frame.allowed(found.points, found.radii_px).T
    vehicle, other = head | tail, street | nuisance
    chances = np.column_stack(
        [
            np.where(vehicle & other, np.nan, vehicle),
            np.where(head != tail, head, np.nan),
            np.where(street != nuisance, street, np.nan),
        ]
    )
    chances[_on_a_rear(frame, found.points, head & ~tail & ~other, tail & ~head & ~other), 1] = 0
    kept = ~other | ((found.peaks >= _LIGHT_LEVEL) & strays)
    if frame.boxes and frame.night:
        on_vehicle = box.contains(frame.boxes[Role.VEHICLE], found.points).any(axis=1)
        chances[on_vehicle & vehicle & other & (found.peaks >= _GLINT_LEVEL), 0] = GLINT_CHANCE
    if frame.truth is not None:
        kept |= near_sources(frame.truth, found.points, found.radii_px).any(axis=1)
    return np.column_stack([found.points + 0.5, found.radii_px, chances])[kept]


def real_scene(sample: Sample, people_labelled: bool) -> Scene:
    frame, labels = real_frame(sample), sample.having(*_KINDS)
    camera = sample_camera(sample, *frame.image.shape[1::-1])
    objects = np.column_stack([label_table(sample, labels, camera), [_KINDS[label.role] for label in labels]])
    night = is_night(sample)
    lamps = lamp_table(frame) if night else np.zeros((0, LAMP_COLUMNS))
    horizon = camera.horizon if sample.calibration else _shown_horizon(frame)
    return _stored(Scene(frame.image, objects, lamps, float(night), people_labelled, horizon))


def _shown_horizon(frame: LabelledFrame) -> Horizon | None:
    """A real frame's horizon comes from its vehicles, and takes two of them."""
    return None if frame.boxes and len(frame.boxes[Role.VEHICLE]) < 2 else frame.horizon


def _true_objects(truth: Truth, lit: bool) -> np.ndarray:
    """In the dark a vehicle shows only by its lamps. Motorcycles count neither way, as in the real labels."""
    table, seen = tables.truth_table(truth)
    table[:, COUNTS] *= np.array([(lit or v.visible) and v.body != "motorcycle" for v in seen], bool)
    return np.column_stack([table, np.where(table[:, COUNTS], VEHICLE, UNSURE)])


def _true_people(truth: Truth, image: np.ndarray) -> np.ndarray:
    table = np.zeros((len(truth.people), COLUMNS))
    everyone: list[TrueVehicle | TruePerson] = [*truth.vehicles, *truth.people]
    for row, person in zip(table, truth.people, strict=True):
        nearer = np.reshape([a.box for a in everyone if a.distance_m < person.distance_m], (-1, 4))
        row[:4], (left, top, right, bottom) = person.box, map(round, person.box)
        shows = image[top : bottom + 1, left : right + 1].max() > _DARKEST_PERSON_LEVEL
        row[COUNTS] = shows and box.intersections(row[None], nearer).sum() < 0.5 * box.areas(row)
        row[LOG_PX_PER_M], row[RANGE_WEIGHT] = np.log(truth.camera.fy_px / person.distance_m), SIMULATED_RANGE_WEIGHT
        row[KIND] = RIDER if person.kind == "cyclist" else PEDESTRIAN
    return table


def _glow_table(frame: LabelledFrame) -> np.ndarray:
    """Once any oncoming lamp is in sight, a glow no longer matters, and counts neither way."""
    if frame.glow is None or frame.truth is None:
        return np.zeros((0, 3))
    levels = frame.glow[::_GLOW_SAMPLE_STEP, ::_GLOW_SAMPLE_STEP]
    rows, columns = np.nonzero(levels > _FAINT_GLOW_LEVELS)
    hidden = not any(vehicle.visible and vehicle.facing_us for vehicle in frame.truth.vehicles)
    points = (np.column_stack([columns, rows]) * _GLOW_SAMPLE_STEP + 0.5) * GLOW_STRIDE_PX
    return np.column_stack(
        [points, np.where((levels[rows, columns] > _PLAIN_GLOW_LEVELS) & hidden, PLAIN_GLOW, np.nan)]
    )


def simulated_scene(frame: LabelledFrame, day: bool = False) -> Scene:
    """From a simulated frame, or from a real one with simulated things pasted in."""
    assert frame.truth is not None
    objects = [_true_objects(frame.truth, day), _true_people(frame.truth, frame.image)]
    for role, kind in _KINDS.items() if frame.boxes else ():
        table = np.zeros((len(frame.boxes[role]), COLUMNS))
        # What is real in a darkened day frame is too dark to ask for, and simulated vehicles may hide the rest.
        hidden = box.intersections(frame.boxes[role], objects[0]).sum(axis=1) > 0.5 * box.areas(frame.boxes[role])
        table[:, :4], table[:, KIND] = frame.boxes[role], kind
        table[:, COUNTS] = (frame.night and kind != UNSURE) & ~hidden
        objects.append(table)
    lamps = np.zeros((0, LAMP_COLUMNS)) if day else lamp_table(frame, strays=bool(frame.boxes) and frame.night)
    scene = Scene(frame.image, np.vstack(objects), lamps, float(not day), horizon=_shown_horizon(frame))
    return _stored(replace(scene, glow=_glow_table(frame), glow_labelled=frame.glow_labelled))

"""Hidden vehicles and their glow, verges, and people."""

from dataclasses import replace

import numpy as np
import pytest

from lbnet.sim.daylight import by_day
from lbnet.sim.drive import GLOW_STRIDE_PX, Drive
from lbnet.sim.scenarios import HIDDEN_FOR_S, night_drive
from lbnet.sim.scene import Person, Verge


def changed(drive, **scene):
    return Drive(replace(drive.scene, **scene), drive.camera, replace(drive.sensor, noise=0.0), drive.seed)


def visible(frame):
    return any(vehicle.visible for vehicle in frame.truth.vehicles)


@pytest.mark.parametrize("seed", range(5))
def test_a_hidden_vehicle_comes_into_sight_when_it_should(seed):
    drive = night_drive("hidden", seed, "paper", 2 * HIDDEN_FOR_S)
    assert not visible(drive.render(HIDDEN_FOR_S - 1)) and visible(drive.render(HIDDEN_FOR_S + 1))


@pytest.mark.parametrize("seed", [1, 2])
def test_the_true_glow_is_what_the_hidden_vehicle_adds_to_the_picture(seed):
    drive = night_drive("hidden", seed, "paper", HIDDEN_FOR_S)
    lit, dark = (changed(drive, vehicles=vehicles).render(3.0) for vehicles in (drive.scene.vehicles, []))
    rows, columns = lit.glow.shape
    added = (lit.image.astype(float) - dark.image).reshape(rows, GLOW_STRIDE_PX, columns, -1).mean(axis=(1, 3))
    plain = lit.glow > 7
    assert dark.glow is None and plain.any() and added[lit.glow < 1].mean() < 1
    assert added[plain].mean() == pytest.approx(lit.glow[plain].mean(), rel=0.4)


def test_a_verge_hides_what_is_beyond_it_and_not_what_is_before_it():
    drive = by_day(night_drive("preceding", 3, "paper", 0))
    wall, road = Verge(4.0, 0.0, 3.0, (0.3, 0.3, 0.3), 0.0), replace(drive.scene.road, bend_per_m=0.0, hill_per_m=0.0)
    bare = changed(drive, road=road, verges=[wall], vehicles=[]).render(0).image
    for lateral_m, shows in ((1.0, True), (9.0, False)):
        car = replace(drive.scene.vehicles[0], lateral_m=lateral_m, gap_m=30.0, size_m=(1.8, 1.5, 4.0))
        frame = changed(drive, road=road, verges=[wall], vehicles=[car]).render(0)
        assert visible(frame) == shows and (np.abs(frame.image.astype(int) - bare) > 20).any() == shows


@pytest.mark.parametrize("kind", ["pedestrian", "cyclist"])
@pytest.mark.parametrize("velocity", [{"lateral_mps": 1.5}, {"speed_mps": 1.5}])
def test_a_person_is_drawn_inside_the_true_box(kind, velocity):
    drive = changed(by_day(night_drive("preceding", 3, "paper", 0)), vehicles=[], speed_mps=5.0)
    frame = changed(drive, people=[Person(kind, -1.0, 20.0, **velocity)]).render(1.0)
    (person,) = frame.truth.people
    y, x = np.nonzero(np.abs(frame.image.astype(int) - drive.render(1.0).image) > 12)
    assert person.distance_m == 15 + velocity.get("speed_mps", 0)
    assert (x.min(), y.min(), x.max(), y.max()) == pytest.approx(person.box, abs=4)
    assert person.box[3] - person.box[1] == pytest.approx(1.75 * drive.camera.fy_px / person.distance_m, rel=0.06)

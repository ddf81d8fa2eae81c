"""The labels of spoilt pictures, horizons and glows must lie where the pixels say."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from lbnet.core.camera import Horizon
from lbnet.models import road_layout as layout
from lbnet.perception.crops import Crop
from lbnet.perception.road.views import network_horizon_y
from lbnet.results import Light
from lbnet.sim.scenarios import night_drive
from lbnet_training.examples.cameras import floodlit, metered, tilted_up, underexposed
from lbnet_training.examples.frames import rendered
from lbnet_training.examples.glow_scenes import glow_scene
from lbnet_training.examples.scenes import COLUMNS, Scene, simulated_scene
from lbnet_training.examples.spoiling import in_own_light, spoilt, unspoilt
from lbnet_training.examples.tables import COUNTS
from lbnet_training.scoring.lights import against_every_lamp, lamp_distances_m, lit_recall
from lbnet_training.tasks.road.condition_loss import condition_targets


@pytest.fixture(scope="module")
def street():
    image = cv2.resize(np.random.default_rng(0).integers(0, 256, (32, 64, 3), np.uint8), (256, 128))
    objects = np.zeros((1, COLUMNS))
    objects[0, :4], objects[0, COUNTS] = (112, 48, 144, 80), 1
    return Scene(image, objects, np.zeros((0, 6)), 0.0, horizon=Horizon(128, 53, 1))


def likeness(a, b):
    """(h, w) the correlation of each cell's pixels."""
    cells = (image[..., 1].reshape(8, 16, 16, 16).astype(float) for image in (a, b))
    a, b = (part - part.mean(axis=(1, 3), keepdims=True) for part in cells)
    return (a * b).sum(axis=(1, 3)) / np.sqrt((a**2).sum(axis=(1, 3)) * (b**2).sum(axis=(1, 3)) + 1e-6)


def is_scenery(scene):
    """Glare or a roof, which hides a part of the road through no fault of the camera's."""
    return not scene.lamps_labelled and (scene.faults == 0).all()


def test_what_glare_burns_out_is_not_asked_for(street):
    scenes = filter(is_scenery, (spoilt(street, np.random.default_rng(seed)) for seed in range(150)))
    burnt = [scene for scene in scenes if (scene.image[48:80, 112:144] > 245).mean() > 0.5]
    assert burnt and not any(scene.objects[0, COUNTS] for scene in burnt)


def test_black_over_black_is_called_covered_only_when_most_of_the_light_is_gone_too(street):
    night = replace(street, image=street.image * (np.arange(128) >= 64)[:, None, None].astype(np.uint8), night=1.0)
    scenes = [spoilt(night, np.random.default_rng(seed)) for seed in range(300)]
    maps = np.array([scene.faults[layout.COVERED] for scene in scenes if scene.image[:64].max() <= 20])
    sky, road_share = maps[:, :4], maps[:, 4:].mean(axis=(1, 2))
    assert np.isnan(sky[road_share < 0.45]).any() and not (sky[road_share < 0.45] > 0).any()
    assert (sky[road_share > 0.55] > 0).any() and not np.isnan(sky[road_share > 0.55]).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_night_is_metered_to_grey_or_exposed_for_its_lamps(street, seed):
    image, rng = street.image // 6, np.random.default_rng(seed)
    image[60:64, 120:124] = 255
    dark = underexposed(replace(street, image=image), rng)
    assert 55 < metered(image, rng).mean() < 190
    assert dark.image.mean() < image.mean() / 3 and dark.image[60:64, 120:124].min() == 255
    assert not dark.objects[0, COUNTS] and street.objects[0, COUNTS]


@pytest.mark.parametrize("seed", range(4))
def test_a_day_becomes_a_floodlit_night_only_if_it_shows_its_sky(street, seed):
    rows, rng = int(street.horizon.y), np.random.default_rng(seed)
    image = np.full_like(street.image, 90)
    tunnel = floodlit(replace(street, image=image.copy(), night=0.0), rng)
    image[:rows] = 230
    lit = floodlit(replace(street, image=image, night=0.0), rng)
    assert tunnel.night == 0 and (tunnel.image == 90).all()
    assert lit.night == 1 and not lit.lamps_labelled
    assert np.median(lit.image[:rows]) < 110 and np.median(lit.image[rows:]) > 55


@pytest.mark.parametrize("seed", range(4))
def test_labels_sink_with_the_picture_of_a_camera_that_looks_up(street, seed):
    lamps = np.array([[128, 60, 2, 1, 1, 0], [10, 126, 2, 1, 1, 0]], float)
    tilted = tilted_up(replace(street, lamps=lamps), np.random.default_rng(seed))
    left, top, right, bottom = tilted.objects[0, :4].astype(int)
    assert top > 60 and np.array_equal(tilted.image[top:bottom, left:right], street.image[48:80, 112:144])
    assert tilted.horizon.y == top + 5 and tilted.lamps[:, 1].tolist() == [top + 12]


@pytest.mark.parametrize("seed", range(8))
def test_an_unlit_road_keeps_its_pool_of_light(street, seed):
    image = in_own_light(street, np.random.default_rng(seed)).image
    assert np.ptp(image[:53, :, 1]) == 0 and image[53:].max() > image[:53].max() + 30


def test_spoilt_pictures_are_labelled_where_they_are_spoilt(street):
    scenes = [spoilt(street, np.random.default_rng(seed)) for seed in range(100)]
    assert (np.sum([np.nan_to_num(scene.faults).max(axis=(1, 2)) > 0.9 for scene in scenes], axis=0) >= 5).all()
    for scene in scenes:
        if is_scenery(scene):
            continue
        lost, alike = np.nansum(scene.faults, axis=0), likeness(scene.image, street.image)
        assert (alike[lost == 0] > 0.7).all()
        assert bool(scene.objects[0, COUNTS]) == (lost[3:5, 7:9].mean() < 0.3)
        if (scene.faults[layout.COVERED] == 1).sum() > 8:
            assert alike[scene.faults[layout.COVERED] == 1].mean() < 0.35
    assert street.objects[0, COUNTS] == 1


def test_the_horizons_target_decodes_to_the_horizon(street):
    wanted, weights = condition_targets(unspoilt(street))
    logits = np.log(wanted + 1e-9) - np.log(1 - wanted + 1e-9)
    assert network_horizon_y(logits, Crop((0, 10), (512, 256), (256, 128))) == pytest.approx(10 + 2 * 53, abs=1.5)
    assert weights[layout.BELOW_HORIZON].all() and not condition_targets(street)[1, layout.BELOW_HORIZON].any()


def test_a_glow_is_asked_for_only_while_its_vehicle_is_hidden():
    drive = night_drive("hidden", 2, "paper", 6)
    hidden, in_sight = (simulated_scene(rendered(drive, time_s)) for time_s in (3.0, 5.5))
    (wanted, weights), later = condition_targets(hidden)[:, layout.GLOW], condition_targets(in_sight)[:, layout.GLOW]
    assert wanted.any() and weights[wanted > 0].all() and not later[0].any() and not later[1].all()
    mirrored = hidden.warped(hidden.image, (-1, 1), (hidden.image.shape[1], 0))
    assert abs(condition_targets(mirrored)[0, layout.GLOW] - wanted[:, ::-1]).sum() <= 0.1 * wanted.sum()
    assert not condition_targets(replace(hidden, glow_labelled=False))[1, layout.GLOW].any()


def test_a_glow_has_a_twin_that_differs_only_by_its_light_and_is_taught_as_dark():
    lit, twin, open_road = (glow_scene(index) for index in range(9, 12))
    wanted, dark_weights = condition_targets(lit)[0, layout.GLOW], condition_targets(twin)[1, layout.GLOW]
    x, y = twin.glow[:, :2].astype(int).T
    added = cv2.blur(lit.image.astype(float) - twin.image, (5, 5))
    assert wanted.any() and added[y, x].mean() > 5 > 5 * abs(np.median(added))
    assert dark_weights[wanted > 0].all()
    assert not any(condition_targets(scene)[0, layout.GLOW].any() for scene in (twin, open_road))


def test_a_method_that_reports_one_lamp_has_not_found_them_all():
    truth = night_drive("traffic", 1, "paper", 0).render(0).truth
    lamps = [light for light in truth.lights if light.vehicle is not None]
    found = [Light(lamp.x, lamp.y, "head", 0.9, None, None, 0.5, None) for lamp in lamps]
    assert len(lamp_distances_m(truth)) == len(lamps) > 3
    assert lit_recall([against_every_lamp(found, truth)]) == 1
    assert 0 < lit_recall([against_every_lamp(found[:1], truth)]) <= 2 / len(lamps)

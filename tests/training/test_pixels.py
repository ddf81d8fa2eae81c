"""The device must draw what OpenCV would have, from the same random choices."""

import pickle
from typing import get_args

import cv2
import numpy as np
import pytest
import torch
from PIL import Image

from lbnet.sim.sensor import compress
from lbnet_training.config import Config, Data
from lbnet_training.examples.library import SceneLibrary, road_entries
from lbnet_training.examples.pixels import effects
from lbnet_training.examples.pixels.deferred import Deferred, Encoded, applied, drawn
from lbnet_training.examples.pixels.device import draw
from lbnet_training.examples.pixels.jpeg import compressed
from lbnet_training.examples.pixels.packing import PackedPictures
from lbnet_training.tasks.road.far_lamps import with_drawn_windows
from lbnet_training.tasks.road.task import RoadTask

SIZE = (96, 64)
CONDITIONS = {"conditions": {"class_path": "lbnet.nets.heads.ConditionHead"}}


def deferred(image, size=None):
    stored = image.shape[1::-1]
    return Deferred(Encoded(cv2.imencode(".jpg", image[..., ::-1])[1].ravel(), size or stored, stored))


@pytest.fixture(scope="module")
def examples(scene):
    """One of each effect, on pictures of 80x48."""
    other, mask = deferred(scene(2, (90, 70))), cv2.circle(np.zeros((48, 80), np.uint8), (30, 20), 15, 255, -1)
    return [
        effects.Cut((8, 4, 70, 40), (90, 50), mirrored=True),
        effects.PaintOut(mask, 0.8),
        effects.FadeUpwards(10.5, 20.0, 6.0),
        effects.Paste(applied(other, effects.Cut((5, 5, 55, 45), (40, 30))), (20, 10)),
        effects.Lighten(scene(3, (80, 48))),
        effects.ToneCurves(np.column_stack([np.arange(256)[::-1], np.arange(256) // 2, np.arange(256)]).astype("u1")),
        effects.Monochrome((0.45, 0.42, 0.13)),
        effects.Bloom(1.5, 0.6, 20.0),
        effects.AppendRows(applied(other, effects.Cut((0, 50, 90, 70), (80, 16))), 0.5),
        effects.Rain(0, 3, (100, 200)),
        effects.Ink(mask, (255, 160, 0), 0.7),
        effects.Jpeg(15),
        effects.Pad((10, 7), SIZE),
    ]


def difference(ours, theirs):
    return np.abs(np.asarray(ours, float) - theirs).mean()


def on_canvas(picture):
    image = drawn(picture)
    return np.pad(image, ((0, SIZE[1] - len(image)), (0, SIZE[0] - image.shape[1]), (0, 0)))


def test_each_effect_has_a_twin_that_draws_the_same(examples, scene):
    assert tuple(map(type, examples)) == get_args(effects.Effect)
    plain = applied(deferred(scene(1, (100, 60))), effects.Cut((10, 6, 90, 54), (80, 48)))
    pictures = [applied(plain, effect) for effect in examples]
    for effect, picture, ours in zip(examples, pictures, draw(PackedPictures(pictures, SIZE)), strict=True):
        change = difference(on_canvas(plain), on_canvas(picture))
        assert difference(ours, on_canvas(picture)) < min(0.4 * change, 4), type(effect).__name__


def test_no_effect_waits_for_the_device(examples, scene):
    """The meta device holds no values, so reading one back fails there."""
    pictures = [applied(deferred(scene(1, (80, 48))), effect) for effect in examples]
    batch = draw(pickle.loads(pickle.dumps(PackedPictures(pictures, SIZE))).to("meta"))
    assert batch.is_meta and batch.shape == (len(examples), *SIZE[::-1], 3)


@pytest.mark.parametrize("quality", [12, 38, 80])
def test_jpeg_loses_what_libjpeg_loses(quality, scene):
    image = scene(4, (64, 48))
    ours = compressed(torch.tensor(image).permute(2, 0, 1)[None].float(), torch.tensor([float(quality)]))
    theirs = compress(image, quality)
    assert difference(ours[0].permute(1, 2, 0).clamp(0, 255), theirs) < 0.3 * difference(image, theirs)


def test_shrinking_does_not_alias():
    stripes = np.zeros((192, 288, 3), np.uint8)
    stripes[:, ::2] = 255
    (shrunk,) = draw(PackedPictures([applied(deferred(stripes), effects.Cut((0, 0, 288, 192), SIZE))], SIZE))
    assert shrunk[2:-2, 2:-2].std() < 70 and shrunk.mean() == pytest.approx(127, abs=5)


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_frames_own_file_is_handed_over_only_if_it_is_upright(orientation, lay_out, scene, tmp_path):
    root = lay_out({"classes.txt": "car", "a.txt": "0 0.5 0.5 0.2 0.2"})
    (exif := Image.Exif())[0x0112] = orientation
    Image.fromarray(compress(scene(1, (1600, 900)), 20)).save(root / "a.jpg", quality=20, exif=exif)
    data = Data(train=[{"path": str(root)}], cache=str(tmp_path / "cache"))
    usual, handed = (SceneLibrary(road_entries(data), data, deferred=flag)[0].image for flag in (False, True))
    assert isinstance(handed, Deferred) == (orientation == 1) and handed.shape == usual.shape
    cut = effects.Cut((40, 30, 232, 158), SIZE)
    assert difference(draw(PackedPictures([applied(handed, cut)], SIZE))[0], cut.apply(usual)) < 2


@pytest.mark.parametrize("options", [{}, CONDITIONS], ids=["one view", "two views"])
def test_a_batch_is_the_same_whoever_draws_it(options, yolo):
    data = {"train": [{"path": str(yolo)}], "simulated_frames": 3, "far_lamp_frames": 3, "cache": f"{yolo}/.cache"}
    settings = {"network": "road", "out": ".", "data": data, "options": options, "fit": {"batch_size": 4}}
    tasks = [RoadTask(Config(**settings, hardware={"draw_on_device": flag})) for flag in (False, True)]
    for task in tasks:
        task.prepare()
    for seed in range(5):
        usual, packed = (task.training_batch(np.random.default_rng(seed)) for task in tasks)
        assert isinstance(packed["picture"], PackedPictures)
        packed = with_drawn_windows({k: torch.tensor(v) if isinstance(v, np.ndarray) else v for k, v in packed.items()})
        packed["picture"] = draw(packed["picture"])
        assert packed.keys() == usual.keys()
        for name, array in usual.items():
            if name in ("picture", "far_picture", "far_band"):
                # A rounding either way before heavy compression can change a whole block.
                errors = list(map(difference, packed[name], array))
                assert max(errors) < 6 and np.mean(errors) < 4, (seed, name)
            else:
                np.testing.assert_array_equal(packed[name], array, name)

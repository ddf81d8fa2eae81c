import json
import shutil

import numpy as np
import pytest

from lbnet import Camera, InputError, LightDetections, Pipeline
from lbnet.core.judge import CONFIRM, Judge
from lbnet.core.motion import EgoMotion
from lbnet.models.folder import SHIPPED, Model
from lbnet.models.lamp_judge import FOLDER, MANIFEST, lamp_judge_folder, open_lamp_judge, write_lamp_judge
from lbnet.sim.scenarios import night_drive
from lbnet.tracking.lamps import SUMMED_LOG_ODDS, LightTracks
from lbnet_training.tasks.lamp_judge import drives
from lbnet_training.tasks.lamp_judge.config import LampJudgeConfig
from lbnet_training.tasks.lamp_judge.fit import fit_judge, score

CAMERA = Camera.centred(752, 480)


@pytest.fixture
def model(tmp_path):
    return Model.open(shutil.copytree(SHIPPED / "road-learned", tmp_path / "model", ignore=lambda *_: [FOLDER]))


def dot(seed):
    """A lamp that keeps its place, or a reflector that streams outwards and brightens. Both score the same."""
    rng, lamp, lights = np.random.default_rng(seed), seed % 2, np.zeros(drives.FRAMES, drives.LIGHT)
    nearing = np.exp((not lamp) * np.arange(drives.FRAMES) / 20)
    lights["frame"], lights["radius_px"], lights["peak"] = np.arange(drives.FRAMES), 1.5, 70 * nearing
    lights["point"] = (CAMERA.horizon.x, CAMERA.horizon.y) + nearing[:, None] * (rng.uniform(-40, 40), 3)
    lights["log_odds"], lights["lamp"], lights["head"] = (rng.normal(1.5, 0.3), 2, 0), lamp, 1 if lamp else np.nan
    return drives.Recording(CAMERA, 10.0, 20.0, 0.0, not lamp, lights)


def test_it_learns_what_the_scores_alone_cannot_tell():
    config = LampJudgeConfig(task="lamp-judge", models=["road"], replays=2, rounds=25)
    judge = fit_judge([dot(seed) for seed in range(40)], config)
    report = score({"judge": judge, "summed": SUMMED_LOG_ODDS}, [dot(seed) for seed in range(100, 120)])
    assert report["summed"]["false_on_empty_roads"] >= 8 and report["judge"]["false_on_empty_roads"] <= 1
    assert report["judge"]["lamp_frames_confirmed"] > 0.6


def test_our_own_turning_is_taken_out_of_a_lights_motion():
    def outward(ego):
        tracks = LightTracks()
        for time_s in np.arange(0, 1, 0.1):
            point = [[CAMERA.horizon.x + 20 + 0.03 * time_s * CAMERA.fx_px, CAMERA.horizon.y]]
            light = LightDetections(np.array(point), np.ones(1), np.full(1, 200.0), np.zeros((1, 3)))
            features = tracks.follow(time_s, light, CAMERA, ego)[1]
        return features["outward"].item()

    assert outward(EgoMotion()) > 2 and outward(EgoMotion(yaw_rate_radps=0.03)) == pytest.approx(0, abs=1e-6)


def test_a_run_uses_the_judge_in_its_models_folder(model):
    drive = night_drive("traffic", 1, "paper", 1)
    frames, never = list(drive.frames(0.5, 10)), np.full(4, -1.0)

    def lamps():
        pipeline = Pipeline("beam", camera=drive.camera, models=[model.folder])
        lights = [pipeline.process(frame.image, frame.truth.time_s) for frame in frames][-1].lights
        return [light for light in lights if light.vehicle]

    assert lamps()
    write_lamp_judge(model.folder / FOLDER, Judge(("mean",), ((np.zeros((1, 4)), never),)), {})
    assert open_lamp_judge(model)({"mean": np.ones(1)})[0, CONFIRM] == -1 and not lamps()


@pytest.mark.parametrize(("version", "borrows"), [(2, False), (3, True)])
def test_only_a_model_of_this_release_borrows_the_shipped_judge(tmp_path, version, borrows):
    shipped = Model.named("road")
    model = Model(tmp_path, shipped.manifest.model_copy(update={"format_version": version}))
    assert lamp_judge_folder(model) == (shipped.folder / FOLDER if borrows else None)


def test_version_0_1s_network_does_not_borrow_a_judge_of_other_scores():
    assert lamp_judge_folder(Model.named("beam-learned")) is None


@pytest.mark.parametrize(("change", "hint"), [({"format_version": 99}, "Upgrade"), ({"checksum": "0"}, "damaged")])
def test_a_judge_that_cannot_be_used_is_refused(model, change, hint):
    write_lamp_judge(model.folder / FOLDER, SUMMED_LOG_ODDS, {})
    path = model.folder / FOLDER / MANIFEST
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=hint):
        Pipeline("beam", models=[model.folder])


def test_the_command_fits_one_from_rendered_drives(lbnet, model, tmp_path):
    settings = [f"models=[{model.folder}]", "drives=3", "replays=1", "rounds=1", f"cache={tmp_path}"]
    done = lbnet("train", "lamp-judge", *settings)
    assert done.returncode == 0, done.stderr
    assert lamp_judge_folder(model) == model.folder / FOLDER and "expansion" in open_lamp_judge(model).inputs

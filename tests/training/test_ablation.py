import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from lbnet import InputError
from lbnet.baselines.lights import RULED_OUT_LOG_ODDS, ClassicOptions
from lbnet.core.evidence import Evidence, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.models.folder import Model
from lbnet.results import Function
from lbnet.sim.scenarios import night_drive
from lbnet_training.ablation.blobs import OnBlobs
from lbnet_training.ablation.gallery import galleries
from lbnet_training.ablation.mirror import score_drive
from lbnet_training.ablation.plan import Variant, load_plan
from lbnet_training.ablation.report import write_report
from lbnet_training.ablation.runner import complete, finished_scores, share_of
from lbnet_training.ablation.scoring import DRIVES_AT_ONCE, from_plain, perception_of
from lbnet_training.ablation.statistics import measures, resampled, summarised
from lbnet_training.config import Data, find_config
from lbnet_training.data.sources import split_samples
from lbnet_training.scoring.lights import Scored, lamp_distances_m


def plan_of(tmp_path, variants, **study):
    data = {"simulated_frames": 20, "cache": str(tmp_path / "cache")}
    (tmp_path / "base.yaml").write_text(
        yaml.safe_dump({"function": "beam", "method": "classic", "out": ".", "data": data})
    )
    study = {"base": "base.yaml", "simulated_drives": 6, "variants": variants} | study
    plan = {"out": str(tmp_path / "out"), "seeds": [0, 1], "studies": {"lights": study}}
    (tmp_path / "plan.yaml").write_text(json.dumps(plan))
    return load_plan(tmp_path / "plan.yaml")


def test_an_ablation_splits_resumes_and_reports(tmp_path):
    variants = {name: {"set": {"options.classifier": name, "options.examples": 300}} for name in ("adaboost", "mlp")}
    plan, runs = plan_of(tmp_path, variants)
    complete(plan, share_of(runs, "1/2"))
    first_written = runs[0].scores.stat().st_mtime_ns
    assert write_report(plan, runs)[0].startswith("2 of 4")
    complete(plan, runs)
    tables, (_, results, page) = write_report(plan, runs)
    assert tables.startswith("4 of 4") and runs[0].scores.stat().st_mtime_ns == first_written
    first, second = (row for row in csv.reader(results.read_text().splitlines()) if row[4].startswith("all lamps"))
    assert second[10] == "adaboost" and float(second[11]) == pytest.approx(float(second[5]) - float(first[5]))
    assert page.read_text().count("data:image/png") == 3


def test_a_finished_model_is_scored_once_with_either_exposure_and_timed(tmp_path, monkeypatch):
    monkeypatch.setattr("lbnet_training.ablation.timing._ROUNDS", 2)
    plan, runs = plan_of(tmp_path, {"one": {"model": "road"}, "two": {"model": "road", "exposures": 2}}, timed=True)
    complete(plan, runs)
    one, two = (json.loads(run.scores.read_text())["outcomes"] for run in runs)
    assert [len(frame["true"]) for frame in one["simulated"]] == [len(frame["true"]) for frame in two["simulated"]]
    assert one != two and "| ms |" in write_report(plan, runs)[0] and not list(tmp_path.rglob("*.ckpt"))


@pytest.mark.parametrize(
    ("function", "variant"),
    [
        (Function.BEAM, {"set": {"options.examples": 300}}),
        (Function.MIRROR, {"model": "mirror-classic", "base": str(find_config(Path("mirror-classic")))}),
    ],
)
def test_more_drives_are_added_to_those_scored(tmp_path, monkeypatch, function, variant):
    def plan_with(drives):
        return plan_of(tmp_path, {"one": variant}, simulated_drives=drives, seeds=[0])

    plan, (run,) = plan_with(3)
    complete(plan, [run])
    at_once = finished_scores(plan, run)
    with pytest.raises(InputError, match="other settings"):
        complete(*plan_with(2))
    run.scores.unlink()
    complete(*plan_with(1))
    assert finished_scores(plan, run) is None
    content = json.loads(run.scores.read_text())
    content["outcomes"]["simulated"][0]["group"] = at_once["simulated"][0]["group"] = "scored before"
    run.scores.write_text(json.dumps(content))
    monkeypatch.setitem(DRIVES_AT_ONCE, function, 1)
    monkeypatch.setattr("lbnet_training.fitting.fit", lambda *_, **__: pytest.fail("trained again"))
    complete(plan, [run])
    assert finished_scores(plan, run) == at_once and len(at_once["simulated"]) == 3


def test_runs_that_an_interruption_left_behind_catch_up_first(tmp_path, monkeypatch, capsys):
    variants = {name: {"model": "beam-classic"} for name in ("ahead", "behind")}
    plan, runs = plan_of(tmp_path, variants, simulated_drives=1)
    complete(plan, runs[:1])
    capsys.readouterr()
    monkeypatch.setitem(DRIVES_AT_ONCE, Function.BEAM, 1)
    complete(*plan_of(tmp_path, variants, simulated_drives=2))
    assert re.findall(r"(\w+), seed 0, to drive (\d)", capsys.readouterr().out) == [
        ("behind", "1"),
        ("ahead", "2"),
        ("behind", "2"),
    ]


def test_scores_do_not_outlive_a_change_to_the_manifest_alone(tmp_path):
    folder = shutil.copytree(Model.named("beam-classic").folder, tmp_path / "model")
    plan, (run,) = plan_of(tmp_path, {"one": {"model": str(folder)}}, simulated_drives=1)
    complete(plan, [run])
    assert finished_scores(plan, run)
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["options"]["k"] += 1
    (folder / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="other settings"):
        finished_scores(plan, run)
    older = json.loads(run.scores.read_text())
    del older["recipe"]["fitted"]
    run.scores.write_text(json.dumps(older))
    assert finished_scores(plan, run) == older["outcomes"]


def test_scores_that_counted_only_reported_lamps_are_made_again(tmp_path):
    plan, (run,) = plan_of(tmp_path, {"one": {"model": "beam-classic"}}, simulated_drives=2)
    complete(plan, [run])
    frames = finished_scores(plan, run)["simulated"]
    truths = (night_drive("mixed", int(frame["group"]), duration_s=0).render(0.0).truth for frame in frames)
    assert [len(frame["true"]) for frame in frames] == [len(lamp_distances_m(truth)) for truth in truths]
    run.scores.write_text(json.dumps(json.loads(run.scores.read_text()) | {"format_version": 1}))
    assert finished_scores(plan, run) is None


def test_an_edited_op_is_trained_again_and_one_that_cannot_be_exported_is_scored(tmp_path, monkeypatch, notes):
    def refuse(*_):
        raise torch.onnx.OnnxExporterError("no such operator")

    monkeypatch.setattr("lbnet_training.engine.learn.export_net", refuse)
    (op := tmp_path / "op.py").write_text("from torch.nn import Identity as Op\n")
    budget = {"fit.steps": 1, "fit.batch_size": 1, "data.far_lamp_frames": 1, "data.cache": str(tmp_path / "cache")}
    study = {"base": "lamp-head", "budget": budget, "seeds": [0], "simulated_drives": 1}
    plan, (run,) = plan_of(tmp_path, {"mine": {"ops": [f"{op}:Op"]}}, **study)
    complete(plan, [run])
    assert finished_scores(plan, run) and any("cannot be exported" in line for line in notes)
    op.write_text("from torch.nn import Tanh as Op\n")
    assert finished_scores(plan, run) is None
    notes.clear()
    complete(plan, [run])
    assert finished_scores(plan, run) and any("from step 0" in line for line in notes)
    assert (run.scores.parent.with_name("seed-0-before-edit-1") / "scores.json").is_file()


def galleries_of(plan, runs):
    firsts = {run.variant: run for run in runs}
    scores = {name: from_plain(finished_scores(plan, run), run.config.function) for name, run in firsts.items()}
    frames = {data: {name: [scores[name][data]] for name in firsts} for data in scores[runs[0].variant]}
    return {gallery.title: gallery for gallery in galleries(plan, firsts, frames)}


def test_the_gallery_shows_lamps_that_only_one_variant_finds(tmp_path, monkeypatch):
    plan, runs = plan_of(tmp_path, {"SVM": {"model": "beam-classic"}, "net": {"model": "road"}})
    complete(plan, runs)
    title = "simulated: what net finds and SVM misses"
    found = galleries_of(plan, runs)[title].examples
    assert found and len({example.source for example in found}) == len(found)
    assert all(["finds it" in panel.verdict for panel in example.panels] == [True, False] for example in found)
    monkeypatch.setattr("lbnet_training.ablation.gallery.finished_model", lambda *_: None)
    page = write_report(plan, runs)[1][2].read_text()
    assert title in page and "has no model in this folder" in page


def test_the_gallery_shows_vehicles_that_only_one_variant_finds(tmp_path, yolo):
    variants = {"cascade": {"model": "forward-classic"}, "net": {"model": "road"}}
    study = {
        "base": str(find_config(Path("forward"))),
        "simulated_drives": 0,
        "score_on": {"ours": {"path": str(yolo)}},
    }
    plan, runs = plan_of(tmp_path, variants, **study)
    complete(plan, runs)
    found = galleries_of(plan, runs)["ours (real): what net finds and cascade misses"].examples
    assert found and all((yolo / example.source).is_file() for example in found)
    assert write_report(plan, runs)[1][2].read_text().count("data:image/jpeg") >= 2 * len(found)


def test_the_gallery_shows_an_overtaker_that_one_mirror_warns_of_sooner(tmp_path):
    variants = {"flow": {"model": "mirror-classic"}, "net": {"model": "rear"}}
    plan, runs = plan_of(tmp_path, variants, base=str(find_config(Path("mirror-classic"))), simulated_drives=1)
    complete(plan, runs)
    (example,) = galleries_of(plan, runs)["simulated: where net is right and flow is not"].examples
    assert [panel[:2] for panel in example.panels] == [("net", "warns"), ("flow", "does not warn")]


def test_our_plan_loads_and_a_wrong_reference_does_not(tmp_path):
    plan, runs = load_plan(find_config(Path("ablation")))
    assert {"judges", "lamp ops", "Haar", "flow"} <= set(plan.studies)
    trained = (run.config for run in runs if not plan.studies[run.study].variants[run.variant].model)
    settings = plan.model_dump_json() + "".join(config.model_dump_json() for config in trained)
    assert set(re.findall(r"LBNET_DATA}/(\w+)", settings)) == {"bdd100k"}
    with pytest.raises(InputError, match="for the road network"):
        plan_of(tmp_path, {"one": {"ops": []}})
    with pytest.raises(InputError, match="compares with 'nobody'"):
        plan_of(tmp_path, {"one": {"against": "nobody"}})


def test_pairing_shows_a_gain_that_the_levels_hide():
    levels = np.random.default_rng(0).normal(0, 1, 40)
    worse, better = (
        resampled([[Scored(np.array([a + gain]), np.zeros(0), str(i)) for i, a in enumerate(levels)]], mean_of)
        for gain in (0, 0.05)
    )
    change = summarised(better, worse)
    assert summarised(better).low < summarised(worse).mean and (change.low, change.high) == pytest.approx((0.05, 0.05))


def test_a_warning_earns_nothing_for_coming_before_it_is_due():
    due = measures(Function.MIRROR, "simulated")["due time warned"]
    assert [due([Scored(np.array([ttc_s]), np.zeros(0))]) for ttc_s in (1.75, 3.5, 5.5)] == [0.5, 1, 1]


def test_each_source_of_growth_and_each_speed_is_its_own_run(monkeypatch):
    runs = []
    monkeypatch.setattr("lbnet_training.evaluation.mirror.lasting_warning_ttc_s", lambda r: runs.append(r) or 0.0)
    for growth, speed_mps in (("pixels", 15), ("network", 15), ("none", 15), ("pixels", 25)):
        score_drive(perception_of(Model.named("rear"), Variant(), stills=False), 0, [speed_mps], growth)
    pixels, network, none, fast = (np.median([r.mirror.targets[0].closing_mps for r in run[35:50]]) for run in runs)
    assert len({pixels, network, none}) == 3 and (pixels, none, fast) == pytest.approx((15, 15, 25), rel=0.3)


def mean_of(frames):
    return np.mean([frame.true[0] for frame in frames])


def test_every_judge_sees_the_same_blobs():
    drive = night_drive("traffic", 3, "paper", 0)
    context, options = FrameContext(drive.render(0.0).image, 0.0, drive.camera), ClassicOptions(segmentation="log")
    perceptions = [perception_of(Model.named(name), Variant()) for name in ("beam-learned", "road")]
    perceptions.append(lambda _: Evidence(LightDetections.none()))
    single, road, blind = (OnBlobs(perceive, options)(context).lights for perceive in perceptions)
    assert np.array_equal(single.points, road.points) and np.array_equal(blind.points, road.points)
    assert single.log_odds[:, 0].max() > 0 < road.log_odds[:, 0].max() and (blind.log_odds == RULED_OUT_LOG_ODDS).all()


def test_fewer_frames_are_a_part_of_more(yolo):
    few, more = (
        {sample.image for _, sample in split_samples(Data(train=[{"path": str(yolo), "max_frames": count}]), False)}
        for count in (2, 4)
    )
    assert len(few) == 2 and len(more) == 4 and few < more

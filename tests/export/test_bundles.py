import json
import shutil

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper

from lbnet import Detections, InputError, LightDetections, Pipeline, Runtime, open_frames
from lbnet.models import lamp_judge
from lbnet.models.folder import SHIPPED, WEIGHTS, Model, Precision
from lbnet.models.verification import verify
from lbnet.tracking.lamps import SUMMED_LOG_ODDS
from lbnet_export.bundle import Order, make_bundle
from lbnet_export.footage import perceived, simulated_scenes
from lbnet_export.targets import Target, cpu_nodes, offending_nodes


def numbers(evidence):
    lights, vehicles = evidence.lights or LightDetections.none(), evidence.vehicles or Detections.none()
    likely = lights[lights.log_odds[:, 0] > -2]
    rows = (
        np.column_stack([likely.points, likely.log_odds[:, 0]]),
        np.column_stack([vehicles.boxes[:, :2], vehicles.scores]),
    )
    return np.vstack(rows)


@pytest.mark.parametrize("target", [Target.TENSORRT, Target.RKNN])
@pytest.mark.parametrize(
    "name", ["road", "beam-learned", "forward-learned", "mirror", "mirror-learned", "beam-classic"]
)
def test_a_bundle_passes_its_audit_verifies_and_gives_the_models_results(tmp_path, name, target):
    model = Model.named(name)
    function, bundle = (
        model.manifest.function,
        make_bundle(model, Order(tmp_path / "bundle", target, size_px=(640, 360))),
    )
    assert all(isinstance(size, int) for shape in bundle.manifest.inputs.values() for size in shape)
    assert "not a run on that board" in bundle.manifest.bundle.report[0]
    assert "Provider: CPUExecutionProvider" in verify(Model.open(bundle.folder), Runtime())
    assert "OpenVINO" in " ".join(verify(bundle, Runtime("openvino")))
    scenes, exact = list(simulated_scenes(function, (640, 360), 2)), Runtime(precision=Precision.FP32)
    runs = ((model, exact), (bundle, exact), (bundle, Runtime("openvino")))
    wanted, *others = (numbers(perceived(opened, scenes, runtime)[-1]) for opened, runtime in runs)
    assert len(wanted)
    for found in others:
        np.testing.assert_allclose(found, wanted, atol=5e-3)


@pytest.mark.parametrize("precision", [Precision.FP16, Precision.INT8])
def test_lower_precision_is_measured_and_held_to_its_limit(tmp_path, clip, precision):
    model = Model.named("beam")
    bundle = make_bundle(model, Order(tmp_path / "bundle", precision=precision, frames=(str(clip),), max_loss=0.05))
    graph = onnx.load_from_string(bundle.read("model.onnx")).graph
    kinds = {tensor.data_type for tensor in graph.initializer if len(tensor.dims) == 4 and tensor.dims[0] > 1}
    assert {TensorProto.FLOAT, TensorProto.INT8 if precision is Precision.INT8 else TensorProto.FLOAT16} <= kinds
    assert any("Agreement" in line for line in bundle.manifest.bundle.report) and verify(bundle, Runtime())
    with pytest.raises(InputError, match="over the limit"):
        make_bundle(model, Order(tmp_path / "refused", precision=precision, frames=(str(clip),), max_loss=-1))
    assert not (tmp_path / "refused").exists()


def test_a_bundle_carries_its_models_lamp_judge_and_verify_checks_it(tmp_path):
    model = Model.open(shutil.copytree(SHIPPED / "beam-classic", tmp_path / "model"))
    lamp_judge.write_lamp_judge(model.folder / lamp_judge.FOLDER, SUMMED_LOG_ODDS, {"mine": True})
    bundle = make_bundle(model, Order(tmp_path / "bundle", size_px=(376, 240)))
    carried = lamp_judge.lamp_judge_folder(bundle)
    assert carried.parent == bundle.folder and "mine" in (carried / lamp_judge.MANIFEST).read_text()
    (carried / WEIGHTS).write_bytes(b"damaged")
    with pytest.raises(InputError, match="is damaged"):
        verify(bundle, Runtime())


def test_the_audit_names_the_offending_node():
    x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 4]) for name in "xy")
    axis = helper.make_tensor("axis", TensorProto.INT64, [], [1])
    model = helper.make_model(
        helper.make_graph([helper.make_node("CumSum", ["x", "axis"], ["y"], "integral")], "g", [x], [y], [axis])
    )
    assert [offending_nodes(model, target) for target in Target] == [[], [], ["integral (CumSum)"]]


def test_the_audit_knows_what_the_real_compiler_refuses_or_leaves_to_the_cpu():
    x, y = helper.make_tensor_value_info("x", TensorProto.UINT8, [1, 4]), helper.make_tensor_value_info("y", 1, [1, 4])
    nodes = [helper.make_node("Cast", ["x"], ["z"], to=TensorProto.FLOAT), helper.make_node("Exp", ["z"], ["y"])]
    model = helper.make_model(helper.make_graph(nodes, "g", [x], [y]))
    assert offending_nodes(model, Target.RKNN) == ["x (a uint8 input)"] and cpu_nodes(model, Target.RKNN) == ["1 Exp"]


def test_the_commands_and_their_refusals(lbnet, tmp_path, clip):
    assert lbnet("export", "forward", "--size", "640x200", "--out", tmp_path / "bundle").returncode == 0
    assert "Latency" in lbnet("verify", tmp_path / "bundle").stdout
    with pytest.raises(InputError, match="exported for 640x200"):
        Pipeline("forward", models=[tmp_path / "bundle"]).process(next(iter(open_frames(clip))).image, 0)
    newer = shutil.copytree(tmp_path / "bundle", tmp_path / "newer")
    (newer / "manifest.json").write_text(json.dumps({"format_version": 99}))
    (tmp_path / "bundle" / "samples.safetensors").write_bytes(b"")
    for folder, cause in ((newer, "format version 99"), (tmp_path / "bundle", "samples.safetensors: is damaged")):
        done = lbnet("verify", folder)
        assert done.returncode == 2 and cause in done.stderr


def test_bench_reports_stages_a_ratio_and_memory(lbnet, clip):
    peer = Model.named("beam-learned").folder / "model.onnx"
    done = lbnet("bench", clip, "--function", "beam", "--method", "learned", "--frames", 4, "--peer", peer)
    assert all(word in done.stdout for word in ("network", "lanes", "decode", "mean", " of ", "peak memory")), (
        done.stderr
    )

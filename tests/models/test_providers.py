"""What onnxruntime is asked for on a GPU. There is none here, so a stand-in takes the calls."""

import os
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import onnx.parser
import onnxruntime
import pytest

from lbnet import Camera, InputError, Pipeline, Runtime
from lbnet.io.notes import collected
from lbnet.jobs.workers import LocalWorkers, Needs
from lbnet.models import providers, runtime
from lbnet.models.folder import GRAPH, INT8_GRAPH, Model, Precision
from lbnet.models.providers import CPU, CUDA, TENSORRT
from lbnet_export.precision import to_int8


@pytest.fixture
def asked(monkeypatch, tmp_path):
    chains = []

    def session(graph, options, chain, **_):
        chains.append(chain)
        return SimpleNamespace(get_providers=lambda: [name for name, _ in chain], disable_fallback=lambda: None)

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [TENSORRT, CUDA, CPU])
    monkeypatch.setattr(onnxruntime, "InferenceSession", session)
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: None, raising=False)
    monkeypatch.setenv("LBNET_CACHE", str(tmp_path))
    return chains


@pytest.mark.parametrize(("precision", "int8"), [("fp32", "False"), ("fp16", "False"), ("int8", "True")])
def test_tensorrt_gets_its_precision_a_cache_and_cuda_behind_it(asked, tmp_path, precision, int8):
    Runtime(provider="tensorrt").session(b"graph", "model", Precision(precision))
    (first, options), second = asked[0]
    assert (first, second) == (TENSORRT, (CUDA, {"use_tf32": "0"}))
    # It takes these words, and not 0 and 1. An fp16 graph says itself which layers are in float16.
    assert (options["trt_fp16_enable"], options["trt_int8_enable"]) == ("False", int8)
    assert options["trt_engine_cache_enable"] == "True" and options["trt_engine_cache_path"].startswith(str(tmp_path))


def test_other_weights_never_get_the_same_engine(asked):
    for graph in (b"one", b"other", b"one"):
        Runtime(provider="tensorrt").session(graph, "model")
    one, other, again = (chain[0][1]["trt_engine_cache_path"] for chain in asked)
    assert one == again != other


def test_pips_cuda_libraries_are_loaded_first_and_only_for_a_gpu(asked, monkeypatch):
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: asked.append("libraries"))
    for provider in ("cpu", "cuda"):
        Runtime(provider=provider).session(b"graph", "model")
    assert [entry == "libraries" for entry in asked] == [False, True, False]


def test_tensorrt_is_not_given_the_cpus_int8_graph(asked):
    with pytest.raises(InputError, match="--target tensorrt --precision int8"):
        Runtime(provider="tensorrt", precision=Precision.INT8).open(Model.named("road"))
    assert not asked


def test_a_batchs_workers_are_spread_over_the_gpus(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3, 5")
    with closing(LocalWorkers(2, providers.visible_gpus())) as workers:
        seen = [workers.submit(os.getenv, "CUDA_VISIBLE_DEVICES", Needs()) for _ in range(2)]
        assert {future.result() for future in seen} == {"3", "5"}


def test_two_builds_that_overwrite_each_other_are_named(monkeypatch):
    builds = [SimpleNamespace(metadata={"Name": name}) for name in ("onnxruntime", "onnxruntime_gpu", "onnx")]
    monkeypatch.setattr(providers, "distributions", lambda: builds)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [CPU])
    with pytest.raises(InputError, match=r"overwrite each other.*pip uninstall -y onnxruntime onnxruntime-gpu"):
        providers.provider_name("cuda")
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [CUDA, CPU])
    with collected() as notes:
        assert providers.provider_name("cuda") == CUDA
    assert "overwrite each other" in notes[0]


@pytest.mark.parametrize(
    ("dot_product", "options", "graph"),
    [
        (True, {}, INT8_GRAPH),
        (False, {}, GRAPH),
        (True, {"provider": "cuda"}, GRAPH),
        (True, {"precision": Precision.FP32}, GRAPH),
        (False, {"precision": Precision.INT8}, INT8_GRAPH),
    ],
)
def test_int8_is_the_default_only_where_it_is_faster(asked, monkeypatch, dot_product, options, graph):
    monkeypatch.setattr(runtime, "cpu_has_int8_dot_product", lambda: dot_product)
    monkeypatch.setattr(runtime, "cpu_has_avx2", lambda: False)
    assert Runtime(**options).graph_name(Model.named("road")) == graph
    with pytest.raises(InputError, match="holds no fp16 graph"):
        Runtime(precision=Precision.FP16).graph_name(Model.named("road"))


@pytest.mark.parametrize(("avx2", "bits", "graph"), [(True, 7, INT8_GRAPH), (True, 8, GRAPH), (False, 7, GRAPH)])
def test_without_a_dot_product_int8_needs_avx2_and_seven_bit_weights(monkeypatch, avx2, bits, graph):
    monkeypatch.setattr(runtime, "cpu_has_int8_dot_product", lambda: False)
    monkeypatch.setattr(runtime, "cpu_has_avx2", lambda: avx2)
    road = Model.named("road")
    model = replace(road, manifest=road.manifest.model_copy(update={"int8_weight_bits": bits}))
    assert Runtime().graph_name(model) == graph


def test_seven_bit_weights_do_not_saturate_the_fast_kernels():
    model = onnx.parser.parse_model(
        """<ir_version: 8, opset_import: ["": 13]>
        sums (float[1, 32, 4, 4] x) => (float[1, 32, 4, 4] y) { y = Conv(x, w) }"""
    )
    model.graph.node[0].name = "wide"
    model.graph.initializer.append(onnx.numpy_helper.from_array(np.ones((32, 32, 1, 1), "f"), "w"))
    brightest = {"x": np.ones((1, 32, 4, 4), "f")}
    graph = to_int8(model, [brightest], symmetric=False, seven_bit_weights=True)
    weights = [onnx.numpy_helper.to_array(t) for t in graph.graph.initializer if tuple(t.dims) == (32, 32, 1, 1)]
    assert [(w.dtype, 2 * 255 * int(w.max()) < 2**15) for w in weights] == [(np.int8, True)]
    (sums,) = Runtime().session(graph.SerializeToString(), "sums", may_saturate=False).run(None, brightest)
    np.testing.assert_allclose(sums, 32, rtol=0.01)


def test_int8_does_not_saturate_on_any_cpu():
    graph = onnx.parser.parse_model(
        """<ir_version: 8, opset_import: ["": 13]>
        sums (float[1, 2, 4, 4] x) => (float[1, 1, 4, 4] y)
        <float one = {1}, float step = {400}, uint8 zero = {0}, int8 middle = {0}, int8[1, 2, 1, 1] w = {127, 127}> {
            xq = QuantizeLinear(x, one, zero)
            xf = DequantizeLinear(xq, one, zero)
            wf = DequantizeLinear(w, one, middle)
            sum = Conv(xf, wf)
            yq = QuantizeLinear(sum, step, zero)
            y = DequantizeLinear(yq, step, zero)
        }"""
    )
    (sums,) = Runtime().session(graph.SerializeToString(), "sums").run(None, {"x": np.full((1, 2, 4, 4), 255, "f")})
    np.testing.assert_allclose(sums, 2 * 255 * 127, atol=400)


def test_for_tensorrt_no_input_takes_a_new_shape_after_the_warm_up(monkeypatch):
    shapes, cpu = [], Runtime(precision=Precision.FP32).load(Model.named("road"))

    def network(inputs):
        shapes.append([array.shape for array in inputs.values()])
        return cpu(inputs)

    monkeypatch.setattr(Runtime, "load", lambda self, model: network)
    pipeline, noise = Pipeline(runtime=Runtime(provider="tensorrt")), np.random.default_rng(0)
    day, night = (noise.integers(0, 30, (360, 640, 3), np.uint8) + np.uint8(level) for level in (150, 0))
    pipeline.warm_up(day)
    warmed = shapes.copy()
    for time_s, image, pitch_rad in ((0.0, day, 0.0), (0.1, night, 0.2)):
        pipeline.reset(replace(Camera.centred(640, 360), pitch_rad=pitch_rad, pitch_sigma_rad=0.004))
        assert pipeline.process(image, time_s).frame == round(10 * time_s)
    assert shapes == 3 * warmed

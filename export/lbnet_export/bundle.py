"""Makes a bundle: a model folder with one fixed-shape graph for one target, and samples to verify it by."""

import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import onnx
from safetensors.numpy import save

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.io.calibration.files import read_camera
from lbnet.io.files import replacing
from lbnet.io.notes import note
from lbnet.models import lamp_judge
from lbnet.models.folder import (
    CARD,
    GRAPH,
    MANIFEST,
    OPSET,
    RKNN_GRAPH,
    SAMPLES,
    WEIGHTS,
    Bundle,
    Interface,
    Model,
    Precision,
    check_detail,
    write_model,
)
from lbnet.models.manifests import check_replaceable
from lbnet.models.road_layout import CONDITIONS, OBJECT_OUTPUTS, STRIP
from lbnet.models.runtime import Runtime, as_planes
from lbnet.models.verification import latencies_ms
from lbnet.results import Function, Method
from lbnet_export.accuracy import agreement, labelled_score
from lbnet_export.as_bytes import with_bytes_moved_as_bytes
from lbnet_export.footage import Scene, aimed, is_night, network_inputs, perceived, simulated_scenes, user_scenes
from lbnet_export.precision import to_float16, to_int8
from lbnet_export.rknn import PLATFORM, Tape, TapedRuntime, compile_rknn, toolkit_python
from lbnet_export.shaping import fixed, only_outputs, side_by_side, spelt_out, with_planar_pictures
from lbnet_export.standalone.files import make_standalone
from lbnet_export.svm import svm_graph
from lbnet_export.targets import CAVEAT, LISTS, Target, cpu_nodes, offending_nodes

LIGHTS_PER_CALL = {Target.CPU: 8, Target.TENSORRT: 64, Target.RKNN: 1}  # RKNN slices only a batch of one
_ROAD_OUTPUTS = {
    # A vehicle dips the beam by its body too.
    Function.BEAM: (*OBJECT_OUTPUTS, "lamps", "far_lamps", "night", CONDITIONS),
    # At night a vehicle is often nothing but its lamps.
    Function.FORWARD: (*OBJECT_OUTPUTS, "lamps", "night", CONDITIONS),
}
_SAMPLES = 2
_MIN_NIGHTS = 4
_MIN_FINDS = 10
Inputs = list[dict[str, np.ndarray]]


@dataclass(frozen=True)
class Order:
    out: Path
    target: Target = Target.CPU
    precision: Precision = Precision.FP32
    size_px: tuple[int, int] = (752, 480)
    frames: tuple[str, ...] = ()
    labels: Path | None = None
    max_loss: float = 0.02
    functions: tuple[Function, ...] = ()  # of a model that serves several; by default all
    rknn_environment: Path | None = None  # with Rockchip's toolkit in it
    detail: float = 1.0
    standalone: bool = False  # add a graph from the frame to the detections
    camera: Path | None = None  # whose lens and height that graph holds


def _source_graph(model: Model, order: Order) -> bytes:
    manifest = model.manifest
    if manifest.bundle:
        raise InputError(model.folder, "is a bundle already", "Export the model folder that it came from")
    if manifest.method is Method.LEARNED:
        return model.read(GRAPH)
    if manifest.function is not Function.BEAM or manifest.options.get("classifier") != "svm":
        raise InputError(
            model.folder,
            "has no graph: of the classic methods only the SVM exports",
            "Copy the model folder to the board as it is",
        )
    if order.precision is not Precision.FP32:
        raise InputError(
            model.folder, "is an SVM, whose margin is a small difference of large sums", "Use --precision fp32"
        )
    return svm_graph(model.arrays())


def _narrowed(model: Model, functions: tuple[Function, ...], folder: Path) -> Model:
    """A copy of the model with only the heads that these functions need."""
    manifest = model.manifest
    if missing := set(functions) - set(manifest.functions):
        raise InputError(model.folder, f"does not serve {min(missing)}", f"Choose from {', '.join(manifest.functions)}")
    if not functions or set(functions) == set(manifest.functions):
        return model
    outputs = [name for name in manifest.outputs if any(name in _ROAD_OUTPUTS[function] for function in functions)]
    graph = only_outputs(model.read(GRAPH), outputs)
    inputs = {entry.name: manifest.inputs[entry.name] for entry in onnx.load_from_string(graph).graph.input}
    narrow = manifest.model_copy(
        update={"functions": list(dict.fromkeys(functions)), "inputs": inputs, "outputs": outputs}
    )
    return write_model(folder, narrow, {GRAPH: graph}, _card(model))


def _joined(model: Model, folder: Path) -> Model:
    """A model is called once for each of its two views. A bundle has fixed shapes, and so takes both at once."""
    manifest, graph, prefix = model.manifest, model.read(GRAPH), f"{STRIP}_"
    overview, strip = ([name for name in manifest.outputs if name != unused] for unused in ("far_lamps", "night"))
    names = {name: STRIP if name == "picture" else name for name in manifest.inputs}
    graph = side_by_side(only_outputs(graph, overview), only_outputs(graph, strip), prefix, names)
    inputs = {"picture": manifest.inputs["picture"]} | {names[name]: shape for name, shape in manifest.inputs.items()}
    both = manifest.model_copy(update={"inputs": inputs, "outputs": overview + [prefix + name for name in strip]})
    return write_model(folder, both, {GRAPH: graph}, _card(model))


def _card(model: Model) -> str:
    return (model.folder / CARD).read_text(encoding="utf-8") if (model.folder / CARD).is_file() else ""


def _scenes(model: Model, order: Order, report: list[str]) -> list[Scene]:
    functions, scenes = model.manifest.functions, list(user_scenes(order.frames, order.size_px))
    function = Function.FORWARD if Function.FORWARD in functions else functions[0]  # its scenes have days and nights
    if not scenes:
        if order.precision is Precision.INT8:
            raise InputError(
                "--precision int8",
                "needs frames to calibrate on",
                "Add --frames with footage from your camera, by day and night",
            )
        return list(simulated_scenes(function, order.size_px, 4 if order.precision is Precision.FP32 else 24))
    if order.precision is Precision.INT8 and sum(map(is_night, scenes)) < _MIN_NIGHTS:
        report.append("Your frames hold hardly any night, so simulated night frames were added. Real ones are better.")
        scenes += simulated_scenes(function, order.size_px, 16, nights_only=True)
    return scenes


def _write(
    folder: Path,
    model: Model,
    bundle: Bundle,
    graph: onnx.ModelProto,
    inputs: Inputs,
    more: dict[str, bytes] | None = None,
    more_card: str = "",
) -> Model:
    data, samples, report = graph.SerializeToString(), dict[str, np.ndarray](), bundle.report
    session = Runtime().session(data, model.folder)
    for number, sample in enumerate(inputs[:: max(len(inputs) // _SAMPLES, 1)][:_SAMPLES]):
        samples |= {f"{number}.in.{name}": np.ascontiguousarray(array) for name, array in sample.items()}
        samples |= {
            f"{number}.out.{entry.name}": output
            for entry, output in zip(session.get_outputs(), session.run(None, sample), strict=True)
        }
    files = (
        {GRAPH: data, SAMPLES: save(samples)}
        | (more or {})
        | ({WEIGHTS: model.read(WEIGHTS)} if model.manifest.method is Method.CLASSIC else {})
    )
    manifest = model.manifest.model_copy(
        update={"bundle": bundle, "inputs": {e.name: e.shape for e in session.get_inputs()}}
    )
    return write_model(
        folder, manifest, files, _card(model) + "\n## This bundle\n\n" + "\n\n".join(report) + "\n" + more_card
    )


def _measure(before: Model, after: Model, order: Order, scenes: list[Scene]) -> list[str]:
    """Refuses a loss above the limit."""
    share, finds = agreement(*(perceived(model, scenes, Runtime()) for model in (before, after)))
    if finds < _MIN_FINDS and not order.labels:
        raise InputError(
            "--frames", f"give only {finds} finds, too few to measure the accuracy", "Add footage with traffic in it"
        )
    losses = [
        (1 - share, f"Agreement with float32 on {finds} finds in {len(scenes)} frames not calibrated on: {share:.3f}")
    ]
    if order.labels:
        try:
            scores = [labelled_score(model, order.labels) for model in (before, after)]
        except InputError as error:
            if error.args[0] != before.folder:
                raise
            raise InputError(order.labels, "holds frames that do not fit the bundle", "Give their --size") from None
        losses.append(
            (scores[0] - scores[1], f"Score on the labelled frames: {scores[0]:.3f} before, {scores[1]:.3f} after")
        )
    for loss, line in losses:
        if loss > order.max_loss:
            raise InputError(
                f"--precision {order.precision}",
                f"loses {loss:.3f}, over the limit of {order.max_loss} ({line})",
                "Use more frames, a higher precision or a higher --max-loss",
            )
    return [line for _, line in losses]


def _standalone_camera(model: Model, order: Order) -> Camera | None:
    if not order.standalone:
        if order.camera:
            raise InputError("--camera", "is for the standalone graph", "Add --standalone")
        return None
    if model.manifest.interface is not Interface.ROAD or order.target is Target.RKNN:
        remedy = "Export road for cpu or tensorrt, or run the bundle through lbnet"
        raise InputError("--standalone", "is for the road network, and Rockchip's compiler lacks its operators", remedy)
    if order.camera:
        return read_camera(order.camera, order.size_px)
    note("No --camera: the standalone graph assumes a typical dashcam, so its distances are approximate.")
    return Camera.centred(*order.size_px)


def make_bundle(model: Model, order: Order) -> Model:
    source = _source_graph(model, order)
    check_detail(Runtime(detail=order.detail).detail, [model])
    if order.rknn_environment is not None and order.target is not Target.RKNN:
        raise InputError("--rknn-env", f"does not apply to the target {order.target}", "Add --target rknn")
    if order.out.resolve() == model.folder.resolve():
        raise InputError(order.out, "is the model itself, and would be overwritten", "Choose another --out")
    check_replaceable(order.out / MANIFEST, "a model")
    camera = _standalone_camera(model, order)
    lamp_judge.open_lamp_judge(model)  # a damaged one is refused before the long work
    with tempfile.TemporaryDirectory() as folder:
        narrow = _narrowed(model, order.functions, Path(folder) / "narrow")
        narrow = _joined(narrow, Path(folder) / "joined") if CONDITIONS in narrow.manifest.outputs else narrow
        source = source if narrow is model else narrow.read(GRAPH)
        bundle = _bundled(narrow, source, replace(order, out=Path(folder) / "bundle"), camera)
        with replacing(order.out) as draft:
            shutil.copytree(bundle.folder, draft)
            # The judge that the model runs with, so that the bundle decides alike under a later release.
            if judge := lamp_judge.lamp_judge_folder(model):
                shutil.copytree(judge, draft / lamp_judge.FOLDER, copy_function=shutil.copyfile)
    return Model(order.out, bundle.manifest)


def _lowered(exact: onnx.ModelProto, model: Model, order: Order, inputs: Inputs) -> onnx.ModelProto:
    if order.precision is Precision.FP32:
        return exact
    if order.precision is Precision.FP16:
        return to_float16(exact)
    # The road network's first layers lose nothing in INT8, but TensorRT has no unsigned form for their pixels.
    whole = model.manifest.interface is Interface.ROAD and order.target is not Target.TENSORRT
    graph = to_int8(exact, inputs, order.target is Target.TENSORRT, first_layers=whole, clipped=whole)
    return with_bytes_moved_as_bytes(graph) if whole and order.target is Target.CPU else graph


def _compiled(exact: Model, order: Order, inputs: Inputs, scenes: list[Scene]) -> tuple[bytes, list[str]]:
    """The file for the NPU, and what to report of it. The toolkit lowers the precision itself."""
    assert order.rknn_environment is not None
    tape = Tape(Runtime().open(exact))
    ours = perceived(exact, scenes, TapedRuntime(tape=tape))
    int8, graph = order.precision is Precision.INT8, onnx.load_from_string(exact.read(GRAPH))
    compiled = compile_rknn(graph, toolkit_python(order.rknn_environment), inputs if int8 else [], tape.calls)
    tape.outputs = compiled.outputs
    share, finds = agreement(ours, perceived(exact, scenes, TapedRuntime(tape=tape)))
    agreed = f"Agreement of its simulator with float32 on {finds} finds in {len(scenes)} frames: {share:.3f}"
    if finds >= _MIN_FINDS and 1 - share > order.max_loss:
        remedy = "Use more frames, a higher precision or a higher --max-loss"
        raise InputError(RKNN_GRAPH, f"loses {1 - share:.3f}, over the limit of {order.max_loss} ({agreed})", remedy)
    on_cpu = ", ".join(f"{count} {operator}" for operator, count in Counter(compiled.cpu_layers).items()) or "none"
    return compiled.file, [
        f"rknn-toolkit2 {compiled.version} compiled {RKNN_GRAPH} for the {PLATFORM.upper()} in "
        f"{'INT8' if int8 else 'float16'}. Layers on the NPU: {compiled.npu_layers}. On the CPU: {on_cpu}.",
        agreed,
    ]


def _bundled(model: Model, source: bytes, order: Order, camera: Camera | None) -> Model:
    report: list[str] = []
    scenes = _scenes(model, order, report)
    scenes = aimed(model, scenes, order.detail) if STRIP in model.manifest.inputs else scenes
    calibration, check = (scenes[::2], scenes[1::2]) if order.precision is Precision.INT8 else (scenes[:4], scenes)
    if not (inputs := network_inputs(model, calibration, LIGHTS_PER_CALL[order.target], order.detail)):
        raise InputError("--frames", "show too few lights", "Add night footage")
    exact = spelt_out(fixed(source, inputs[0]))
    exact, planar = with_planar_pictures(exact) if order.target is Target.RKNN else (exact, [])
    inputs = [as_planes(call, planar) for call in inputs]
    bundle = Bundle(
        target=order.target,
        precision=order.precision,
        size_px=order.size_px,
        opset=OPSET,
        planar_inputs=planar,
        detail=order.detail,
    )
    graph, more, more_card = _lowered(exact, model, order, inputs), {}, ""
    if offenders := offending_nodes(graph, order.target):
        cause = f"has nodes that {order.target} does not take: {', '.join(offenders)}"
        raise InputError(model.folder, cause, "Choose another target")
    unproven = order.target is not Target.CPU and order.rknn_environment is None
    report.append(f"All {len(graph.graph.node)} nodes are within {LISTS[order.target]}." + f" {CAVEAT}" * unproven)
    if order.rknn_environment is None and (slow := cpu_nodes(graph, order.target)):
        report.append(f"The NPU leaves these to the CPU: {', '.join(slow)}.")
    with tempfile.TemporaryDirectory() as folder:
        before = after = _write(Path(folder) / "before", model, bundle, exact, inputs)
        if graph is not exact:
            after = _write(Path(folder) / "after", model, bundle, graph, inputs)
            report += _measure(before, after, order, check)
            fp32_ms, lowered_ms = (np.median(latencies_ms(Runtime().open(m), inputs[0])) for m in (before, after))
            report.append(f"One call on this CPU: {fp32_ms:.2f} ms in fp32, {lowered_ms:.2f} ms in {order.precision}.")
        if order.rknn_environment is not None:
            more[RKNN_GRAPH], lines = _compiled(before, order, inputs, check)
            report += lines
        if camera:
            made = make_standalone(after, camera, check, order.target)
            more, more_card = made.files, made.card
            report.append(made.report)
    if order.target is Target.RKNN and graph is not exact:
        graph = exact  # the toolkit aborts on our quantised one
        report.append(f"{GRAPH} stays in float32, which is what the toolkit lowers to {order.precision}.")
    return _write(order.out, model, bundle.model_copy(update={"report": report}), graph, inputs, more, more_card)

"""Puts the views, a bundle's network and the decoders into one graph."""

import numpy as np
import onnx
from onnx import TensorProto, helper

from lbnet.core.camera import Camera
from lbnet.models import road_layout as layout
from lbnet.models import standalone
from lbnet.models.folder import GRAPH, Model
from lbnet.models.runtime import Runtime
from lbnet.perception.road.objects import Scaling
from lbnet_export.shaping import drop_unused
from lbnet_export.standalone.builder import Builder, Tensor, join
from lbnet_export.standalone.lamps import decode_lamps
from lbnet_export.standalone.lens import Lens
from lbnet_export.standalone.objects import decode_objects
from lbnet_export.standalone.views import ViewOutput, band_inputs, band_view, strip_view, whole_view

_PREFIX = "network/"


def _network(
    builder: Builder, network: onnx.GraphProto, inputs: dict[str, Tensor]
) -> dict[str, tuple[Tensor, tuple[int, ...]]]:
    """Adds its nodes. Returns its outputs by name, each with its shape less the batch."""
    for entry in network.input:
        tensor = inputs[entry.name.removeprefix(_PREFIX)]
        # TensorRT takes bytes only as the graph's own input, so a picture that is only cast again stays in floats.
        if any(node.op_type != "Cast" for node in network.node if entry.name in node.input):
            tensor = tensor.cast(entry.type.tensor_type.elem_type)
        builder.name(tensor, entry.name)
    builder.nodes += network.node
    shapes = {
        entry.name: tuple(size.dim_value for size in entry.type.tensor_type.shape.dim[1:]) for entry in network.output
    }
    return {name.removeprefix(_PREFIX): (Tensor(builder, name), shape) for name, shape in shapes.items()}


def _conditions(by_view: list[ViewOutput], height_px: int) -> dict[str, Tensor]:
    planes, (_, rows, columns) = by_view[0].planes[layout.CONDITIONS]
    above = (0 - planes.part(layout.BELOW_HORIZON, axis=1)).op("Sigmoid").reshape(-1).reduce("Mean")
    glows = [output.planes[layout.CONDITIONS][0].part(layout.GLOW, axis=1).reshape(-1) for output in by_view]
    return {
        "faults": planes.part(layout.FAULTS, axis=1).op("Sigmoid").reshape(-1, rows, columns),
        "seen_horizon_y": above * height_px,
        "glow": join([glow.reduce("Max") for glow in glows]).reduce("Sum").op("Sigmoid"),
    }


def _outputs(builder: Builder, bundle: Model, network: onnx.GraphProto, camera: Camera) -> dict[str, Tensor]:
    manifest, strip_prefix = bundle.manifest, f"{layout.STRIP}_"
    detail = manifest.bundle.detail if manifest.bundle else 1.0
    frame, horizon = Tensor(builder, "frame").cast(TensorProto.FLOAT), Tensor(builder, "horizon")
    strip = strip_view(horizon, camera, detail) if layout.STRIP in manifest.inputs else None
    whole = whole_view(horizon, camera, detail, with_strip=strip is not None)
    band = band_view(horizon, camera, strip) if "band" in manifest.inputs else None
    inputs = {"picture": whole.cut(frame)} | ({layout.STRIP: strip.cut(frame)} if strip else {})
    planes = _network(builder, network, inputs | (band_inputs(frame, horizon, band, strip or whole) if band else {}))
    by_view, lens = [ViewOutput(whole, planes)], Lens(builder, camera)
    if strip:
        own = {name.removeprefix(strip_prefix): x for name, x in planes.items() if name.startswith(strip_prefix)}
        by_view.append(ViewOutput(strip, own))
    outputs = {
        name: decode_objects(by_view, kind, lens, horizon, Scaling.of(manifest.thresholds, kind))
        for name, kind in (("vehicles", layout.VEHICLE), ("people", layout.PERSON))
    }
    outputs |= {"lamps": decode_lamps(by_view, band, camera), "night": planes["night"][0].reshape(1).op("Sigmoid")}
    return outputs | (_conditions(by_view, camera.height_px) if layout.CONDITIONS in planes else {})


def standalone_graph(bundle: Model, camera: Camera) -> onnx.ModelProto:
    """`bundle` is of the road network, for frames of this camera's size."""
    source, builder = onnx.compose.add_prefix(onnx.load_from_string(bundle.read(GRAPH)), _PREFIX), Builder()
    outputs = _outputs(builder, bundle, source.graph, camera)
    for name, tensor in outputs.items():
        builder.name(tensor, name)
    frame_shape = (1, camera.height_px, camera.width_px, 3)
    inputs = [
        helper.make_tensor_value_info("frame", TensorProto.UINT8, frame_shape),
        helper.make_tensor_value_info("horizon", TensorProto.FLOAT, [3]),
    ]
    ports = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
    graph = helper.make_graph(
        builder.nodes, "standalone", inputs, ports, [*builder.constants, *source.graph.initializer]
    )
    drop_unused(graph)
    model = helper.make_model(graph, opset_imports=source.opset_import, ir_version=source.ir_version)
    trial = {"frame": np.zeros(frame_shape, np.uint8), "horizon": np.ones(3, np.float32)}
    arrays = Runtime().session(model.SerializeToString(), standalone.GRAPH).run(None, trial)
    for port, array in zip(model.graph.output, arrays, strict=True):
        port.CopyFrom(helper.make_tensor_value_info(port.name, TensorProto.FLOAT, array.shape))
    properties = {f"columns.{name}": " ".join(columns) for name, columns in standalone.COLUMNS.items()}
    properties["horizon"] = " ".join(f"{value:.3f}" for value in vars(camera.horizon).values())
    helper.set_model_props(model, {"format_version": str(standalone.FORMAT_VERSION)} | properties)
    return model

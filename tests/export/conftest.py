import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper

from lbnet.models import road_layout as layout
from lbnet.models.folder import GRAPH, Model, write_model


@pytest.fixture(scope="session")
def other_road(tmp_path_factory):
    """The shipped network, less its head for the conditions if it has one, or else with a stand-in for one."""
    model = Model.named("road")
    graph, outputs = onnx.load_from_string(model.read(GRAPH)), list(model.manifest.outputs)
    if layout.CONDITIONS in outputs:
        del graph.graph.output[outputs.index(layout.CONDITIONS)]
        outputs.remove(layout.CONDITIONS)
    else:
        bounds = {"first_plane": 0, "end_plane": layout.CONDITION_PLANES, "plane_axis": 1}
        graph.graph.initializer.extend(onnx.numpy_helper.from_array(np.array([x]), name) for name, x in bounds.items())
        graph.graph.node.append(helper.make_node("Slice", ["objects_16", *bounds], [layout.CONDITIONS], "stand_in"))
        graph.graph.output.append(helper.make_tensor_value_info(layout.CONDITIONS, TensorProto.FLOAT, [None] * 4))
        outputs.append(layout.CONDITIONS)
    manifest = model.manifest.model_copy(update={"outputs": outputs})
    return write_model(tmp_path_factory.mktemp("other") / "model", manifest, {GRAPH: graph.SerializeToString()}, "")

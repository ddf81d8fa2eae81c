"""Gives a trained model a second graph in INT8, if validation shows that it loses next to nothing."""

from typing import Any

import numpy as np
import onnx

from lbnet.io.notes import note
from lbnet.models.folder import INT8_GRAPH
from lbnet.models.runtime import Runtime
from lbnet_export.as_bytes import with_bytes_moved_as_bytes
from lbnet_export.precision import to_int8
from lbnet_training.engine.task import Task

MAX_LOSS = 0.005
_JUDGED_BY = "ap50"  # the other scores rest on too few errors to show a loss this small


def int8_files(graph: bytes, task: Task, float_scores: dict[str, float]) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The file, if it is good enough, and what to report of it."""
    judged = [name for name in float_scores if name.endswith(_JUDGED_BY)]
    if not judged or not (samples := task.calibration_inputs()):
        return {}, {}
    model = onnx.load_from_string(graph)
    lowered = to_int8(model, samples, symmetric=False, first_layers=True, clipped=True, seven_bit_weights=True)
    data = with_bytes_moved_as_bytes(lowered).SerializeToString()
    runtime = Runtime(threads=task.config.hardware.threads or 1)
    scores = task.score_graph(runtime.session(data, INT8_GRAPH, may_saturate=False))
    loss = float(np.mean([float_scores[name] - scores[name] for name in judged]))
    if loss >= MAX_LOSS:
        note(f"INT8 loses {loss:.3f} of {_JUDGED_BY}, so the model keeps only its float32 graph.")
    return {INT8_GRAPH: data} if loss < MAX_LOSS else {}, {"int8_validation": scores}

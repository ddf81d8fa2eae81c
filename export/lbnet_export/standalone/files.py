"""Makes the standalone graph's files, once it is shown to find what lbnet finds with the same network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from safetensors.numpy import save
from scipy.special import expit

from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, Camera, Horizon
from lbnet.core.errors import InputError
from lbnet.core.evidence import Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import to_rgb
from lbnet.functions.loading import perception
from lbnet.models import standalone
from lbnet.models.folder import Model
from lbnet.models.runtime import Runtime
from lbnet_export.footage import Scene
from lbnet_export.standalone.card import card_section
from lbnet_export.standalone.graph import standalone_graph
from lbnet_export.targets import Target, offending_nodes

_SAMPLES = 2
_MOST_CHECKED = 12


@dataclass(frozen=True)
class Standalone:
    files: dict[str, bytes]
    card: str
    report: str


def tables_of(evidence: Evidence) -> dict[str, np.ndarray]:
    """The rows that the graph should give, without the unused ones. By day lbnet decodes no lamps."""
    tables = {}
    for name, found in (("vehicles", evidence.vehicles), ("people", evidence.people)):
        if found is not None:
            rows = [found.boxes, found.scores, found.distances_m, found.sigmas * found.distances_m, expit(found.extras)]
            tables[name] = np.column_stack(rows).reshape(len(found.scores), len(standalone.COLUMNS[name]))
    if (lights := evidence.lights) is not None and len(lights.points):
        tables["lamps"] = np.column_stack([lights.points, lights.radii_px, expit(lights.log_odds)])
    return tables


def lbnet_evidence(bundle: Model, image: np.ndarray, camera: Camera) -> Evidence:
    """As for the first frame of a video. The camera must have a pitch, or lbnet would aim by the picture."""
    return perception(bundle, Runtime(), stills=False)(FrameContext(image, 0.0, camera))


def graph_inputs(image: np.ndarray, horizon: Horizon) -> dict[str, np.ndarray]:
    return {"frame": to_rgb(image)[None], "horizon": np.array([horizon.x, horizon.y, horizon.sigma_px], np.float32)}


def make_standalone(bundle: Model, camera: Camera, scenes: Sequence[Scene], target: Target) -> Standalone:
    model = standalone_graph(bundle, camera)
    if offenders := offending_nodes(model, target):
        raise InputError(
            standalone.GRAPH, f"has nodes that {target} does not take: {', '.join(offenders)}", "Choose cpu"
        )
    data, samples, counts = model.SerializeToString(), dict[str, np.ndarray](), np.zeros(2, int)
    session = Runtime().session(data, standalone.GRAPH)
    for number, scene in enumerate(scenes[:: max(len(scenes) // _MOST_CHECKED, 1)]):
        row = camera.horizon.y if camera.has_pitch or scene.horizon_y is None else scene.horizon_y
        image, aimed = (
            scene.frames[-1].image,
            camera.aimed_at(Horizon(camera.horizon.x, row, KNOWN_PITCH_SIGMA_RAD * camera.fy_px)),
        )
        inputs = graph_inputs(image, aimed.horizon)
        outputs = dict(zip((port.name for port in model.graph.output), session.run(None, inputs), strict=True))
        counts += standalone.count_matches(outputs, tables_of(lbnet_evidence(bundle, image, aimed)))
        if number < _SAMPLES:
            samples |= {f"{number}.in.{name}": np.ascontiguousarray(array) for name, array in inputs.items()}
            samples |= {f"{number}.out.{name}": array for name, array in outputs.items()}
    report = f"{counts[0]} of the {counts[1]} confident detections of it and of lbnet match"
    if not standalone.enough_match(*counts):
        raise InputError(standalone.GRAPH, f"differs from lbnet (only {report})", "Choose a higher --precision")
    files = {standalone.GRAPH: data, standalone.SAMPLES: save(samples)}
    return Standalone(files, card_section(model.graph, camera), f"{standalone.GRAPH}: {report}.")

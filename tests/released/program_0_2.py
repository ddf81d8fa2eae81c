"""A program written for version 0.2. It prints what it computes, for later versions to be held against."""

import json
import sys
from pathlib import Path

import numpy as np

import lbnet
from lbnet.functions.loading import perception
from lbnet.models.folder import Model, Precision
from lbnet.nets.catalogue import load_net
from lbnet.results import Collision

weights, files = map(Path, sys.argv[1:])
runtime, printed = lbnet.Runtime(precision=Precision.FP32), {"evidence": {}, "records": {}}


class Approaching:
    """A user's own perception: a car ahead that we run into, and a pedestrian on the kerb."""

    def __call__(self, context: lbnet.FrameContext) -> lbnet.Evidence:
        camera, distance_m = context.camera, 40 - 20 * context.time_s
        car, person = (
            camera.project(np.array([[x - half_m, tall_m, distance_m], [x + half_m, 0, distance_m]])).ravel()
            for x, half_m, tall_m in ((0, 0.9, 1.6), (6, 0.3, 1.75))
        )
        vehicles, people = lbnet.ranged_boxes(car, 0.9, camera), lbnet.ranged_boxes(person, 0.9, camera, 1.75)
        return lbnet.Evidence(lbnet.LightDetections.none(), vehicles, people, 4.0)


for name, folder, functions, drive in (
    ("road", weights / "road-learned", ["beam", "forward"], "drives/ahead"),
    ("road bundle", files / "road-bundle", ["beam", "forward"], "drives/ahead"),
    ("rear", weights / "rear-learned", ["mirror"], "behind"),
    ("rear bundle", files / "rear-bundle", ["mirror"], "behind"),
):
    camera, frames = (
        lbnet.read_camera(files / drive / "camera.yaml"),
        list(lbnet.open_frames(files / drive / "drive.mp4")),
    )
    pipeline = lbnet.Pipeline(functions, camera=camera, models=[folder], runtime=runtime)
    printed["records"][name] = [result.to_record() for result in pipeline.process_batch(frames)]
    found = perception(Model.open(folder), runtime, True)(lbnet.FrameContext(frames[0].image, 0.0, camera))
    lights = found.lights or lbnet.LightDetections.none()
    printed["evidence"][name] = [a.tolist() for a in (found.vehicles.boxes, found.vehicles.scores, lights.log_odds)]

pipeline, rng = (
    lbnet.Pipeline(perception=Approaching(), camera=lbnet.Camera.centred(320, 180)),
    np.random.default_rng(0),
)
results = [pipeline.process(rng.integers(0, 255, (180, 320), np.uint8), step / 20) for step in range(30)]
printed["records"]["own"] = [result.to_record() for result in results]
printed["warned"] = results[-1].collision == Collision("warning", "vehicle")
nets = (load_net(Model.open(weights / name)) for name in ("road-learned", "rear-learned"))
printed["nets"] = [sum(p.numel() for p in net.parameters()) for net in nets]
print(json.dumps(printed))

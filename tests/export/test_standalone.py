"""The graph from a frame to detections, and the C++ example that runs it, against lbnet's own perception."""

import json
import os
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from safetensors.numpy import load, save
from scipy.special import expit

from lbnet import InputError, Runtime, read_camera
from lbnet.core.camera import Horizon
from lbnet.io.calibration.ours import write_camera
from lbnet.io.recorder import encode_jpeg
from lbnet.models import standalone
from lbnet.models.folder import CARD, Model, Precision, write_model
from lbnet.models.verification import verify
from lbnet.sim.daylight import by_day
from lbnet.sim.scenarios import night_drive
from lbnet_export.bundle import Order, make_bundle
from lbnet_export.standalone.files import graph_inputs, lbnet_evidence, tables_of
from lbnet_export.targets import Target

EXAMPLE = Path(__file__).parents[2] / "out" / "cpp" / "detect"


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    """A folder, a camera, and a frame by night and by day."""
    drive = night_drive("traffic", 1, "dashcam", 0)
    images = [each.render(0.0).image for each in (drive, by_day(drive))]
    (folder := tmp_path_factory.mktemp("standalone") / "frames").mkdir()
    for number, image in enumerate(images):
        (folder / f"{number}.jpg").write_bytes(encode_jpeg(image, 95))
    return folder.parent, drive.camera, images


def export(road, name, model, camera, **options):
    folder, size_px = road[0], (camera.width_px, camera.height_px)
    write_camera(path := folder / f"{name}.yaml", camera)
    order = Order(folder / name, size_px=size_px, frames=(str(folder / "frames"),), standalone=True, camera=path)
    return make_bundle(model, replace(order, **options)), read_camera(path)


@pytest.fixture(scope="module")
def shipped(road):
    return export(road, "shipped", Model.named("road"), road[1])


@pytest.fixture(scope="module")
def other(road, other_road):
    """The other number of views, for TensorRT, behind a distorting lens."""
    camera = replace(road[1], distortion=(-0.2, 0.05, 0.0, 0.0))
    return export(road, "other-bundle", other_road, camera, target=Target.TENSORRT)


def compared_rows(found, evidence):
    """Resizing rounds a little differently in OpenCV, so a weak detection may be in one and not the other."""
    compared = 0
    for name, wanted in tables_of(evidence).items():
        score = standalone.COLUMNS[name].index("score")
        for rows, others in ((wanted, found[name]), (found[name], wanted)):
            for row in rows[rows[:, score] > 0.4]:
                nearest = others[np.abs(others[:, :2] - row[:2]).sum(axis=1).argmin()]
                np.testing.assert_allclose(nearest[:score], row[:score], atol=0.5)
                np.testing.assert_allclose(nearest[score:], row[score:], rtol=0.02, atol=0.03)
                compared += 1
    return compared


@pytest.mark.parametrize("which", ["shipped", "other"])
@pytest.mark.parametrize("shift_px", [(0, 0), (-150, 45), (700, -300)])
def test_the_graph_alone_finds_what_lbnet_finds_wherever_it_is_aimed(request, road, which, shift_px):
    bundle, camera = request.getfixturevalue(which)
    session = onnxruntime.InferenceSession(bundle.folder / standalone.GRAPH)
    x, y = np.clip(np.add((camera.horizon.x, camera.horizon.y), shift_px), 5, (camera.width_px - 5, camera.height_px))
    camera = camera.aimed_at(Horizon(x, y, 6.0))
    compared = []
    for image in road[2]:
        arrays = session.run(None, graph_inputs(image, camera.horizon))
        found = {port.name: array for port, array in zip(session.get_outputs(), arrays, strict=True)}
        compared.append(compared_rows(found, evidence := lbnet_evidence(bundle, image, camera)))
        assert found["night"].item() == pytest.approx(expit(evidence.night_log_odds), abs=0.01)
        assert ("faults" in found) == (evidence.visibility is not None)
        if seen := evidence.visibility:
            np.testing.assert_allclose(found["faults"][:2], [seen.covered, seen.blurred], atol=0.03)
            assert found["seen_horizon_y"].item() == pytest.approx(seen.horizon_y, abs=1)
            assert found["glow"].item() == pytest.approx(expit(evidence.glow_log_odds), abs=0.02)
    # A strip that is aimed at the sky loses the far traffic, which by day is all that there is.
    assert all(compared) if shift_px[1] >= 0 else any(compared)


def test_the_card_names_each_tensor_and_verify_runs_the_samples(other, tmp_path):
    bundle, graph = other[0], onnx.load(other[0].folder / standalone.GRAPH)
    onnx.checker.check_model(graph, full_check=True)
    card = (bundle.folder / CARD).read_text()
    names = [port.name for port in (*graph.graph.input, *graph.graph.output)]
    assert all(f"| `{name}` |" in card for name in names) and "4 distortion terms" in card
    assert verify(bundle, Runtime())[-1].startswith("Standalone graph")
    samples = load(bundle.read(standalone.SAMPLES))
    wrong = samples | {name: array + 30 * (array > 1) for name, array in samples.items() if name.endswith("vehicles")}
    files = {name: bundle.read(name) for name in bundle.manifest.checksums}
    files[standalone.SAMPLES] = save({name: array.astype(samples[name].dtype) for name, array in wrong.items()})
    with pytest.raises(InputError, match="gives wrong outputs"):
        verify(write_model(tmp_path / "wrong", bundle.manifest, files, ""), Runtime())


@pytest.mark.parametrize(("name", "target"), [("mirror", Target.CPU), ("road", Target.RKNN)])
def test_what_has_no_standalone_graph_is_refused(tmp_path, name, target):
    with pytest.raises(InputError, match="is for the road network"):
        make_bundle(Model.named(name), Order(tmp_path / "bundle", target, Precision.FP32, standalone=True))


def test_the_cpp_example_prints_what_lbnet_finds(road, shipped):
    if not EXAMPLE.exists():
        assert not os.environ.get("CI"), "CI must build the C++ example"
        pytest.skip("the C++ example is not built: run make cpp-example")
    (bundle, camera), images = shipped, road[2]
    frames = b"".join(b"P6\n# a comment\n%d %d\n255\n" % image.shape[1::-1] + image.tobytes() for image in images)
    done = subprocess.run([EXAMPLE, bundle.folder], input=frames + frames[:100], capture_output=True)
    assert done.returncode == 2 and b"ends in the middle of a frame" in done.stderr
    for line, image in zip(done.stdout.splitlines(), images, strict=True):
        printed = json.loads(line)
        found = {
            name: np.array([[row[column] for column in columns] for row in printed[name]]).reshape(-1, len(columns))
            for name, columns in standalone.COLUMNS.items()
        }
        assert compared_rows(found, lbnet_evidence(bundle, image, camera))

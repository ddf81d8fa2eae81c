"""`--backend rknn` against a stand-in for the board's runtime. test_rknn.py uses the real simulator."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from lbnet import InputError, Pipeline, Runtime, open_frames
from lbnet.models.folder import GRAPH, RKNN_GRAPH, Model, write_model
from lbnet.models.runtime import Backend
from lbnet.models.verification import verify
from lbnet_export.bundle import Order, make_bundle
from lbnet_export.targets import Target

NPU = Runtime(Backend.RKNN)


class Lite:
    """As the board does, it reads the bytes of every 4-D input as NHWC. Its compiled file is the ONNX graph."""

    def load_rknn(self, path):
        with open(path, "rb") as file:
            self._session = Runtime().session(file.read(), path)
        return 0

    def init_runtime(self):
        return 0

    def inference(self, inputs):
        fed = {}
        for port, array in zip(self._session.get_inputs(), inputs, strict=True):
            count, channels, rows, columns = port.shape
            fed[port.name] = np.ndarray((count, rows, columns, channels), "f", array.data).transpose(0, 3, 1, 2)
        return [output.reshape(output.shape + (1,) * (4 - output.ndim)) for output in self._session.run(None, fed)]


@pytest.fixture(scope="module", params=["shipped", "other"])
def bundle(request, other_road, tmp_path_factory):
    model = other_road if request.param == "other" else Model.named("road")
    plain = make_bundle(model, Order(tmp_path_factory.mktemp("rknn") / "plain", Target.RKNN))
    files = {name: plain.read(name) for name in plain.manifest.checksums} | {RKNN_GRAPH: plain.read(GRAPH)}
    return write_model(plain.folder.with_name("compiled"), plain.manifest, files, "")


def test_the_npu_gives_the_graphs_results_and_verifies(bundle, clip, monkeypatch):
    monkeypatch.setitem(sys.modules, "rknnlite.api", SimpleNamespace(RKNNLite=Lite))
    image = next(iter(open_frames(clip))).image
    ours, wanted = (
        Pipeline(models=[bundle.folder], runtime=r, stills=True).process(image, 0) for r in (NPU, Runtime())
    )
    assert ours == wanted and ours.lights
    assert "Provider: Rockchip's NPU" in verify(bundle, NPU)
    monkeypatch.setattr(Lite, "inference", lambda self, inputs: None)
    with pytest.raises(InputError, match="failed on Rockchip's NPU"):
        verify(bundle, NPU)
    monkeypatch.setattr(Lite, "init_runtime", lambda self: -1)
    with pytest.raises(InputError, match="does not start"):
        verify(bundle, NPU)


def test_a_missing_runtime_or_compiled_file_is_named(bundle, monkeypatch):
    monkeypatch.setitem(sys.modules, "rknnlite.api", None)
    with pytest.raises(InputError, match="needs rknn-toolkit-lite2"):
        NPU.load(bundle)
    with pytest.raises(InputError, match=r"holds no model\.rknn"):
        Pipeline(runtime=NPU)

"""Rockchip's own compiler and simulator, on real frames. `make rknn-check` runs these."""

import os
import sys
from pathlib import Path

import pytest

from lbnet import InputError, Runtime
from lbnet.models.folder import RKNN_GRAPH, Model, Precision
from lbnet.models.verification import verify
from lbnet_export.bundle import Order, make_bundle
from lbnet_export.targets import Target

AHEAD = ("night_lit", "day_downtown")
CLIPS = {"road": AHEAD, "other": AHEAD, "forward": AHEAD, "mirror": ("rear_overtaken",)}


@pytest.mark.skipif(not os.environ.get("LBNET_RKNN_ENV"), reason="LBNET_RKNN_ENV names no environment with the toolkit")
@pytest.mark.parametrize("precision", [Precision.FP16, Precision.INT8])
@pytest.mark.parametrize("name", CLIPS)
def test_it_compiles_for_the_npu_and_its_simulator_agrees(name, precision, data, other_road, tmp_path):
    frames = tuple(str(data / "clips" / f"{clip}.mp4") for clip in CLIPS[name])
    order = Order(
        tmp_path / "bundle",
        Target.RKNN,
        precision,
        (640, 360),
        frames,
        functions=("forward",) if name == "forward" else (),
        rknn_environment=Path(os.environ["LBNET_RKNN_ENV"]),
    )
    bundle = make_bundle(other_road if name == "other" else Model.named(name), order)
    report = "\n".join(bundle.manifest.bundle.report)
    print(report)
    assert bundle.read(RKNN_GRAPH).startswith(b"RKNN") and verify(bundle, Runtime()) and "its simulator" in report
    assert "On the CPU: none" in report


@pytest.mark.parametrize(
    ("environment", "cause"), [(sys.executable, "cannot load the toolkit"), ("nowhere", "is no Python")]
)
def test_an_environment_without_the_toolkit_is_named(environment, cause, tmp_path):
    order = Order(tmp_path / "bundle", Target.RKNN, size_px=(320, 180), rknn_environment=Path(environment))
    with pytest.raises(InputError, match=cause):
        make_bundle(Model.named("road"), order)
    assert not order.out.exists()

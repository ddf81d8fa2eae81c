"""Compiles and simulates a graph with Rockchip's toolkit. It runs in the toolkit's environment, without lbnet.

Its working folder holds `model.onnx`, and each call's inputs as `calibration/N/NAME.npy` and `check/N/NAME.npy`.
Those to calibrate on have the graph's shapes. Those to check are as the board takes them, with 4-D inputs in NHWC.
"""

import sys
from pathlib import Path

import numpy as np
import onnx
from rknn.api import RKNN


def _calls(kind: str, names: list[str]) -> list[list[Path]]:
    return [[folder / f"{name}.npy" for name in names] for folder in sorted(Path(kind).glob("*"))]


def _check(status: int, step: str) -> None:
    if status:
        sys.exit(f"E {step} failed with {status}")


def _build_int8(toolkit: RKNN, calibration: list[list[Path]]) -> RKNN:
    """The NPU divides only in float16, so those layers stay in it; the toolkit would give them to the CPU."""
    Path("calibration.txt").write_text("".join(" ".join(map(str, call)) + "\n" for call in calibration))
    _check(toolkit.hybrid_quantization_step1("calibration.txt"), "calibration")
    path, nodes = Path("model.quantization.cfg"), onnx.load("model.onnx").graph.node
    settings = path.read_text()
    outputs = (node.output[0] for node in nodes if node.op_type in ("Div", "Sqrt"))
    if layers := "".join(f"\n    {name}: float16" for name in outputs if f"\n    {name}:" in settings):
        path.write_text(settings.replace("custom_quantize_layers: {}", f"custom_quantize_layers:{layers}"))
    toolkit = RKNN(verbose=True)
    _check(toolkit.hybrid_quantization_step2("model.model", "model.data", str(path)), "build")
    return toolkit


def main(platform: str, names: list[str]) -> None:
    toolkit = RKNN(verbose=True)
    _check(toolkit.config(target_platform=platform), "config")
    _check(toolkit.load_onnx("model.onnx"), "load_onnx")
    if calibration := _calls("calibration", names):
        toolkit = _build_int8(toolkit, calibration)
    else:
        _check(toolkit.build(do_quantization=False), "build")
    _check(toolkit.export_rknn("model.rknn"), "export_rknn")
    _check(toolkit.init_runtime(), "init_runtime")  # with no target, the simulator
    for call in _calls("check", names):
        outputs = toolkit.inference(inputs=[np.load(path) for path in call])
        np.savez(call[0].with_name("outputs.npz"), *outputs)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])

"""The commands that this package adds to `lbnet`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lbnet.io.footage.devices import parse_size
from lbnet.models.folder import Model, Precision
from lbnet.models.runtime import Backend, Runtime
from lbnet.pipeline import DEFAULT_FUNCTIONS
from lbnet.results import Function, Method
from lbnet_export.targets import Target

Detail = Annotated[
    float, Option(metavar="FACTOR", help="The road network's resolution. Higher sees further, and takes longer.")
]


def export(
    model: Annotated[
        str, Argument(help="A model folder, or a shipped one: road, beam, forward, mirror or beam-classic.")
    ],
    function: Annotated[list[Function] | None, Option(help="Keep only this function of the road model.")] = None,
    target: Annotated[Target, Option()] = Target.CPU,
    precision: Annotated[Precision, Option()] = Precision.FP32,
    size: Annotated[str, Option(help="The camera's frames, as WxH.")] = "752x480",
    out: Annotated[Path | None, Option(help="Default: a folder named after these options.")] = None,
    frames: Annotated[
        list[str] | None, Option(help="Your footage, for INT8 and for the accuracy check; repeat it.")
    ] = None,
    labels: Annotated[Path | None, Option(help="A labelled data set, to measure accuracy on as well.")] = None,
    max_loss: Annotated[float, Option(min=0, help="Refuse a lower precision that loses more.")] = 0.02,
    rknn_env: Annotated[
        Path | None, Option(help="A Python environment with rknn-toolkit2, to compile and simulate model.rknn in.")
    ] = None,
    detail: Detail = 1.0,
    standalone: Annotated[
        bool, Option("--standalone", help="Add a graph from the frame to the detections, which needs no lbnet.")
    ] = False,
    camera: Annotated[
        Path | None, Option(help="The calibration that the standalone graph's distances rest on.")
    ] = None,
) -> None:
    """Write a bundle for the vehicle: one fixed-shape ONNX graph, its manifest, and samples."""
    size_px = parse_size(size, "--size")
    opened = Model.named(model)
    function = function or [served for served in opened.manifest.functions if served == model]
    from lbnet_export.bundle import Order, make_bundle

    name = "-".join(function or opened.manifest.functions)
    out = out or Path(f"{name}-{opened.manifest.method}-{target}-{precision}-{size}")
    sources, functions = tuple(frames or ()), tuple(function or ())
    order = Order(
        out, target, precision, size_px, sources, labels, max_loss, functions, rknn_env, detail, standalone, camera
    )
    bundle = make_bundle(opened, order).manifest.bundle
    print("\n".join([*(bundle.report if bundle else ()), f"Wrote {out}"]))


def bench(
    sources: Annotated[
        list[str] | None, Argument(help="Your footage. Default: simulated scenes at 752x480 and 1080p.")
    ] = None,
    function: Annotated[
        list[Function] | None, Option(help="Default: all. Beam and forward are also timed together.")
    ] = None,
    method: Annotated[list[Method] | None, Option(help="Default: both.")] = None,
    model: Annotated[Path | None, Option(help="A model folder or bundle, in place of the shipped ones.")] = None,
    peer: Annotated[Path | None, Option(help="Another ONNX network, timed in the same run.")] = None,
    peer_int8: Annotated[bool, Option("--peer-int8", help="Quantise the peer, and time that too.")] = False,
    frames: Annotated[int, Option(min=2, max=1000, help="Per scene; simulated ones are held in memory.")] = 120,
    memory: Annotated[bool, Option(help="Measure the peak memory of lbnet run too.")] = True,
    precision: Annotated[Precision | None, Option(help="Which of a model's graphs to run.")] = None,
    backend: Annotated[Backend, Option()] = Backend.ONNX,
    provider: Annotated[str, Option()] = "cpu",
    threads: Annotated[int, Option(min=1, max=256)] = 1,
    detail: Detail = 1.0,
) -> None:
    """Time each function, from decoding a frame to its decision."""
    from lbnet_export.bench import bench as measure
    from lbnet_export.bench import peer_calls

    functions = function or (Model.named(str(model)).manifest.functions if model else list(Function))
    runs: list[Sequence[Function]] = [DEFAULT_FUNCTIONS] if set(DEFAULT_FUNCTIONS) <= set(functions) else []
    runs += [[one] for one in functions]
    methods: list[Method | None] = [None] if model else [*(method or Method)]
    runtime = Runtime(backend, threads=threads, provider=provider, precision=precision, detail=detail)
    peers = peer_calls(peer, runtime, peer_int8) if peer else {}
    for line in measure(runs, methods, model, sources or (), frames, peers, runtime, memory):
        print(line, flush=True)

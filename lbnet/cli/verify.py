"""`lbnet verify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lbnet.models import verification
from lbnet.models.folder import Model
from lbnet.models.runtime import Backend, Runtime


def verify(
    bundle: Annotated[Path, Argument(help="The folder that lbnet export wrote.")],
    provider: Annotated[str, Option(help="onnxruntime's provider, such as cpu, cuda or tensorrt.")] = "cpu",
    backend: Annotated[Backend, Option(help="What runs the graph: onnx, openvino or rknn.")] = Backend.ONNX,
    device: Annotated[str, Option(help="OpenVINO's device.")] = "cpu",
    threads: Annotated[int, Option(min=1, max=256)] = 1,
) -> None:
    """Check a bundle's checksums and sample outputs on this machine, and time it."""
    print("\n".join(verification.verify(Model.open(bundle), Runtime(backend, device, threads, provider))))

"""The `lbnet` command. Other packages add their commands through the `lbnet.commands` entry points."""

import errno
import logging
import sys
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from lbnet.cli.batch import batch
from lbnet.cli.calibrate import calibrate
from lbnet.cli.compare import compare
from lbnet.cli.drive import drive
from lbnet.cli.replay import replay
from lbnet.cli.run import run
from lbnet.cli.simulate import simulate
from lbnet.cli.verify import verify
from lbnet.core.errors import InputError

_TRAIN_EXTRA = {
    "torch",
    "torchvision",
    "omegaconf",
    "kornia",
    "lightning",
    "sklearn",
    "onnx",
    "onnxscript",
    "matplotlib",
}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lbnet {version('lbnet')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Camera-based driver assistance. Research software.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for command in (run, drive, batch, compare, simulate, replay, calibrate, verify):
        app.command()(command)
    for point in entry_points(group="lbnet.commands"):
        command = point.load()
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=point.name)
        else:
            app.command(point.name)(command)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]  # file names may not fit the terminal
    logging.getLogger("can").addHandler(logging.NullHandler())  # python-can would add its own lines to our one
    try:
        build_app()()
    except InputError as error:
        fault = error
    except OSError as error:
        remedy = (
            "Free some space; the results so far are kept"
            if error.errno in (errno.ENOSPC, errno.EFBIG)
            else "Check the path and its permissions"
        )
        fault = InputError(str(error.filename or "output").removeprefix("file:"), str(error.strerror or error), remedy)
    except ModuleNotFoundError as error:
        if (error.name or "").split(".")[0] not in _TRAIN_EXTRA:
            raise
        fault = InputError("this command", f"needs {error.name}", "Install it with: pip install '.[train]'")
    print(f"lbnet: {fault}", file=sys.stderr)
    sys.exit(2)

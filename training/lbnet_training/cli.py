"""The commands that this package adds to `lbnet`. They import torch only when they run."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lbnet.results import Function, Method


def train(
    config: Annotated[Path, Argument(help="A YAML config; see training/configs.")],
    overrides: Annotated[list[str] | None, Argument(help="Settings to change, such as fit.steps=200.")] = None,
) -> None:
    """Train a network or fit a baseline, into a model folder. Run it again to resume."""
    from lbnet_training.config import load_config

    settings = load_config(config, overrides or ())
    from lbnet_training.fitting import fit

    if model := fit(settings):
        print(json.dumps(model.manifest.training["report"]))
        print(f"Wrote {model.folder}")


def evaluate(
    function: Annotated[list[Function] | None, Option(help="Default: all.")] = None,
    method: Annotated[list[Method] | None, Option(help="Default: both.")] = None,
    model: Annotated[Path | None, Option(help="A model folder to measure in place of the shipped ones.")] = None,
    data: Annotated[
        Path | None, Option(envvar="LBNET_DATA", help="The real data; without it, simulated checks only.")
    ] = None,
    only: Annotated[list[str] | None, Option(help="Run just the checks of this name.")] = None,
    effort: Annotated[float, Option(min=0.01, max=100, help="Scales the number of simulated drives.")] = 1.0,
    out: Annotated[Path | None, Option(help="A folder for the figures as JSON, and the plots.")] = None,
) -> None:
    """Measure both methods on real and simulated footage."""
    from lbnet_training.evaluation.runner import run_checks

    run_checks(function or list(Function), method or list(Method), model, data, only or [], effort, out)

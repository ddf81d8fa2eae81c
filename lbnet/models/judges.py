"""Stores judges as safetensors."""

from pathlib import Path

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from lbnet.core.errors import InputError
from lbnet.core.judge import Judge


def save_judges(judges: dict[str, Judge]) -> bytes:
    return save(
        {
            f"{name}.{i}.{part}": np.ascontiguousarray(array, np.float32)
            for name, judge in judges.items()
            for i, layer in enumerate(judge.layers)
            for part, array in zip(("weight", "bias"), layer, strict=True)
        }
    )


def load_judges(
    weights: bytes, inputs: dict[str, list[str]], outputs: dict[str, int], folder: Path
) -> dict[str, Judge]:
    """One for each name in `outputs`, which gives the number of outputs that it must have."""
    try:
        arrays = load(weights)
        return {name: _judge(name, inputs[name], count, arrays) for name, count in outputs.items()}
    except (KeyError, IndexError, ValueError, SafetensorError) as error:
        raise InputError(folder, f"holds no usable judge ({error!s:.80})", "Fit it again") from None


def _judge(name: str, inputs: list[str], outputs: int, arrays: dict[str, np.ndarray]) -> Judge:
    depth = sum(key.startswith(f"{name}.") for key in arrays) // 2
    layers = tuple((arrays[f"{name}.{i}.weight"], arrays[f"{name}.{i}.bias"]) for i in range(depth))
    judge = Judge(tuple(inputs), layers)
    trial = judge.log_odds(np.ones((1, len(inputs)), np.float32))
    if trial.shape != (1, outputs) or not np.isfinite(trial).all():
        raise ValueError(f"{name} gives the wrong outputs")
    return judge

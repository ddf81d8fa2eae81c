"""Trains a judge, and sets how readily it warns."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np
import torch
from scipy.linalg import block_diag
from scipy.special import expit
from torch import nn
from torch.nn import functional

from lbnet.core.judge import Judge

_BATCH_ROWS = 1024
_ROUND_ROWS = 1_000_000  # are drawn in each round, the likelier the more they add to the loss
_LEAST_LOSS = 0.002  # so that rows which the judge has plainly right are still drawn
_INPUT_NOISE = 0.04  # in deviations of each feature, against learning single drives by heart
_MEMBER_INPUT_NOISE = 0.15
_CHUNK_ROWS = 1 << 12


class Rows(Protocol):
    @property
    def features(self) -> np.ndarray:
        """(N, F) float32."""

    @property
    def labels(self) -> np.ndarray:
        """(N, outputs) float32, and NaN where an output is not to be trained."""

    @property
    def weights(self) -> np.ndarray:
        """(N,)."""


@dataclass(frozen=True)
class _SoftRows:
    features: np.ndarray
    labels: np.ndarray
    weights: np.ndarray


def distilled_judge(
    inputs: tuple[str, ...], examples: Rows, widths: list[int], rounds: int, seed: int, members: int
) -> Judge:
    """Trains an ensemble, and then one judge on its mean opinion.

    Crashes are few, so one judge's opinion of an unusual track depends much on its seed.
    """
    if members == 1:
        return train_judge(inputs, examples, widths, rounds, seed)
    ensemble = [train_judge(inputs, examples, widths, rounds, seed + n, _MEMBER_INPUT_NOISE) for n in range(members)]
    chunks = np.split(examples.features, range(_CHUNK_ROWS, len(examples.features), _CHUNK_ROWS))
    chances = np.vstack([expit(sum(judge.log_odds(chunk) for judge in ensemble) / members) for chunk in chunks])
    labels = np.where(np.isnan(examples.labels), np.nan, chances).astype(np.float32)
    return train_judge(inputs, _SoftRows(examples.features, labels, examples.weights), widths, rounds, seed)


def train_judge(
    inputs: tuple[str, ...], examples: Rows, widths: list[int], rounds: int, seed: int, noise: float = _INPUT_NOISE
) -> Judge:
    """Weighted cross-entropy. The inputs' standardisation is folded into the first layer."""
    torch.manual_seed(seed)
    mean, deviation = examples.features.mean(axis=0, dtype=float), examples.features[::7].std(axis=0) + 0.05
    features = torch.from_numpy((examples.features - mean.astype(np.float32)) / deviation)
    labels, weights = torch.from_numpy(examples.labels), torch.from_numpy(examples.weights / examples.weights.mean())
    layers = [nn.Linear(a, b) for a, b in pairwise([len(inputs), *widths, labels.shape[1]])]
    net = nn.Sequential(*[module for layer in layers for module in (layer, nn.ReLU())][:-1])
    optimizer = torch.optim.AdamW(net.parameters(), weight_decay=0.1, fused=True)

    def losses(rows: torch.Tensor, noise: float = 0.0) -> torch.Tensor:
        seen = features[rows] + (noise * torch.randn(len(rows), len(inputs)) if noise else 0)
        each = functional.binary_cross_entropy_with_logits(net(seen), labels[rows].nan_to_num(), reduction="none")
        return (each * labels[rows].isfinite()).mean(dim=1)

    rng, wanted = np.random.default_rng(seed), weights.sqrt()
    for done in range(rounds):
        if done:
            with torch.no_grad():
                known = torch.cat([losses(rows) for rows in torch.arange(len(labels)).split(_CHUNK_ROWS)])
            wanted = weights * (known.clamp(max=1) + _LEAST_LOSS)
        chances = wanted.double() / wanted.double().sum()
        drawn = torch.from_numpy(rng.choice(len(labels), min(_ROUND_ROWS, 4 * len(labels)), p=chances.numpy()))
        scales, batches = (weights / chances / len(labels)).float(), drawn.split(_BATCH_ROWS)
        for number, rows in enumerate(batches):
            optimizer.param_groups[0]["lr"] = 5e-3 * (1 - (done + number / len(batches)) / rounds)
            optimizer.zero_grad()
            (losses(rows, noise) * scales[rows]).mean().backward()
            optimizer.step()
    (first, bias), *rest = [(layer.weight.detach().numpy().T, layer.bias.detach().numpy()) for layer in layers]
    first = first / deviation[:, None]
    return Judge(inputs, ((first, (bias - mean @ first).astype(np.float32)), *rest))


def shifted(judge: Judge, log_odds: float, flagged: dict[str, float]) -> Judge:
    """By one amount, or by another where a feature that is 0 or 1 is set. A unit in each layer passes each on."""
    (first, bias), *hidden, (last, last_bias) = judge.layers
    zeros, extra = np.zeros(len(flagged)), np.array(list(flagged.values()))[:, None] - log_odds
    layers = [(np.hstack([first, np.array(judge.inputs)[:, None] == list(flagged)]), np.append(bias, zeros))]
    layers += [(block_diag(weights, np.eye(len(flagged))), np.append(biases, zeros)) for weights, biases in hidden]
    layers.append((np.vstack([last, extra + 0 * last_bias]), last_bias + log_odds))
    return replace(judge, layers=tuple((w.astype(np.float32), b.astype(np.float32)) for w, b in layers))

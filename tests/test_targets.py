"""Holds the figures that `lbnet evaluate --out FOLDER` wrote against their targets. `make targets` does both.

A target that is missed is a strict xfail, so meeting it fails here until its mark goes.
"""

import json
import math
import os
from pathlib import Path

import pytest


def met(name, least=-math.inf, most=math.inf):
    return pytest.param(name, least, most, id=name)


def missed(name, least=-math.inf, most=math.inf):
    mark = pytest.mark.xfail(strict=True, raises=AssertionError, reason="docs/results.md has the figure")
    return pytest.param(name, least, most, id=name, marks=mark)


TARGETS = [
    missed("BDD100K nights: lit_recall", 0.88),
    met("BDD100K: days taken for night, %", most=2),
    met("BDD100K: nights taken for day, %", most=2),
    met("twilight: boxed head lamps found", 0.90),
    met("twilight: false vehicle lights a frame", most=0.5),
    missed("Single frames: conditional P_D at P_FA 0.02", 0.96),
    missed("Empty roads, the paper's camera: high beam after 2 s", 0.97),
    missed("Empty roads, other cameras: high beam after 2 s", 0.97),
    met("Head lights: share dipped by 600 m", 0.95),
    met("Head lights appearing at 600 m: mean delay, s", most=0.25),
    missed("Tail lights appearing at 300 m: mean delay, s", most=0.25),
    missed("A hidden vehicle at a bend or a crest: dipped for its glow 0.5 s before its lamp shows", 0.8),
    missed("Tail lights confirmed at 400 m, two exposures", 0.8),
    missed("Vehicle-frames within 400 m in shadow, %", 99),
    missed("Share of the 40 degree field lit", 0.70),
    met("KITTI: vehicles ap50", 0.89),
    missed("KITTI: absrel", most=0.06),
    met("KITTI: absrel ahead", most=0.04),
    missed("BDD100K: vehicles ap50", 0.78),
    missed("BDD100K: vehicles ap50 at night", 0.73),
    met("BDD100K: people ap50", 0.58),
    missed("Waymo: vehicles ap50", 0.73),
    missed("Waymo: people ap50", 0.45),
    met("Runs of all three warned within their window", 0.95),
    met("Closing at 15 m/s: warned by 3.0 s, and held", 0.95),
    missed("Closing at 20 m/s: warned by 3.5 s, and held", 0.9),
    missed("Frames warned, %: two lanes", most=1),
]


@pytest.fixture(scope="module")
def figures():
    if not os.environ.get("LBNET_RESULTS"):
        pytest.skip("LBNET_RESULTS is not set; `make targets` measures the figures, which takes too long for CI")
    files = Path(os.environ["LBNET_RESULTS"]).glob("*.json")
    return {row["name"]: row["values"] for file in files for row in json.loads(file.read_text(encoding="utf-8"))}


@pytest.mark.parametrize(("name", "least", "most"), TARGETS)
def test_the_learned_method_meets_its_target(figures, name, least, most):
    assert least <= figures[name]["learned"] <= most

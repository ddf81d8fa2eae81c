"""The ablation config, and the runs that it stands for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from lbnet.baselines.lights import ClassicOptions
from lbnet.core.errors import InputError
from lbnet.io.text import read_yaml
from lbnet.io.validation import Strict, validate
from lbnet.models.folder import Interface
from lbnet.results import Function
from lbnet_training.config import Config, Source, base_config, expand, override

Name = Annotated[str, Field(pattern=r"^\w[\w .,+-]*$")]  # it names a folder too
Growth = Literal["pixels", "network", "none"]
_PARTS_WITH_OPS = {
    Function.BEAM: ("far_lamps", "lbnet.nets.far_lamps.FarLampHead"),
    Function.FORWARD: ("backbone", "lbnet.nets.backbones.PlainBackbone"),
}


class Variant(Strict):
    base: str | None = None  # a training config, if not the study's
    set: dict[str, Any] = {}  # overrides by dotted key
    ops: list[str | dict[str, Any]] | None = None  # class paths or parts: the road network's classic ops
    reuse: Name | None = None  # score another variant's model, with these `options`, `ranging` and `exposures`
    model: str | None = None  # or a finished one: a folder, or a shipped model's name
    against: Name | None = None  # the variant to take its difference from, if not the study's `reference`
    exposures: Literal[1, 2] = 1  # in simulated frames
    options: dict[str, Any] = {}
    ranging: Literal["trigonometry", "birds_eye", "blend"] | None = None
    growth: Growth = "pixels"  # where the mirror's tracker learns how fast a vehicle grows, besides its ranges


class Study(Strict):
    base: str
    reference: Name | None = None  # the variant that the others are compared with; by default the first
    seeds: list[Annotated[int, Field(ge=0)]] | None = Field(None, min_length=1)  # if not the plan's
    blobs: dict[str, Any] | None = None  # classic options: a learned model then judges the blobs that these find
    export: bool = True  # give each net its ONNX graph; without, it is scored in torch
    timed: bool = False  # report the time of each variant
    budget: dict[str, Any] = {}  # overrides for every variant
    score_on: dict[Name, Source] = {}  # real footage
    every: int = Field(1, ge=1)  # score one real frame in this many
    simulated_drives: int = Field(0, ge=0)
    closing_mps: list[Annotated[float, Field(gt=0, le=60)]] = Field([15.0], min_length=1)  # of a mirror's overtakes
    variants: dict[Name, Variant] = Field(min_length=1)

    def reference_of(self, variant: str) -> str:
        return self.variants[variant].against or self.reference or next(iter(self.variants))


class Plan(Strict):
    out: str
    seeds: list[Annotated[int, Field(ge=0)]] = Field([0, 1, 2], min_length=1)
    studies: dict[Name, Study] = Field(min_length=1)


@dataclass(frozen=True)
class Run:
    study: str
    variant: str
    config: Config  # of the model that it scores
    scores: Path


def _with_ops(config: Config, ops: list[str | dict[str, Any]], subject: str) -> Config:
    """They go into the head of far lamps where lamps are scored, and into the backbone where vehicles are."""
    if config.interface is not Interface.ROAD:
        raise InputError(subject, "has `ops`, which are for the road network", "Give it `base: lamp-head`")
    name, usual = _PARTS_WITH_OPS[config.function]
    part = config.options.get(name) or {"class_path": usual}
    parts = [{"class_path": op} if isinstance(op, str) else op for op in ops]
    part = part | {"init_args": part.get("init_args", {}) | {"ops": parts}}
    return config.model_copy(update={"options": config.options | {name: part}})


def load_plan(path: Path) -> tuple[Plan, list[Run]]:
    """Every config is checked here, so that a slip does not surface after hours of training."""
    plan, runs = validate(Plan, read_yaml(path), path), []
    for title, study in plan.studies.items():
        functions: set[Function] = set()
        if unknown := set(map(study.reference_of, study.variants)) - set(study.variants):
            raise InputError(path, f"{title} compares with {min(unknown)!r}, which is no variant", "Correct the name")
        validate(ClassicOptions, study.blobs or {}, f"{path}, {title}, blobs")
        for seed in study.seeds or plan.seeds:
            for name, variant in study.variants.items():
                trained = study.variants.get(variant.reuse or name)
                if trained is None or (variant.reuse and (trained.reuse or trained.model)):
                    raise InputError(
                        path, f"{name} reuses {variant.reuse!r}, which is not a trained variant", "Correct the name"
                    )
                if variant.model and seed != (study.seeds or plan.seeds)[0]:
                    continue  # nothing in it depends on the seed
                content = base_config(path, trained.base or study.base)
                content.pop("then", None)
                folder = f"{plan.out}/{title}/{variant.reuse or name}/seed-{seed}"
                for key, value in (study.budget | trained.set | {"seed": seed, "out": folder}).items():
                    content = override(content, key, value, path)
                config = validate(Config, content, subject := f"{path}, {title}, {name}")
                config = config if trained.ops is None else _with_ops(config, trained.ops, subject)
                runs.append(Run(title, name, config, expand(plan.out) / title / name / f"seed-{seed}" / "scores.json"))
                functions.add(config.function)
        if len(functions) > 1 or not (study.score_on or study.simulated_drives):
            raise InputError(
                path,
                f"{title} mixes functions, or has nothing to score on",
                "Give one function, and score_on or simulated_drives",
            )
    return plan, runs

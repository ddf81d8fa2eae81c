"""Runs what is not yet done of a plan."""

import json
from pathlib import Path
from typing import Any

from lbnet.core.errors import InputError
from lbnet.io.files import replacing
from lbnet.io.text import read_json
from lbnet.models.folder import MANIFEST, Model
from lbnet_training.ablation.plan import Plan, Run
from lbnet_training.ablation.scoring import SCORERS, to_plain
from lbnet_training.config import Config, expand, recipe

FORMAT_VERSION = 1


def _recipe(plan: Plan, run: Run) -> dict[str, Any]:
    study = plan.studies[run.study]
    scoring = study.model_dump(
        mode="json", include={"score_on", "every", "simulated_drives", "closing_mps", "blobs"}, exclude_defaults=True
    )
    variant = study.variants[run.variant]
    scored = variant.model_dump(include={"options", "ranging"})
    scored |= variant.model_dump(include={"model", "exposures", "growth"}, exclude_defaults=True)
    return (
        (Model.named(variant.model).manifest.checksums if variant.model else recipe(run.config))
        | scoring
        | {"variant": scored}
    )


def finished_scores(plan: Plan, run: Run) -> dict[str, Any] | None:
    if not run.scores.is_file():
        return None
    content = read_json(run.scores)
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            run.scores,
            f"has format version {content['format_version']}, newer than our {FORMAT_VERSION}",
            "Upgrade lbnet",
        )
    if content["recipe"] != _recipe(plan, run):
        raise InputError(run.scores.parent, "was made with other settings", "Delete it, or choose another out folder")
    return content["outcomes"]


def share_of(runs: list[Run], shard: str) -> list[Run]:
    """`2/3` is the second of three shares. Runs that score one model stay together."""
    index, _, count = shard.partition("/")
    if not (index.isdecimal() and count.isdecimal() and 1 <= int(index) <= int(count)):
        raise InputError("--shard", f"is {shard!r}", "Write it as 2/3")
    models = list(dict.fromkeys(run.config.out for run in runs))[int(index) - 1 :: int(count)]
    return [run for run in runs if run.config.out in models]


def check_one_device(config: Config) -> None:
    if config.hardware.devices != 1 or config.hardware.nodes != 1:
        raise InputError(
            "hardware", "asks for several devices in one run", "Use one device a run, and --ray or --shard to use more"
        )


def model_folder(run: Run) -> Path:
    return expand(run.config.out) / "model"


def finished_model(plan: Plan, run: Run) -> Model | None:
    if name := plan.studies[run.study].variants[run.variant].model:
        return Model.named(name)
    return Model.open(model_folder(run)) if (model_folder(run) / MANIFEST).is_file() else None


def complete(plan: Plan, runs: list[Run]) -> None:
    from lbnet_training.fitting import fit

    for run in runs:
        if finished_scores(plan, run) is not None:
            continue
        print(f"{run.study}: {run.variant}, seed {run.config.seed}", flush=True)
        check_one_device(run.config)
        study = plan.studies[run.study]
        variant = study.variants[run.variant]
        model = finished_model(plan, run) if variant.reuse or variant.model else None
        model = model or fit(run.config, export=study.timed)
        assert model is not None
        outcomes = SCORERS[run.config.function](model, study, variant)
        with replacing(run.scores) as draft:
            draft.write_text(
                json.dumps(
                    {"format_version": FORMAT_VERSION, "recipe": _recipe(plan, run), "outcomes": to_plain(outcomes)}
                )
            )

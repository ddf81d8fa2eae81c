"""Runs what is not yet done of a plan."""

import json
from itertools import count, groupby
from pathlib import Path
from typing import Any

from lbnet.core.errors import InputError
from lbnet.io.files import replacing
from lbnet.io.notes import note
from lbnet.io.text import read_json
from lbnet.models.folder import MANIFEST, Model
from lbnet.results import Function
from lbnet_training.ablation.plan import Plan, Run
from lbnet_training.ablation.scoring import DRIVES_AT_ONCE, SCORERS, to_plain
from lbnet_training.config import Config, expand, recipe
from lbnet_training.engine.code_versions import code_versions, edited

FORMAT_VERSION = 2  # 1 counted only the simulated lamps that a variant had reported
_DRIVES = "simulated_drives"
_FITTED = "fitted"


def _identity(model: Model) -> dict[str, Any]:
    """A fit may change the manifest alone, which no checksum covers."""
    return model.manifest.checksums | {
        _FITTED: model.manifest.model_dump(mode="json", include={"options", "thresholds"})
    }


def _recipe(plan: Plan, run: Run) -> dict[str, Any]:
    study = plan.studies[run.study]
    scoring = study.model_dump(
        mode="json", include={"score_on", "every", "simulated_drives", "closing_mps", "blobs"}, exclude_defaults=True
    )
    variant = study.variants[run.variant]
    scored = variant.model_dump(include={"options", "ranging"})
    scored |= variant.model_dump(include={"model", "exposures", "growth"}, exclude_defaults=True)
    return (
        (_identity(Model.named(variant.model)) if variant.model else recipe(run.config)) | scoring | {"variant": scored}
    )


def _code(plan: Plan, run: Run) -> dict[str, str]:
    return {} if plan.studies[run.study].variants[run.variant].model else code_versions(run.config)


def _stored(plan: Plan, run: Run) -> tuple[dict[str, Any] | None, int]:
    """The outcomes so far, and how many simulated drives they hold."""
    if not run.scores.is_file():
        return None, 0
    content = read_json(run.scores)
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            run.scores,
            f"has format version {content['format_version']}, newer than our {FORMAT_VERSION}",
            "Upgrade lbnet",
        )
    made_with, wanted = content["recipe"], _recipe(plan, run)
    counted_otherwise = content["format_version"] < 2 and run.config.function is Function.BEAM and _DRIVES in made_with
    if counted_otherwise or edited(content.get("code", {}), _code(plan, run)):
        return None, 0
    drives = made_with.pop(_DRIVES, 0)
    if _FITTED not in made_with:  # older scores know a model by its checksums alone
        wanted.pop(_FITTED, None)
    if drives > wanted.pop(_DRIVES, 0) or made_with != wanted:
        raise InputError(run.scores.parent, "was made with other settings", "Delete it, or choose another out folder")
    return content["outcomes"], drives


def finished_scores(plan: Plan, run: Run) -> dict[str, Any] | None:
    outcomes, drives = _stored(plan, run)
    return outcomes if drives == plan.studies[run.study].simulated_drives else None


def share_of(runs: list[Run], shard: str) -> list[Run]:
    """`2/3` is the second of three shares. Runs that score one model stay together."""
    index, _, shares = shard.partition("/")
    if not (index.isdecimal() and shares.isdecimal() and 1 <= int(index) <= int(shares)):
        raise InputError("--shard", f"is {shard!r}", "Write it as 2/3")
    models = list(dict.fromkeys(run.config.out for run in runs))[int(index) - 1 :: int(shares)]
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
    model = Model.open(model_folder(run)) if (model_folder(run) / MANIFEST).is_file() else None
    return None if model is None or edited(model.manifest.training.get("code", {}), _code(plan, run)) else model


def _trained(run: Run, export: bool) -> Model:
    """From the start if its code has been edited. What the earlier code made is kept beside it."""
    from lbnet_training.engine.checkpoints import code_of
    from lbnet_training.engine.learn import ExportError
    from lbnet_training.fitting import fit

    out = expand(run.config.out)
    if names := edited(code_of(out / "last.ckpt"), code_versions(run.config)):
        kept = next(path for n in count(1) if not (path := out.with_name(f"{out.name}-before-edit-{n}")).exists())
        out.rename(kept)
        note(f"The file of {names[0]} has changed, so it is trained again. The earlier run is in {kept}.")
    try:
        model = fit(run.config, export)
    except ExportError as error:
        note(f"{error} It is scored in torch, and cannot be exported.")
        model = fit(run.config, export=False)
    assert model is not None
    return model


def _advance(plan: Plan, run: Run, outcomes: dict[str, Any] | None, first: int) -> bool:
    """Trains and scores a run, or adds some drives to its scores. Tells whether it is then finished."""
    study = plan.studies[run.study]
    if outcomes is not None and first == study.simulated_drives:
        return True
    variant = study.variants[run.variant]
    model = finished_model(plan, run) if outcomes is not None or variant.reuse or variant.model else None
    if outcomes is None or model is None:  # a model trained again may differ, so its scores begin again
        outcomes, first = {}, 0
    drives = min(first + DRIVES_AT_ONCE.get(run.config.function, study.simulated_drives), study.simulated_drives)
    progress = f", to drive {drives} of {study.simulated_drives}" * (drives > 0)
    print(f"{run.study}: {run.variant}, seed {run.config.seed}{progress}", flush=True)
    check_one_device(run.config)
    model = model or _trained(run, study.export or study.timed)
    part = study.model_copy(update={_DRIVES: drives, "score_on": {} if outcomes else study.score_on})
    for name, frames in to_plain(SCORERS[run.config.function](model, part, variant, first)).items():
        outcomes[name] = outcomes.get(name, []) + frames
    made_with = _recipe(plan, run) | ({_DRIVES: drives} if drives else {})
    content = {"format_version": FORMAT_VERSION, "recipe": made_with, "code": _code(plan, run), "outcomes": outcomes}
    with replacing(run.scores) as draft:
        draft.write_text(json.dumps(content))
    return drives == study.simulated_drives


def complete(plan: Plan, runs: list[Run]) -> None:
    """A study's runs take each batch of simulated drives in turn, so that it is rendered once."""
    for _, group in groupby(runs, lambda run: run.study):
        waiting = list(group)
        while waiting:
            stored = [(run, *_stored(plan, run)) for run in waiting]
            least = min(drives for _, _, drives in stored)  # after an interruption, some have to catch up
            waiting = [
                run for run, outcomes, drives in stored if drives > least or not _advance(plan, run, outcomes, drives)
            ]

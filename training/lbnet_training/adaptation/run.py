"""`lbnet adapt`: label, split by drive, fine-tune, and report."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.notes import note
from lbnet.jobs.workers import usable_cores
from lbnet.models.folder import CARD, MANIFEST, SHIPPED, Interface, Model, write_model
from lbnet_training.adaptation.data import DataSplits, split_data
from lbnet_training.adaptation.measuring import compare
from lbnet_training.adaptation.report import PAGE, write_report
from lbnet_training.config import Config, Data, load_config, recipe
from lbnet_training.data.sources import split_samples
from lbnet_training.engine.cache import fingerprint
from lbnet_training.engine.devices import chosen_device
from lbnet_training.fitting import fit, is_finished
from lbnet_training.labelling.run import LabelJob, Labelled

_CONFIG = Path("adapt")
_FULL_MINUTES = 10.0  # a shorter run makes fewer simulated frames, which would otherwise take longer than it does
_LEAST_SHARE = 0.02  # of those frames
_SIMULATED_NIGHTS = 200  # that the two models are compared on
_MOST_STEPS_A_FRAME = 12  # more would only learn the frames by heart, as a GPU could within the minutes
_MOST_WORKERS = 8


@dataclass(frozen=True)
class AdaptJob:
    labelling: LabelJob  # its `out` receives everything, and its `model` is the parent
    minutes: float
    labels: Path | None = None
    overrides: Sequence[str] = ()  # of the training config

    def scaled(self, count: int) -> int:
        return math.ceil(count * min(max(self.minutes / _FULL_MINUTES, _LEAST_SHARE), 1.0))


def _parent(job: AdaptJob) -> Model:
    name, out = job.labelling.model, job.labelling.out
    if name is None:
        raise InputError("--model none", "leaves nothing to adapt", "Run lbnet label, and lbnet train from-scratch")
    model = Model.named(name)
    if model.manifest.interface is not Interface.ROAD or model.manifest.bundle:
        raise InputError(name, "is not the model folder of a road network", "Give the folder that training wrote")
    if model.folder.resolve() == (out / "model").resolve():
        raise InputError(name, "is the model that this run would replace", "Choose another --out")
    if (out / "model").exists() and not (out / "model" / MANIFEST).is_file():
        raise InputError(out / "model", "exists and is not a model folder", "Choose another --out")
    return model


def _settings(job: AdaptJob, parent: Model) -> Config:
    """All that does not depend on the labels, so that a slip in the overrides shows before hours of labelling."""
    usual, device = load_config(_CONFIG).data, chosen_device(job.labelling.device).partition(":")[0]
    settings = {
        "init": "shipped" if parent.folder == SHIPPED / "road-learned" else str(parent.folder),
        "functions": [str(function) for function in parent.manifest.functions],
        "fit.minutes": job.minutes,
        "data.cache": str(job.labelling.out / "training" / "cache"),
        "data.simulated_frames": job.scaled(usual.simulated_frames),
        "data.pasted_frames": job.scaled(usual.pasted_frames),
        "data.far_lamp_frames": job.scaled(usual.far_lamp_frames) * ("band" in parent.manifest.inputs),
        "hardware.accelerator": device,
        "hardware.workers": 0 if device == "cpu" else min(usable_cores() - 1, _MOST_WORKERS),
    }
    own = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
    return load_config(_CONFIG, [*own, *job.overrides])


def _with_data(config: Config, splits: DataSplits, parent: Model, job: AdaptJob) -> Config:
    """Each recipe and each set of labels has a folder of its own, so a rerun resumes only what is the same."""
    train = [*splits.train, *config.data.train]
    samples = [sample for _, sample in split_samples(Data(train=splits.train), validation=False)]
    data = config.data.model_copy(update={"train": train, "val": [*splits.val, *config.data.val]})
    steps_given = any(item.startswith("fit.steps=") for item in job.overrides)
    steps = config.fit.steps if steps_given else min(config.fit.steps, _MOST_STEPS_A_FRAME * len(samples))
    config = config.model_copy(update={"data": data, "fit": config.fit.model_copy(update={"steps": steps})})
    identity = json.dumps([recipe(config), fingerprint(samples), parent.manifest.checksums])
    folder = job.labelling.out / "training" / hashlib.sha256(identity.encode()).hexdigest()[:12]
    return config.model_copy(update={"out": str(folder)})


def adapt(job: AdaptJob) -> Labelled:
    """Run it again to resume."""
    out, parent = job.labelling.out, _parent(job)
    config = _settings(job, parent)
    if config.hardware.devices != 1 or config.hardware.nodes != 1:
        raise InputError("hardware", "asks for several devices", "Use one, or run lbnet label and lbnet train adapt")
    splits = split_data(replace(job.labelling, out=out / "labels"), job.labels)
    config = _with_data(config, splits, parent, job)
    note("Preparing the frames and the simulated nights to train on.")
    trained = Model.open(Path(config.out) / "model") if is_finished(config) else fit(config)
    assert trained is not None
    files = {name: trained.read(name) for name in trained.manifest.checksums}
    model = write_model(out / "model", trained.manifest, files, (trained.folder / CARD).read_text(encoding="utf-8"))
    comparison = compare(parent, model, splits.judged, job.scaled(_SIMULATED_NIGHTS))
    lines = write_report(out, comparison, splits.judge, f"the lbnet model {job.labelling.model}", model)
    return Labelled([*lines, f"Wrote {model.folder} and {out / PAGE}"], splits.fault)

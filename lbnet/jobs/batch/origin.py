"""Digests what a drive's results depend on, so that a rerun knows whether they still hold."""

import hashlib
import inspect
import json
import os
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

from lbnet.io.footage.card import VIDEO_SUFFIXES
from lbnet.io.outputs import Destinations
from lbnet.io.plugins import perception_maker
from lbnet.io.signals.dashcam.sidecars import sidecar_files
from lbnet.jobs.batch.ledger import Origin, file_digest
from lbnet.jobs.run import Job
from lbnet.models import lamp_judge
from lbnet.models.alarm import alarm_files, open_alarm
from lbnet.models.folder import MANIFEST, SHIPPED, WEIGHTS, Model, choose_models

Listing = list[tuple[str, int, int]]  # each file's name, size in bytes and time of change in nanoseconds


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def _model_files(model: Model) -> list[Path]:
    """Those of its lamp judge may not exist."""
    judge = (model.folder / lamp_judge.FOLDER / name for name in (lamp_judge.MANIFEST, WEIGHTS))
    return [*(model.folder / name for name in (MANIFEST, *model.manifest.checksums)), *judge]


def settings_digest(options: Job) -> str:
    """Raises if the models or the perception cannot be opened, as no drive could then be run."""
    if make := perception_maker(options.perception):
        module = inspect.getmodule(make)
        named_file = Path(str(options.perception).rpartition(":")[0]).expanduser()
        files = [named_file, Path(getattr(module, "__file__", None) or "")]
    else:
        models = choose_models(options.functions, options.method, options.models)
        # The shipped ones count too: `forward` borrows a light model.
        shipped = [Model.open(path.parent) for path in sorted(SHIPPED.glob(f"*/{MANIFEST}"))]
        files = [path for model in (*models.values(), *shipped) for path in _model_files(model)]
    open_alarm(options.alarm)
    files += alarm_files(options.alarm)
    decisive = replace(
        options,
        to=Destinations(),
        models=(),
        alarm=None,
        runtime=replace(options.runtime, threads=1),
        batch_frames=None,
    )
    contents = [file_digest(path) for path in dict.fromkeys(files) if path.is_file()]
    # Those of live runs are left out, so that a batch from before they existed still counts as done.
    settings = {key: value for key, value in asdict(decisive).items() if key not in ("capture", "max_age_s")}
    return _digest([version("lbnet"), settings, contents])


def listing(source: Path) -> Listing:
    """Footage is too large to read for a digest. What cannot be listed is left for its run to report."""
    walked = (Path(folder, name) for folder, _, names in os.walk(source, followlinks=False) for name in names)
    paths = [path for path in walked if not path.name.startswith(".")] if os.path.isdir(source) else [source]
    statuses = ((path, path.stat()) for path in sorted(paths) if os.path.exists(path))
    return [(path.relative_to(source).as_posix(), status.st_size, status.st_mtime_ns) for path, status in statuses]


def _gps_sidecars(job: Job, footage: Listing) -> list[Path]:
    """They may lie outside the drive's own folder, where its listing does not reach."""
    if job.signals or job.odometry == "none":
        return []
    source = Path(job.source)
    clips = [source / name for name, _, _ in footage if Path(name).suffix.lower() in VIDEO_SUFFIXES]
    return list(
        dict.fromkeys(file for clip in (clips if source.is_dir() else [source]) for file in sidecar_files(clip))
    )


def origin_of(job: Job, settings: str, footage: Listing, digests: dict[Path, str | None]) -> Origin:
    """`digests` remembers the files that drives share."""
    inputs = [path for path in (job.camera, job.signals, job.dbc, job.mask) if path] + _gps_sidecars(job, footage)
    for path in set(inputs) - set(digests):
        digests[path] = file_digest(path) if os.path.isfile(path) and os.access(path, os.R_OK) else None
    second = listing(Path(job.second)) if job.second else []
    return Origin(
        settings=settings, inputs=_digest([digests[path] for path in inputs]), footage=_digest([footage, second])
    )

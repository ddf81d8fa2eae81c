"""The commands that this package adds to `lbnet`. They import torch only when they run."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from lbnet.core.errors import InputError
from lbnet.io.plugins import perception_maker
from lbnet.io.validation import validate
from lbnet.models.folder import Model
from lbnet.results import Function, Method
from lbnet_export.cli import Detail

if TYPE_CHECKING:
    from lbnet_training.labelling.drives import Reading
    from lbnet_training.labelling.run import LabelJob, Labelled

DEFAULT_TEACHER = "facebook/detr-resnet-50"
_DEFAULT_FRAMES = 500
_SOURCES_HELP = "Videos, cards, bags, pictures or folders of them."

Frames = Annotated[int, Option(min=1, help="How many frames to label, at most.")]
Teachers = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="A transformers detector's name or folder, an lbnet model's folder, or your perception as file.py:Name. "
        f"Repeat it to fuse several. Default: {DEFAULT_TEACHER}.",
    ),
]
Hindsight = Annotated[bool, Option(help="In video, correct each frame by those before and after it.")]
Neighbours = Annotated[
    int | None,
    Option(min=0, max=15, help="The teachers also see so many frames on each side. Default: 0, or 1 with no model."),
]
Device = Annotated[str, Option(help="auto, cpu, cuda or mps.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="A Ray cluster's HOST:PORT, or local.")]
Fps = Annotated[float | None, Option(help="The frame rate, where none is stated. It makes pictures a video.")]
Rotate = Annotated[int, Option(help="Turn each frame clockwise by 90, 180 or 270 degrees.")]
Stream = Annotated[str | None, Option(help="A video stream's number, or a card's camera, such as rear.")]
Topic = Annotated[str | None, Option(help="A bag's image topic.")]


def label(
    sources: Annotated[list[Path], Argument(metavar="SOURCE...", help=_SOURCES_HELP)],
    out: Annotated[Path, Option(help="The folder for the labelled set.")],
    frames: Frames = _DEFAULT_FRAMES,
    teacher: Teachers = None,
    model: Annotated[str, Option(help="The lbnet model that is fused with the teachers, or none.")] = "road",
    hindsight: Hindsight = True,
    neighbours: Neighbours = None,
    device: Device = "auto",
    ray: Ray = None,
    fps: Fps = None,
    rotate: Rotate = 0,
    stream: Stream = None,
    topic: Topic = None,
) -> None:
    """Pick the frames worth labelling, and write them as a model-labelled COCO set. Run it again to resume."""
    from lbnet_training.labelling.drives import Reading
    from lbnet_training.labelling.run import label

    job = _label_job(sources, out, frames, teacher, model, Reading(fps, rotate, stream, topic))
    _finish(label(replace(job, hindsight=hindsight, neighbours=neighbours, device=device, ray=ray)))


def adapt(
    out: Annotated[Path, Option(help="The folder for the model, the report and the labels.")],
    sources: Annotated[list[Path] | None, Argument(metavar="SOURCE...", help=_SOURCES_HELP)] = None,
    minutes: Annotated[float, Option(min=0.001, max=100_000, help="Of training, at most; labelling is extra.")] = 25.0,
    labels: Annotated[
        Path | None,
        Option(help="A labelled set. One of this footage is trained on; one of other drives judges the result."),
    ] = None,
    model: Annotated[str, Option(help="The road network to adapt.")] = "road",
    frames: Frames = _DEFAULT_FRAMES,
    teacher: Teachers = None,
    hindsight: Hindsight = True,
    neighbours: Neighbours = None,
    overrides: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting of the config `adapt`.")
    ] = None,
    device: Device = "auto",
    ray: Ray = None,
    fps: Fps = None,
    rotate: Rotate = 0,
    stream: Stream = None,
    topic: Topic = None,
) -> None:
    """Label your footage, fine-tune the road network on it, and report what changed. Run it again to resume."""
    if not sources and not labels:
        raise InputError("lbnet adapt", "has nothing to train on", "Give footage, or --labels FOLDER")
    from lbnet_training.adaptation.run import AdaptJob, adapt
    from lbnet_training.labelling.drives import Reading

    job = _label_job(sources or [], out, frames, teacher, model, Reading(fps, rotate, stream, topic))
    job = replace(job, hindsight=hindsight, neighbours=neighbours, device=device, ray=ray)
    _finish(adapt(AdaptJob(job, minutes, labels, overrides or ())))


def _label_job(
    sources: list[Path], out: Path, frames: int, teachers: list[str] | None, model: str, reading: "Reading"
) -> "LabelJob":
    from lbnet_training.labelling.run import LabelJob

    fused = None if model == "none" else model
    return LabelJob(sources, out, frames, teachers or [DEFAULT_TEACHER], fused, reading=reading)


def _finish(done: "Labelled") -> None:
    print("\n".join(done.account))
    if done.fault:
        raise done.fault


def train(
    config: Annotated[
        Path,
        Argument(help="A YAML config, or one of ours by name, such as finetune, road, rear or alarm."),
    ],
    overrides: Annotated[list[str] | None, Argument(help="Settings to change, such as fit.steps=200.")] = None,
) -> None:
    """Train a network or fit a baseline, into a model folder. Run it again to resume."""
    from lbnet_training.config import judge_settings, load_stages

    if settings := judge_settings(config, overrides or ()):
        return (_train_alarm if settings["task"] == "alarm" else _train_lamp_judges)(settings, config)
    stages = load_stages(config, overrides or ())
    from lbnet_training.fitting import fit_stages

    if model := fit_stages(stages):
        print(json.dumps(model.manifest.training["report"]))
        print(f"Wrote {model.folder}")


def _train_alarm(settings: dict, subject: Path) -> None:
    from lbnet_training.tasks.alarm.config import read_alarm_config

    config = read_alarm_config(settings, subject)
    from lbnet_training.tasks.alarm.fit import fit_alarm

    print(json.dumps(fit_alarm(config)))
    print(f"Wrote {config.out}")


def _train_lamp_judges(settings: dict, subject: Path) -> None:
    from lbnet_training.tasks.lamp_judge.config import LampJudgeConfig

    config = validate(LampJudgeConfig, settings, subject)
    from lbnet_training.tasks.lamp_judge.fit import fit_lamp_judges

    for folder, report in fit_lamp_judges(config).items():
        print(f"{json.dumps(report)}\nWrote {folder}")


def evaluate(
    clips: Annotated[list[Path] | None, Argument(help="With --drives: clips, or folders of them.")] = None,
    function: Annotated[list[Function] | None, Option(help="Default: all.")] = None,
    method: Annotated[list[Method] | None, Option(help="Default: both.")] = None,
    model: Annotated[
        list[Path] | None, Option(help="A model folder, in place of the default ones. Repeat it to compare models.")
    ] = None,
    data: Annotated[
        Path | None, Option(envvar="LBNET_DATA", help="The real data; without it, simulated checks only.")
    ] = None,
    only: Annotated[list[str] | None, Option(help="Run just the checks of this name.")] = None,
    effort: Annotated[float, Option(min=0.01, max=100, help="Scales the number of simulated drives.")] = 1.0,
    out: Annotated[Path | None, Option(help="A folder for the figures as JSON, and the plots.")] = None,
    labels: Annotated[Path | None, Option(help="Score on this labelled data set, in place of our checks.")] = None,
    perception: Annotated[str | None, Option(help="Measure your own perception, as file.py:Name.")] = None,
    drives: Annotated[
        Path | None, Option(metavar="TABLE.csv", help="Hold the clips against this table, in place of our checks.")
    ] = None,
    detail: Detail = 1.0,
) -> None:
    """Measure both methods on real and simulated footage. With --drives, it exits with 1 if a check fails."""
    if drives or clips:
        if not drives or only or labels or function or detail != 1 or len(method or ()) > 1 or len(model or ()) > 1:
            remedy = "Write: lbnet evaluate --drives TABLE.csv CLIPS, with at most a model, one method or a perception"
            raise InputError("--drives", "goes with clips, and its table chooses the functions and checks", remedy)
        chosen = model[0] if model else None, method[0] if method else None
        raise Exit(_hold_against(drives, clips or [drives.parent], *chosen, perception))
    from lbnet_training.evaluation.runner import run_checks

    run_checks(
        function or list(Function),
        method or list(Method),
        model,
        data,
        only or [],
        effort,
        out,
        labels,
        perception_maker(perception),
        detail,
    )


def _hold_against(
    table: Path, clips: list[Path], model: Path | None, method: Method | None, perception: str | None
) -> int:
    from lbnet_training.evaluation.drives import Verdict, check_drives

    verdict, opened = Verdict(), Model.named(str(model)) if model else None
    for line in check_drives(table, clips, verdict, opened, method, perception):
        print(line, flush=True)
    print("\n".join(verdict.lines()))
    return int(verdict.failed > 0)


def ablate(
    config: Annotated[Path, Argument(help="A YAML plan, or `ablation` for ours.")],
    study: Annotated[list[str] | None, Option(help="Run just this study.")] = None,
    shard: Annotated[str, Option(help="This machine's share of the runs, such as 2/3.")] = "1/1",
    report_only: Annotated[bool, Option("--report-only", help="Train nothing; report what is finished.")] = False,
    ray: Ray = None,
) -> None:
    """Train and score a matrix of variants. Run it again to resume."""
    from lbnet_training.ablation.plan import load_plan
    from lbnet_training.ablation.report import write_report
    from lbnet_training.ablation.runner import complete, share_of
    from lbnet_training.ablation.trials import complete_on_ray
    from lbnet_training.config import find_config

    plan, runs = load_plan(find_config(config))
    if unknown := set(study or ()) - set(plan.studies):
        raise InputError("--study", f"{min(unknown)!r} is not in {config}", f"Choose from {', '.join(plan.studies)}")
    if not report_only:
        ours = share_of([run for run in runs if not study or run.study in study], shard)
        if ray is None:
            complete(plan, ours)
        else:
            complete_on_ray(plan, ours, ray)
    tables, written = write_report(plan, runs)
    print(f"{tables}\nWrote {', '.join(map(str, written))}")


data = Typer(help="Work with labelled data sets.", no_args_is_help=True, rich_markup_mode=None)


@data.command()
def check(
    path: Annotated[Path, Argument(help="A data set in any layout that we read, or a training config.")],
    sheet: Annotated[Path, Option(help="The contact sheet.")] = Path("contact-sheet.jpg"),
) -> None:
    """Count the labels, and find missing or broken ones and leakage between splits. Exits with 1 on a fault."""
    from lbnet_training.data.check import check_path

    lines, well = check_path(path, sheet)
    print("\n".join(lines))
    raise Exit(0 if well else 1)

"""The commands that this package adds to `lbnet`. They import torch only when they run."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from lbnet.core.errors import InputError
from lbnet.io.plugins import perception_maker
from lbnet.io.validation import validate
from lbnet.models.folder import Model
from lbnet.results import Function, Method
from lbnet_export.cli import Detail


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
    model: Annotated[Path | None, Option(help="A model folder, in place of the default ones.")] = None,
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
        if not drives or only or labels or function or detail != 1 or len(method or ()) > 1:
            remedy = "Write: lbnet evaluate --drives TABLE.csv CLIPS, with at most a model, one method or a perception"
            raise InputError("--drives", "goes with clips, and its table chooses the functions and checks", remedy)
        raise Exit(_hold_against(drives, clips or [drives.parent], model, method[0] if method else None, perception))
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
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="A Ray cluster's HOST:PORT, or local.")] = None,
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

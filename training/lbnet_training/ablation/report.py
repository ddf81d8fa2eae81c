"""Writes an ablation's tables, CSV, plots and one self-contained page."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from lbnet.io.files import replacing
from lbnet.io.report import page
from lbnet.results import Function
from lbnet_training.ablation.gallery import Frames, galleries
from lbnet_training.ablation.plan import Plan, Run, Study
from lbnet_training.ablation.runner import finished_model, finished_scores
from lbnet_training.ablation.scoring import SIMULATED, from_plain, perception_of
from lbnet_training.ablation.statistics import Estimate, curves, measures, resampled, summarised
from lbnet_training.ablation.timing import times_ms
from lbnet_training.config import expand
from lbnet_training.evaluation.plots import plot, plot_intervals

_AXES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "roc": ("false a frame", "recall", {"xlim": (0, 4), "ylim": (0, 1.01)}),
    "precision-recall": ("recall", "precision", {"xlim": (0, 1), "ylim": (0, 1.01)}),
}
_LEGEND = (
    "A level is the mean, and with several seeds their standard deviation. A change is the paired difference from the "
    "variant that it is against. Brackets hold a 95 % interval, by bootstrap over drives."
)
_CSV_HEAD = (
    "study",
    "variant",
    "footage",
    "data",
    "measure",
    "mean",
    "spread",
    "low",
    "high",
    "seeds",
    "against",
    "change",
    "change_low",
    "change_high",
    "ms",
)
_TEMPLATE = Path(__file__).with_name("report.html.jinja")


@dataclass(frozen=True)
class Finding:
    """One variant by one measure on one data set."""

    study: str
    variant: str
    data: str
    measure: str
    level: Estimate
    against: str
    change: Estimate | None
    ms: float | None

    @property
    def footage(self) -> str:
        return SIMULATED if self.data == SIMULATED else "real"

    @property
    def column(self) -> str:
        return f"{self.data}{'' if self.data == SIMULATED else ' (real)'}: {self.measure}"

    def row(self) -> tuple[Any, ...]:
        change = (self.against, self.change.mean, self.change.low, self.change.high) if self.change else ("",) * 4
        return (self.study, self.variant, self.footage, self.data, self.measure, *astuple(self.level), *change, self.ms)


def _cell(value: Estimate | None, sign: str = "") -> str:
    if value is None:
        return "-"
    spread = f" ± {value.spread:.3f}" * (value.seeds > 1 and not sign)
    interval = f" [{value.low:{sign}.3f}, {value.high:{sign}.3f}]" * math.isfinite(value.low)
    return f"{value.mean:{sign}.3f}{spread}{interval}"


def _times_ms(plan: Plan, runs: list[Run]) -> dict[str, float]:
    """Of one study's variants, each by its first seed's model, where that is here."""
    perceptions, study = {}, plan.studies[runs[0].study]
    for run in runs if study.timed else ():
        if run.variant not in perceptions and (model := finished_model(plan, run)):
            perceptions[run.variant] = perception_of(model, study.variants[run.variant], stills=False)
    return times_ms(perceptions, runs[0].config.function) if perceptions else {}


def _findings(title: str, study: Study, function: Function, frames: Frames, ms: dict[str, float]) -> Iterator[Finding]:
    for data, variants in frames.items():
        for label, measure in measures(function, data).items():
            values = {variant: resampled(seeds, measure) for variant, seeds in variants.items()}
            for variant, own in values.items():
                against = study.reference_of(variant)
                change = summarised(own, values[against]) if against != variant and against in values else None
                if level := summarised(own):
                    yield Finding(title, variant, data, label, level, against, change, ms.get(variant))


def _table(findings: list[Finding]) -> tuple[list[str], list[list[str]]]:
    """Of one study: its head and its rows."""
    cells, rows = {(f.variant, f.column): f for f in findings}, []
    columns, timed = list(dict.fromkeys(f.column for f in findings)), any(f.ms for f in findings)
    for variant, first in {f.variant: f for f in findings}.items():
        row = [variant, first.against if first.against != variant else "-"]
        for found in (cells.get((variant, column)) for column in columns):
            row += [_cell(found.level), _cell(found.change, "+")] if found else ["-", "-"]
        rows.append(row + [f"{first.ms:.1f}" if first.ms else "-"] * timed)
    return ["variant", "against", *(name for column in columns for name in (column, "change")), *["ms"] * timed], rows


def _plot_changes(path: Path, findings: list[Finding]) -> None:
    """Each study's first measure on each data set."""
    panels: dict[str, dict[str, dict[str, tuple[float, float, float]]]] = defaultdict(lambda: defaultdict(dict))
    firsts = {(f.study, f.data): f.measure for f in reversed(findings)}
    for f in findings:
        if f.change and f.measure == firsts[f.study, f.data]:
            panels[f.study][f.column][f"{f.variant}\nagainst {f.against}"] = f.change.mean, f.change.low, f.change.high
    plot_intervals(path, panels, "paired difference, with its 95 % interval")


def _plots(folder: Path, title: str, function: Function, frames: Frames) -> list[Path]:
    if function is Function.MIRROR or not frames:  # a state machine has no score to sweep
        return []
    drawn = {
        name: {variant: curves(function, seeds[0]) for variant, seeds in variants.items()}
        for name, variants in frames.items()
    }
    for kind, (x_label, y_label, axis) in _AXES.items():
        panels = {
            f"{name}{'' if name == SIMULATED else ' (real)'}, first seed": {v: c[kind] for v, c in variants.items()}
            for name, variants in drawn.items()
        }
        plot(folder / f"{title}-{kind}.png", panels, x_label, y_label, **axis)
    return [folder / f"{title}-{kind}.png" for kind in _AXES]


def write_report(plan: Plan, runs: list[Run]) -> tuple[str, list[Path]]:
    """From the runs that are finished. Returns the tables as Markdown, and the files written."""
    folder, done = expand(plan.out), 0
    folder.mkdir(parents=True, exist_ok=True)
    markdown, studies, findings = list[str](), [], list[Finding]()
    for title, study in plan.studies.items():
        frames: Frames = defaultdict(lambda: defaultdict(list))
        own = [run for run in runs if run.study == title]
        firsts: dict[str, Run] = {}  # by variant: the run of its first seed that is finished
        for run in own:
            if (scores := finished_scores(plan, run)) is not None:
                done += 1
                firsts.setdefault(run.variant, run)
            for name, outcome in from_plain(scores or {}, run.config.function).items():
                frames[name][run.variant].append(outcome)
        if not frames:
            continue
        function = own[0].config.function
        findings += (found := list(_findings(title, study, function, frames, _times_ms(plan, own))))
        head, rows = _table(found)
        markdown += [f"### {title}\n", *(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)), ""]
        plots = {path.stem: path.read_bytes() for path in _plots(folder, title, function, frames)}
        studies.append(([(title, head, rows)], plots, list(galleries(plan, firsts, frames))))
    if any(finding.change for finding in findings):
        _plot_changes(folder / "changes.png", findings)
        studies.insert(0, ([], {"changes": (folder / "changes.png").read_bytes()}, []))
    status = f"{done} of {len(runs)} runs are finished. {_LEGEND}"
    paths = [folder / name for name in ("table.md", "results.csv", "report.html")]
    with replacing(paths[0]) as draft:
        draft.write_text(text := "\n".join([status, "", *markdown]), encoding="utf-8")
    with replacing(paths[1]) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        # Names start with a letter or digit, so none is a formula.
        csv.writer(file).writerows([_CSV_HEAD, *(finding.row() for finding in findings)])
    page.write(paths[2], _TEMPLATE, title="lbnet ablations", status=status, studies=studies)
    return text, paths

"""Examples of what one variant finds and the other misses. The scores choose the few frames that are run again."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from lbnet.core.errors import InputError
from lbnet.results import Function
from lbnet_training.ablation.gallery.exhibits import Example, ExampleFinder, ScoredVariant
from lbnet_training.ablation.gallery.overtakes import MirrorExamples
from lbnet_training.ablation.gallery.stills import StillExamples
from lbnet_training.ablation.plan import Plan, Run
from lbnet_training.ablation.runner import finished_model
from lbnet_training.ablation.scoring import SIMULATED

Frames = dict[str, dict[str, list[list[Any]]]]  # by data set and variant: each seed's frames
_TRIES_AN_EXAMPLE = 3  # the scores only count a frame's finds, so a second look may show no plain difference


@dataclass(frozen=True)
class Gallery:
    title: str
    remark: str
    examples: list[Example]


def galleries(plan: Plan, firsts: dict[str, Run], frames: Frames) -> Iterator[Gallery]:
    """Of one study: each variant against its reference, both ways round. `firsts` holds each variant's first run."""
    run = next(iter(firsts.values()))
    study, function = plan.studies[run.study], run.config.function
    models = {name: finished_model(plan, its_run) for name, its_run in firsts.items()}
    for data, outcomes in frames.items():
        exhibits = MirrorExamples(study) if function is Function.MIRROR else StillExamples(study, data, function)
        contenders = {name: ScoredVariant(name, models[name], seeds[0]) for name, seeds in outcomes.items()}
        pairs = [(name, study.reference_of(name)) for name in contenders]
        both_ways = dict.fromkeys(way for pair in pairs for way in (pair, pair[::-1]) if pair[1] in contenders)
        for ours, theirs in ((contenders[a], contenders[b]) for a, b in both_ways if a != b):
            footage = data if data == SIMULATED else f"{data} (real)"
            yield _gallery(f"{footage}: {exhibits.title.format(ours.name, theirs.name)}", exhibits, ours, theirs)


def _gallery(title: str, exhibits: ExampleFinder, ours: ScoredVariant, theirs: ScoredVariant) -> Gallery:
    leads = exhibits.leads(ours, theirs)
    ahead = sorted((index for index, lead in enumerate(leads) if lead > 0), key=lambda index: -leads[index])
    remark = exhibits.remark.format(len(ahead), len(leads))
    # Frames of one drive look alike, so each drive gives only its best.
    best_of_drives = {ours.outcomes[index].group or index: index for index in reversed(ahead)}.values()
    candidates = sorted(best_of_drives, key=lambda index: -leads[index])[: _TRIES_AN_EXAMPLE * exhibits.most]
    try:
        found = (exhibits.example(index, ours, theirs) for index in candidates)
        return Gallery(title, remark, list(islice(filter(None, found), exhibits.most)))
    except InputError as error:  # the tables need neither the models nor the data, and must not wait for them
        return Gallery(title, f"{remark} None can be shown. {error}", [])

"""Says what adapting has changed: as a page, as JSON, and in a few lines."""

import json
from dataclasses import asdict
from pathlib import Path

import cv2

from lbnet.io.files import replacing
from lbnet.io.footage.images import read_image
from lbnet.io.report import page
from lbnet.models.folder import Model
from lbnet.results import plain
from lbnet_training.adaptation.measuring import AFTER, BEFORE, ChangedFrame, Comparison
from lbnet_training.data.provenance import read_provenance
from lbnet_training.data.sample import Role
from lbnet_training.data.sheet import COLOURS, tile
from lbnet_training.evaluation.paired import FEW_DRIVES, Change

FORMAT_VERSION = 1
PAGE = "report.html"
FIGURES = "report.json"
_PICTURE_WIDTH_PX = 640
_KEY_ROLES = (Role.VEHICLE, Role.PEDESTRIAN, Role.RIDER, Role.UNSURE)


def verdict_of(comparison: Comparison) -> tuple[str, str]:
    """A word and a sentence. Only an interval that leaves out zero counts as a change."""
    changes = comparison.gains | ({"simulated lamps": comparison.lamps} if comparison.lamps else {})
    better = " and ".join(name for name, change in comparison.gains.items() if change.low > 0)
    worse = " and ".join(name for name, change in changes.items() if change.high < 0)
    if not comparison.gains:
        return "unknown", "No gain can be shown: the frames that judge it hold no labelled vehicle or person."
    if better and worse:
        return "mixed", f"The adapted model is better on {better}, but worse on {worse}."
    if better:
        return "better", f"The adapted model is better on {better}."
    if worse:
        return "worse", f"There is no gain, and the adapted model is worse on {worse}. Keep the one that you had."
    return "no gain", "There is no gain beyond chance. Keep the model that you had, or add footage and minutes."


def judge_of(labels: Path) -> tuple[str, str]:
    """A word and a sentence."""
    if (provenance := read_provenance(labels)) is None:
        return "given", f"The judge is the labels in {labels}, which lbnet did not make."
    if provenance.is_edited(labels):
        return "edited", (
            f"The judge is the labels in {labels}, which were {provenance.describe()}, and edited since. "
            "Whatever was not corrected is still the teacher's opinion."
        )
    return "teacher", (
        f"The judge is the teacher, not a person: these frames are {provenance.describe()}. The figures measure "
        "agreement with it, and cannot show its mistakes. For proof, give a person's labels with --labels."
    )


def _cells(change: Change) -> list[str]:
    interval = f"[{change.low:+.3f}, {change.high:+.3f}]" if change.low == change.low else "none"
    return [f"{change.before:.3f}", f"{change.after:.3f}", f"{change.difference:+.3f}", interval]


def _pictures(frame: ChangedFrame) -> dict[str, object]:
    image = read_image(frame.sample.image)
    size_px = _PICTURE_WIDTH_PX, max(round(_PICTURE_WIDTH_PX * len(image) / image.shape[1]), 1)
    views = {"Labels": frame.sample} | {
        f"{when.capitalize()}: {frame.errors[when]} missed or false": frame.found[when] for when in (BEFORE, AFTER)
    }
    jpegs = {title: cv2.imencode(".jpg", tile(image, view, size_px)[..., ::-1])[1] for title, view in views.items()}
    return {"name": frame.sample.image.name, "views": {t: page.embedded(jpeg.tobytes()) for t, jpeg in jpegs.items()}}


def write_report(out: Path, comparison: Comparison, labels: Path, parent: str, model: Model) -> list[str]:
    """Returns its gist."""
    (verdict, finding), (judge, caveat) = verdict_of(comparison), judge_of(labels)
    caveats = [caveat, *[FEW_DRIVES] * comparison.few_drives]
    caveats += [f"These frames hold no labelled {name}." for name, count in comparison.objects.items() if not count]
    gains = {f"{name}: ap50, of {comparison.objects[name]}": _cells(c) for name, c in comparison.gains.items()}
    kept = {"simulated lamps: recall at 1 false a frame": _cells(comparison.lamps)} if comparison.lamps else {}
    page.write(
        out / PAGE,
        Path(__file__).with_name("report.html.jinja"),
        "Adapting to your camera",
        verdict=verdict,
        finding=finding,
        caveats=caveats,
        comparison=comparison,
        gains=gains,
        kept=kept,
        parent=parent,
        manifest=model.manifest,
        colours={role.value: COLOURS[role] for role in _KEY_ROLES},
        galleries={
            "improved": list(map(_pictures, comparison.better)),
            "worsened": list(map(_pictures, comparison.worse)),
        },
    )
    changes = comparison.gains | ({"simulated_lamps": comparison.lamps} if comparison.lamps else {})
    figures = {"format_version": FORMAT_VERSION, "verdict": verdict, "judge": judge, "frames": comparison.frames}
    figures |= {"drives": comparison.drives, "range_change": plain(comparison.range_change)}
    figures["changes"] = {name: {k: plain(float(v)) for k, v in asdict(c).items()} for name, c in changes.items()}
    with replacing(out / FIGURES) as draft:
        draft.write_text(json.dumps(figures, indent=1) + "\n", encoding="utf-8")
    rows = [f"| {name} | {' | '.join(cells)} |" for name, cells in (gains | kept).items()]
    return ["| | before | after | change | 95 % interval |", "|---|---|---|---|---|", *rows, "", finding, *caveats]

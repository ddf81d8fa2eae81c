"""Drives in which one variant of the mirror is right and the other is not."""

import numpy as np

from lbnet.core.camera import Camera
from lbnet.io.overlay import OverlayStyle, annotate
from lbnet.io.report.drive import to_thumbnail
from lbnet.results import Result
from lbnet_training.ablation import mirror
from lbnet_training.ablation.gallery.exhibits import Example, Panel, ScoredVariant
from lbnet_training.ablation.plan import Study
from lbnet_training.ablation.scoring import perception_of
from lbnet_training.evaluation.mirror import warned

_LEAST_LEAD_S = 0.5  # by which a mirror's warning must be earlier, or its false warnings shorter


class MirrorExamples:
    """An overtaker that one variant warns of sooner, or a quiet road on which only the other warns."""

    title = "where {} is right and {} is not"
    remark = f"It warns sooner, or falsely for less time, by {_LEAST_LEAD_S} s or more in {{}} of {{}} drives."
    most = 2

    def __init__(self, study: Study) -> None:
        self._study = study

    def leads(self, ours: ScoredVariant, theirs: ScoredVariant) -> list[float]:
        pairs = zip(ours.outcomes, theirs.outcomes, strict=False)
        leads_s = (a.true.sum() - b.true.sum() + (b.false.sum() - a.false.sum()) / mirror.FPS for a, b in pairs)
        return [lead_s * (round(lead_s, 3) >= _LEAST_LEAD_S) for lead_s in leads_s]

    def example(self, index: int, ours: ScoredVariant, theirs: ScoredVariant) -> Example | None:
        (a, images, camera), (b, _, _) = (self._run(index, contender) for contender in (ours, theirs))
        overtake = bool(len(ours.outcomes[index].true))
        frames = np.flatnonzero((np.array(warned(a)) == overtake) & (np.array(warned(b)) != overtake))
        if not len(frames):
            return None
        frame = frames[len(frames) // 2]

        def panel(contender: ScoredVariant, result: Result, verdict: str) -> Panel:
            picture = annotate(images[frame], result, camera, style=OverlayStyle.DRIVER)
            return Panel(contender.name, verdict, to_thumbnail(picture))

        right, wrong = ("warns", "does not warn") if overtake else ("stays quiet", "warns falsely")
        source = f"simulated {'overtake' if overtake else 'quiet road'} {index}, at {a[frame].time_s:.1f} s"
        return Example(source, (panel(ours, a[frame], right), panel(theirs, b[frame], wrong)))

    def _run(self, index: int, contender: ScoredVariant) -> tuple[list[Result], np.ndarray, Camera]:
        variant = self._study.variants[contender.name]
        perceive = perception_of(contender.needed_model(), variant, stills=False)
        return mirror.run_drive(perceive, index, self._study.closing_mps, variant.growth)

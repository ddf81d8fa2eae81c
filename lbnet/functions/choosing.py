"""Wires the chosen functions to their perceptions."""

from collections.abc import Sequence
from functools import partial

from lbnet.core.alarm import Alarm
from lbnet.core.evidence import Perception
from lbnet.core.settings import BeamSettings, MirrorSettings, Sensitivity
from lbnet.core.timing import Stages
from lbnet.functions.ahead import AheadFunctions
from lbnet.functions.loading import perception, perception_ahead
from lbnet.functions.mirror import MirrorFunction
from lbnet.functions.mirror_view import MirrorView
from lbnet.functions.view import View
from lbnet.models.folder import Model
from lbnet.models.lamp_judge import open_lamp_judge
from lbnet.models.runtime import Runtime
from lbnet.results import Function
from lbnet.tracking.scene import RoadTracker
from lbnet.tracking.stills import StillMirror, StillRoad


def make_views(
    functions: Sequence[Function],
    own: Perception | None,
    models: dict[Function, Model],
    runtime: Runtime,
    beam: BeamSettings | None,
    mirror: MirrorSettings,
    stills: bool,
    stages: Stages,
    alarm: Alarm,
    sensitivity: Sensitivity,
) -> list[View]:
    """The view behind if `mirror` is chosen, and then the view ahead if another function is."""
    views: list[View] = []
    if Function.MIRROR in functions:
        behind = perception(models[Function.MIRROR], runtime, stills, stages) if own is None else own
        make_mirror = partial(MirrorFunction, mirror, alarm, StillMirror(mirror) if stills else None)
        views.append(MirrorView(behind, make_mirror, stages, mirror, perceive_faulty=stills))
    if set(functions) - {Function.MIRROR}:
        ahead = perception_ahead(models, runtime, stills, stages) if own is None else own
        lights = models.get(Function.BEAM) or models.get(Function.FORWARD)
        lamp_judge, curvature = open_lamp_judge(lights) if lights else None, (beam or BeamSettings()).curvature

        def make_ahead() -> AheadFunctions:
            tracker = StillRoad(curvature) if stills else RoadTracker(alarm, curvature, lamp_judge)
            return AheadFunctions(functions, alarm, beam, sensitivity, tracker)

        views.append(View(ahead, make_ahead, stages, perceive_faulty=stills))
    return views

"""The classic mirror method has nothing to fit: its model is its table of parameters, which may be searched."""

from dataclasses import dataclass

import numpy as np

from lbnet.baselines.diaz.perception import WORKING_WIDTH_PX, ClassicMirror
from lbnet.baselines.diaz.saliency import DiazOptions
from lbnet.core.camera import Camera
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import shrink, to_grey
from lbnet.core.settings import MirrorSettings
from lbnet.functions.mirror import MirrorFunction
from lbnet.io.progress import progress
from lbnet.io.validation import validate
from lbnet.models.folder import Model
from lbnet.results import MirrorState, Result
from lbnet.sim.mirror import RUN_UP_S, MirrorScenario, mirror_drive
from lbnet_training.baselines.search import Settings, check_grid, search
from lbnet_training.config import Config
from lbnet_training.engine.publish import publish
from lbnet_training.examples.frames import TRAINING_SEEDS

_FPS = 25
_DUE_S = 3.0  # a warning is due in an overtake's last seconds
_DRIVES = (MirrorScenario.OVERTAKE,) * 3 + (MirrorScenario.CLEAR, MirrorScenario.OPPOSING, MirrorScenario.PARKED)
_FALSE_COST = 3.0  # of a frame warned for nothing, against one not warned of an overtaker


@dataclass(frozen=True)
class _Recording:
    overtake: bool
    camera: Camera
    frames: list[tuple[np.ndarray, float]]  # as the method sees them, with their times


def _record(number: int) -> _Recording:
    scenario, closing_mps = _DRIVES[number % len(_DRIVES)], 5.0 * (1 + number % 4)
    drive = mirror_drive(scenario, TRAINING_SEEDS + number, closing_mps, number % 5 > 0, RUN_UP_S)
    times_s = np.arange(RUN_UP_S - _DUE_S - 1, RUN_UP_S, 1 / _FPS).tolist()
    frames = [(to_grey(shrink(drive.render(time_s).image, WORKING_WIDTH_PX)), time_s) for time_s in times_s]
    return _Recording(scenario is MirrorScenario.OVERTAKE, drive.camera.resized(*frames[0][0].shape[::-1]), frames)


def _warned_share(recording: _Recording, options: DiazOptions) -> float:
    perceive, function, warned = ClassicMirror(options), MirrorFunction(MirrorSettings()), []
    for image, time_s in recording.frames:
        context = FrameContext(image, time_s, recording.camera)
        mirror = function.update(context, perceive(context), Result(0, time_s)).mirror
        warned += [mirror is not None and mirror.state is not MirrorState.CLEAR] * (time_s >= RUN_UP_S - _DUE_S)
    return float(np.mean(warned))


def publish_parameters(config: Config) -> Model:
    """A search scores on about `data.simulated_frames` frames of overtakes and quiet roads."""
    options, report = validate(DiazOptions, config.options, "options"), {}
    if config.search:
        check_grid(options, config.search)
        count = max(round(config.data.simulated_frames / (_FPS * (_DUE_S + 1))), len(_DRIVES))
        recordings = [_record(number) for number in progress(range(count), "Simulating")]
        overtakes = np.array([recording.overtake for recording in recordings])

        def score(settings: Settings) -> float:
            shares = np.array([_warned_share(recording, DiazOptions(**settings)) for recording in recordings])
            return float(shares[overtakes].mean() - _FALSE_COST * shares[~overtakes].mean())

        best, _, report["search"] = search(options.model_dump(), config.search, score)
        options = DiazOptions(**best)
    return publish(config, {}, report, options=options.model_dump())

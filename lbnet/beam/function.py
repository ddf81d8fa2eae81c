"""The beam function: perceive, track, decide."""

import numpy as np
from scipy.special import expit

from lbnet.beam.decision import HOLD_S, BeamSwitch
from lbnet.beam.evidence import LightTracks
from lbnet.beam.lit_area import LitArea
from lbnet.beam.pairing import pair_lamps
from lbnet.beam.sightings import HEAD, STREET, VEHICLE, LightPerception, Sightings
from lbnet.frame import Moment
from lbnet.results import Beam, BeamReason, Light, LightKind

MIN_REPORTED_SCORE = 0.02
_KINDS = (LightKind.NUISANCE, LightKind.STREET, LightKind.TAIL, LightKind.HEAD)


class BeamFunction:
    """With `stills`, one sighting is enough to dip, and lights are looked for by day too."""

    def __init__(self, perceive: LightPerception, stills: bool = False) -> None:
        self._perceive, self._stills = perceive, stills
        self._tracks, self._lit_area, self._switch = (
            LightTracks(stills),
            LitArea(),
            BeamSwitch(0.0 if stills else HOLD_S),
        )

    def update(self, moment: Moment) -> tuple[list[Light], Beam]:
        looking = self._stills or not (moment.daylight or moment.fault)
        sightings = self._perceive(moment) if looking else Sightings.none()
        ids, log_odds, lamps = self._tracks.update(moment.time_s, sightings, moment.camera)
        groups = pair_lamps(lamps, moment.camera)
        owners = {int(lamps.ids[row]): int(lamps.ids[list(group)].min()) for group in groups for row in group}
        oncoming = [lamps.head_log_odds[list(group)].sum() > 0 for group in groups]
        causes = {
            BeamReason.UNAVAILABLE: moment.fault is not None,
            BeamReason.DAYLIGHT: moment.daylight,
            BeamReason.ONCOMING: any(oncoming),
            BeamReason.PRECEDING: bool(groups),
            BeamReason.LIT_AREA: self._lit_area.update(moment.time_s, sightings, moment.camera),
        }
        cause = next((reason for reason, applies in causes.items() if applies), None)
        return _report(sightings, ids, log_odds, owners), Beam(*self._switch.update(moment.time_s, cause))


def _report(sightings: Sightings, ids: np.ndarray, log_odds: np.ndarray, owners: dict[int, int]) -> list[Light]:
    scores = expit(log_odds[:, VEHICLE])
    kinds = np.where(scores >= 0.5, 2 + (log_odds[:, HEAD] > 0), log_odds[:, STREET] > 0)
    shown = (scores >= MIN_REPORTED_SCORE) | (kinds > 0) | (sightings.peaks >= 128)
    columns = (column[shown].tolist() for column in (sightings.points, kinds, scores, ids, sightings.radii_px))
    return [
        Light(x, y, _KINDS[kind], score, track or None, None, radius_px, owners.get(track))
        for (x, y), kind, score, track, radius_px in zip(*columns, strict=True)
    ]

"""Which vehicles have a driver who could be dazzled, and which are parked: a pure state machine over time."""

from collections.abc import Sequence

from lbnet.results import Vehicle
from lbnet.tracking.priors import PASSING_MPS, STANDING_SHARE
from lbnet.tracking.vehicles import START_SCORE

UNLIT_S = 10.0  # a dark car that stays beside us for longer than this is parked, and so are we


class Traffic:
    def __init__(self) -> None:
        self._plain_s: dict[int | None, float] = {}  # when each track was first seen, or last lit or in our path

    def update(
        self, time_s: float, vehicles: Sequence[Vehicle], lit: Sequence[bool], own_speed_mps: float | None
    ) -> list[bool]:
        """For each vehicle, whether it is in traffic. `lit` says which show a lamp."""
        plain = [vehicle.lead or shines for vehicle, shines in zip(vehicles, lit, strict=True)]
        rows = list(zip(vehicles, plain, strict=True))
        self._plain_s = {v.track: time_s if plainly else self._plain_s.get(v.track, time_s) for v, plainly in rows}
        return [
            (vehicle.track is not None or vehicle.score >= START_SCORE)
            and (plainly or self._moves(vehicle, time_s, own_speed_mps))
            for vehicle, plainly in rows
        ]

    def _moves(self, vehicle: Vehicle, time_s: float, own_speed_mps: float | None) -> bool:
        if vehicle.closing_mps is None:
            return False  # or each car of a parked row would dip the beam in its turn
        if own_speed_mps is not None:
            return abs(vehicle.closing_mps - own_speed_mps) > max(STANDING_SHARE * own_speed_mps, PASSING_MPS)
        return vehicle.closing_mps < PASSING_MPS and time_s - self._plain_s[vehicle.track] <= UNLIT_S

"""What a user may choose about the beam."""

from dataclasses import dataclass
from enum import StrEnum

from lbnet.errors import InputError, choice


class DipPolicy(StrEnum):
    ALWAYS = "always"  # for any vehicle that we can see
    PHOTOMETRIC = "photometric"  # only for one near enough to be dazzled at its bearing


@dataclass(frozen=True)
class BeamSettings:
    policy: DipPolicy = DipPolicy.ALWAYS
    min_speed_mps: float = 7.0  # about 25 km/h; it needs a speed signal
    segments: int = 40  # LEDs in the row
    field_deg: float = 40.0  # the row's whole width, centred straight ahead
    latency_s: float = 0.15  # from exposure to the LEDs switching; raising it widens moving shadows
    curvature: bool = True  # correct the rows of far lights for the road's vertical curvature

    def __post_init__(self) -> None:
        choice(DipPolicy, self.policy, "policy")
        if not (
            1 <= self.segments <= 4096
            and 0 < self.field_deg <= 180
            and self.min_speed_mps >= 0
            and 0 <= self.latency_s <= 2
        ):
            raise InputError(
                "beam settings",
                "are out of range",
                "Use 1 to 4096 segments, a field up to 180 degrees, a latency up to 2 s and no negative speed",
            )

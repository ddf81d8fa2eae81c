"""What a user may choose about the beam, the collision warning and the mirror camera."""

from dataclasses import dataclass, replace
from enum import StrEnum

from lbnet.core.camera import Camera, Horizon
from lbnet.core.errors import InputError, choice

NEXT_LANE_M = 2.7  # from a mirror to the middle of the next lane
LANE_M = 3.4  # from the middle of our own lane to the middle of the next
_TYPICAL_HEIGHT_M = 1.05
_TYPICAL_FOCAL_PER_WIDTH = 0.9
# Where the vanishing point is, as a share of the width. A door mirror looks well outwards, and sees one side only.
_TYPICAL_VANISHING_SHARE = 0.18
_STRAIGHT_BACK_SHARE = 0.36
_OTHER_SIDE_SHARE = 0.7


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


class Sensitivity(StrEnum):
    """Of the collision warning."""

    EARLY = "early"
    NORMAL = "normal"
    LATE = "late"


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"


@dataclass(frozen=True)
class MirrorSettings:
    side: Side = Side.LEFT
    flipped: bool = False  # the camera shows a mirror image, as one that feeds a display does
    bumper_m: float = 2.8  # from the camera back to our rear bumper
    measure_growth: bool = True  # by aligning a vehicle's pixels; without it, speed comes from the ranges alone

    def __post_init__(self) -> None:
        choice(Side, self.side, "side")
        if not 0 <= self.bumper_m <= 30:
            raise InputError("bumper", f"is {self.bumper_m} m behind the camera", "Give a distance of 0 to 30 m")

    @property
    def reversed(self) -> bool:
        """Whether the frame must be flipped to look like a left mirror's."""
        return (self.side == Side.RIGHT) != self.flipped

    def outlook(self, camera: Camera) -> tuple[bool, bool]:
        """Whether this camera's frames must be flipped, whatever we were told, and whether it looks straight back."""
        share = camera.horizon.x / camera.width_px
        flipping = self.reversed if abs(share - 0.5) < _OTHER_SIDE_SHARE - 0.5 else share > 0.5
        return flipping, (1 - share if flipping else share) > _STRAIGHT_BACK_SHARE

    def describe(self, camera: Camera) -> str:
        flipping, straight_back = self.outlook(camera)
        kind = "looks straight back" if straight_back else "looks outwards, as from a door mirror"
        contrary = ", which is not where --side and --flipped put it" * (flipping != self.reversed)
        return (
            f"The camera {kind}. The lane on the {'left' if flipping else 'right'} of its picture is watched{contrary}."
        )

    def typical_camera(self, width_px: int, height_px: int) -> Camera:
        """What we assume without a camera file, in the frame as it comes."""
        camera = Camera.centred(width_px, height_px, _TYPICAL_FOCAL_PER_WIDTH * width_px)
        camera = replace(camera, height_m=_TYPICAL_HEIGHT_M, yaw_known=False)
        camera = camera.aimed_at(Horizon(_TYPICAL_VANISHING_SHARE * width_px, camera.cy_px, camera.horizon.sigma_px))
        return camera.flipped() if self.reversed else camera

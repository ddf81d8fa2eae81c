"""How the mirror camera is mounted, and the view that it is turned into."""

from dataclasses import dataclass, replace
from enum import StrEnum

from lbnet.camera import Camera, Horizon
from lbnet.errors import InputError, choice

NEXT_LANE_M = 2.7  # from a mirror to the middle of the next lane
_TYPICAL_HEIGHT_M, _TYPICAL_FOCAL_PER_WIDTH = 1.05, 0.9
_TYPICAL_VANISHING_SHARE = 0.18


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"


@dataclass(frozen=True)
class MirrorSettings:
    side: Side = Side.LEFT
    flipped: bool = False  # the camera shows a mirror image, as one that feeds a display does
    bumper_m: float = 2.8  # from the camera back to our rear bumper

    def __post_init__(self) -> None:
        choice(Side, self.side, "side")
        if not 0 <= self.bumper_m <= 30:
            raise InputError("bumper", f"is {self.bumper_m} m behind the camera", "Give a distance of 0 to 30 m")

    @property
    def reversed(self) -> bool:
        """Whether the frame must be flipped to look like a left mirror's."""
        return (self.side == Side.RIGHT) != self.flipped

    def typical_camera(self, width_px: int, height_px: int) -> Camera:
        """What we assume without a camera file, in the frame as it comes."""
        camera = replace(
            Camera.centred(width_px, height_px, _TYPICAL_FOCAL_PER_WIDTH * width_px), height_m=_TYPICAL_HEIGHT_M
        )
        camera = camera.aimed_at(Horizon(_TYPICAL_VANISHING_SHARE * width_px, camera.cy_px, camera.horizon.sigma_px))
        return camera.flipped() if self.reversed else camera

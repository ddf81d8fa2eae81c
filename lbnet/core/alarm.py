"""What is fitted on recorded traffic, and handed to tracking and the decisions. It needs NumPy alone."""

from dataclasses import dataclass

from lbnet.core.judge import Judge

HIT_HORIZONS_S = (2.2, 3.0, 3.6, 4.2)  # the hit judge has an output for each
NEXT_LANE, BLIND_SPOT, CLOSING, COMING = range(4)  # the outputs of the lane change's judge
LANE_CHANGE_OUTPUTS = 4


@dataclass(frozen=True)
class MotionNoise:
    """The standard deviations of the motion filter. Those that accumulate are for one second."""

    range_noise: float  # from frame to frame, as a share of the distance
    range_noise_sigmas: float  # and this many of the perception's own sigmas
    range_drift_sigmas: float
    range_drift_rad: float  # over the box's angular size, as the range of a small box drifts more
    hidden_drift: float  # of the range and the edges, for a box that nearer ones or the frame hide
    edge_noise: float  # as a share of the box's width
    edge_noise_rad: float
    edge_drift: float
    growth_noise_rad: float  # over the box's angular size
    growth_drift: float
    turn_drift_rad: float  # of every bearing, while our yaw rate is unknown
    ahead_acceleration_mps2: float
    ahead_jerk_mps3: float
    sideways_acceleration_mps2: float
    sideways_jerk_mps3: float
    adaptation: float  # how far a track's own recent errors scale its noise, as an exponent


@dataclass(frozen=True)
class Existence:
    """What one frame adds to the log-odds that a track is real."""

    seen: float
    per_score: float  # times the log-odds of the detection's score
    per_frame_share: float  # times the share of the frame that a new track's box covers
    missed: float


@dataclass(frozen=True)
class Alarm:
    noise: MotionNoise
    existence: Existence
    hit: Judge  # the log-odds of a hit within each of `HIT_HORIZONS_S`, unless we react
    lane_change: Judge  # the log-odds of: in the next lane, in the blind spot, closing, and coming with time to spare

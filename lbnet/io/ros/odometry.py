"""Speed and yaw rate from a bag's odometry, or from its vehicle's own reports."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from lbnet.core.signals import Readings, SignalLog
from lbnet.io.footage.clock import Clock
from lbnet.io.notes import note
from lbnet.io.ros.bag import Bag, stamp_ns
from lbnet.io.ros.stamps import Timing
from lbnet.io.ros.storage import Topic
from lbnet.io.signals.headings import stated_factor
from lbnet.io.signals.units import LIMITS, SPEED, YAW_RATE, unit_factor

ODOMETRY = "nav_msgs/Odometry"
TWISTS = ("geometry_msgs/TwistStamped", "geometry_msgs/TwistWithCovarianceStamped")
# Autoware's, PACMod's, CARLA's and gpsd's messages, whose speed is in m/s; the vehicle's own before the GPS's.
KNOWN_REPORTS = ("VelocityReport", "VehicleSpeedRpt", "CarlaEgoVehicleStatus", "GPSFix")
_SPEED_FIELD = re.compile(r"(?:longitudinal_|vehicle_|veh_)?(?:speed|velocity)(_\w+)?|v_ego")
_POSE_SPAN_S = 0.2  # poses closer in time differ mostly by noise
_MOVED_M = 1.0


def read_odometry(bag: Bag, topic: Topic, images: Timing) -> SignalLog:
    """On the pictures' clock. ROS counts turns positive to the left, as we do."""
    times_ns, rows, motion_of = [], [], None
    for logged_ns, message in bag.messages(topic):
        if message is not None and (motion_of := motion_of or motion_reader(message, topic.name)):
            times_ns.append((stamp_ns(message), logged_ns))
            rows.append((*motion_of(message), *_pose(message)))
    if len(rows) < topic.count:
        note(f"Skipped {topic.count - len(rows)} damaged messages on {topic.name}.")
    if not rows:
        return SignalLog({})
    timing = Timing.of(times_ns)
    if not timing.shares_clock(images):
        note(f"{topic.name} and the images are not stamped by one clock, so they are matched by their recording times.")
    clock = Clock(timing.step_s, math.inf)
    times_s = np.array([clock.tick(timing.elapsed_s(*pair)) for pair in times_ns]) + timing.starts_after_s(images)
    motion, poses = np.hsplit(np.array(rows), [2])
    if not motion.any() and np.ptp(poses[:, :2], axis=0).max() > _MOVED_M:
        note(f"{topic.name} states no twist, so speed and yaw rate are worked out from its poses.")
        motion = _motion_between(poses, times_s)
    series = {}
    for name, values in zip((SPEED, YAW_RATE), motion.T, strict=True):
        if name == YAW_RATE and np.isnan(values).all():  # its messages have none
            continue
        possible = np.abs(values) <= LIMITS[name]
        series[name] = Readings(times_s, np.where(possible, values, np.nan))
        if not possible.all():
            note(f"{topic.name}: {np.count_nonzero(~possible)} impossible values of {name} are taken as unknown.")
    return SignalLog(series, dict.fromkeys(series, topic.name))


def motion_reader(message: Any, topic_name: str) -> Callable[[Any], tuple[float, float]] | None:
    """What takes the speed and the yaw rate from messages like this one, if they hold a speed."""
    if hasattr(_twist(message), "linear") and hasattr(_twist(message), "angular"):
        return _twist_motion
    numbers = [name for name, value in getattr(message, "__dict__", {}).items() if isinstance(value, float)]
    # A suffix must be a unit: speed_kmh is a speed, and speed_limit is not.
    named = filter(None, map(_SPEED_FIELD.fullmatch, numbers))
    speeds = [found[0] for found in named if not found[1] or unit_factor(SPEED, found[1])]
    if not (speed := next(iter(speeds), "data" if numbers == ["data"] else None)):
        return None
    factor = stated_factor(SPEED, speed) or stated_factor(SPEED, topic_name.replace("/", "_")) or 1.0
    # Other makers' yaw rates count in degrees, or clockwise.
    has_rate = "heading_rate" in numbers and speed == "longitudinal_velocity"
    return lambda message: (abs(getattr(message, speed)) * factor, message.heading_rate if has_rate else math.nan)


def _twist(message: Any) -> Any:
    return _twist(message.twist) if hasattr(message, "twist") else message


def _twist_motion(message: Any) -> tuple[float, float]:
    twist = _twist(message)
    # The length holds whichever frame the velocity is in: the vehicle's, or the map's as GNSS drivers give it.
    return math.hypot(twist.linear.x, twist.linear.y, twist.linear.z), twist.angular.z


def _pose(message: Any) -> tuple[float, float, float]:
    """x, y and yaw; zeros for a message with no pose."""
    if not hasattr(getattr(message, "pose", None), "pose"):
        return 0.0, 0.0, 0.0
    at, turn = message.pose.pose.position, message.pose.pose.orientation
    return at.x, at.y, math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y**2 + turn.z**2))


def _motion_between(poses: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """(N, 3) poses to (N, 2) speeds and yaw rates."""
    before_s, after_s = (np.clip(times_s + side * _POSE_SPAN_S / 2, times_s[0], times_s[-1]) for side in (-1, 1))
    x, y, yaw = (
        (np.interp(after_s, times_s, values) - np.interp(before_s, times_s, values)) / (after_s - before_s)
        for values in (poses[:, 0], poses[:, 1], np.unwrap(poses[:, 2]))
    )
    return np.column_stack([np.hypot(x, y), yaw])

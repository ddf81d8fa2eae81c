"""Chooses a bag's topics: the pictures, their calibration and the vehicle's motion."""

import os
import re
from typing import Any

from lbnet.core.errors import InputError
from lbnet.io.notes import note
from lbnet.io.ros.bag import Bag, listed
from lbnet.io.ros.odometry import KNOWN_REPORTS, ODOMETRY, TWISTS, motion_reader
from lbnet.io.ros.parsers import parser_of
from lbnet.io.ros.pictures import COMPRESSED, OTHER_PICTURES, RAW, is_depth
from lbnet.io.ros.storage import Topic
from lbnet.io.signals.headings import stated_factor
from lbnet.io.signals.units import SPEED

CAMERA_INFO = "sensor_msgs/CameraInfo"
_PICTURES = (RAW, COMPRESSED, *OTHER_PICTURES)
_TRANSPORT = re.compile(r"/(compressed|ffmpeg|foxglove|h26[45]|compressed_?video)$")
_COMMAND = re.compile(r"cmd|command|target|setpoint|desired|goal")  # what was asked of the vehicle, not what it did
_ABOUT_MOTION = re.compile(
    r"spe?e?d|(?<![a-z])vel(?!odyne)|velocity|odom|twist|vehicle_?(state|status)|car_?state", re.I
)
_USUAL_ODOMETRY = ("odometry/filtered", "localization/kinematic_state", "odom")


def _camera(topic: Topic) -> str:
    """The name that a camera's topics share, however their pictures are packed."""
    return _TRANSPORT.sub("", topic.name)


def first_message(bag: Bag, topic: Topic) -> Any:
    return next((message for _, message in bag.messages(topic) if message is not None), None)


def image_topic(bag: Bag, name: str | None) -> Topic:
    topics = bag.of_types(_PICTURES)
    if name is not None:
        return bag.named(name, topics, "--topic")
    every = [topic for topic in topics if not ((first := first_message(bag, topic)) and is_depth(first))]
    topics = [topic for topic in every if topic.type in (RAW, COMPRESSED)] or every
    if bag.fault and not bag.topics:
        raise InputError(bag.path, f"holds no whole message, as {bag.fault}", "Check the recording")
    if not topics:
        cause = f"has no topic of camera images or video that we can read; it has: {listed(bag.topics)}"
        raise InputError(bag.path, cause, "Republish the camera's topic as CompressedImage, or export it as a video")
    if len(set(map(_camera, topics))) > 1:
        raise InputError(bag.path, f"has {len(every)} image topics", f"Choose one with --topic: {listed(every)}")
    chosen = max(topics, key=lambda topic: (topic.count, topic.type == RAW))
    if len(every) > 1:
        note(f"Of the bag's {len(every)} topics of pictures, {chosen.name} is read; --topic chooses another.")
    return chosen


def camera_info_topic(bag: Bag, images: Topic, frame_id: str) -> Topic | None:
    """The one beside the images, as ROS's convention has it; else the one of their frame; else the only camera's."""
    topics = bag.of_types((CAMERA_INFO,))
    namespace = os.path.dirname(_camera(images))
    beside = [topic for topic in topics if os.path.dirname(topic.name) in (namespace, images.name)]
    if len(beside) == 1:
        return beside[0]
    frames = {topic: first.header.frame_id for topic in beside or topics if (first := first_message(bag, topic))}
    same_frame = [topic for topic, frame in frames.items() if frame and frame.lstrip("/") == frame_id.lstrip("/")]
    if len(same_frame) == 1:
        return same_frame[0]
    cameras = set(map(_camera, bag.of_types(_PICTURES)))
    if len(topics) == len(cameras) == 1 and not (frame_id and frames.get(topics[0])):
        return topics[0]
    if topics:
        note(f"No camera_info is plainly that of {images.name}, so these are passed over: {listed(topics)}.")
    elif unread := [topic for topic in bag.topics if topic.short_type in ("CameraInfo", "CameraCalibration")]:
        note(f"The lens in {listed(unread)} is in a form that we do not read. Give it with --camera.")
    return None


def odometry_topic(bag: Bag, name: str | None) -> Topic | None:
    if name == "none":
        return None
    if name is not None:
        asked = [topic for topic in bag.topics if topic.name.lstrip("/") == name.lstrip("/")]
        return bag.named(name, _with_speed(bag, asked) or _with_speed(bag, _about_motion(bag)), "--odometry")
    measured = [topic for topic in bag.of_types((ODOMETRY, *TWISTS)) if not _COMMAND.search(topic.name)]
    if not measured:
        return _report_topic(bag)
    topics = [topic for topic in measured if topic.type == ODOMETRY] or measured
    usual = [topic for name in _USUAL_ODOMETRY for topic in topics if topic.name.lstrip("/") == name]
    if len(topics) > 1 and not usual:
        remedy = f"Choose one with --odometry, or give --odometry none: {listed(topics)}"
        raise InputError(bag.path, f"has {len(topics)} odometry topics", remedy)
    chosen = next(iter(usual or topics), None)
    if chosen and len(measured) > 1:
        note(f"Of {len(measured)} odometry topics, {chosen.name} is read; --odometry chooses another.")
    return chosen


def _about_motion(bag: Bag) -> list[Topic]:
    known = bag.of_types((*KNOWN_REPORTS, ODOMETRY, *TWISTS))
    hinted = [
        topic for topic in bag.topics if topic not in known and _ABOUT_MOTION.search(f"{topic.name} {topic.type}")
    ]
    return [topic for topic in known + hinted if not _COMMAND.search(topic.name)]


def _with_speed(bag: Bag, topics: list[Topic]) -> list[Topic]:
    return [topic for topic in topics if parser_of(topic) and motion_reader(first_message(bag, topic), topic.name)]


def _report_topic(bag: Bag) -> Topic | None:
    """A vehicle's own report of its speed. Where a type or a name does not fix the unit, the user must ask for it."""
    hinted = _about_motion(bag)
    readable = _with_speed(bag, hinted)
    known = [topic for kind in KNOWN_REPORTS for topic in readable if kind in (topic.type, topic.short_type)]
    chosen = next(
        iter(known or [topic for topic in readable if stated_factor(SPEED, topic.name.replace("/", "_"))]), None
    )
    if chosen and len(readable) > 1:
        note(f"Of {len(readable)} topics with a speed, {chosen.name} is read; --odometry chooses another.")
    elif readable and not chosen:
        note(f"Passed over {listed(readable)}, as the unit is not stated. --odometry reads one as m/s.")
    elif hinted and not chosen:
        note(f"Passed over {listed(hinted)}, in which we find no speed. Export it as a CSV, and give --signals.")
    return chosen

"""Pictures and speeds in message types that are not ROS's own."""

import base64
import json
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from mcap.writer import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from lbnet import InputError, open_frames
from lbnet.io.footage.sources import Selection
from lbnet.io.notes import collected

PICTURE = cv2.resize(np.random.default_rng(0).integers(30, 256, (3, 4, 3), np.uint8), (96, 64))
EPOCH_S = 1_700_000_000
HEADER = "std_msgs/Header header\n"
TYPES = {
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket": HEADER
    + "int32 width\nint32 height\nstring encoding\nuint64 pts\nuint8 flags\nbool is_bigendian\nuint8[] data",
    "foxglove_msgs/msg/CompressedVideo": "builtin_interfaces/Time timestamp\n"
    + "string frame_id\nuint8[] data\nstring format",
    "autoware_vehicle_msgs/msg/VelocityReport": HEADER
    + "float32 longitudinal_velocity\nfloat32 lateral_velocity\nfloat32 heading_rate",
    "our_msgs/msg/VehicleState": HEADER + "float64 speed_limit\nfloat64 speed",
    "our_msgs/msg/WheelSpeeds": "float64 left\nfloat64 right",
}
STORE = get_typestore(Stores.ROS2_HUMBLE)
for name, text in TYPES.items():
    STORE.register(get_types_from_msg(text, name))


def cdr(short_type, *fields):
    kind = next(name for name in STORE.types if name.endswith("/" + short_type))
    return kind, "cdr", bytes(STORE.serialize_cdr(STORE.types[kind](*fields), kind))


def stamp(index):
    return STORE.types["builtin_interfaces/msg/Time"](EPOCH_S, index * 10**8)


def header(index):
    return STORE.types["std_msgs/msg/Header"](stamp(index), "camera")


def protobuf(index, data, kind):
    def varint(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)

    fields = (b"\x08" + varint(EPOCH_S) + b"\x10" + varint(index * 10**8), b"camera", bytes(data), kind.encode())
    message = b"".join(bytes([8 * number + 2]) + varint(len(field)) + field for number, field in enumerate(fields, 1))
    return "foxglove.CompressedVideo", "protobuf", message


def as_json(index, data, kind):
    message = {"timestamp": {"sec": EPOCH_S, "nsec": index * 10**8}, "data": base64.b64encode(data).decode()}
    return "foxglove.CompressedVideo", "json", json.dumps(message | {"format": kind}).encode()


WRAPPERS = {
    "ffmpeg": lambda n, data, kind: cdr("FFMPEGPacket", header(n), 96, 64, kind, n, 0, False, data),
    "foxglove": lambda n, data, kind: cdr("CompressedVideo", stamp(n), "camera", data, kind),
    "image": lambda n, data, kind: cdr("Image", header(n), 64, 96, kind, 0, 0, data),
    "protobuf": protobuf,
    "json": as_json,
}


def packets(encoder):
    codec = av.CodecContext.create(encoder, "w")
    codec.width, codec.height, codec.time_base = 96, 64, Fraction(1, 10)
    codec.pix_fmt = "yuvj420p" if encoder == "mjpeg" else "yuv420p"
    pictures = [av.VideoFrame.from_ndarray(PICTURE, format="rgb24") for _ in range(3)]
    return [np.frombuffer(bytes(packet), np.uint8) for picture in (*pictures, None) for packet in codec.encode(picture)]


def record(path, topics, defined=True):
    """Each topic's messages are recorded 0.2 s apart, and stamped 0.1 s apart."""
    writer = Writer(str(path))
    writer.start("ros2")
    for topic, messages in topics.items():
        kind, encoding, _ = messages[0]
        definition = STORE.generate_msgdef(kind, ros_version=2)[0] if defined and encoding == "cdr" else ""
        language = {"cdr": "ros2msg", "json": "jsonschema"}.get(encoding, encoding)
        channel = writer.register_channel(topic, encoding, writer.register_schema(kind, language, definition.encode()))
        for index, (_, _, data) in enumerate(messages):
            writer.add_message(channel, EPOCH_S * 10**9 + index * 2 * 10**8, data, 0)
    writer.finish()
    return path


def video(wrapper="foxglove", encoder="libx264", kind="h264"):
    return [WRAPPERS[wrapper](index, data, kind) for index, data in enumerate(packets(encoder))]


@pytest.mark.parametrize(
    ("wrapper", "encoder", "kind", "defined"),
    [
        *((wrapper, "libx264", "h264", True) for wrapper in WRAPPERS),
        ("ffmpeg", "libx264", "libx264", False),
        ("ffmpeg", "libx264", "h264;yuv420p;bgr8;bgr8", True),
        ("foxglove", "libvpx-vp9", "vp9", False),
        ("image", "mjpeg", "jpeg", True),
    ],
)
def test_video_in_any_wrapper(tmp_path, wrapper, encoder, kind, defined):
    frames = list(open_frames(record(tmp_path / "a.mcap", {"/camera": video(wrapper, encoder, kind)}, defined)))
    assert [frame.time_s for frame in frames] == pytest.approx([0, 0.1, 0.2])
    assert np.abs(frames[-1].image.astype(int) - PICTURE).mean() < 6


def signals(tmp_path, topic, message, odometry=None, defined=True):
    path = record(tmp_path / "a.mcap", {"/camera": video(), topic: [message(0), message(1)]}, defined)
    with collected() as notes:
        at = open_frames(path, selection=Selection(odometry=odometry)).signals().at(0.05)
    return at.speed_mps, at.yaw_rate_radps, " ".join(notes)


@pytest.mark.parametrize("defined", [True, False])
def test_autowares_velocity_report(tmp_path, defined):
    found = signals(tmp_path, "/status", lambda n: cdr("VelocityReport", header(n), 5, 0, 0.25), defined=defined)
    assert found == (5, 0.25, "")


def test_a_bare_number_whose_topic_names_its_unit(tmp_path):
    assert signals(tmp_path, "/can/speed_kmh", lambda _: cdr("Float32", 18))[:2] == (5, None)


@pytest.mark.parametrize("message", [lambda _: cdr("Float64", 5), lambda n: cdr("VehicleState", header(n), 30, 5)])
def test_a_speed_with_no_unit_is_named_and_read_when_asked_for(tmp_path, message):
    speed_mps, _, notes = signals(tmp_path, "/can/speed", message)
    assert speed_mps is None and "Passed over /can/speed" in notes and "--odometry" in notes
    assert signals(tmp_path, "/can/speed", message, "can/speed")[0] == 5


def test_a_topic_in_which_we_find_no_speed_is_named(tmp_path):
    assert "Passed over /wheels" in signals(tmp_path, "/wheels", lambda _: cdr("WheelSpeeds", 1, 2))[2]
    with pytest.raises(InputError, match=r"None does; it has: .*/wheels \(2 our_msgs/WheelSpeeds"):
        signals(tmp_path, "/wheels", lambda _: cdr("WheelSpeeds", 1, 2), "/wheels")

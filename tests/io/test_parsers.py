"""Whatever is in a file, every parser that we wrote gives a value or a one-line error, in bounded time and memory."""

import io
import json
import random
import signal
import struct
import tracemalloc
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lbnet import InputError, read_camera, read_signals
from lbnet.io.faults import UNFORESEEN
from lbnet.io.footage.containers import mp4_boxes
from lbnet.io.footage.frame_times import frame_times
from lbnet.io.ros.parsers import parser_of
from lbnet.io.ros.storage import Topic
from lbnet.io.signals.can import read_can_signals
from lbnet.io.signals.dashcam import novatek
from lbnet.io.signals.dashcam.gpmf import gpmf_speeds
from lbnet.io.tracks import read_tracks
from lbnet.models.folder import Model
from lbnet_training.config import Source, load_config
from lbnet_training.data import streaming
from lbnet_training.data.sources import read_source

KITTI_ROW = "Car 0 0 1.8 387 181 423 203 1.6 1.8 3.6 -16 2.3 58 1.5\n"
DBC = 'VERSION ""\nBO_ 1 M: 8 X\n SG_ V : 0|8@1+ (1,0) [0|0] "km/h" X\n'


def data_set(name, image):
    def parse(path):
        root = path.parents[len(path.relative_to(next(p for p in path.parents if p.name == "root")).parts) - 1]
        (root / image).parent.mkdir(parents=True, exist_ok=True)
        (root / image).write_bytes(b"P5 1 1 255 x")
        return list(read_source(Source(format=name, path=str(root))))

    return parse


def can_log(path):
    (path.parent / "car.dbc").write_text(DBC)
    return read_can_signals(path, path.parent / "car.dbc", ["speed=V"])


def dbc(path):
    (path.parent / "drive.log").write_text("(0.0) can0 001#24\n")
    return read_can_signals(path.parent / "drive.log", path, ["speed=V"])


def listed_times(path):
    return [frame_times([path.parent / f"{number}.png" for number in range(3)])]


def mp4_gps(path):
    file = io.BytesIO(data := path.read_bytes())
    indexes = [data[start:end] for name, start, end in mp4_boxes(file, 0, len(data), [b"moov"]) if name == b"gps "]
    records = [*novatek.indexed_records(file, b"".join(indexes)), *novatek.scanned_records(file)]
    return [novatek.parse_record(record) for _, record in records]


def transport_gps(path):
    return [novatek.parse_record(record) for _, record in novatek.transport_records(io.BytesIO(path.read_bytes()))]


def protobuf(path):
    try:
        return parser_of(Topic("/camera", "foxglove.CompressedVideo", "protobuf", 1))(path.read_bytes())
    except (ValueError, TypeError, AttributeError):  # the bag counts it as a damaged message
        return []


RECORD = struct.pack("<6I4s4f", 12, 0, 9, 24, 3, 5, b"ANE", 4807, 1131, 20, 84)
RMC = "$GPRMC,12000{0},A,4807.0{0},N,01131.0,E,9.7,84.4,050324,,,A\n"
GGA = "$GPGGA,12000{0},4807.0{0},N,01131.0,E,1,08,0.9,545,M,46,M,,\n$GPVTG,84,T,,M,9.7,N,18,K\n"
PARSERS = [
    (read_signals, "s.nmea", RMC.format(0) + RMC.format(1)),
    (read_signals, "s.nmea", GGA.format(0) + GGA.format(1)),
    (read_signals, "s.csv", "SECONDS;PID;VALUE;UNITS\n1.0;Vehicle speed;36;km/h\n1.5;Engine RPM;900;rpm\n"),
    (read_signals, "s.csv", "time_ms,leftBlinker,rightBlinker,yaw_rate\n0,1,0,0.1 rad/s\n400,0,0,0.2\n"),
    (
        mp4_gps,
        "v.mp4",
        b"\0\0\0\x3cfreeGPS \0\0\0\0" + RECORD + b"\0\0\0\x20moov\0\0\0\x18gps " + struct.pack(">4I", 257, 1, 0, 60),
    ),
    (transport_gps, "v.ts", (b"\x47\x43\0\x10\0\0\1\xbf\0\xb2" + RECORD).ljust(188, b"\0") * 2),
    (
        lambda path: gpmf_speeds(path.read_bytes()),
        "v.gpmf",
        b"DEVC\0\1\0\x30STRM\0\1\0\x28SCALl\4\0\1\0\0\3\xe8GPS5l\x14\0\1" + struct.pack(">5i", 1, 2, 3, 4, 5),
    ),
    (protobuf, "m.bin", b"\x0a\2\x08\5\x12\1c\x1a\3abc\x22\4h264"),
    (listed_times, "times.txt", "0,1577880000.0\n1,1577880000.1\n2,1577880000.2\n"),
    (can_log, "c.trc", ";$FILEVERSION=2.0\n1 0.0 DT 0001 Rx 1 24\n"),
    (lambda path: read_camera(path, (64, 48)), "c.txt", "[[50, 0, 32],\n [0, 50, 24],\n [0, 0, 1]]"),
    (lambda path: read_camera(path, (64, 48)), "c.conf", "[A]\nfx=50\ncx=32\ncy=24\n[B]\nfx=99\ncx=64\ncy=48\n"),
    (
        lambda path: read_camera(path, (64, 48)),
        "c.json",
        '[{"translation": [1, 0, 2], "rotation": [1, -1, 1, -1], "camera_intrinsic": [50, 0, 32, 0, 50, 24, 0, 0, 1]}]',
    ),
    (data_set("auto", "a.pgm"), "a.json", '{"shapes": [{"label": "car", "points": [[0, 0], [1, 1]]}]}'),
    (data_set("auto", "a.pgm"), "a.xml", "<annotation><object><pt><x>1</x><y>1</y></pt></object></annotation>"),
    (data_set("auto", "img1/1.pgm"), "gt/gt.txt", "1,1,1,1,1,1,1,3,1\n"),
    (data_set("auto", "a.pgm"), "a.txt", "0 0.5 0.5 0.25 0.2\n"),
    (dbc, "c.dbc", DBC + 'VAL_ 1 V 255 "SNA";\n'),
    (can_log, "c.asc", "base hex timestamps relative\n0.1 1 1 Rx d 1 24\n0.1 CANFD 1 Rx 1 1 0 1 1 24\n"),
    (can_log, "c.csv", "Time Stamp,ID,Extended,Bus,LEN,D1\n0,001,false,0,1,24\n"),
    (read_signals, "s.csv", "Time,Speed,lat,lon\n1/2/24 10:00:00,9,1,2\n1/2/24 10:00:01,9,1.0001,2\n"),
    (
        read_signals,
        "s.gpx",
        '<gpx><trkpt lat="1" lon="2"><time>2024-01-01T10:00:00Z</time><speed>3</speed></trkpt></gpx>',
    ),
    (read_camera, "c.xml", "<a><size>64 48</size><K>50 0 32 0 50 24 0 0 1</K><D>0.1 0 0 0</D><fisheye>1</fisheye></a>"),
    (
        read_camera,
        "c.json",
        '{"MappingCoefficients": [50, -0.006, 0, 0], "DistortionCenter": [32, 24], "ImageSize": [48, 64]}',
    ),
    (read_signals, "s.csv", "time_s,speed (km/h),indicator\n0,50,left\n0.5,51,off\n"),
    (read_camera, "c.yaml", "width_px: 640\nheight_px: 480\nfx_px: 500\npitch_deg: 1\ndistortion: [0, 0, 0, 0]\n"),
    (
        read_camera,
        "c.yaml",
        "image_width: 640\nimage_height: 480\nK: [500, 0, 320, 0, 500, 240, 0, 0, 1]\nD: [0, 0, 0, 0]\n",
    ),
    (read_camera, "c.txt", "S_rect_02: 1242 375\nP2: 721 0 609 0 0 721 172 0 0 0 1 0\n"),
    (read_tracks, "t.txt", "0 0 " + KITTI_ROW),
    (can_log, "c.log", "(0.0) can0 001#2400000000000000\n"),
    (load_config, "c.yaml", "function: beam\nout: x\nfit: {steps: 5}\ndata:\n  train: [{format: voc, path: x}]\n"),
    (
        lambda path: Model.open(path.parent),
        "manifest.json",
        '{"function": "beam", "method": "classic", "checksums": {"a": "0"}}',
    ),
    (data_set("kitti", "image_2/a.pgm"), "label_2/a.txt", KITTI_ROW),
    (data_set("yolo", "a.pgm"), "a.txt", "0 0.5 0.5 0.2 0.2\n"),
    (
        data_set("voc", "JPEGImages/a.pgm"),
        "Annotations/a.xml",
        "<a><object><name>car</name><bndbox><xmin>1</xmin></bndbox></object></a>",
    ),
    (
        data_set("bdd100k", "images/train/a.pgm"),
        "labels/det_train.json",
        '[{"name": "a.pgm", "labels": [{"category": "car", "box2d": {"x1": 1}}]}]',
    ),
    (
        data_set("coco", "a.pgm"),
        "a.json",
        '{"images": [{"id": 1, "file_name": "a.pgm"}], "annotations": [{"image_id": 1}]}',
    ),
]
JUNK = [b"nan", b"1e999", b"-", b"[", b"{", b'"', b"\n", b",", b": ", b"null", b"0", b" ", b"\xff" * 4, b"\0" * 4]
DAMAGED_FILES = 40  # of each sample
SWOLLEN_FILES = 3  # in which one piece is repeated, to show a parser whose work grows faster than its input
SWOLLEN_BYTES = 20_000
MAX_CPU_S = 20  # a hundred times what any needs, and processor time, so that a busy machine does not reach it
MAX_MEMORY_BYTES = 64 << 20


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, junk = rng.randint(0, len(content)), rng.choice([*JUNK, *(rng.randbytes(size) for size in (1, 2, 4, 64))])
        content = content[:at] + junk + content[at + rng.choice([0, 1, 2, 4, len(junk), len(content)]) :]
    return content


def swollen(content, rng):
    at = rng.randrange(len(content))
    piece = rng.choice([content[at : at + 1], content[at : at + 8], content[at:], rng.choice(JUNK)])
    return content[:at] + piece * (SWOLLEN_BYTES // len(piece)) + content[at:]


@contextmanager
def within_caps():
    previous = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("the parser does not end"))
    signal.setitimer(signal.ITIMER_VIRTUAL, MAX_CPU_S)
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < MAX_MEMORY_BYTES
    finally:
        tracemalloc.stop()
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


@pytest.mark.parametrize(("parse", "name", "sample"), PARSERS, ids=[name for _, name, _ in PARSERS])
def test_any_bytes_give_a_result_or_one_clear_line(tmp_path, parse, name, sample):
    content, path = sample.encode() if isinstance(sample, str) else sample, tmp_path / "root" / name
    path.parent.mkdir(parents=True)
    path.write_bytes(content)
    assert parse(path) is not None
    rng = random.Random(content)
    for spoil in [damaged] * DAMAGED_FILES + [swollen] * SWOLLEN_FILES:
        path.write_bytes(spoil(content, rng))
        with within_caps():
            try:
                assert parse(path) is not None
            except InputError as error:
                assert "\n" not in str(error) and UNFORESEEN not in str(error)


VALUES = st.recursive(
    st.one_of(st.integers(), st.floats(allow_nan=False), st.text(max_size=5), st.none()),
    lambda inner: st.lists(inner, max_size=3),
)


@given(st.dictionaries(st.text(max_size=3), VALUES, max_size=4), st.sampled_from(["utf-8", "utf-16", "utf-8-sig"]))
def test_streamed_json_equals_the_whole(tmp_path_factory, content, encoding):
    path = tmp_path_factory.getbasetemp() / "items.json"
    path.write_text(json.dumps(content, indent=1), encoding=encoding)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streaming, "_CHUNK", 3)
        assert list(streaming.json_items(path)) == [
            (key, item) for key, value in content.items() if isinstance(value, list) for item in value
        ]

"""A dashcam's own speed is found with no flag. The records are laid out as their published descriptions have them."""

import io
import operator
import struct
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import av
import cv2
import numpy as np
import pytest

from lbnet import InputError, open_frames, read_signals
from lbnet.cli.options import parse_job
from lbnet.io.notes import collected
from lbnet.io.outputs import Destinations
from lbnet.io.signals.dashcam.novatek import parse_record
from lbnet.jobs.run import run_job

FPS = 5
KNOTS_PER_MPS = 3600 / 1852
ROAD = cv2.resize(np.random.default_rng(0).integers(0, 256, (4, 24), np.uint8), (384, 48))


def video(path, seconds=4, first_step=0, track=None, samples=()):
    """`samples` are a second's payloads for a data or subtitle track."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", format="mpegts" if path.suffix == ".TS" else "mp4") as container:
        stream = container.add_stream("libx264", FPS, {"bf": "0", "tune": "zerolatency"})
        stream.width, stream.height = 64, 48
        data = container.add_data_stream(track) if track else None
        for index in range(seconds * FPS):
            picture = ROAD[:, first_step + index :][:, :64].copy()
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="gray")))
            if data and index % FPS == 0:
                packet = av.Packet(samples[index // FPS])
                packet.stream, packet.time_base, packet.duration = data, Fraction(1), 1
                packet.pts = packet.dts = index // FPS
                container.mux(packet)
        container.mux(stream.encode())
    return path


def speeds(source):
    """At each whole second; and the summary's words."""
    with collected() as notes:
        reader = open_frames(source)
        log = reader.signals()
        values = [log.at(frame.time_s).speed_mps for frame in reader][::FPS]
    return [value and round(value, 1) for value in values], " ".join([log.describe(), *notes])


def sentence(body):
    return f"${body}*{reduce(operator.xor, body.encode()):02X}\r\n"


def rmc(second, speed_mps, talker="GP", start_s=43_200):
    minutes, seconds = divmod((start_s + second) % 86_400, 60)
    time = f"{minutes // 60:02}{minutes % 60:02}{seconds:02}.00"
    if speed_mps is None:
        return sentence(f"{talker}RMC,,V,,,,,,,,,,N")
    return sentence(f"{talker}RMC,{time},A,4807.0380,N,01131.0000,E,{speed_mps * KNOTS_PER_MPS:.2f},84.4,050324,,,A")


def gga(second):
    return sentence(
        f"GPGGA,1200{second:02}.00,{4807 + 10 * second / 1853.25:.5f},N,01131.0000,E,1,08,0.9,545.4,M,46.9,M,,"
    )


def nmea(values, **options):
    return "".join(rmc(second, value, **options) for second, value in enumerate(values))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (nmea([5, 6, 7, 8]), [5, 6, 7, 8]),
        (nmea([5, 6, 7, 8], talker="GN", start_s=86_398), [5, 6, 7, 8]),
        (nmea([5, 6, 7, 8]).replace("$", "[1709676900000]$"), [5, 6, 7, 8]),
        (nmea([None, None, 7, 8]), [None, None, 7, 8]),
        (nmea([5, None, 7, 8]), [5, None, 7, 8]),
        (nmea([5, 6, 7, 8]).replace("13.61", "93.61"), [5, 6, None, 8]),
        (nmea([5, 6, 7, 8]).replace("4807", "1234"), [5, 6, 7, 8]),
        (nmea([5, 6, 7, 8])[:-24], [5, 6, 7, 7]),
        ("".join(gga(n) + sentence(f"GPVTG,84.4,T,,M,,N,{18 * n},K,A") for n in range(4)), [0, 5, 10, 15]),
        ("".join(map(gga, range(4))), [10, 10, 10, 10]),
    ],
    ids=["plain", "midnight", "stamped", "cold", "tunnel", "checksum", "all checksums", "cut", "VTG", "positions"],
)
def test_nmea_logs(tmp_path, text, expected):
    (tmp_path / "drive.txt").write_text("$GSENSORD,0.01,0.02,-0.03\n" + text)
    log = read_signals(tmp_path / "drive.txt")
    assert [(value := log.at(second).speed_mps) and round(value, 1) for second in range(4)] == expected
    assert log.at(8).speed_mps is None


@pytest.mark.parametrize(
    ("clip", "sidecar"),
    [("a.mp4", "a.NMEA"), ("20240305_120000_NR.mp4", "20240305_120000_N.gps"), ("Video/001F.mp4", "GPS/001F.gpx")],
)
def test_a_log_beside_the_clip(tmp_path, clip, sidecar):
    (tmp_path / sidecar).parent.mkdir(exist_ok=True)
    (tmp_path / sidecar).write_text(nmea([5, 6, 7, 8]))
    values, said = speeds(video(tmp_path / clip))
    assert values == [5, 6, 7, 8] and "NMEA beside the video" in said


def test_a_log_that_begins_with_the_first_fix_is_placed_by_the_clips_name(tmp_path):
    (tmp_path / "20240305_143000.nmea").write_text(rmc(6, 7) + rmc(7, 8))
    assert speeds(video(tmp_path / "20240305_143000.mp4", 8))[0][4:] == [None, 7, 7, 8]


def test_each_clip_of_a_card_brings_its_own_speed(tmp_path):
    for number, values in enumerate([None, [5] * 4, None, [9] * 4]):
        video(tmp_path / f"FILE000{number}.mp4", first_step=20 * number)
        if values:
            (tmp_path / f"FILE000{number}.NMEA").write_text(nmea(values))
    assert speeds(tmp_path)[0] == [None] * 4 + [5] * 7 + [None] + [9] * 4


def test_one_log_for_the_whole_card(tmp_path):
    rows = [(second, 500 + 100 * second, "NO20240305-120000-000007F") for second in range(4)]
    rows.insert(0, (-60, 3000, "NO20240305-115900-000006F"))
    lines = (
        f"{1709640000 + second},A,48.1,11.5,8400,{speed},0,98,0,{clip}.MP4,0,0,0\n" for second, speed, clip in rows
    )
    (tmp_path / "GPSData000001.txt").write_text("$V02\n" + "".join(lines))
    assert speeds(video(tmp_path / "Event/Back/EV20240305-120000-000007B.MP4"))[0] == [5, 6, 7, 8]


def test_a_broken_log_beside_the_clip_stops_nothing(tmp_path):
    (tmp_path / "a.gps").write_bytes(bytes(range(256)))
    values, said = speeds(video(tmp_path / "a.mp4", 1))
    assert values == [None] and "a.gps is passed over" in said


def klv(key, kind, size, data):
    return struct.pack(">4scBH", key, kind, size, len(data) // size) + data + bytes(-len(data) % 4)


def gpmf(speed_mps, fix, newer):
    values = [(481_173_000, 115_166_667, 545_400, round(1000 * (speed_mps + half / 2)), 99) for half in (0, 1)]
    scales = [10**7, 10**7, 1000, 1000, 100]
    if newer:
        stream = klv(b"SCAL", b"l", 4, struct.pack(">9i", *scales, 1, 1000, 100, 1)) + klv(
            b"TYPE", b"c", 9, b"lllllllSS"
        )
        stream += klv(b"GPS9", b"?", 32, b"".join(struct.pack(">7i2H", *row, 8830, 0, 150, fix) for row in values))
    else:
        stream = klv(b"GPSF", b"L", 4, struct.pack(">I", fix)) + klv(b"SCAL", b"l", 4, struct.pack(">5i", *scales))
        stream += klv(b"GPS5", b"l", 20, b"".join(struct.pack(">5i", *row) for row in values))
    other = klv(b"STRM", b"\0", 1, klv(b"SCAL", b"s", 2, b"\1\xa2") + klv(b"ACCL", b"s", 6, bytes(18)))
    return klv(b"DEVC", b"\0", 1, klv(b"DVNM", b"c", 1, b"Camera") + other + klv(b"STRM", b"\0", 1, stream))


def gopro(path, newer=False):
    return video(path, track="bin_data", samples=[gpmf(5 + n, 3 * (n > 0), newer) for n in range(4)])


@pytest.mark.parametrize("newer", [False, True])
def test_gopro_telemetry(tmp_path, newer):
    values, said = speeds(gopro(tmp_path / "GH010001.MP4", newer))
    assert values == [None, 6, 7, 8] and "GoPro GPS" in said and "no fix" in said
    assert read_signals(tmp_path / "GH010001.MP4").at(1.5).speed_mps == 6.5


def test_sentences_in_a_track(tmp_path):
    samples = [b"\0\x60gsensori,4,512,1,2,3;" + rmc(n, 5 + n)[1:].encode() for n in range(4)]
    assert speeds(video(tmp_path / "a.mp4", track="bin_data", samples=samples))[0] == [5, 6, 7, 8]


def box(name, content):
    return struct.pack(">I4s", 8 + len(content), name) + content


def novatek(second, speed_mps):
    status = b"V00\0" if speed_mps is None else b"ANE\0"
    return struct.pack("<6I4s4f", 12, 0, second, 24, 3, 5, status, 4807.038, 1131, (speed_mps or 0) * KNOTS_PER_MPS, 84)


def free_gps(content):
    return box(b"free", b"GPS \x4c\0\0\0" + content.ljust(240, b"\0"))


def with_blocks(path, blocks, indexed=True):
    data = video(path).read_bytes()
    at = data.rindex(b"moov") - 4
    entries = b"".join(struct.pack(">II", at + 256 * n, 256) for n in range(len(blocks)))
    index = box(b"gps ", struct.pack(">II", 0x101, len(blocks)) + entries) * indexed
    path.write_bytes(data[:at] + b"".join(blocks) + box(b"moov", data[at + 8 :] + index))
    return path


@pytest.mark.parametrize(("padding", "indexed"), [(32, True), (0, True), (32, False)])
def test_novatek_blocks_in_an_mp4(tmp_path, padding, indexed):
    blocks = [free_gps(bytes(padding) + novatek(n, value)) for n, value in enumerate([None, 6, 7, 8])]
    values, said = speeds(with_blocks(tmp_path / "a.mp4", blocks, indexed))
    assert values == [None, 6, 7, 8] and "Novatek GPS" in said


@pytest.mark.parametrize(
    "content",
    [
        b"IQS_A7".ljust(32, b"\0") + struct.pack("<6I4s3i", 12, 0, 9, 24, 3, 5, b"ANE", 481173000, 115166667, 1000),
        bytes(32) + struct.pack("<3I4sf4sf4sf", 12, 0, 9, b"A", 4807, b"N", 1131, b"E", 36),
        bytes(32) + struct.pack("<3I4sd8sd8sd", 12, 0, 9, b"A", 4807, b"N", 1131, b"E", 10 * KNOTS_PER_MPS),
        bytes(32)
        + struct.pack("<16s4s6I3f", b"horsontech", b"ANE", 24, 3, 5, 12, 0, 9, 1131, 4807, 10 * KNOTS_PER_MPS),
        bytes(64) + rmc(9, 10).encode(),
        bytes(44) + bytes(byte + 16 for byte in rmc(9, 10).encode()),
    ],
    ids=["IQS", "Akaso", "doubles", "Vantrue", "sentence", "shifted sentence"],
)
def test_novatek_variants(content):
    assert parse_record(free_gps(content)) == pytest.approx((43_209, 10), abs=0.01)


def test_an_enciphered_layout_is_named_and_not_guessed_at(tmp_path):
    record = struct.pack("<6I8s2d2f", 12, 0, 9, 24, 3, 5, b"ANE", 13759.1, 2072.5, 25.1, 334.9)
    values, said = speeds(with_blocks(tmp_path / "a.mp4", [free_gps(bytes(32) + record)]))
    assert values == [None] * 4 and "telemetry that we do not read" in said


def test_sentences_in_a_box(tmp_path):
    path = video(tmp_path / "a.mp4")
    path.write_bytes(path.read_bytes() + box(b"free", box(b"gps ", nmea([5, 6, 7, 8]).encode() + bytes(50))))
    assert speeds(path)[0] == [5, 6, 7, 8]


def with_private_packets(path, seconds, first_s, prefix=b""):
    """On a PID that the programme table does not list."""
    data, pictures, packets = video(path, seconds).read_bytes(), 0, []
    for packet in (data[at : at + 188] for at in range(0, len(data), 188)):
        packets.append(packet)
        is_picture = packet[1:3] == b"\x41\0"
        if is_picture and (pictures := pictures + 1) % FPS == 1 and pictures // FPS >= first_s:
            pes = b"\0\0\1\xbf\1\x6a" + (prefix + novatek(pictures // FPS, pictures // FPS)).ljust(362, b"\0")
            packets += [b"\x47\x43\0\x10" + pes[:184], b"\x47\x03\0\x11" + pes[184:]]
    path.write_bytes(b"".join(packets))
    return path


@pytest.mark.parametrize("prefix", [b"", bytes(164)], ids=["Viofo", "Blueskysea"])
def test_a_transport_stream_whose_gps_begins_late(tmp_path, prefix):
    values, _ = speeds(with_private_packets(tmp_path / "a.TS", 10, 8, prefix))
    assert values[6:] == [None, 8, 8, 9]


@pytest.mark.parametrize(
    ("flags", "reason", "said"), [([], "low_speed", "speed (NMEA"), (["--signals", "none"], None, "none")]
)
def test_a_run_uses_the_speed_and_writes_no_position(clip, tmp_path, flags, reason, said):
    (tmp_path / "a.mp4").write_bytes(clip.read_bytes())
    (tmp_path / "a.nmea").write_text(nmea([2, 2]))
    console, to = io.StringIO(), Destinations(out=tmp_path / "a.jsonl", report=tmp_path / "a.html")
    run_job(replace(parse_job(["--function", "beam", *flags], "flags"), source=str(tmp_path / "a.mp4"), to=to), console)
    assert ("low_speed" in to.out.read_text()) == bool(reason) and f"Signals: {said}" in console.getvalue()
    assert not any(word in to.out.read_text() + to.report.read_text() for word in ("4807.0", "48.1173", "11.5166"))


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"\x0e\x10\0\0\0\0\0\0.FIT", "FIT file"),
        (b'<?xml version="1.0"?>\n<kml xmlns="x">', "KML"),
        (b"PK\3\4", "workbook"),
        (nmea([None]).encode(), "NMEA log with no speed"),
    ],
)
def test_other_logs_are_named(tmp_path, content, named):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(InputError, match=named):
        read_signals(tmp_path / "log")

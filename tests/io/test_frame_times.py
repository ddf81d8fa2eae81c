"""A folder of frames is run at the times that it states."""

import av
import numpy as np
import pytest
from PIL import Image

from lbnet import InputError, open_frames
from lbnet.io.footage.reader import Cut
from lbnet.io.footage.sources import Selection
from lbnet.io.notes import collected

TIMES_S = [0, 0.1, 0.25, 0.35]
NUMBERED = [f"{number:010}.png" for number in range(4)]


def frames_in(folder, names=NUMBERED):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        Image.fromarray(np.zeros((48, 64), np.uint8)).save(folder / name)
    return folder


def read(source, **options):
    with collected() as notes:
        frames = list(open_frames(source, **options))
    return [frame.time_s for frame in frames], " ".join(notes)


@pytest.mark.parametrize(
    "name",
    [
        lambda t: f"n000-2020-01-01-12-00-00+0000__CAM_FRONT__{1577880000_000000 + round(t * 1e6)}.jpg",
        lambda t: f"{1403636579_763555584 + round(t * 1e9)}.png",
        lambda t: f"img_{1577880000_900 + round(t * 1e3)}_left.png",
        lambda t: f"{1305031102 + t:.2f}".rstrip("0") + "0.png",
        lambda t: f"1577880000_{round(t * 1e9):09}.png",
        lambda t: f"2024-03-05_10-15-00.{round(t * 1e3):03}.png",
        lambda t: f"20240305_101500{round(t * 1e3):03}.png",
    ],
)
def test_times_in_the_names(tmp_path, name):
    times_s, notes = read(frames_in(tmp_path, map(name, TIMES_S)))
    assert times_s == pytest.approx(TIMES_S) and not notes


@pytest.mark.parametrize(
    "name", ["{:010}.png", "1577880000000_{}.png", "157788000000{}.png", "20240305_101500_0{}0.png", "202403050{}.png"]
)
def test_a_counter_is_no_time(tmp_path, name):
    times_s, notes = read(frames_in(tmp_path, map(name.format, range(4))))
    assert times_s == pytest.approx(np.arange(4) / 30) and "30 frames a second is assumed" in notes


@pytest.mark.parametrize(
    ("name", "head", "line"),
    [
        ("timestamps.txt", "", lambda n, t: f"2011-09-26 13:02:{25 + t:012.9f}"),
        ("times.txt", "", lambda n, t: f"{t:e}"),
        ("data/timestamps.txt", "", lambda n, t: f"{t:.2f}".replace(".", ",")),
        ("data_timestamps.csv", "frame,time\n", lambda n, t: f"{n},{1577880000_000 + round(t * 1e3)}"),
        ("times.csv", "frame;time_ms\n", lambda n, t: f"{n}.0;{t * 1000:.0f}"),
        ("times.txt", "# name time\n", lambda n, t: f"{NUMBERED[n]} {1577880000 + t}"),
    ],
)
def test_times_in_a_list(tmp_path, name, head, line):
    folder = frames_in(tmp_path / "data")
    (tmp_path / name).write_text(head + "".join(line(*pair) + "\n" for pair in enumerate(TIMES_S)))
    assert read(folder) == (pytest.approx(TIMES_S, abs=1e-5), "")
    assert read(folder, fps=2)[0] == [0, 0.5, 1, 1.5]
    (folder / NUMBERED[1]).unlink()
    assert read(folder)[0] == pytest.approx([0, 0.25, 0.35], abs=1e-5)


def test_a_list_that_does_not_fit_is_named(tmp_path):
    (frames_in(tmp_path / "data") / "times.txt").write_text("0\n0.1\n")
    assert "times.txt is passed over, as it has 2 times for 4 images" in read(tmp_path / "data")[1]


def test_a_list_of_frame_numbers_holds_no_times(tmp_path):
    (frames_in(tmp_path / "data") / "times.txt").write_text("0,n/a\n1,0.1\n2,0.2\n3,0.3\n")
    assert "times.txt is passed over, as it holds no rising times" in read(tmp_path / "data")[1]


def test_timecodes_beside_a_raw_stream(tmp_path):
    with av.open(str(tmp_path / "a.h264"), "w") as container:
        stream = container.add_stream("libx264", 25, width=64, height=48)
        for picture in [av.VideoFrame(64, 48, "yuv420p") for _ in TIMES_S] + [None]:
            container.mux(stream.encode(picture))
    (tmp_path / "a.pts").write_text("# timecode format v2\n" + "".join(f"{1000 * t:.3f}\n" for t in TIMES_S))
    assert read(tmp_path / "a.h264")[0] == pytest.approx(TIMES_S)


def test_times_in_exif_and_a_pause(tmp_path):
    for number, (second, fraction) in enumerate([(0, "0"), (0, "5"), (1, "0"), (9, "25")]):
        exif = Image.Exif()
        exif[0x8769] = {0x9003: f"2024:03:05 10:15:0{second}", 0x9291: fraction}
        Image.new("L", (64, 48)).save(tmp_path / f"{number}.jpg", exif=exif)
    frames = list(open_frames(tmp_path))
    assert [frame.time_s for frame in frames] == [0, 0.5, 1, 9.25] and isinstance(frames[3], Cut)


def test_a_mot_sequences_rate(tmp_path):
    frames_in(tmp_path / "img1")
    (tmp_path / "seqinfo.ini").write_text("[Sequence]\nframeRate=14\n")
    assert open_frames(tmp_path).fps == 14


def test_a_raw_kitti_drive_brings_its_lens_and_its_motion(tmp_path):
    drive = tmp_path / "drive_0001_sync"
    for camera in ("image_00", "image_02"):
        frames_in(drive / camera / "data")
    (drive / "oxts/data").mkdir(parents=True)
    for number in range(4):
        (drive / f"oxts/data/{number:010}.txt").write_text("0 " * 8 + f"{10 + number} " + "0 " * 13 + "0.2" + " 0" * 7)
    (tmp_path / "calib_cam_to_cam.txt").write_text("S_rect_02: 64 48\nP_rect_02: 50 0 32 0 0 50 24 0 0 0 1 0\n")
    reader = open_frames(drive, fps=10)
    assert reader.paths[0].parts[-3] == "image_02" and reader.camera((64, 48)).fx_px == 50
    assert (reader.signals().at(0.2).speed_mps, reader.signals().at(0.2).yaw_rate_radps) == (12, 0.2)


def test_one_of_several_folders_of_frames(tmp_path):
    for camera in ("CAM_FRONT_LEFT", "CAM_BACK"):
        frames_in(tmp_path / "samples" / camera)
    with pytest.raises(InputError, match=r"samples/CAM_BACK, samples/CAM_FRONT_LEFT.*--stream"):
        open_frames(tmp_path)
    assert open_frames(tmp_path, selection=Selection("rear")).paths[0].parent.name == "CAM_BACK"
    assert open_frames(frames_in(tmp_path / "samples/CAM_FRONT").parents[1]).paths[0].parent.name == "CAM_FRONT"

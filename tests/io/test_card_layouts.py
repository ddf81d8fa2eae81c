"""Cameras, copies and order are worked out from a card's names, times, sizes and contents."""

import shutil
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
import pytest

from lbnet import InputError, open_frames
from lbnet.io.footage.card import clips_of_one_camera, numbered_videos
from lbnet.io.footage.sources import Selection
from lbnet.io.notes import collected
from lbnet.io.recorder import VideoWriter
from lbnet.jobs.batch.finding import find_drives


def scene(seed):
    return cv2.resize(np.random.default_rng(seed).integers(0, 256, (9, 48), np.uint8), (384, 72))


def record(path, pictures):
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(VideoWriter(path, 10)) as writer:
        for index, picture in enumerate(pictures):
            writer.write(np.ascontiguousarray(picture), index / 10)
    return path


def sliding(seed, steps, size_px=(64, 48)):
    return [cv2.resize(scene(seed)[:, step : step + 96], size_px) for step in steps]


def zooming(seed, factors):
    turns = (cv2.getRotationMatrix2D((64, 36), 0, factor) for factor in factors)
    return [cv2.warpAffine(scene(seed)[:, :128], turn, (128, 72)) for turn in turns]


def read(source, stream=None):
    with collected() as notes:
        frames = list(open_frames(source, selection=Selection(stream)))
    return list(dict.fromkeys(frame.file for frame in frames)), len(frames), " ".join(notes)


def chosen(listed, view=None):
    videos = numbered_videos([Path("card", name) for name in sorted(listed.split(), reverse=True)], Path("card"))
    return [clip.path.relative_to("card").as_posix() for clip in clips_of_one_camera(videos, view, "front", "card")]


@pytest.mark.parametrize(
    ("front", "rear"),
    [
        ("20240305_101500_NF.mp4 20240305_101600_IF.mp4 20240305_101700_RF.mp4", "20240305_101600_IR.mp4"),
        ("20240305_101500_NF.mp4 20240305_101600_BFL.mp4", "20240305_101500_NR.mp4 20240305_101600_BRL.mp4"),
        ("20240305_101500_INF_F_N.mp4 20240305_101600_INF_F_E.mp4", "20240305_101500_INF_R_N.mp4"),
        ("NO20240305-101500-000195F-20240305121500.mp4", "NO20240305-101500-000195R-20240305121500.mp4"),
        ("20240305101500_0060.mp4 G_20240305101600_0020_L.mp4", "20240305101500_0060_A.mp4"),
        (
            "Movie/20240305101500_000002A.ts EMR/20240305101600_000004A.ts",
            "Movie_E/20240305101500_000001A.ts EMR_E/20240305101600_000003A.ts",
        ),
        ("Normal/A/REC20240305-101500-1.mp4 Event/A/REC20240305-101600-2.mp4", "Normal/B/REC20240305-101500-1.mp4"),
        ("Front/2024/03/05/0001.mp4", "Rear/2024/03/05/0001.mp4"),
        ("2024-03-05_10-15-00/front.mp4 2024-03-05_10-16-00/front.mp4", "2024-03-05_10-15-00/back.mp4"),
        ("CH1/CH1-20240305-101500.ts", "CH2/CH2-20240305-101500.ts"),
        ("REC_0001_F.mp4 EVT_0002_F.mp4 REC_0003_F.mp4", "REC_0001_R.mp4 EVT_0002_R.mp4"),
    ],
)
def test_every_kind_of_recording_of_each_camera(front, rear):
    assert chosen(f"{front} {rear}") == front.split()
    assert chosen(f"{front} {rear}", "rear") == rear.split()


@pytest.mark.parametrize(
    "clips",
    [
        "20240305_101500_N.mp4 20240305_101600_I.mp4 20240305_101700_N.mp4",
        "20240305_101500_F.mp4 CRASH_20240305_101600.mp4 20240305_101700_F.mp4",
        "FILE0001.MOV PROT0002.MOV FILE0003.MOV",
        "FILE9998.MOV FILE9999.MOV FILE0001.MOV",
        "100MEDIA/FILE0001.MOV 100MEDIA/FILE0002.MOV 101MEDIA/FILE0001.MOV",
        "2024_1027_025900_007.MP4 2024_1027_020000_008.MP4",
        "240305/235900_1.mp4 240306/000000_1.mp4",
        "drive--9/video.hevc drive--10/video.hevc",
        "cam1.mp4 cam2.mp4",
    ],
)
def test_one_camera_whole_and_in_order(clips):
    assert chosen(clips) == clips.split()


def test_segments_whose_files_are_named_after_their_camera(tmp_path):
    for segment in (9, 10):
        for seed, name in enumerate(("fcamera", "ecamera", "dcamera", "qcamera")):
            record(tmp_path / f"route/r--{segment}/{name}.mp4", sliding(seed, range(segment * 2, segment * 2 + 2)))
    assert read(tmp_path / "route")[0] == ["r--9/fcamera.mp4", "r--10/fcamera.mp4"]
    assert read(tmp_path / "route", "qcamera")[0] == ["r--9/qcamera.mp4", "r--10/qcamera.mp4"]
    assert read(tmp_path / "route/r--9")[0] == ["fcamera.mp4"]
    assert find_drives([tmp_path / "route"], tmp_path / "out") == [tmp_path / "route"]


@pytest.mark.parametrize(
    ("names", "copy"),
    [
        (
            "RecentClips/2024-03-05_10-15-00-front.mp4 RecentClips/2024-03-05_10-16-00-front.mp4",
            "SavedClips/2024-03-05_10-20-00/2024-03-05_10-15-00-front.mp4",
        ),
        ("FILE0001.mp4 FILE0002.mp4", "backup/FILE0001.mp4"),
        ("FILE0001.mp4 FILE0002.mp4", "FILE0001 - Copy (2).mp4"),
        ("20240305_101500.mp4 20240305_101600.mp4", "small/20240305_101500.mp4"),
    ],
)
def test_a_saved_copy_is_run_once(tmp_path, names, copy):
    paths = [record(tmp_path / name, sliding(0, range(3 * n, 3 * n + 3))) for n, name in enumerate(names.split())]
    record(tmp_path / copy, sliding(0, range(3), (48, 36)))
    if "small" not in copy:
        shutil.copy(paths[0], tmp_path / copy)
    _, count, notes = read(tmp_path)
    assert count == 6 and f"Passed over 1 copies of other clips: {copy}" in notes


@pytest.mark.parametrize(("event", "steps"), [("101502", range(20, 30)), ("101504", range(40, 100))])
def test_an_event_clip_within_the_others_adds_no_frame_twice(tmp_path, event, steps):
    record(tmp_path / "REC_20240305_101500.mp4", sliding(0, range(80)))
    record(tmp_path / f"G_20240305_{event}.mp4", sliding(0, steps))
    record(tmp_path / "REC_20240305_101508.mp4", sliding(0, range(80, 130)))
    assert [frame.time_s for frame in open_frames(tmp_path)] == pytest.approx(np.arange(130) / 10)


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        (sliding(1, range(2), (48, 36)), sliding(2, range(2)), "largest"),
        (zooming(1, np.linspace(1.3, 1, 6)), zooming(2, np.linspace(1, 1.3, 6)), "how the scene moves"),
    ],
    ids=["size", "motion"],
)
def test_the_front_camera_need_not_come_first(tmp_path, first, second, said):
    record(tmp_path / "20240305101500_000001.mp4", first)
    record(tmp_path / "20240305101500_000002.mp4", second)
    files, _, notes = read(tmp_path)
    assert files == ["20240305101500_000002.mp4"] and said in notes
    assert read(tmp_path, "rear")[0] == read(tmp_path, "camera1")[0] == ["20240305101500_000001.mp4"]


def test_an_events_clips_have_marks_of_their_own(tmp_path):
    names = ("20240305101500_0060", "20240305101500_0060_A", "G_20240305101600_020_X", "G_20240305101600_020_L")
    for seed, name in enumerate(names):
        record(tmp_path / f"{name}.mp4", sliding(seed, range(2), (48, 36) if seed % 2 else (64, 48)))
    assert read(tmp_path)[0] == [f"{name}.mp4" for name in names[::2]]


@pytest.mark.parametrize("folders", [("Movie", "Movie_E", "EMR"), ("RecentClips", "SavedClips")])
def test_a_batch_takes_a_cards_folders_for_one_drive(tmp_path, folders):
    for folder in folders:
        record(tmp_path / "card" / folder / "20240305_101500.mp4", sliding(0, range(1)))
    assert find_drives([tmp_path / "card"], tmp_path / "out") == [tmp_path / "card"]


def test_in_doubt_it_asks(tmp_path):
    record(tmp_path / "20240305_101500_X.mp4", sliding(1, range(30)))
    record(tmp_path / "20240305_101501_Y.mp4", sliding(2, range(30)))
    with pytest.raises(InputError, match=r"2 cameras \(1 x, 1 y\).*--stream"):
        open_frames(tmp_path)
    assert read(tmp_path, "Y")[0] == ["20240305_101501_Y.mp4"]


def test_the_rear_camera_takes_the_fronts_speed(tmp_path):
    for seed, letter in enumerate("FR"):
        record(tmp_path / f"{letter}/20240305_101500{letter}.mp4", sliding(seed, range(2)))
    (tmp_path / "F/20240305_101500F.nmea").write_text("$GPRMC,101500,A,4807.0,N,01131.0,E,36,84.4,050324,,\n")
    reader = open_frames(tmp_path, selection=Selection("rear"))
    assert [reader.signals().at(frame.time_s).speed_mps for frame in reader] == pytest.approx([18.52] * 2)

import shlex
from dataclasses import replace
from pathlib import Path

from lbnet.cli.options import parse_job
from lbnet.jobs.flags import clip_name, flags_of
from lbnet.jobs.job import Job


def test_the_flags_of_a_job_give_that_job_again_but_for_its_model_and_outputs(tmp_path):
    words = (
        "--function mirror --function beam --camera-height 1.1 --stills --side right --flipped --bumper 2 --stream 1"
    )
    words += " --topic /cam --odometry none --fps 12.5 --bit-depth 12 --rotate 90 --no-interleaved --signals-shift -1.5"
    words += " --signal speed=A --signal yaw_rate=B --policy photometric --min-speed 3 --segments 8 --field-deg 30"
    files = ("--camera", "--mask", "--second", "--signals", "--dbc")
    flags = [*words.split(), *(word for flag in files for word in (flag, str(tmp_path / f"it's $my {flag}")))]
    job = parse_job([*flags, "--method", "classic", "--video", "a.mp4", "--detail", "1.5"], "a")
    assert parse_job(shlex.split(flags_of(job)), "a") == replace(job, method=None, to=Job("").to)
    assert flags_of(Job("a.mp4")) == ""


def test_a_file_gets_its_whole_path_and_a_word_stays_a_word(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("front.yaml").touch()
    flags = flags_of(Job("a.mp4", camera=Path("front.yaml"), signals=Path("none")))
    assert shlex.split(flags) == ["--camera", (tmp_path / "front.yaml").as_posix(), "--signals", "none"]


def test_several_files_are_named_by_their_folder():
    assert (clip_name(Job("card/1.mp4")), clip_name(Job("card/1.mp4", more=("card/2.mp4",)))) == ("1.mp4", "card")

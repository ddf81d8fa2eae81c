"""`lbnet evaluate --drives`."""

import shutil

import pytest

from lbnet import InputError
from lbnet.results import Collision, CollisionState, Result
from lbnet_training.evaluation.drives import Verdict, _Watch, check_drives
from lbnet_training.evaluation.expectations import read_expectations

HEADER = "clip,flags,from_s,to_s,field,values,share,why\n"


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "drives.csv").write_text(text, encoding=encoding)
    return tmp_path / "drives.csv"


def test_the_command_names_what_fails_and_a_broken_clip_costs_no_other(lbnet, clip, tmp_path):
    shutil.copy(clip, tmp_path / "night [1].mp4")
    (tmp_path / "broken.mp4").write_bytes(b"no video")
    rows = "night [1],,,,beam,low,1,\nni*,,0.5,,reason,daylight,0.9,on purpose\nnight*,,,,collision,clear|caution,1,\n"
    rows += "night*,--function mirror --side right,9,,mirror,clear,1,\nbroken,,,,beam,low,1,\nlost,,,,beam,low,1,\n"
    done = lbnet("evaluate", "--drives", table(tmp_path, HEADER + rows), tmp_path)
    assert done.returncode == 1 and done.stdout.endswith("2 of 6 hold.\n"), done.stdout + done.stderr
    said = ("reason is daylight in 0.00", "(on purpose)", "no frame from 9 s", "broken: cannot be run", "lost: is not")
    assert all(words in done.stdout for words in (*said, "False collision warnings: 0 in"))
    assert lbnet("evaluate", "--drives", table(tmp_path, HEADER + rows.splitlines()[0])).returncode == 0


def test_a_warning_is_false_once_and_only_where_a_row_forbids_it(tmp_path):
    rows = "a,,,450,collision,clear|caution,0.5,\na,,500,,collision,warning,0,\n"
    verdict = Verdict()
    watch = _Watch(read_expectations(table(tmp_path, HEADER + rows)), verdict)
    for time_s in range(20):
        state = CollisionState.WARNING if time_s in (2, 3, 4, 7, 12) else CollisionState.CLEAR
        watch(None, Result(time_s, 50 * time_s, collision=Collision(state)))
    assert verdict.lines()[0] == "False collision warnings: 2 in 7 min 30 s where none is expected, or 16.0 an hour."


def test_a_spreadsheets_table_reads_like_a_clean_one(tmp_path):
    (clean,) = read_expectations(table(tmp_path, HEADER + "a,,0.5,,lead_m,none|4..80,0.9,why\n"))
    text = "sep=;\r\n\r\nClip;Flags;From s;To s;Field;Values;Share;Why\r\n"
    text += 'a;;0,5;;Lead_m;"None | 4\u202680";90%;why\r\n;;;;;;;'
    (saved,) = read_expectations(table(tmp_path, text, "utf-16"))
    assert vars(saved) | {"line": 2, "values": clean.values} == vars(clean)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,,,,colision,clear,1,", "line 2 .* did you mean collision"),
        ("a,,,,beam,hihg,1,", "did you mean high"),
        ("a,,soon,,beam,low,1,", "'soon' for from_s"),
        ("a,,5,2,beam,low,1,", "no later than"),
        ("a,--sied left,,,beam,low,1,", "line 2: has wrong flags"),
        ("a,--perception theirs.py:Net,,,beam,low,1,", "runs code or writes"),
        ("a,--video out.mp4,,,beam,low,1,", "runs code or writes"),
        ("", "holds no expectation"),
    ],
)
def test_a_slip_is_named_with_its_line(clip, tmp_path, row, cause):
    with pytest.raises(InputError, match=cause):
        list(check_drives(table(tmp_path, HEADER + row), [clip], Verdict()))


@pytest.mark.parametrize("headings", ["from,to", "From (s),To (s)", "start_s,end_s", "Start time,End time [sec]"])
def test_the_times_are_read_under_their_usual_headings(tmp_path, headings):
    (row,) = read_expectations(table(tmp_path, f"clip,{headings},field,values\na,1.5,2,beam,low\n"))
    assert (row.from_s, row.to_s) == (1.5, 2)


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("from_ms", "'from_ms'; did you mean from_s"),
        ("start frame", "did you mean from_s"),
        ("shares", "did you mean share"),
        ("to", "two columns for to_s"),
        ("format_version", "Upgrade"),
    ],
)
def test_a_column_that_would_be_misread_is_refused(tmp_path, heading, cause):
    with pytest.raises(InputError, match=cause):
        read_expectations(table(tmp_path, f"clip,to_s,field,values,{heading}\na,9,beam,low,2\n"))


def test_a_column_of_the_users_own_is_passed_over_with_a_note(tmp_path, caplog):
    (row,) = read_expectations(table(tmp_path, "clip,weather,field,values\na,rain,beam,low\n"))
    assert row.field == "beam" and "'weather' is not read" in caplog.text

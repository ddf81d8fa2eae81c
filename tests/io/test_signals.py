import tracemalloc

import pytest

from lbnet import InputError, Signals, read_signals
from lbnet.core import signals as signals_module
from lbnet.io import text as text_module
from lbnet.io.notes import collected
from lbnet.io.signals import sheet


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "signals.csv").write_bytes(text.encode(encoding))
    return read_signals(tmp_path / "signals.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time_s,speed_mps,yaw_rate_radps,indicator\n0,10,0,left\n1,20,0.1745,off\n",
        "Fahrt über Land\r\n\r\nTime (ms);Speed [km/h];Yaw Rate "
        "(°/s);Indicator\r\n0;36,0;0;LEFT\r\n;;;\r\n1000;72,0;10;\r\n",
        "time,speed,yaw rate,indicator\ns,km/h,deg/s,\n0,36,0,left\n1,72,10,off\n",
        "indicator\ttime\tnote\tspeed_mph\tyaw_rate\noff\t1\tx\t44.74\t0.1745\nL\t0\ty\t22.37\t0\n",
    ],
)
def test_one_drive_however_it_was_saved(tmp_path, text, encoding):
    signals = read(tmp_path, text, encoding).at(0.5)
    assert (signals.speed_mps, signals.yaw_rate_radps) == pytest.approx((15, 0.0873), abs=1e-3)
    assert (signals.indicator, signals.steering_deg) == ("left", None)


def test_time_alone_is_enough(tmp_path):
    assert read(tmp_path, "time\n0\n1\n").at(0.5) == Signals()


def test_sparse_rows_hold(tmp_path):
    log = read(tmp_path, "time,speed\n5,2\n15,30\n")
    assert [log.at(t).speed_mps for t in (0, 14, 70, 99)] == [None, 2, 30, None]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("speed\n3\n", "time column"),
        ("time,speed\n", "no rows"),
        ("time,speed\n0,fast\n", "line 2: speed 'fast'"),
        ("time,speed\n0,130\n", "unit"),
        ("time,speed (furlongs)\n0,3\n", "no unit that we know"),
        ("time,speed\n0,5,12,5\n", "decimal commas"),
        ("time,speed\n0,3\n1700000000,3\n", "line 3.*from the start of the log"),
        ("time,rpm,altitude\n0,900,12\n", "no speed.*'rpm', 'altitude'.*--signal"),
        ("time,speed\n" + "".join(f"{100 * n},3\n" for n in range(12)), "hardly seconds"),
        ("time,speed\n" + "1.7E+09,3\n" * 12, "time of every row"),
        ("time,speed\n10:00,3\n", "not a time with seconds"),
        ("time,indicator\n0,2\n", "left, right"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def rows(times_s, value_at):
    return "".join(f"{time_s:.1f},{value_at(time_s)}\n" for time_s in times_s)


STEADY_S = [step / 10 for step in (*range(50), *range(1000, 1050))]


@pytest.mark.parametrize(
    ("text", "field", "values"),
    [
        ("time_s,speed_mps\n" + rows(STEADY_S, lambda _: 20), "speed_mps", {6: 20, 8: None, 101: 20, 108: None}),
        ("time_s,speed_mps\n" + rows(STEADY_S, lambda t: 30 - t / 4), "speed_mps", {50: None}),
        ("time_s,speed_mps\n" + rows(STEADY_S, lambda t: 10 + round(t * 10) % 2), "speed_mps", {50: 11}),
        ("time_s,speed_mps\n" + rows(range(0, 50, 10), lambda _: 20), "speed_mps", {39: 20, 69: 20, 71: None}),
        ("time_s,speed_mps\n0,20\n600,20\n", "speed_mps", {599: 20, 659: 20, 661: None}),
        ("time_s,indicator\n0,left\n3,off\n900,right\n", "indicator", {2: "left", 800: "off", 3600: None}),
        ("time_s,speed_mps,yaw_rate_radps\n0,20,0.1\n", "speed_mps", {3600: 20}),
        ("time_s,speed_mps,yaw_rate_radps\n0,20,0.1\n", "yaw_rate_radps", {59: 0.1, 61: None, 3600: None}),
        ("time_s,yaw_rate_radps\n0,0.1\n7200,0\n", "yaw_rate_radps", {3600: None}),
    ],
    ids=["steady", "outage", "changes only", "slow", "two rows", "stalk", "constant", "constant turn", "old turn"],
)
def test_a_value_expires_by_how_it_was_logged(tmp_path, text, field, values):
    log = read(tmp_path, text)
    assert {time_s: getattr(log.at(time_s), field) for time_s in values} == values


@pytest.mark.parametrize("error", ["#VALUE!", "#N/A", "#DIV/0!", "#WERT!", "########", "Err:502"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_spreadsheet_error_is_passed_over_with_a_note(tmp_path, error, order):
    table = [("time_s", "speed_mps"), ("0", "10"), (error, "99"), ("0.5", error), ("1", "20")]
    with collected() as notes:
        log = read(tmp_path, "".join(",".join(row[::order]) + "\n" for row in table) + "# a comment\n")
    assert log.at(0.5).speed_mps == 15
    assert f"1 rows have a spreadsheet error for a time, and are passed over; the first is line 3 ({error})" in notes[0]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\r\n"), ("utf-16", "\r"), ("cp1252", "\r\r\n")])
def test_a_log_reads_alike_however_it_is_cut_into_blocks(tmp_path, monkeypatch, encoding, newline):
    monkeypatch.setattr(text_module, "_BLOCK_BYTES", 61)
    monkeypatch.setattr(sheet, "_BLOCK_CELLS", 7)
    text = "time_s,steering (°)\n" + rows(range(200), lambda t: "" if t % 7 == 3 else t)
    log = read(tmp_path, text.replace("\n", newline) + "\0" * 100, encoding)
    assert [log.at(t).steering_deg for t in range(200)] == [t - (t % 7 == 3) for t in range(200)]
    with pytest.raises(InputError, match=r"line 202: .*'x'"):
        read(tmp_path, (text + "200,x\n").replace("\n", newline), encoding)


def test_memory_grows_by_little_more_than_the_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(text_module, "_BLOCK_BYTES", 4096)
    monkeypatch.setattr(sheet, "_BLOCK_CELLS", 1000)
    monkeypatch.setattr(signals_module, "_JUDGED_READINGS", 1000)
    path, count = tmp_path / "long.csv", 20_000
    path.write_text("time_s,speed_mps,yaw_rate_radps\n" + "".join(f"{n / 100},22.5,0.012\n" for n in range(count)))
    tracemalloc.start()
    log = read_signals(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert log.at(199).speed_mps == 22.5 and peak_bytes < 3.5 * path.stat().st_size

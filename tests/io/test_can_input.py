"""CAN logs and DBCs as they are found."""

import can
import pytest

from lbnet import InputError
from lbnet.io.notes import collected
from lbnet.io.signals import can_logs
from lbnet.io.signals.can import read_can_signals

DBC = """VERSION ""
BO_ 256 Motion: 8 ECU
 SG_ Speed : 0|16@1+ (0.01,0) [0|250] "km/h" ECU
 SG_ Stalk : 16|2@1+ (1,0) [0|3] "" ECU
"""
TRUCK = DBC.replace("256", str(0x98FEF1FE)).replace("[0|250]", "[0|0]").replace("0.01,", "0.00390625,")
SLOW, MIDDLE, FAST = "10 0E", "18 15", "20 1C"  # 10, 15 and 20 m/s
RELATIVE = "base hex  timestamps relative\n"
LOGS = {
    "candump, cut": "(7.0) can0 100#100E\n(7.1) can0 100#R\n(7.2) can0 20000004#00\n(8.0) can0 100##1201C\n(8.1) ca",
    "candump -ta": f" (1700000000.0)  can0  100   [2]  {SLOW}   '..'\n (1700000001.0)  can0  100  [02]  {FAST}\n",
    "candump -tA": f" (2024-08-04 23:59:59.5) can0 100 [2] {SLOW}\n (2024-08-05 00:00:00.5) can0 100 [2] {FAST}\n",
    "candump -td": f"(000.000) can0 100 [2] {SLOW}\n(000.500) can0 100 [2] {MIDDLE}\n(000.500) can0 100 [2] {FAST}\n",
    "SavvyCAN": "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2\n5000000,00000100,false,Rx,0,2,10,0E,\n"
    "6000000,00000100,false,Rx,0,2,20,1C,\n6100000,00000100,false,Rx,0,2,20,1",
    "ASC in steps": f"{RELATIVE}0.4 1 100 Rx d 2 {SLOW}\n0.6 1 Statistic: D 0\n0.4 1 100 Rx d 2 {FAST}\n",
    "ASC not in steps": f"{RELATIVE}1.0 1 100 Rx d 2 {SLOW}\n1.5 1 100 Rx d 2 {MIDDLE}\n2.0 1 100 Rx d 2 {FAST}\n",
    "ASC in decimal": "base dec timestamps absolute\n0.0 1 256 Rx d 2 16 14\n1.0 1 Motion Rx d 2 32 28 ID = 256\n",
    "ASC with CAN FD": "0.0 CANFD Start of measurement\n"
    f"1.0 CANFD 1 Rx 100 Motion 1 0 2 2 {SLOW} 0 0\n2.0 CANFD 1 Rx 100 1 0 2 2 {FAST} 0 0\n",
    "TRC, cut off": f";$FILEVERSION=1.1\n1) 0.0 Rx 0100 2 {SLOW}\n2) 1000.0 Rx 0100 2 {FAST}\n3) 1100.0 Rx",
    "TRC 2.1": f";$FILEVERSION=2.1\n1 5.0 DT 1 0100 Rx - 2 {SLOW}\n2 9.0 ST 1 - Rx - 4 00 00 00 08\n"
    f"3 1005.0 FD 1 0100 Rx - 9 {FAST}{' 00' * 10}\n",
    "an extended twin": "(0.0) can0 100#100E\n(0.5) can0 00000100#0000\n(1.0) can0 100#201C\n",
    "a twin on another bus": "(0.0) can0 100#100E000000000000\n(0.5) can1 100#0000\n(1.0) can0 100#201C000000000000\n",
}


def read(tmp_path, log, dbc=DBC, names=("speed=Speed",)):
    (tmp_path / "drive.txt").write_text(log)
    (tmp_path / "car.dbc").write_text(dbc)
    with collected() as notes:
        return read_can_signals(tmp_path / "drive.txt", tmp_path / "car.dbc", names), "\n".join(notes)


def candump(*payloads, frame_id="100"):
    return "".join(f"({2 * n}.0) can0 {frame_id}#{payload}\n" for n, payload in enumerate(payloads))


def each(log, field, count):
    return [getattr(log.at(2 * n + 1), field) for n in range(count)]


@pytest.mark.parametrize("tool", LOGS)
def test_each_log(tmp_path, tool):
    log, notes = read(tmp_path, LOGS[tool])
    assert [log.at(time_s).speed_mps for time_s in (0, 0.5, 9)] == pytest.approx([10, 15, 20])
    assert ("cut short" in notes) == (not LOGS[tool].endswith("\n"))


@pytest.mark.parametrize("suffix", [".asc", ".csv", ".log", ".trc"])
def test_python_can_reads_an_intact_log_and_our_parsers_agree_on_a_cut_one(tmp_path, monkeypatch, suffix):
    with can.Logger(path := tmp_path / f"drive{suffix}") as log:
        for number in range(9):
            data = bytes([number] * 8)
            log(can.Message(number / 2, 0x100 + number % 2, is_extended_id=number % 2, channel=number % 2, data=data))
    with monkeypatch.context() as patch:
        patch.delattr(can_logs, "_salvaged_frames")
        intact = can_logs.read_frames(path, list)
    path.write_text(path.read_text().removesuffix("End TriggerBlock\n")[:-7])
    cut = can_logs.read_frames(path, list)
    assert len(intact) == 9 and [frame[1:] for frame in cut] == [frame[1:] for frame in intact[:-1]]
    assert cut[-1].time_s - cut[0].time_s == pytest.approx(intact[-2].time_s - intact[0].time_s)


@pytest.mark.parametrize(
    "log",
    [
        f"base hex timestamps absolute\n\n0.0 1 100 Rx d 2 {SLOW}\n0.5 1 100 Rx d 2 10\n1.0 1 100 Rx d 2 {FAST}\n",
        f";$FILEVERSION=1.1\n1) 0.0 Rx 0100 2 {SLOW}\n2) 500.0 Rx 0100 2 10\n3) 1000.0 Rx 0100 2 {FAST}\n",
        "(0.0) can0 100#100E\n10.5) can0 100#100E\n(1.0) can0 100#201C\n",
    ],
)
def test_damage_that_python_can_would_let_pass_is_refused(tmp_path, log):
    with pytest.raises(InputError, match=r"line \d is not"):
        read(tmp_path, log)


def test_a_cut_off_blf_keeps_its_whole_blocks(tmp_path):
    with can.BLFWriter(tmp_path / "drive.blf", max_container_size=200) as writer:
        for n in range(40):
            writer(can.Message(1e9 + n, 256, is_extended_id=False, data=bytes.fromhex(SLOW)))
    (tmp_path / "drive.blf").write_bytes((tmp_path / "drive.blf").read_bytes()[:-150])
    (tmp_path / "car.dbc").write_text(DBC)
    with collected() as notes:
        log = read_can_signals(tmp_path / "drive.blf", tmp_path / "car.dbc", ["speed=Speed"])
    assert log.at(20).speed_mps == 10 and "cut off" in notes[0]


@pytest.mark.parametrize(
    "dbc",
    [
        DBC + 'BO_ 512 2nd: 8 ECU\n SG_ 0_Flag : 0|1@1+ (1,0) [0|1] "" ECU\nBO_ 19088743 Long: 8 ECU\n',
        DBC + ' SG_ Broken : 0|@ "\nVAL_ 256 Gone 0 "off"\nCM_ SG_ Speed "no identifier"\n',
        DBC.replace("Motion", "4WD").replace("km/h", "Unit_KiloMeterPerHour").replace('" ECU', '"'),
    ],
)
def test_blemishes_do_not_matter(tmp_path, dbc):
    assert read(tmp_path, candump("100E"), dbc)[0].at(0).speed_mps == 10


def test_multiplexed_big_endian_and_float_signals(tmp_path):
    dbc = """BO_ 256 M: 8 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Angle m1 : 15|16@0- (0.1,0) [0|65535] "deg" X
 SG_ Speed m2 : 8|32@1- (1,0) [0|100] "m/s" X
SIG_VALTYPE_ 256 Speed : 1;
"""
    log, notes = read(
        tmp_path, candump("01FF9C0000", "0200002041", "0300000000"), dbc, ["steering=Angle", "speed=Speed"]
    )
    assert (log.at(9).steering_deg, log.at(9).speed_mps) == (-10, 10) and "placeholder" in notes


def test_codes_are_unknown_but_a_named_zero_is_a_reading(tmp_path):
    dbc = DBC + 'VAL_ 256 Speed 0 "Standstill"\n 1 "Init" ;'
    log, notes = read(tmp_path, candump("100E", "0000", "FFFF", "100E", "0100", "A961"), dbc)
    assert each(log, "speed_mps", 6) == [10, 0, None, 10, None, None] and "3 of 6 readings" in notes


@pytest.mark.parametrize(
    ("values", "names", "states"),
    [
        (
            '0 "aus" 1 "Blinker_links" 2 "rechts" 3 "Warnblinken"',
            ["indicator=Stalk"],
            ["off", "left", "right", "hazard"],
        ),
        ('1 "TurnLeft" 2 "R" 3 "SNA"', ["indicator=Stalk"], ["off", "left", "right", None]),
        ('0 "IDLE" 1 "UP" 2 "DOWN" 3 "SNA"', ["left=Stalk:DOWN", "right=Stalk:1"], ["off", "right", "left", None]),
        ('0 "On" 1 "Not_Active" 2 "FAULT"', ["left=Stalk"], ["left", "off", None, None]),
    ],
)
def test_value_tables(tmp_path, values, names, states):
    log, _ = read(tmp_path, candump(*(f"00000{n}" for n in range(4))), f"{DBC}VAL_ 256 Stalk {values};", names)
    assert each(log, "indicator", 4) == states


def test_j1939_is_matched_by_pgn_from_the_sender_that_knows(tmp_path):
    text = candump("FFFF", "FFFF", frame_id="18FEF100") + candump("0024", "00FE", frame_id="0CFEF111")
    log, notes = read(tmp_path, text, TRUCK)
    assert each(log, "speed_mps", 2) == [10, None] and "PGN 65265, from source address 11" in notes


def test_a_bus_can_be_named(tmp_path):
    assert read(tmp_path, LOGS["a twin on another bus"], names=["speed=Speed@can1"])[0].at(0.5).speed_mps == 0


@pytest.mark.parametrize(
    ("log", "dbc", "name", "cause"),
    [
        (candump("100E", "1", "100E"), DBC, "speed=Speed", "line 2 is not a frame"),
        ("can0 100 [2] 10 0E\n", DBC, "speed=Speed", "line 1 is not a frame with its time"),
        (f"{RELATIVE}0.1 1 100 Rx d 2 10\n0.1 1 100 Rx d 1 10\n", DBC, "speed=Speed", "line 2 is not an ASC frame"),
        (candump("100E", frame_id="00000100"), DBC, "speed=Speed", "log's is extended and the DBC's is standard"),
        (candump("0024", frame_id="18FEF100"), DBC.replace("256", str(0x98FEF103)), "speed=Speed", "source address"),
        (candump("10"), DBC, "speed=Speed", "too short"),
        (candump("100E"), DBC.replace("0|16", "0|"), "speed=Speed", "line 3 is not a valid definition"),
        (candump("000001"), DBC + 'VAL_ 256 Stalk 1 "DOWN" 2 "UP";', "indicator=Stalk", "left=Stalk:1"),
        ("hello\n", DBC, "speed=Speed", "line 1 is 'hello'"),
    ],
)
def test_faults_are_named(tmp_path, log, dbc, name, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, log, dbc, [name])

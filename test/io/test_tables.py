import re
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import EPOCH, assert_same, assert_samples_or_a_message, read, samples, table_text, written

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.chunks import CHUNK_SAMPLES
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices

ROWS = samples()
TEXT = table_text(ROWS)
SAVED_AS = {
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": lambda text: "".join(
        ",".join(f'"{cell}"'.replace(".", ",") for cell in line.split(",")) + "\n" for line in text.splitlines()
    ),
    "blanks": lambda text: text.replace(",", "  "),
    "comma and blank": lambda text: text.replace(",", ", "),
    "capitals": str.upper,
    "title": lambda text: "Walk 3, recorded 2024-03-04\nsep=,\n\n" + text,
    "padded title": lambda text: "Walk 3,,,,,,\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,,,,\n"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "commented header": lambda text: "# " + text + "# the end\n",
    "no last line end": str.rstrip,
    "zeros after a power cut": lambda text: text + "\0" * 100_000,
    "a row of totals": lambda text: text + "Total,1,2,3,4,5,6\n",
    "decimal commas in one column": lambda text: re.sub(r"(?m)^(\d+)\.", r"\1,", text.replace(",", ";")),
    "header with a label": lambda text: "# columns: " + text,
    "header again": lambda text: text.replace("\n1700000001.0000", "\ntime,gx,gy,gz,ax,ay,az\n1700000001.0000"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "imu.csv"


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(path, form):
    result = read(written(path, SAVED_AS[form](TEXT)))
    assert_same(result.rows, ROWS)
    assert not result.warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(path, encoding):
    rows = ROWS * [1e6, *[180 / np.pi] * 3, 1, 1, 1]
    text = table_text(rows, "time (µs),gx (°/s),gy (°/s),gz (°/s),ax (m/s²),ay (m/s²),az (m/s²)")
    assert_same(read(written(path, text, encoding)).rows, ROWS)


@pytest.mark.parametrize("shift", range(3))
def test_utf8_is_found_wherever_its_long_characters_fall(path, shift):
    lines = [f"{line},{'−' * 100}" for line in table_text(ROWS, "time,gx,gy,gz,ax [m/s²],ay,az").splitlines()]
    assert_same(read(written(path, " " * shift + "\n".join(lines).replace("-", "−"))).rows, ROWS)


def test_a_title_in_another_code_page_does_no_harm(path):
    assert_same(read(written(path, "加速度　計測\n" + TEXT, "shift_jis")).rows, ROWS)


@pytest.mark.parametrize(
    ("time", "gyro", "accel"),
    [
        ("#timestamp", "w_RS_S_{} [rad s^-1]", "a_RS_S_{} [m s^-2]"),
        ("t", "w{}", "a{}"),
        ("Time (s)", "Gyroscope {} (rad/s)", "Linear Acceleration {} (m/s^2)"),
        ("stamp", "angular_velocity.{}", "linear_acceleration.{}"),
        ("seconds_elapsed", "{}gyro", "{}acc"),
        ("timestamp", "Gyr_{}", "imu_accel_{}"),
        ("time", "rotationRate{}", "gF{}"),
    ],
)
def test_usual_column_names(path, time, gyro, accel):
    header = ",".join([time, *map(gyro.format, "XYZ"), *map(accel.format, "XYZ")])
    assert_same(read(written(path, table_text(ROWS, header))).rows, ROWS)


@pytest.mark.parametrize("start", [0, 5000, EPOCH])
@pytest.mark.parametrize("ticks", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("rate", [20, 2000])
def test_the_unit_of_the_stamps_is_found(path, start, ticks, rate):
    rows = samples(60, rate)
    t = start + np.arange(60) / rate
    rows[:, 0] = t * ticks
    result = read(written(path, table_text(rows)))
    assert_same(result.column("t"), t)
    assert bool(result.notices.given) == (ticks != 1)


@pytest.mark.parametrize(
    ("form", "zone_hours"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0),
        ("%Y-%m-%d %H:%M:%S.%f%z", 2),
        ("%d.%m.%Y %H:%M:%S.%f", 0),
        ("%m/%d/%Y %I:%M:%S.%f %p", 0),
    ],
)
def test_dates(path, form, zone_hours):
    zone = timezone(timedelta(hours=zone_hours))
    text = TEXT
    for t in ROWS[:, 0]:
        text = text.replace(f"{t:.4f}", datetime.fromtimestamp(t, zone).strftime(form))
    assert_same(read(written(path, text)).rows, ROWS)


def test_times_of_day_run_through_midnight(path):
    text = "time,gx,gy,gz,ax,ay,az\n23:59:59.99,0,0,0,0,0,9\n00:00:00.00,0,0,0,0,0,9\n"
    assert_same(read(written(path, text)).column("t"), [86399.99, 86400])


def test_a_ros_header_stamp_beats_the_receive_time_unless_it_is_zero(path):
    rows = np.column_stack([ROWS[:, 0] + 0.002, ROWS])
    rows[7, 1] = 0
    t = read(written(path, table_text(rows, "%time,field.header.stamp,gx,gy,gz,ax,ay,az"))).column("t")
    assert_same(t, ROWS[:, 0] + 0.002 * (np.arange(len(t)) == 7))


def test_seconds_and_nanoseconds_in_two_columns(path):
    rows = np.column_stack([ROWS[:, 0] // 1, ROWS[:, 0] % 1 * 1e9, ROWS[:, 1:]])
    text = table_text(rows, "header.stamp.sec,header.stamp.nanosec,gx,gy,gz,ax,ay,az")
    assert_same(read(written(path, text)).rows, ROWS)


def test_stated_units_are_converted_once(path):
    written(path, table_text(ROWS, "time,gx,gy,gz,ax,ay,az\ns,deg/s,deg/s,deg/s,g,g,g"))
    assert_same(read(path).rows, ROWS * [1, *[np.pi / 180] * 3, *[9.80665] * 3])
    assert_same(read(path, accel_unit="g", gyro_unit="deg/s").rows, ROWS)


@pytest.mark.parametrize(
    ("gyro", "accel", "to_si"),
    [
        ("g{} [rpm]", "a{} [ft/s^2]", (np.pi / 30, 0.3048)),
        ("gyro_{}_rpm", "acc_{} (body) [g]", (np.pi / 30, 9.80665)),
        ("g{} (mrad/s)", "a{} (calibrated)", (1e-3, 1)),
    ],
)
def test_rarer_units(path, gyro, accel, to_si):
    header = ",".join(["Time (Unix time, s)", *map(gyro.format, "xyz"), *map(accel.format, "xyz")])
    assert_same(read(written(path, table_text(ROWS, header))).rows, ROWS * np.repeat([1, *to_si], [1, 3, 3]))


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("time", {"columns": "time[s]=1"}), ("gx", {"gyro_unit": "rad/s"}), ("az", {"columns": "az[m/s2]=7"})],
)
def test_an_unknown_unit_is_refused_by_its_name(path, name, remedy):
    written(path, TEXT.replace(name, f"{name} [LSB]"))
    for settings in ({}, {"columns": "time,gx,gy,gz,ax,ay,az"}):
        with pytest.raises(ImuVelocityError, match=rf"unit of `{name} \[(LSB|lsb)\]`.*--columns '{name}\["):
            read(path, **settings)
    assert_same(read(path, **remedy).rows, ROWS)


def test_an_optional_column_in_an_unknown_unit_is_not_misread(path):
    header = "time,gx,gy,gz,ax,ay,az,mx [a.u.],my [a.u.],mz [a.u.],temp [°F]"
    result = read(written(path, table_text(np.c_[ROWS, np.tile([1, 2, 3, 77], (len(ROWS), 1))], header)))
    assert result.chunks[0].imu.temperature_c is None and "temp [°F]" in result.warnings
    assert_same(result.column("mag")[0], [1, 2, 3])


def test_further_columns(path):
    rows = np.column_stack([ROWS, np.tile([1, 2, 3, 0.8, 0, 0.6, 0, 25], (len(ROWS), 1))])
    result = read(written(path, table_text(rows, "time,gx,gy,gz,ax,ay,az,mx [uT],my [uT],mz [uT],qw,qx,qy,qz,temp")))
    assert_same(result.column("mag")[0] * 1e6, [1, 2, 3])
    assert_same(result.column("orientation")[0], [0, 0.6, 0, 0.8])
    assert_same(result.column("temperature_c"), 25)


@pytest.mark.parametrize(
    "header", ["", "time,a,b,c,d,e,f", "time,x,y,z,x,y,z", "time,gx [m/s2],gy [m/s2],gz [m/s2],ax,ay,az"]
)
def test_the_gyro_is_never_guessed(path, header):
    with pytest.raises(ImuVelocityError, match=r"gyro.*--columns"):
        read(written(path, table_text(ROWS, header)))
    assert_same(read(path, columns="time,gx,gy,gz,ax,ay,az").rows, ROWS)


def test_two_gyros_need_a_choice(path):
    header = "time,gyro1_x,gyro1_y,gyro1_z,ax,ay,az,gyro2_x,gyro2_y,gyro2_z"
    written(path, table_text(np.column_stack([ROWS, -ROWS[:, 1:4]]), header))
    with pytest.raises(ImuVelocityError, match="--columns gx=2,gy=3,gz=4"):
        read(path)
    assert_same(read(path, columns="gx=2,gy=3,gz=4").rows, ROWS)
    assert_same(read(path, columns="gx=gyro2_x,gy=gyro2_y,gz=GYRO2_Z").column("gyro"), -ROWS[:, 1:4])


def test_a_table_without_stamps_needs_the_rate(path):
    with pytest.raises(ImuVelocityError, match="imu_rate"):
        read(written(path, table_text(ROWS[:, 1:], "gx,gy,gz,ax,ay,az")))
    assert_same(read(path, imu_rate=100).rows, ROWS * [0, 1, 1, 1, 1, 1, 1])


@pytest.mark.parametrize("faulty", ["1700000000.1,0,0", "1700000000.1,0,0,0,0,0,0,7", "1700000000.1,0,oops,0,0,0,0"])
def test_a_faulty_row_is_skipped_named_and_counted(path, faulty):
    lines = TEXT.splitlines()
    result = read(written(path, "\n".join([*lines[:11], faulty, *lines[11:]])))
    assert_same(result.rows, ROWS)
    assert "line 12" in result.warnings
    assert result.notices.counts == {"unreadable table rows": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("time,gx,gy,gz,ax,ay,az\n", "no rows"),
        ("1," * 5_000_000, "line longer than"),
        ("1," * 2000, "1000 columns"),
        (TEXT.replace(",-", ",~"), r"line \d+, has '~"),
        (TEXT.replace("time", "time [ns]"), "unit"),
        ("time,gx,gy,gz,ax,ay,az\n1,0,0,0,0,0,9g\n2,0,0,0,0,0,9g\n", "line 2, has '9g'"),
    ],
    ids=range(7),
)
def test_refusals(path, text, cause):
    with pytest.raises(ImuVelocityError, match=cause):
        read(written(path, text))


def test_a_long_table_comes_in_chunks_that_end_at_leaps(path):
    rows = samples(9000)
    rows[2500:, 0] -= 20
    result = read(written(path, table_text(rows)))
    assert_same(result.rows, rows)
    assert all(len(chunk.imu.t) <= CHUNK_SAMPLES and (np.diff(chunk.imu.t) > 0).all() for chunk in result.chunks)
    assert result.chunks[0].fraction < result.chunks[-1].fraction == 1


def test_a_folder_with_a_table_for_each_sensor(tmp_path):
    t = np.arange(300) / 100
    ramp = np.column_stack([t, t, 2 * t, 3 * t])
    written(tmp_path / "Gyroscope.csv", table_text(ramp[:-2] + np.array([0.004, 0, 0, 0]), "time,x,y,z"))
    written(tmp_path / "TotalAcceleration.csv", table_text(ramp[::2], "time,z,y,x"))
    written(tmp_path / "Accelerometer.csv", table_text(ramp * [1, 0, 0, 0], "time,z,y,x"))
    written(tmp_path / "Magnetometer.csv", table_text(ramp[::10], "time,x,y,z"))
    written(tmp_path / "Annotation.csv", "")
    result = read(tmp_path)
    assert_same(result.column("gyro"), ramp[:-2, 1:])
    assert_same(result.column("accel"), np.outer(t[:-2] + 0.004, [3, 2, 1]))
    assert_same(result.column("mag")[19:21, 0], [0.1, 0.2])
    (tmp_path / "Gyroscope.csv").unlink()
    with pytest.raises(ImuVelocityError, match="gyro"):
        read(tmp_path)


def test_a_folder_with_a_headerless_file_for_each_sensor(tmp_path):
    ticks, rows = 4_240_000_000_000 + np.arange(len(ROWS)) * 10**7, ROWS[:, 1:]
    files = {"gyro": rows[:, :3], "acce": rows[:, 3:], "magnet": rows[:, :3] + 40, "game_rv": rows[:, :4]}
    files |= {name: -rows[:, :3] for name in ("gyro_uncalib", "gyro_bias", "acce_uncalib", "linacce", "gravity")}
    for name, values in files.items():
        written(tmp_path / f"{name}.txt", table_text(np.c_[ticks, values], "# Created on Monday morning", " "))
    result = read(tmp_path)
    assert_same(result.rows, np.c_[ticks / 1e9, rows])
    assert_same(result.column("mag"), files["magnet"])


def test_sensors_on_alternate_rows(path):
    lines = [f"{i / 100},,,,{i},0,9\n{i / 100 + 0.005},{i},0,0,,,\n" for i in range(50)]
    result = read(written(path, "time,gx,gy,gz,ax,ay,az\n" + "".join(lines)))
    assert_same(result.column("accel")[:, 0], np.arange(49) + 0.5)


@given(
    order=st.permutations(range(7)),
    values=st.lists(st.lists(st.floats(), min_size=6, max_size=6), min_size=1, max_size=20),
    delimiter=st.sampled_from(",;\t "),
    decimal_comma=st.booleans(),
)
def test_any_numbers_in_any_order_read_back_alike_both_ways(tmp_path_factory, order, values, delimiter, decimal_comma):
    rows = np.column_stack([np.arange(len(values)) / 100, values])
    names = np.array(["time [s]", "gx", "gy", "gz", "ax", "ay", "az"])[order]
    text = "\n".join(map(delimiter.join, [names, *([f"{value:.17e}" for value in row] for row in rows[:, order])]))
    text = text.replace(".", ",") if decimal_comma and delimiter != "," else text
    table = Table(written(tmp_path_factory.mktemp("table") / "imu.csv", text))
    lines, columns = text.splitlines()[1:], np.argsort(order).tolist()
    np.testing.assert_array_equal(table._parse_quickly(lines, columns), rows)
    np.testing.assert_array_equal(table._parse(lines, columns, 2, Notices()), rows)


@given(edits=st.lists(st.tuples(st.integers(0, 400), st.integers(0, 30), st.binary(max_size=6)), max_size=6))
def test_a_mangled_table_gives_samples_or_a_message(tmp_path_factory, edits):
    data = bytearray(TEXT[:1500].encode())
    for start, length, new in edits:
        data[start : start + length] = new
    path = tmp_path_factory.mktemp("table") / "imu.csv"
    path.write_bytes(data)
    assert_samples_or_a_message(path)


@pytest.mark.parametrize("form", [r"(\1)", r"\1-"])
def test_a_spreadsheets_other_forms_of_a_minus_lose_no_row(tmp_path, form):
    text = re.sub(r"-([\d.]+)", form, table_text(rows := samples()[100:]))
    assert_same(read(written(tmp_path / "imu.csv", text)).rows, rows)

"""Merging two sensors, and safe writing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import assert_same, written

from imu_velocity_ros.atomic import replacing
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.merge import ImuMerger
from imu_velocity_ros.io.tables.cells import parse_numbers
from imu_velocity_ros.io.tables.table import Table


def test_the_merger_goes_on_after_silence_and_after_a_loop():
    merger, stamps = ImuMerger(), np.arange(300) / 100
    for t in [*stamps, *stamps]:
        merger.add_gyro(t + 0.005, (0, 0, 1))
        if not 1 < t < 2:
            merger.add_accel(t, (t, 0, 0))
    block = merger.take()
    assert_same(block.t, np.tile(stamps, 2)[:-1] + 0.005)
    heard = (block.t < 1) | ((block.t > 2) & (block.t < 2.99))
    assert_same(block.accel[heard, 0], block.t[heard])
    assert np.isnan(block.accel[(block.t > 1) & (block.t < 1.49)]).all()


@given(st.lists(st.tuples(st.booleans(), st.floats(0, 2) | st.floats())))
def test_the_merger_keeps_the_order_of_the_gyro_and_invents_no_acceleration(readings):
    merger = ImuMerger()
    for index, (is_gyro, t) in enumerate(readings):
        (merger.add_gyro if is_gyro else merger.add_accel)(t, (index, 0, 0))
    block = merger.take()
    assert (
        block.gyro[:, 0].tolist() == [index for index, (is_gyro, _) in enumerate(readings) if is_gyro][: len(block.t)]
    )
    assert not ((block.accel < 0) | (block.accel > len(readings))).any()


def test_a_failed_write_keeps_the_earlier_result(tmp_path):
    path = tmp_path / "result.txt"
    with replacing(path) as temporary:
        temporary.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_an_input_is_not_overwritten_through_a_link(tmp_path):
    (tmp_path / "input").touch()
    (tmp_path / "link").symlink_to(tmp_path / "input")
    with pytest.raises(ImuVelocityError, match="also an input"), replacing(tmp_path / "link", [tmp_path / "input"]):
        pass


NUMBERS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.floats(-1e10, 1e10).map("{:.18e}".format),
    st.integers(-(10**25), 10**25).map(str),
)


@given(st.lists(NUMBERS, min_size=1, max_size=12))
def test_plain_numbers_are_read_to_the_last_bit(cells):
    assert parse_numbers(cells) == list(map(float, cells))
    assert parse_numbers(",".join(cells)) == list(map(float, cells))


@pytest.mark.parametrize(
    "lines", [["1,2", "3,4,5,6"], ["1,2,"], ["1,,3"], ["1,2,true"], ["1,2,-"], ["1,2,3-4"], ["#1,2,3"], [""]]
)
def test_anything_else_is_left_to_the_thorough_reader(tmp_path, lines):
    assert Table(written(tmp_path / "table.csv", "1,2,3"))._parse_quickly(lines, [1, 2]) is None


@pytest.mark.parametrize("line", ["1,2.5,3", "1 2.5 3", "1  +2.5 3.", "1;2,5;3", '"1","2.5","3"', "1\t2.5\t3"])
def test_plain_rows_are_read_quickly_with_any_separator(tmp_path, line):
    rows = Table(written(tmp_path / "table.csv", line))._parse_quickly([line] * 3, [2, 1])
    assert rows.tolist() == [[3, 2.5]] * 3


def test_a_comma_in_a_cell_does_not_make_up_for_a_missing_column(tmp_path):
    assert Table(written(tmp_path / "table.csv", "1.5;2.5;3.5"))._parse_quickly(["1,5;2"], [0, 1]) is None

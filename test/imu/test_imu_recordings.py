"""The front end on real recordings: no false alarm, and each fault costs the tracker next to nothing."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from support.imu_faults import EPOCH, FAULTS, block_of, column, run_front_end

from imu_velocity_ros.imu.blocks import join, take
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.notices import Notices


@pytest.fixture(scope="module")
def groups(recordings_folder):
    paths = defaultdict(list)
    with (recordings_folder / "index.csv").open() as index:
        for row in csv.DictReader(index):
            if row["split"] == "train":
                paths[row["group"]].append(recordings_folder / "train" / f"{row['name']}.npz")
    return paths


def test_no_group_sets_off_a_false_alarm_even_starting_in_motion(groups):
    for path in [path for paths in groups.values() for path in (paths[0], paths[-1])]:
        block = block_of(read_recording(path), 60)
        block = take(block, block.t > EPOCH + 20)
        real = [part for part in run_front_end(block)[0] if not part.bridged]
        # Two head recordings have single readings of 150 rad/s.
        sound = take(block, np.linalg.norm(block.gyro, axis=1) < 100)
        for name in ("t", "accel", "gyro"):
            np.testing.assert_array_equal(column(real, name), getattr(sound, name), err_msg=path.name)


def test_g_and_degrees_are_found_within_three_seconds(groups):
    for paths in groups.values():
        block = block_of(read_recording(paths[0]), 10)
        parts, _ = run_front_end(FAULTS["g and deg/s"][0](block))
        late = (block.t > EPOCH + 3).sum()
        np.testing.assert_allclose(column(parts, "gyro")[-late:], block.gyro[-late:], err_msg=paths[0].name)
        np.testing.assert_allclose(column(parts, "accel")[-late:], block.accel[-late:], rtol=1e-3)


@pytest.mark.parametrize("name", ["nanobench_star_fast_rep1", "nanobench_star_fast_rep2"])
def test_a_drone_that_tilts_fast_is_not_taken_to_read_degrees(recordings_folder, name):
    _, notices = run_front_end(block_of(read_recording(recordings_folder / "test" / f"{name}.npz"), 10))
    assert "imu_gyro_unit" not in notices.given


def test_the_turtlebot_reads_gravity_as_10_3(samples_folder):
    block = join([chunk.imu for chunk in open_source(samples_folder / "turtlebot3_mcap", notices=Notices()).chunks()])
    parts, notices = run_front_end(block)
    assert list(notices.given) == ["imu_gravity_scale"]
    assert column(parts, "accel")[100:, 2].mean() == pytest.approx(9.81, abs=0.05)

"""Faults of a driver that repeat for as long as it runs are mended as one, and named once."""

from dataclasses import replace

import numpy as np
import pytest
from support import files
from support.conventions import TURNS
from support.files import EPOCH, assert_same, imu, read, samples, table_text, write_bag, written
from support.tracking import track, warnings_of

from imu_velocity_ros import Tracker
from imu_velocity_ros.imu.overflow import Overflow
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.replay import replay
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.state import States

WRAP, ROWS = 2**32 / 1e9, samples(1000)
OVERFLOWS = {
    "with sec": lambda t, phase: np.floor(t) + (t - t[0] + phase) % WRAP,
    "with sec, signed": lambda t, phase: np.floor(t) + (t - t[0] + phase) % WRAP - WRAP / 2,
    "without sec": lambda t, phase: t[0] - phase + (t - t[0] + phase) % WRAP,
}


@pytest.mark.parametrize("size", [1, 7, 10_000])
@pytest.mark.parametrize("phase", [0.0, 1.234, 2.3])
@pytest.mark.parametrize("kind", OVERFLOWS)
def test_overflowing_stamps_are_true_from_the_first_overflow_on(kind, phase, size):
    t, notices = EPOCH + 0.3033 + np.arange(6000) / 200, Notices()
    stamps, overflow = OVERFLOWS[kind](t, phase), Overflow(notices)
    mended = np.concatenate([overflow.mended(stamps[i : i + size]) for i in range(0, len(t), size)])
    late = t > t[0] + WRAP - phase + 0.01
    assert np.abs(mended - t)[late].max() < 0.006 and np.ptp((mended - t)[late]) < 1e-5
    assert list(notices.given) == ["imu_stamps_overflow"]


@pytest.mark.parametrize("leap", [-4.0, -4.25, -3.0, 1.0, -WRAP - 0.05])
def test_another_leap_is_left_to_the_clock(leap):
    t, notices = ROWS[:, 0] + leap * (np.arange(len(ROWS)) > 500), Notices()
    assert (Overflow(notices).mended(t) == t).all() and not notices.given


@pytest.fixture(scope="module")
def walk():
    recording = simulate_walk(3, 40, schedule=TURNS, carried="head", rate=100)
    return recording, simulate_tracker(recording, [(30, 35)])


def assert_is_named_as_one(tracker):
    """Before the first overflow, a gained second cannot be told from a gap."""
    assert set(warnings_of(tracker)) - {"imu_outage", "imu_stopped"} == {"imu_stamps_overflow"}
    assert sum(count for what, count in tracker.notices.counts.items() if what.startswith("IMU")) < 6


def assert_follows(states, recording, epoch=0.0):
    late = (states.t - epoch > 8) & (np.arange(len(states)) > 600)
    errors = np.linalg.norm(states.position()[late] - recording.position_at(states.t[late] - epoch), axis=1)
    is_blind = abs(states.t[late] - epoch - 32.6) < 2.7
    assert late.sum() > 3000 and errors[~is_blind].max() < 0.1 and errors.max() < 0.7


@pytest.mark.parametrize("kind", OVERFLOWS)
def test_map_stays_with_the_tracker_through_overflowing_stamps(walk, kind):
    recording, poses = walk
    states, tracker = track(replace(recording, t=OVERFLOWS[kind](recording.t, 1.5)), poses)
    assert_follows(states, recording)
    assert_is_named_as_one(tracker)


def replayed(path, visual):
    tracker = Tracker()
    return States.joined(list(replay(open_source(path, visual=str(visual), notices=tracker.notices), tracker))), tracker


@pytest.mark.parametrize("kind", ["bag", "table"])
def test_overflowing_stamps_in_a_file(walk, tmp_path, kind):
    recording, poses = walk
    rows = np.c_[recording.t + EPOCH, recording.gyro, recording.accel]
    np.savetxt(tmp_path / "slam.tum", [[pose.t + EPOCH, *pose.position, *pose.orientation] for pose in poses], "%.6f")
    entries = files.imu_entries(rows)
    for row, (_, _, message) in zip(rows, entries, strict=True):
        stamp = message.header.stamp
        stamp.nanosec = (stamp.sec * 10**9 + stamp.nanosec) % 2**32
        row[0] = stamp.sec + stamp.nanosec / 1e9
    path = write_bag(tmp_path / "bag", entries) if kind == "bag" else written(tmp_path / "imu.csv", table_text(rows))
    states, tracker = replayed(path, tmp_path / "slam.tum")
    assert_follows(states, recording, EPOCH)
    assert_is_named_as_one(tracker)


@pytest.mark.parametrize("every", [1, 4])
def test_of_two_imus_on_one_topic_the_first_is_kept_to(tmp_path, every):
    other = ROWS[::every] * [1, 0, 0, 1, 1, -1, -1] + [0.003, 0, 0, 0, 0, 0, 0]
    found = read(write_bag(tmp_path / "bag", files.imu_entries(ROWS) + files.imu_entries(other, frame="arm")))
    assert_same(found.rows, ROWS)
    assert found.warnings == found.notices.given["imu_two_sources"].text and "`imu_link` and `arm`" in found.warnings


def test_the_second_imu_takes_over_when_the_first_has_gone(tmp_path):
    other = ROWS + np.r_[0.003, np.ones(6)]
    found = read(write_bag(tmp_path / "bag", files.imu_entries(ROWS[:300]) + files.imu_entries(other, frame="arm")))
    assert_same(found.rows, np.vstack([ROWS[:300], other[499:]]))


def test_a_frame_that_is_only_renamed_is_no_second_imu(tmp_path):
    found = read(write_bag(tmp_path / "bag", files.imu_entries(ROWS[:300]) + files.imu_entries(ROWS[300:], frame="b")))
    assert len(found.rows) == len(ROWS) - 3 and not found.warnings


def flagged(row, gyro, accel, frame="imu_link"):
    covariances = {"angular_velocity_covariance": gyro, "linear_acceleration_covariance": accel}
    return replace(imu(row, frame), **{name: np.r_[first, np.zeros(8)] for name, first in covariances.items()})


@pytest.mark.parametrize("filler", [0.0, 3.0])
@pytest.mark.parametrize("kind", ["bag", "echo"])
def test_a_sensor_that_is_marked_as_absent_in_turns_is_not_read(tmp_path, kind, filler):
    halves = [
        half
        for t, *values in ROWS.tolist()
        for half in (([t, *[filler] * 3, *values[3:]], -1, 0), ([t, *values[:3], *[filler] * 3], 0, -1))
    ]
    if kind == "bag":
        entries = [(row[0], "/imu", flagged(row, *flags, f"sensor{flags[0]}")) for row, *flags in halves]
        path = write_bag(tmp_path / "bag", entries)
    else:
        lines = [
            [
                int(t),
                round(t % 1 * 100) * 10**7,
                "imu",
                0,
                0,
                0,
                1,
                *[0] * 9,
                *v[:3],
                gyro,
                *[0] * 8,
                *v[3:],
                accel,
                *[0] * 8,
            ]
            for (t, *v), gyro, accel in halves
        ]
        path = written(tmp_path / "imu.csv", "".join(",".join(map(str, line)) + "\n" for line in lines))
    found = read(path)
    assert_same(found.rows, ROWS, 1e-5)
    assert not found.warnings


@pytest.mark.parametrize("flags", [(-1, -1), (-1, 0), (0, -1)])
def test_a_covariance_that_is_always_minus_one_only_means_unknown(tmp_path, flags):
    assert_same(read(write_bag(tmp_path / "bag", [(row[0], "/imu", flagged(row, *flags)) for row in ROWS])).rows, ROWS)

"""A late measurement leaves the filter as it would be had it come in time, and the queue keeps its order."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import HISTORY_SECONDS, History
from imu_velocity_ros.fusion.measurement_queue import MeasurementQueue
from imu_velocity_ros.fusion.parameters import Parameters

RATE_HZ = 100


class Run:
    """A filter on a swaying IMU, whose measurements are of its velocity."""

    def __init__(self, seconds=20):
        t = np.arange(seconds * RATE_HZ + 1) / RATE_HZ
        accel = np.column_stack([np.sin(3 * t), np.cos(2 * t), 9.81 + np.sin(5 * t)])
        self.filter = Filter(Parameters())
        self.history = History(self.filter)
        self.history.store(t, accel, 0.05 * np.column_stack([np.cos(t), np.sin(t), np.ones_like(t)]))
        self.history.arrays[3]["revealed"] = len(t)
        self.filter.start(0.0, np.eye(3))
        self.history.begin()

    def measure(self, t, is_pose=False):
        self.history.seek(t)
        velocity = 0.2 * np.array([np.sin(t), np.cos(t), 0.0])
        self.history.do(self.filter.take_body_velocity, velocity, np.full(3, 0.01), is_pose=is_pose)

    def memory_at(self, t):
        self.history.seek(t)
        return self.filter.memory.copy()


def in_time(times, end):
    run = Run()
    for t in sorted(times):
        run.measure(t)
    return run.memory_at(end)


@given(st.lists(st.integers(1, 499), min_size=1, max_size=40, unique=True))
def test_the_order_of_arrival_does_not_matter(hundredths):
    times, run = [each / 100 + 0.003 for each in hundredths], Run()
    for t in times:
        run.measure(t)
        run.history.seek(5.0)
    np.testing.assert_array_equal(run.memory_at(5.0), in_time(times, 5.0))
    assert not np.array_equal(run.memory_at(5.0), in_time(times[1:], 5.0), equal_nan=True)


def test_it_reaches_back_its_length_and_no_further():
    times, run = np.arange(0.005, 19, 0.02).tolist(), Run()
    for t in times:
        run.measure(t)
    assert HISTORY_SECONDS <= times[-1] - run.history.earliest < HISTORY_SECONDS + 0.5
    run.measure(late := times[-1] - HISTORY_SECONDS + 0.001)
    np.testing.assert_array_equal(run.memory_at(19.5), in_time([*times, late], 19.5))


def test_forgotten_poses_leave_no_trace():
    others, poses, run = [0.5, 1.5, 2.5, 3.5], [1.0, 2.0, 3.0], Run()
    for t in sorted(others + poses):
        run.measure(t, is_pose=t in poses)
    run.history.forget_poses(since=1.2)
    run.history.seek(4.0)
    expected = Run()
    for t in sorted([*others, 1.0]):
        expected.measure(t)
    expected.history.seek(4.0)
    # The covariance is still carried at the forgotten poses' times, which changes its rounding.
    assert run.filter.body_in_world == pytest.approx(expected.filter.body_in_world, abs=1e-3)
    assert run.filter.body_covariances[0].diagonal() ** 0.5 == pytest.approx(
        expected.filter.body_covariances[0].diagonal() ** 0.5, rel=0.01
    )


def test_a_look_at_the_imu_alone_changes_nothing():
    run, unaided = Run(), Run()
    for t in (1.0, 2.0, 3.0):
        run.measure(t)
    unaided.measure(1.0)
    for t in (1.5, 3.0, 4.0):
        unaided.history.seek(t)
    before = run.memory_at(4.0)
    with run.history.shadow(since=1.5, times=[3.0, 4.0]) as path:
        assert path[-1, :, 3] == pytest.approx(unaided.filter.body_in_world)
        assert run.filter.body_in_world == pytest.approx(unaided.filter.body_in_world)
    np.testing.assert_array_equal(run.filter.memory, before)


@given(st.lists(st.integers(0, 20), max_size=150), st.integers(0, 20))
def test_the_queue_gives_what_is_due_by_time_and_then_by_arrival(times, now):
    queue = MeasurementQueue()
    for number, t in enumerate(times):
        queue.add(float(t), print, t, number)
    expected = sorted((t, number) for number, t in enumerate(times))
    assert [arguments for _, arguments in queue.take_due(now)] == [each for each in expected if each[0] <= now]
    assert [arguments for _, arguments in queue.take_due(20)] == [each for each in expected if each[0] > now]


def test_an_entry_with_no_time_holds_nothing_up():
    queue = MeasurementQueue()
    for t in (np.nan, 2.0, 1.0):
        queue.add(t, print, t)
    assert [arguments for _, arguments in queue.take_due(1e9)] == [(1.0,), (2.0,)]

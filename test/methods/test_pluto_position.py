"""Pluto's position-velocity filter, on simulated walks."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from imu_velocity_ros.evaluation.core.errors import largest_odom_step
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.methods.position.pluto_attitude import TrackedAttitude
from imu_velocity_ros.methods.position.pluto_filter import Axis, WindowedVariance
from imu_velocity_ros.rotations import matrix_from_quaternion, quaternion_from_rotvec, quaternion_product
from imu_velocity_ros.samples import ImuBlock, Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.state import States
from imu_velocity_ros.tracker import Tracker

ALONE = {"position": "pluto", "velocity": "inertial", "motion": "inertial", "heading": "rmpca"}


@cache
def walk():
    schedule = [Segment("still", 2), Segment("forward", 9, speed=1.2, turn_deg=60), Segment("still", 9)]
    return simulate_walk(2, 20, schedule=schedule, carried="head")


def run(poses, block=4000, **settings):
    tracker, recording, parts = Tracker(Config(**ALONE | settings)), walk(), []
    for pose in poses:
        tracker.add_pose(pose)
    for start in range(0, len(recording.t), block):
        rows = slice(start, start + block)
        parts.append(tracker.add_imu_block(ImuBlock(recording.t[rows], recording.accel[rows], recording.gyro[rows])))
    return States.joined(parts)


def error_at(states, t):
    return np.linalg.norm(states[np.searchsorted(states.t, t)].position() - walk().position_at(np.array(t)))


def test_an_axis_follows_the_papers_matrix_equations():
    axis, dt = Axis(), 0.01
    f, g, h = np.array([[1, dt], [0, 1]]), np.array([dt**2 / 2, dt]), np.array([0.0, 1.0])
    mean, covariance = np.zeros(2), np.diag([0.0, 1.0])
    for step in range(30):
        axis.predict(step * dt, dt, 0.0, is_still=False)
        mean, covariance = f @ mean, f @ covariance @ f.T + np.outer(g, g) * 0.3**2
        if step % 7 == 6:
            axis.correct(1.5, 0.04)
            gain = covariance @ h / (h @ covariance @ h + 0.04)
            mean, covariance = mean + gain * (1.5 - h @ mean), (np.eye(2) - np.outer(gain, h)) @ covariance
    np.testing.assert_allclose(axis.summary()[:4], [mean[0], covariance[0, 0], mean[1], covariance[1, 1]])


def test_the_high_pass_takes_out_a_bias():
    axis = Axis()
    for step in range(20_000):
        before = axis.velocity
        axis.predict(step / 100, 0.01, 0.3, is_still=False)
    assert (axis.velocity - before) / 0.01 == pytest.approx(0, abs=1e-3)


def test_the_noise_estimate_forgets():
    variance = WindowedVariance()
    found = [variance.after(step / 100, (-1.0) ** step * (step < 200)) for step in range(400)]
    assert (found[199], found[-1]) == pytest.approx((1, 0), abs=1e-3)


def test_it_follows_late_poses_and_bridges_a_short_outage_without_a_jump_in_odom():
    states = run(simulate_tracker(walk(), [(7, 9)], latency=0.15))
    assert max(error_at(states, t) for t in (6.0, 6.9, 10.0)) < 0.06
    assert error_at(states, 8.9) < 0.7
    assert [states[np.searchsorted(states.t, t)].mode for t in (6, 8.5, 10)] == ["tracked", "inertial", "tracked"]
    assert largest_odom_step(states) < 0.005
    variances = [np.trace(states[np.searchsorted(states.t, t)].position_covariance()) for t in (6.9, 8.9, 10)]
    assert variances[1] > 10 * max(variances[0], variances[2])


def test_pseudo_updates_cut_the_drift_after_a_stop():
    poses = simulate_tracker(walk(), [(10, 30)])
    held, free = run(poses, motion="otsu"), run(poses, motion="otsu", stillness_updates=False)
    assert held[-1].mode == "still"
    assert error_at(held, 19.0) < 0.5 * error_at(free, 19.0)


def test_the_result_does_not_depend_on_the_blocks():
    poses = simulate_tracker(walk(), [(6, 14)], latency=0.05)
    settings = {"motion": "otsu", "velocity": "pdr"}
    np.testing.assert_allclose(run(poses, 13, **settings).rows, run(poses, **settings).rows, atol=1e-6)


def test_it_reports_a_mounted_body_in_a_map_that_is_not_level():
    imu_from_body, lever = quaternion_from_rotvec(np.array([0.4, -1.0, 0.7])), np.array([0.1, 0.2, -0.1])
    map_from_world = quaternion_from_rotvec(np.array([np.pi / 2, 0, 0]))

    def moved(position, orientation):
        at = matrix_from_quaternion(map_from_world) @ (position + matrix_from_quaternion(orientation) @ lever)
        return at, quaternion_product(map_from_world, quaternion_product(orientation, imu_from_body))

    poses = simulate_tracker(walk(), [(7, 9)])
    plain = run(poses)
    poses = [Pose(pose.t, *moved(pose.position, pose.orientation), arrival_t=pose.arrival_t) for pose in poses]
    mounted = run(poses, imu_from_body=[*lever, *imu_from_body])
    index = np.searchsorted(plain.t, 8.9)
    position, orientation = moved(plain[index].position(), plain[index].orientation())
    np.testing.assert_allclose(mounted[index].position(), position, atol=1e-6)
    assert abs(mounted[index].orientation() @ orientation) == pytest.approx(1)


def test_lost_poses_and_a_jump_of_the_map_do_not_reach_the_velocity():
    def spoilt(pose):
        if 5 < pose.t < 5.3:
            return replace(pose, position=np.full(3, np.nan))
        return replace(pose, position=pose.position + 50) if pose.t > 7 else pose

    states = run(list(map(spoilt, simulate_tracker(walk(), []))))
    true_speed = np.linalg.norm(Trajectory.from_recording(walk()).velocity_at(states.t, 0.1), axis=1)
    assert np.isfinite(states.rows).all()
    assert np.nanmax(np.abs(np.linalg.norm(states.velocity_in_body, axis=1) - true_speed)) < 0.7
    np.testing.assert_allclose(states[-1].position(), walk().position_at(states.t[-1]) + 50, atol=0.05)


def test_set_pose_moves_map_and_not_odom():
    tracker, recording = Tracker(Config(**ALONE)), walk()
    before = tracker.add_imu_block(ImuBlock(recording.t[:150], recording.accel[:150], recording.gyro[:150]))[-1]
    tracker.set_pose([5, 6, 7], [0, 0, 0, 1])
    after = tracker.add_imu(recording.t[150], recording.accel[150], recording.gyro[150])
    np.testing.assert_allclose(after.position(), [5, 6, 7], atol=0.01)
    np.testing.assert_allclose(after.position("odom"), before.position("odom"), atol=0.01)


def test_the_trackers_attitude_takes_out_a_gyro_bias():
    attitude, bias = TrackedAttitude(), np.array([0.01, -0.02, 0.005])
    attitude.take_levelling(0.0, matrix_from_quaternion(quaternion_from_rotvec(np.array([0.05, 0.0, 0.0]))))
    for step in range(1, 2000):
        attitude.turn(bias, 0.01)
        if step < 1000 and step % 3 == 0:
            attitude.take_pose(step / 100, attitude.odom_from_imu.T)
    assert np.degrees(np.arccos(attitude.odom_from_imu[2, 2])) < 0.5  # The bias alone would give 13°.

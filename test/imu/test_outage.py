"""When the IMU stops, a visual tracker or the wheels carry the pose. All data is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.tracking import error_at, track, warnings_of
from support.vehicles import simulate_wheeled

from imu_velocity_ros import ImuBlock, Tracker, Twist
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_drone
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed

DRONE, ROBOT = simulate_drone(1, 16), simulate_wheeled(1, 40)
POSES = simulate_tracker(DRONE)
MOUNTED = {"imu_from_twist": [0, 0, 0, 0, 0, 0, 1]}


def without(recording, start, end):
    kept = (recording.t <= start) | (recording.t >= end)
    return replace(recording, t=recording.t[kept], accel=recording.accel[kept], gyro=recording.gyro[kept])


def degrees_apart(states, clean):
    last, other = (Rotation.from_quat(each.orientation("odom")[-1]) for each in (states, clean))
    return np.degrees((last * other.inv()).magnitude())


def wheels(yaw_scale):
    """And the start of the robot's sharpest late turn."""
    yaw = np.unwrap(Rotation.from_quat(ROBOT.ref_orientation).as_euler("ZYX")[:, 0])
    rates, twists = np.gradient(yaw, ROBOT.ref_t), simulate_wheel_speed(ROBOT, forward_in_imu=[1, 0, 0], scale=1.0)
    for twist in twists:
        twist.angular = np.array([0, 0, yaw_scale * np.interp(twist.t, ROBOT.ref_t, rates)])
    starts = np.arange(22, 36, 0.5)
    turns = np.abs(np.interp(starts + 1.5, ROBOT.ref_t, yaw) - np.interp(starts, ROBOT.ref_t, yaw))
    assert turns.max() > np.radians(20)
    return twists, starts[turns.argmax()]


def test_skidding_wheels_keep_the_heading():
    twists, start = wheels(yaw_scale=1.4)
    clean, _ = track(ROBOT, twists=twists, **MOUNTED)
    states, tracker = track(without(ROBOT, start, start + 1.5), twists=twists, **MOUNTED)
    assert degrees_apart(states, clean) < 1.5 and np.diff(states.t).max() < 0.06
    assert np.linalg.norm(states.position("odom")[-1] - clean.position("odom")[-1]) < 0.15
    assert warnings_of(tracker) == ["imu_outage"]


def test_an_odometry_with_only_its_pose_filled_in_keeps_the_heading():
    _, start = wheels(yaw_scale=1.0)
    step = round(0.05 / (ROBOT.ref_t[1] - ROBOT.ref_t[0]))
    poses = zip(ROBOT.ref_t[::step], np.c_[ROBOT.ref_position, ROBOT.ref_orientation][::step], strict=True)
    twists = [Twist(t, np.zeros(3), np.zeros(3), t, pose) for t, pose in poses]
    clean, _ = track(ROBOT, twists=twists, **MOUNTED)
    states, _ = track(without(ROBOT, start, start + 1.5), twists=twists, **MOUNTED)
    assert degrees_apart(states, clean) < 1.5 and np.diff(states.t).max() < 0.1


def test_a_yaw_rate_that_is_never_filled_in_carries_nothing():
    twists, start = wheels(yaw_scale=0.0)
    states, tracker = track(without(ROBOT, start, start + 1.5), twists=twists, **MOUNTED)
    assert np.diff(states.t).max() > 1.4 and "imu_stopped" in warnings_of(tracker)


def live(recording, poses, batch=1):
    """The samples come `batch` at a time, and each pose at its stamp."""
    tracker, rows = Tracker(), []
    blocks = [slice(first, first + batch) for first in range(0, len(recording.t), batch)]
    events = [(recording.t[block][-1], block) for block in blocks] + [(pose.t + 1e-9, pose) for pose in poses]
    for _, event in sorted(events, key=lambda each: each[0]):
        if isinstance(event, slice):
            rows.append(
                tracker.add_imu_block(ImuBlock(recording.t[event], recording.accel[event], recording.gyro[event]))
            )
        else:
            tracker.add_pose(replace(event, arrival_t=None))
            rows.append(tracker.carry_on())
    return type(rows[0]).joined(rows), tracker


def test_the_tracker_carries_a_long_stop_alike_live_and_replayed_and_teaches_nothing():
    stopped = without(DRONE, 7, 14)
    (states, _), (clean, _) = track(stopped, POSES), track(DRONE, POSES)
    assert set(states.modes[5:]) == {"tracked"} and np.diff(states.t).max() < 0.04
    assert error_at(states, DRONE, np.arange(7, 15.9, 0.1)).max() < 0.1 and degrees_apart(states, clean) < 1
    prompt, _ = live(stopped, POSES)
    assert prompt.pose("odom") == pytest.approx(states.pose("odom"), abs=1e-4)

    early, late = (live(without(DRONE, 7, 99), [each for each in POSES if each.t < end])[1] for end in (7.6, 14))
    assert late.is_without_imu and late.status()["imu_silent_s"] == pytest.approx(7, abs=0.1)
    for key in ("tracker_jitter_m", "learned_from_tracker_s", "learned_velocity_scale"):
        assert late.status()[key] == early.status()[key]
    assert late.status()["clock_offset_s"] == pytest.approx(early.status()["clock_offset_s"], abs=0.001)


def test_an_imu_that_sends_in_batches_is_waited_for_after_the_first():
    states, tracker = live(DRONE, POSES, batch=70)
    assert tracker.notices.counts["IMU outages"] == 1 and (np.diff(states.t) > 0).all()
    assert error_at(states, DRONE, np.arange(3, 15.9, 0.1)).max() < 0.1


def test_a_tracker_whose_clock_is_ahead_is_no_sign_of_a_stop():
    ahead = Tracker()
    for index, t in enumerate(DRONE.t[:500]):
        ahead.add_imu(t, DRONE.accel[index], DRONE.gyro[index])
        ahead.add_pose(replace(POSES[index * 3 // 10], t=t + 2, arrival_t=None))
        assert not len(ahead.carry_on())

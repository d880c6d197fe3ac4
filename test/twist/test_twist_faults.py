"""Twists as faulty drivers give them are repaired, or left out and named. Good ones are left alone.

Every twist here is simulated.
"""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from support.tracking import error_at, first_seconds, track, warnings_of
from support.vehicles import simulate_car
from support.wheels import path_error

from imu_velocity_ros import Twist
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.simulation.driving import simulate_driving
from imu_velocity_ros.simulation.legged_robots import simulate_quadruped
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_drone
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed

CAR = simulate_driving(5, 45)  # It reverses from 29 s to 33 s.
WHEELS = simulate_wheel_speed(CAR, forward_in_imu=np.array([1.0, 0, 0]), scale=1.0)
T, SPEED = np.array([(each.t, each.linear[0]) for each in WHEELS]).T
GIVEN = {"imu_from_twist": [0, 0, 0, 0, 0, 0, 1]}


def attitudes(recording, t):
    return Slerp(recording.ref_t, Rotation.from_quat(recording.ref_orientation))(t)


def twists_of(t, *axes):
    rows = np.column_stack([*axes, *[np.full(len(t), np.nan)] * (3 - len(axes))])
    return [Twist(stamp, row, None, stamp) for stamp, row in zip(t, rows, strict=True)]


def in_world(yaw):
    heading = attitudes(CAR, T).apply([1, 0, 0])[:, :2] @ [1, 1j]
    velocity = SPEED * np.exp(1j * (np.angle(heading / heading[0]) + yaw))
    return velocity.real, velocity.imag


FAULTS = {
    "twist_unsigned": [abs(SPEED)],
    "twist_reversed": [-SPEED],
    "twist_in_world": in_world(2.0),
    "twist_held": [np.where((T > 24) & (T < 34), SPEED[T > 24][0], SPEED)],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_with_no_tracker_a_fault_is_named_and_costs_little(fault):
    states, tracker = track(CAR, (), twists_of(T, *FAULTS[fault]), **GIVEN)
    assert warnings_of(tracker) == [fault] and tracker.status()["twist"] == "healthy"
    assert path_error(CAR, states.t, states.position("odom")[:, :2] @ [1, 1j]) < 4  # Of 300 m.


@pytest.mark.parametrize("fault", ["twist_unsigned", "twist_in_world", "twist_held"])
def test_a_faulty_twist_leaves_a_dropout_no_worse_than_none(fault):
    poses = simulate_tracker(CAR, [(26, 35)])
    (plain, _), (states, tracker) = track(CAR, poses), track(CAR, poses, twists_of(T, *FAULTS[fault]))
    assert warnings_of(tracker) == [fault]
    assert error_at(states, CAR, 34.9) < 1.3 * error_at(plain, CAR, 34.9) + 0.1


def test_a_twist_that_no_reading_explains_is_left_out_and_named():
    _, tracker = track(CAR, (), twists_of(T, 8 + 4 * np.sin(T)), **GIVEN)
    assert warnings_of(tracker) == ["twist_disagreement"] and tracker.status()["twist"] == "contradicted"


@pytest.mark.parametrize("name", ["kitti_00", "kitti_01", "kitti_08"])
def test_a_real_car_that_starts_in_a_bend_or_while_braking_is_left_alone(recordings_folder, name):
    car = first_seconds(read_recording(recordings_folder / "train" / f"{name}.npz"), 25)
    states, tracker = track(car, (), simulate_wheel_speed(car, scale=1.0))
    assert not [key for key in warnings_of(tracker) if "twist" in key]
    assert path_error(car, states.t, states.position("odom")[:, :2] @ [1, 1j]) < 5  # Of 150 m or more.


@pytest.mark.parametrize("noise", [0.0, 0.005], ids=["exact", "quantised"])
def test_a_steady_speed_may_repeat(noise):
    car = simulate_car(0, 30, speed=1.0, vibration=0.0)
    speed = np.gradient(car.position_at(t := np.arange(0, 30, 0.05))[:, 0], t)
    speed = np.where(t > 12, 1.0, speed) + np.random.default_rng(0).normal(0, noise, len(t)) * (t < 15)
    _, tracker = track(car, (), twists_of(t, np.round(speed, 2 if noise else 12)))
    assert not warnings_of(tracker) and not tracker.notices.counts


@pytest.mark.parametrize("simulate", [simulate_drone, simulate_quadruped])
def test_a_robot_that_moves_sideways_is_left_alone(simulate):
    robot = simulate(1, 40)
    t = np.arange(0.1, 39, 0.05)
    velocity = attitudes(robot, t).inv().apply(robot.position_at(t + 0.05) - robot.position_at(t - 0.05)) / 0.1
    _, tracker = track(robot, (), twists_of(t, *velocity.T), **GIVEN)
    assert not warnings_of(tracker) and not [key for key in tracker.notices.counts if "dropped" in key]

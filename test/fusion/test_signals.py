"""What a controller or a renderer reads: the twist, the covariances, the mode, and a `map` without steps. Simulated."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_failures as fail
from support.tracking import error_at, position_at, track
from support.vehicles import simulate_wheeled

from imu_velocity_ros import Config, ImuBlock, Pose, Tracker, Twist
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import Drift, simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_drone, simulate_rest
from imu_velocity_ros.simulation.walk import simulate_walk

DRONE = simulate_drone(1, 90)
POSES = simulate_tracker(DRONE)


def velocity_in_odom(states):
    return Rotation.from_quat(states.orientation("odom")).apply(states.velocity_in_body)


def first_lost(states):
    return states.t[states.modes.index("lost")]


def test_odom_moves_as_its_twist_says_behind_a_drifting_tracker_that_also_slides():
    poses = fail.sliding(simulate_tracker(DRONE, drift=Drift()), 39, 40, [0.8, 0, 0])
    states = track(DRONE, fail.silent(poses, 40, 45))[0]
    late, dt, velocity = states.t[1:] > 10, np.diff(states.t)[:, None], velocity_in_odom(states)
    slide = np.diff(states.position("odom"), axis=0) / dt - (velocity[1:] + velocity[:-1]) / 2
    turned, rate = Rotation.from_quat(states.orientation("odom")), states.rate_in_body
    slew = (turned[:-1].inv() * turned[1:]).as_rotvec() / dt - (rate[1:] + rate[:-1]) / 2
    assert np.linalg.norm(slide[late], axis=1).max() < 0.1
    assert np.degrees(np.linalg.norm(slew[late], axis=1).max()) < 3


def test_the_twist_does_not_step_when_the_tracker_returns():
    uncut, states = (track(DRONE, poses)[0] for poses in (POSES, fail.silent(POSES, 30, 50)))
    error = np.linalg.norm(states.velocity_in_body - uncut.velocity_in_body, axis=1)
    assert error[np.searchsorted(states.t, 49.9)] > 0.15 and error[np.searchsorted(states.t, 52)] < 0.05
    assert np.abs(np.diff(error[states.t > 49])).max() < 0.03


def test_odoms_covariance_keeps_what_each_dropout_added():
    starts = np.arange(15, 85, 10)
    states = track(DRONE, simulate_tracker(DRONE, [(t, t + 5) for t in starts]))[0]
    spread = np.trace(states.position_covariance("odom"), axis1=1, axis2=2)
    before, after = spread[np.searchsorted(states.t, starts + 4.9)], spread[np.searchsorted(states.t, starts + 7)]
    assert (after > 0.9 * before).all() and (np.diff(after) > 0).all()
    first, last = np.searchsorted(states.t, [14, 88])
    map_from_odom = (
        Rotation.from_quat(states.orientation()[first]) * Rotation.from_quat(states.orientation("odom")[first]).inv()
    )
    error = np.diff(states.position("odom")[[first, last]], axis=0) - map_from_odom.inv().apply(
        np.diff(states.position()[[first, last]], axis=0)
    )
    assert 0.05 < np.linalg.norm(error) < 2 * math.sqrt(spread[last])
    assert np.trace(states.position_covariance()[last]) < 0.02**2


def test_map_is_never_surer_than_the_tracker_says():
    stated = np.array([289.0, 100.0, 1e6, 0.01, 0.02, -1.0])
    states = track(DRONE, [replace(pose, variances=stated) for pose in fail.silent(POSES, 80, math.inf)])[0]
    for row in np.searchsorted(states.t, [50, 85]):
        variances = np.r_[states.position_covariance()[row].diagonal(), states.orientation_covariance()[row].diagonal()]
        assert (variances[[0, 1, 3, 4]] >= stated[[0, 1, 3, 4]]).all() and 0 < variances[2] < 25 and variances[5] > 0


def test_by_default_it_gives_up_before_it_is_far_off_and_until_the_tracker_returns():
    states, tracker = track(DRONE, fail.silent(POSES, 20, math.inf))
    assert first_lost(states) > 25 and error_at(states, DRONE, np.arange(20, first_lost(states), 0.1)).max() < 5
    assert set(np.array(states.modes)[states.t > first_lost(states)]) == {"lost"}
    assert tracker.status()["lost_by"] == "max_drift"
    states, tracker = track(DRONE, fail.silent(POSES, 20, 85))
    assert "lost" in states.modes and states[-30].mode == "tracked" and "lost_by" not in tracker.status()
    assert "lost" not in track(DRONE, fail.silent(POSES, 20, math.inf), max_drift=0)[0].modes


def test_the_limits_count_from_the_start_only_where_an_aid_is_expected():
    assert "lost" not in track(DRONE, max_dropout=3.0)[0].modes
    never_starts = [Pose(t, np.zeros(3), np.zeros(4), arrival_t=t) for t in np.arange(0, 10, 0.1)]
    assert first_lost(track(DRONE, never_starts, max_dropout=3.0)[0]) == pytest.approx(3.2, abs=0.1)
    tracker = Tracker(Config(max_dropout=3.0))
    tracker.expect_aid()
    states = tracker.add_imu_block(ImuBlock(DRONE.t[:2000], DRONE.accel[:2000], DRONE.gyro[:2000]))
    assert first_lost(states) == pytest.approx(3.2, abs=0.1) and not tracker.has_had_aid


def test_a_reset_while_lost_does_not_bring_the_pose_back():
    tracker, rows = Tracker(Config(max_dropout=2.0)), np.array_split(np.arange(len(DRONE.t)), 9)
    for pose in fail.silent(POSES, 5, math.inf):
        tracker.add_pose(pose)
    assert (
        tracker.add_imu_block(ImuBlock(DRONE.t[rows[0]], DRONE.accel[rows[0]], DRONE.gyro[rows[0]]))[-1].mode == "lost"
    )
    tracker.reset()
    for pose in fail.silent(POSES, 0, 15):
        tracker.add_pose(pose)
    states = tracker.add_imu_block(ImuBlock(DRONE.t[rows[1]], DRONE.accel[rows[1]], DRONE.gyro[rows[1]]))
    assert set(np.array(states.modes)[states.t < 15]) == {"lost"} and states[-1].mode == "tracked"


def test_a_twist_is_an_aid_too():
    robot = simulate_wheeled(1, 40)
    attitudes = Rotation.from_quat(robot.ref_orientation)
    velocities = attitudes.inv().apply(np.gradient(robot.ref_position, robot.ref_t, axis=0))
    twists = [Twist(t, v, arrival_t=t) for t, v in zip(robot.ref_t[::5], velocities[::5], strict=True) if t < 30]
    settings = {"max_dropout": 2.0, "imu_from_twist": [0.0, 0, 0, 0, 0, 0, 1]}
    states = track(robot, fail.silent(simulate_tracker(robot), 10, math.inf), twists, **settings)[0]
    assert first_lost(states) == pytest.approx(32, abs=0.2)


def test_blend_time_takes_a_correction_in_without_a_step_and_delays_no_motion():
    poses = fail.sliding(fail.silent(POSES, 30, 32), 31, 31.5, [1.0, 0, 0])
    at_once, blended = (track(DRONE, poses, blend_time=seconds)[0] for seconds in (0.0, 1.0))

    def largest_step(states):
        moved = Rotation.from_quat(states.orientation()).apply(states.velocity_in_body)[1:] * np.diff(states.t)[:, None]
        return np.linalg.norm(np.diff(states.position(), axis=0) - moved, axis=1)[states.t[1:] > 5].max()

    assert largest_step(at_once) > 0.4 and largest_step(blended) < 0.02
    apart = np.linalg.norm(blended.position() - at_once.position(), axis=1)
    assert apart[np.searchsorted(blended.t, 33.1)] < 0.05 and apart[blended.t > 36].max() < 0.01


def test_at_rest_the_output_stands_still():
    desk = simulate_rest(0, 30)
    states = track(desk, simulate_tracker(desk))[0]
    for frame in ("map", "odom"):
        assert np.ptp(states.pose(frame)[states.t > 10], axis=0).max() < 1e-5
    assert error_at(states, desk, 20.0) < 0.008


def test_holding_still_does_not_delay_the_start_of_a_motion():
    walk = simulate_walk(1, 14, schedule=[Segment("stand", 10), Segment("forward", 4)], carried="head")
    states = track(walk, simulate_tracker(walk))[0]
    t = np.arange(9, 12, 0.01)
    assert np.linalg.norm(position_at(states, t) - walk.position_at(t), axis=1).max() < 0.01

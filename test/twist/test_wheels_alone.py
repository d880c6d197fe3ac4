"""Wheels and an IMU with no visual tracker: at least as good as the wheels and the gyro. The bags are real."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.tracking import first_seconds, position_at, track, warnings_of
from support.vehicles import simulate_car
from support.wheels import errors_of

from imu_velocity_ros import Config, ImuBlock, Tracker, Twist
from imu_velocity_ros.imu.blocks import join
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.simulation.driving import simulate_driving, simulate_parked
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed

HUSKY_TOPIC = "/husky_velocity_controller/odom"
HUSKY_BASE = [0, 0, 0, *Rotation.from_matrix([[0, -1, 0], [0, 0, 1], [-1, 0, 0]]).as_quat()]


def run_bag(path, topic="/odom", wheels_stop=np.inf, seconds=np.inf, **settings):
    source = open_source(path, visual="none", twist=topic, notices=Notices())
    chunks, tracker = list(source.chunks()), Tracker(Config(two_d_mode="on", **settings))
    imu, twists = join([each.imu for each in chunks]), [twist for each in chunks for twist in each.twists]
    if source.imu_from_twist is not None:
        tracker.set_twist_frame(source.imu_from_twist)
        tracker.set_mounting(None, source.imu_from_twist)
    for twist in twists:
        if twist.t < imu.t[0] + wheels_stop:
            tracker.add_twist(twist)
    kept = imu.t < imu.t[0] + seconds
    return tracker.add_imu_block(ImuBlock(imu.t[kept], imu.accel[kept], imu.gyro[kept])), twists, tracker


@pytest.mark.parametrize("name", ["turtlebot3_mcap", "turtlebot3_lab.db3"])
def test_a_turtlebots_twist_is_its_wheels_own_and_inside_its_covariance(samples_folder, name):
    states, twists, tracker = run_bag(samples_folder / name)
    t, speeds = np.array([(each.t, each.linear[0]) for each in twists]).T
    errors, sigmas = [], []
    for middle in np.arange(t[0] + 2, t[-1] - 1, 0.5):
        near = abs(states.t - middle) < 0.25
        errors.append(states.velocity_in_body[near, :2].mean(axis=0) - [speeds[abs(t - middle) < 0.25].mean(), 0])
        sigmas.append(np.sqrt(states.velocity_covariance_in_body[near, 0, 0].mean()))
    assert np.percentile(np.linalg.norm(errors, axis=1), 80) < 0.015
    assert np.mean(np.abs(errors)[:, 0] > 2 * np.array(sigmas)) < 0.05 and np.median(sigmas) < 0.05
    assert not [key for key in warnings_of(tracker) if "twist" in key]


def test_an_unfilled_twist_gives_way_to_the_pose_and_closes_the_loop(samples_folder):
    states, _, tracker = run_bag(samples_folder / "turtlebot3_sqlite")
    path = position_at(states, np.arange(states.t[0], states.t[-1]), "odom")
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() == pytest.approx(8.5, abs=0.4)
    assert np.linalg.norm(path[-1]) < 0.1 and "twist_from_pose" in tracker.notices.given


def test_a_filled_twist_is_not_replaced_by_its_pose():
    car = simulate_car(0, 12, speed=1.0)
    twists = [replace(each, pose=np.array([0.0, 0, 0, 0, 0, 0, 1])) for each in simulate_wheel_speed(car, scale=1.0)]
    assert np.linalg.norm(track(car, (), twists)[0].velocity_in_body[-1]) == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize(
    ("name", "topic", "stop", "limit"), [("turtlebot3_mcap", "/odom", 20, 1.5), ("husky.bag", HUSKY_TOPIC, 40, 3.0)]
)
def test_the_priors_go_on_where_the_wheels_stop(samples_folder, name, topic, stop, limit):
    (whole, _, _), (cut, _, _) = (run_bag(samples_folder / name, topic, each, stop + 30) for each in (np.inf, stop))
    assert np.linalg.norm(cut.position("odom")[-1] - whole.position("odom")[-1]) < limit
    assert "still" not in np.array(cut.modes)[cut.t > cut.t[0] + stop]


def test_both_frames_start_at_the_base_of_a_husky_whose_imu_lies_on_its_side(samples_folder):
    states, _, _ = run_bag(samples_folder / "husky.bag", HUSKY_TOPIC, seconds=5, imu_from_base=HUSKY_BASE)
    for frame in "odom", "map":
        assert Rotation.from_quat(states.orientation(frame)[0]).magnitude() < np.radians(1)
        assert np.linalg.norm(states.position(frame)[0]) < 0.01


def test_a_base_that_is_found_late_gives_the_same_frames():
    robot, base = simulate_driving(1, 8), np.array([0.2, 0.1, 0, *Rotation.from_rotvec([0, 0, 2]).as_quat()])
    twists, late = simulate_wheel_speed(robot, forward_in_imu=np.array([1.0, 0, 0])), Tracker()
    known = track(robot, (), twists, imu_from_base=base.tolist())[0]
    for twist in twists:
        late.add_twist(twist)
    for part in slice(0, 400), slice(400, None):
        states = late.add_imu_block(ImuBlock(robot.t[part], robot.accel[part], robot.gyro[part]))
        late.set_mounting(None, base)
    for frame in "odom", "map":
        np.testing.assert_allclose(states.position(frame)[-1], known.position(frame)[-1], atol=0.02)


@pytest.mark.parametrize("angular", [None, np.array([0, 0, 0.002])])
def test_a_parked_robot_whose_wheels_never_read_zero_stays_put(angular):
    parked = simulate_parked(2, 30)
    slow = replace(parked, t=parked.t[::5], accel=parked.accel[::5], gyro=parked.gyro[::5] + 0.005)
    states, _ = track(slow, (), [Twist(t, np.array([0.0005, np.nan, np.nan]), angular, t) for t in slow.t])
    late = states.t > 3
    assert np.ptp(states.position("odom")[late], axis=0).max() < 0.03
    assert np.linalg.norm(states.velocity_in_body[late], axis=1).max() < 0.03
    first, last = Rotation.from_quat(states.orientation("odom")[late][[0, -1]])
    assert (first.inv() * last).magnitude() < np.radians(2)  # The gyro's bias would turn it by 8°.


def test_real_vehicles_do_as_well_as_with_the_wheels_and_the_gyro(recordings_folder):
    paths = [recordings_folder / "train" / f"{name}.npz" for name in ("kitti_09", "wid_09", "morpi_k")]
    ours, plain = np.array([errors_of(first_seconds(read_recording(path), 60)) for path in paths]).T
    assert ours.sum() < 1.1 * plain.sum()


def test_a_tracker_that_comes_late_forgets_what_a_wrong_twist_has_taught(tmp_path):
    robot = simulate_driving(1, 30, top_speed=1.0)
    twists = [each for each in simulate_wheel_speed(robot, scale=1.3) if each.t < 25]
    alone = track(robot, (), twists)[1]
    assert alone.status()["vehicle_model_learned_s"] > 10 and not alone.save_profile(tmp_path / "profile.yaml")
    assert track(robot, simulate_tracker(robot, [(-1, 27)]), twists)[1].status()["vehicle_model_learned_s"] < 3

"""`two_d_mode` and `max_dropout`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.tracking import largest_odom_step, position_at, track

from imu_velocity_ros import Config, ImuBlock, Tracker, load_config
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.replay import replay
from imu_velocity_ros.simulation.driving import simulate_driving
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.state import States

ROBOT = simulate_driving(1, 40, top_speed=1.0)
POSES = simulate_tracker(ROBOT, [(25, 35)])


def planar(pose, height=0.0):
    yaw = Rotation.from_quat(pose.orientation).as_euler("ZYX")[0]
    return replace(
        pose, position=np.r_[pose.position[:2], height], orientation=Rotation.from_rotvec([0, 0, yaw]).as_quat()
    )


def assert_flat(states, height=0.0):
    late = States(states.rows[states.t > states.t[0] + 5])
    for frame, z in (("map", height), ("odom", 0.0)):
        np.testing.assert_allclose(late.position(frame)[:, 2], z, atol=1e-6)
        np.testing.assert_allclose(late.orientation(frame)[:, :2], 0, atol=1e-6)
        assert np.linalg.eigvalsh(late.position_covariance(frame)).min() > 0
    np.testing.assert_allclose(np.c_[late.velocity_in_body[:, 2], late.rate_in_body[:, :2]], 0, atol=1e-6)


@pytest.mark.parametrize("height", [0.0, 0.3])
def test_a_planar_tracker_gives_a_planar_output_and_the_same_path(height):
    poses = [planar(pose, height) for pose in POSES]
    flat, free = (track(ROBOT, poses, **settings)[0] for settings in ({}, {"two_d_mode": "off"}))
    assert_flat(flat, height)
    assert np.ptp(free.position()[:, 2]) > 0.005 and largest_odom_step(flat) < 0.005
    np.testing.assert_allclose(flat.position()[:, :2], free.position()[:, :2], atol=1e-6)


@pytest.mark.parametrize("poses", [POSES, []], ids=["a tracker in space", "none"])
def test_it_can_be_switched_on(poses):
    assert_flat(track(ROBOT, poses, two_d_mode="on")[0])


def test_a_tracker_that_only_starts_at_the_identity_is_not_planar():
    start = [replace(pose, position=np.zeros(3), orientation=np.array([0.0, 0, 0, 1])) for pose in POSES[:30]]
    _, tracker = track(ROBOT, start + POSES[30:])
    assert "two_d_mode" not in tracker.notices.given


def test_a_tilted_base_frame_keeps_its_height_and_tilt_over_the_plane():
    pitched = Rotation.from_euler("y", 20, degrees=True)
    poses, same = [planar(pose) for pose in POSES], [0.0, 0, 0, 0, 0, 0, 1]
    states, _ = track(ROBOT, poses, imu_from_body=same, imu_from_base=[0, 0, 0.5, *pitched.as_quat()])
    assert position_at(states, 34.0)[2] == pytest.approx(0.5, abs=0.05)
    assert Rotation.from_quat(states.orientation()[-1]).as_euler("ZYX", degrees=True)[1] == pytest.approx(20, abs=2)


@pytest.mark.parametrize(
    ("text", "mode"), [("on", "on"), ("off", "off"), ("true", "on"), ("'False'", "off"), ("Auto", "auto")]
)
def test_yaml_spells_the_switch_in_many_ways(tmp_path, text, mode):
    (tmp_path / "config.yaml").write_text(f"two_d_mode: {text}")
    assert load_config(tmp_path / "config.yaml").two_d_mode == mode


@pytest.mark.parametrize("name", ["turtlebot3_mcap", "husky.bag"])
def test_real_wheel_odometry_gives_a_planar_output(samples_folder, name):
    tracker = Tracker()
    states = States.joined(list(replay(open_source(samples_folder / name, notices=tracker.notices), tracker)))
    assert np.abs(states.position()[:, 2]).max() < 0.02 and np.abs(states.position("odom")[:, 2]).max() < 0.02


def test_past_max_dropout_the_state_is_lost_until_the_tracker_returns():
    states, _ = track(ROBOT, POSES, max_dropout=4.0)
    lost = states.t[np.array(states.modes) == "lost"]
    np.testing.assert_allclose([lost[0], lost[-1], len(lost) / 100], [29, 35, 6], atol=0.1)
    np.testing.assert_allclose(states.position(), track(ROBOT, POSES)[0].position())


def test_running_with_no_tracker_is_no_dropout():
    assert "lost" not in track(ROBOT, max_dropout=4.0)[0].modes


def test_a_declared_pose_starts_the_count_again():
    tracker = Tracker(Config(max_dropout=4.0))
    for pose in simulate_tracker(ROBOT, [(10, 99)]):
        tracker.add_pose(pose)
    first, second = (ImuBlock(ROBOT.t[c], ROBOT.accel[c], ROBOT.gyro[c]) for c in (slice(2000), slice(2000, 2300)))
    assert tracker.add_imu_block(first).modes[-1] == "lost"
    assert tracker.status()["dropout_s"] == pytest.approx(10, abs=0.1)
    tracker.set_pose([0, 0, 0], [0, 0, 0, 1])
    assert "lost" not in tracker.add_imu_block(second).modes

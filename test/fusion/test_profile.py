"""A good profile is never replaced by a worse one."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from support.tracking import first_seconds, track, warnings_of

from imu_velocity_ros import Config, ImuBlock, Tracker
from imu_velocity_ros.fusion.profile import OF_NETWORK
from imu_velocity_ros.simulation.driving import simulate_driving
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk

TURNS = [Segment("forward", 9, turn_deg=angle) for angle in (90, -60, 120, 0, -90)]
WALK = simulate_walk(3, 40, schedule=TURNS, carried="head")
POSES = simulate_tracker(WALK)
MISREAD = {
    "inverted": (WALK, [replace(pose, orientation=pose.orientation * [-1, -1, -1, 1]) for pose in POSES], {}),
    "w first": (WALK, [replace(pose, orientation=pose.orientation[[3, 0, 1, 2]]) for pose in POSES], {}),
    "gyro halved": (replace(WALK, gyro=WALK.gyro / 2), POSES, {}),
    "accelerometer reversed": (replace(WALK, accel=-WALK.accel), POSES, {}),
    "wrong extrinsics": (WALK, POSES, {"imu_from_body": [0, 0, 0, 0, 0, 1, 0]}),
}


@pytest.fixture(scope="module")
def good():
    return track(WALK, POSES, imu_from_body=[0, 0, 0, 0, 0, 0, 1])[1]


@pytest.fixture
def path(good, tmp_path):
    assert good.save_profile(tmp_path / "profile.yaml")
    return tmp_path / "profile.yaml"


def content(path):
    return yaml.safe_load(path.read_text())


def test_one_that_heard_no_pose_keeps_what_another_has_saved_meanwhile(good, tmp_path):
    path = tmp_path / "profile.yaml"
    _, blind = track(WALK, profile=str(path))
    good.save_profile(path)
    before = content(path)
    assert not blind.save_profile(path) and not Tracker().save_profile(path)
    assert content(path) == before


@pytest.mark.parametrize("fault", MISREAD)
def test_misread_input_is_not_saved_at_any_moment(path, fault):
    recording, poses, settings = MISREAD[fault]
    before, tracker = content(path), Tracker(Config(profile=str(path), **settings))
    for pose in poses:
        tracker.add_pose(pose)
    for rows in np.array_split(np.arange(len(recording.t)), 40):
        tracker.add_imu_block(ImuBlock(recording.t[rows], recording.accel[rows], recording.gyro[rows]))
        assert not tracker.save_profile(path)
    assert warnings_of(tracker) and content(path) == before


def test_what_was_saved_before_a_misreading_showed_is_taken_back(path):
    drive, before = simulate_driving(4, 90, top_speed=1.5), content(path)
    tracker, saves = Tracker(Config(profile=str(path))), 0
    for pose in simulate_tracker(drive):
        tracker.add_pose(pose)
    for rows in np.array_split(np.arange(len(drive.t)), 9):
        tracker.add_imu_block(
            ImuBlock(drive.t[rows], drive.accel[rows], drive.gyro[rows] / (1 + (drive.t[rows[0]] > 25)))
        )
        saves += tracker.save_profile(path)
    assert saves and "convention" in warnings_of(tracker) and content(path) == before


def test_a_moment_of_tracking_changes_nothing(path):
    before = content(path)
    assert not track(first_seconds(WALK, 5), POSES, profile=str(path), velocity="inertial")[1].save_profile(path)
    assert content(path) == before


@pytest.mark.parametrize("method", ["inertial", "pdr"])
def test_a_shorter_run_of_another_method_keeps_the_networks_part(path, method):
    before = content(path)
    assert track(first_seconds(WALK, 25), POSES, profile=str(path), velocity=method)[1].save_profile(path)
    after = content(path)
    assert [after[key] for key in OF_NETWORK] == [before[key] for key in OF_NETWORK]
    assert after["gyro_scale_errors"] != before["gyro_scale_errors"]
    assert after["trust"].keys() >= before["trust"].keys()


@pytest.mark.parametrize("switches", [{}, {"adapt_imu": False, "adapt_velocity": False}])
def test_healthy_tracking_adds_to_it_although_it_ends_in_a_dropout(path, switches):
    before = content(path)
    poses = [pose for pose in POSES if pose.t < 30]
    assert track(WALK, poses, profile=str(path), **switches)[1].save_profile(path)
    assert content(path)["tracked_seconds"] > before["tracked_seconds"] + 20

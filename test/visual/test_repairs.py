"""A convention, a mounting or a scale that the motion clearly shows is put right, with nothing set."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_faults as faults
from support.conventions import OF_THE_IMU, OF_THE_POSES, TURNS, misread, with_poses
from support.tracking import first_seconds, largest_odom_step, position_at, track, warnings_of

from imu_velocity_ros import Config, ImuBlock, Tracker
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.state import States

LOST_AT, END = 40.0, 47.0


def make_scene(recording):
    """With its poses up to a last dropout, and the error that is allowed at the end of that."""
    recording = first_seconds(recording, END + 0.5)
    poses = [pose for pose in simulate_tracker(recording, []) if pose.t < LOST_AT]
    states, tracker = track(recording, poses)
    assert warnings_of(tracker) == [] and not tracker.repairs and "visual_monocular" not in tracker.notices.given
    return recording, poses, 1.3 * error_in_odom(states, recording) + 0.15


@pytest.fixture(scope="module", params=["simulated", "oxiod_multiusers_user2_4"])
def scene(request):
    if request.param == "simulated":
        return make_scene(simulate_walk(3, 50, schedule=TURNS * 2, carried="head"))
    return make_scene(read_recording(request.getfixturevalue("recordings_folder") / "train" / f"{request.param}.npz"))


def error_in_odom(states, recording):
    """Of the dropout's displacement, once the path of the 5 s before it has been turned onto the true one."""
    t = np.r_[np.linspace(LOST_AT - 5, LOST_AT, 11), END]
    ours, true = (path - path[-2] for path in (position_at(states, t, "odom"), recording.position_at(t)))
    yaw = np.angle(np.sum((true[:-1, :2] @ [1, 1j]) * (ours[:-1, :2] @ [1, -1j])))
    return np.linalg.norm(Rotation.from_euler("z", yaw).apply(ours[-1]) - true[-1])


@pytest.mark.parametrize("fault", [*OF_THE_IMU, *OF_THE_POSES])
def test_a_misreading_is_repaired_without_a_step_in_odom_and_still_named(scene, fault):
    recording, poses, allowed = scene
    setting = (OF_THE_IMU | OF_THE_POSES)[fault][1]
    states, tracker = track(*misread(recording, poses, fault))
    assert tracker.repairs == setting and warnings_of(tracker) == ["convention"]
    assert (
        tracker.notices.given["convention"].settings == setting and next(iter(setting)) in tracker.status()["repaired"]
    )
    assert error_in_odom(states, recording) < allowed and states.modes[-1] != "lost"
    assert np.linalg.norm(position_at(states, poses[-20].t) - poses[-20].position) < 0.03
    assert largest_odom_step(states) < 0.005


@pytest.mark.parametrize("fault", ["yaw reversed", "camera from world"])
def test_a_repair_begins_at_the_same_sample_in_blocks_of_any_size(scene, fault):
    recording, poses = misread(first_seconds(scene[0], 20), scene[1], fault)
    whole, tracker, parts = track(recording, poses)[0], Tracker(), []
    for pose in poses:
        tracker.add_pose(pose) if pose.t < 20 else None
    for rows in np.array_split(np.arange(len(recording.t)), 77):
        parts.append(tracker.add_imu_block(ImuBlock(recording.t[rows], recording.accel[rows], recording.gyro[rows])))
    assert tracker.repairs
    np.testing.assert_allclose(States.joined(parts).position("odom"), whole.position("odom"), atol=1e-4)


def test_the_users_own_setting_is_named_but_never_overridden(scene):
    tracker = track(*scene[:2], gyro_axes="y,x,z")[1]
    assert not tracker.repairs and warnings_of(tracker) == ["convention"]


def test_a_reset_forgets_a_repair(scene):
    tracker = track(*misread(*scene[:2], "gyro halved"))[1]
    assert tracker.repairs
    tracker.reset()
    assert not tracker.repairs and tracker.config == Config()


@pytest.mark.parametrize("name", ["kitti_05", "morpi_h"])
@pytest.mark.parametrize(("signs", "axes"), [([-1, 1, 1], "-x,y,z"), ([1, -1, 1], "x,-y,z")])
def test_a_vehicles_reversed_roll_or_pitch_rate_is_repaired(recordings_folder, name, signs, axes):
    """What was learned before a repair is lost, so it is compared with a right gyro whose tracker starts late."""
    recording, poses, _ = make_scene(read_recording(recordings_folder / "train" / f"{name}.npz"))
    allowed = 1.3 * error_in_odom(track(recording, [pose for pose in poses if pose.t > 17])[0], recording) + 0.15
    states, tracker = track(replace(recording, gyro=recording.gyro * signs), poses)
    assert tracker.repairs == {"gyro_axes": axes} and error_in_odom(states, recording) < allowed


def test_a_tilt_that_is_mostly_noise_blames_nothing(recordings_folder):
    recording = first_seconds(read_recording(recordings_folder / "train" / "oxiod_trolley_data2_1.npz"), 70)
    poses = faults.silence(simulate_tracker(recording, []))
    assert set(track(replace(recording, gyro=recording.gyro * [-1, 1, 1]), poses)[1].repairs) <= {"gyro_axes"}


@pytest.mark.parametrize("turn", [faults.OPTICAL.as_quat().tolist(), [0.0, 0.0, 1.0, 0.0]])
def test_extrinsics_that_the_motion_contradicts_give_way_and_their_lever_arm_is_kept(scene, turn):
    recording, poses, allowed = scene
    lever = [0.0, 0.1, 0.4]
    states, tracker = track(recording, faults.in_frames(poses, lever=lever), imu_from_body=[*lever, *turn])
    assert warnings_of(tracker) == ["visual_mounting_wrong"] and tracker.status()["mounting_turn_deg"] < 6
    assert np.linalg.norm(tracker.imu_from_body[:3] - lever) < 0.15
    true = faults.in_frames(simulate_tracker(recording, []), lever=lever)[-30]
    assert np.linalg.norm(position_at(states, true.t) - true.position) < allowed + 0.15


def test_a_profile_of_another_mounting_is_named_left_out_and_replaced(scene, tmp_path):
    recording, poses, allowed = scene
    path = tmp_path / "profile.yaml"
    assert track(recording, faults.on_camera(poses))[1].save_profile(path)
    states, tracker = track(recording, poses, profile=str(path))
    assert warnings_of(tracker) == ["profile_stale"] and error_in_odom(states, recording) < allowed
    assert tracker.save_profile(path) and warnings_of(track(recording, poses, profile=str(path))[1]) == []


@pytest.mark.parametrize("units_per_metre", [0.7, 1.4, 100, 1000])
def test_a_wrong_scale_gives_true_speeds_and_map_stays_with_the_tracker(scene, units_per_metre):
    recording, poses, allowed = scene
    poses = with_poses(poses, lambda p, q: (p * units_per_metre, q))
    states, tracker = track(recording, poses)
    assert warnings_of(tracker) == [] and error_in_odom(states, recording) < allowed + 0.15
    t = np.arange(25.0, LOST_AT)
    ours, true = (
        np.linalg.norm(np.diff(p, axis=0), axis=1).sum()
        for p in (position_at(states, t, "odom"), recording.position_at(t))
    )
    assert ours == pytest.approx(true, rel=0.08)
    seen = np.array([[pose.t, *pose.position] for pose in poses if pose.t > 0.5])
    assert np.linalg.norm(position_at(states, seen[:, 0]) - seen[:, 1:], axis=1).max() < 0.25 * units_per_metre
    assert units_per_metre < 1000 or np.linalg.norm(states.velocity_in_body, axis=1).max() < 3


def test_a_scale_that_drifts_is_followed(scene):
    recording, poses, allowed = scene
    t, path = np.array([pose.t for pose in poses]), np.array([pose.position for pose in poses])
    units_per_metre = 0.4 * np.exp(0.02 * t)
    path = np.cumsum(np.diff(path, axis=0, prepend=path[:1]) * units_per_metre[:, None], axis=0)
    states, tracker = track(recording, [replace(pose, position=p) for pose, p in zip(poses, path, strict=True)])
    assert tracker.status()["tracker_metres_per_unit"] == pytest.approx(1 / units_per_metre[-1], rel=0.1)
    assert warnings_of(tracker) == [] and error_in_odom(states, recording) < allowed + 0.5


def test_of_two_causes_that_fit_alike_the_one_that_leaves_map_alone_is_repaired(scene):
    """On a camera's body, a reversed accelerometer fits as well as Unreal's axes."""
    recording, poses, _ = scene
    tracker = track(*misread(recording, faults.on_camera(poses), "accelerometer reversed"))[1]
    assert tracker.repairs == {"accel_axes": "-x,-y,-z"}

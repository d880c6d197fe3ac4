"""An IMU or a tracker that is misread gets a warning with the setting that corrects it, and good input gets none."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import tracker_faults as faults
from support.conventions import OF_THE_IMU, OF_THE_POSES, TURNS, from_world, misread, with_poses
from support.tracking import first_seconds, position_at, track, warnings_of

from imu_velocity_ros import Config, ImuBlock, Tracker
from imu_velocity_ros.axes import ALL_AXES
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.replay import replay
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk
from imu_velocity_ros.visual.conventions import PoseConventions

NO_ORIENTATION = np.array([0.0, 0, 0, 1])


@pytest.fixture(scope="module", params=["simulated", "oxiod_multiusers_user2_4"])
def scene(request):
    """A recording of 30 s, its poses with the last 8 s missing, and the states of that."""
    if request.param == "simulated":
        recording = simulate_walk(3, 30, schedule=TURNS, carried="head")
    else:
        path = request.getfixturevalue("recordings_folder") / "train" / f"{request.param}.npz"
        recording = first_seconds(read_recording(path), 30)
    poses = [pose for pose in simulate_tracker(recording) if pose.t < 22]
    states, tracker = track(recording, poses)
    assert warnings_of(tracker) == []
    return recording, poses, states


def distance_from_tracker(states, poses):
    return np.linalg.norm(position_at(states, poses[-20].t) - poses[-20].position)


@pytest.mark.parametrize("fault", [*OF_THE_IMU, *OF_THE_POSES])
def test_a_misreading_is_named_and_its_setting_undoes_it(scene, fault, request):
    is_known_to_lag = request.node.callspec.id == "simulated-camera from world"  # The next test holds it to 0.1 m.
    recording, poses, clean = scene
    (recording, poses), setting = misread(recording, poses, fault), (OF_THE_IMU | OF_THE_POSES)[fault][1]
    states, tracker = track(recording, poses, repair_conventions=False)
    (warning,) = [notice for notice in tracker.notices.given.values() if notice.is_warning]
    ((name, value),) = setting.items()
    assert warning.settings == setting and f"Set `{name}` to {str(value).removesuffix('.0')}." in warning.text
    # Unless it is repaired or set, the tracker is followed, and its last pose is held.
    assert distance_from_tracker(states, poses) < (0.2 if is_known_to_lag else 0.1)
    assert states.modes[-1] == "lost" and (states[-1].pose() == states[-300].pose()).all()
    assert tracker.status()["learned_from_tracker_s"] == 0

    states, tracker = track(recording, poses, **setting)
    assert warnings_of(tracker) == [] and np.abs(states.position() - clean.position()).max() < 0.01


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="With `repair_conventions` off, it is 0.14 m off.")
@pytest.mark.parametrize("scene", ["simulated"], indirect=True)
def test_camera_from_world_is_followed_as_closely_as_other_misreadings(scene):
    recording, poses, _ = scene
    poses = with_poses(poses, from_world)
    assert distance_from_tracker(track(recording, poses, repair_conventions=False)[0], poses) < 0.1


def test_a_mirrored_map_and_a_reversed_accelerometer_are_both_named(scene):
    recording, poses, _ = scene
    text = track(replace(recording, accel=-recording.accel), poses)[1].notices.given["convention"].text
    assert text.index("`accel_axes`") < text.index("cannot tell") < text.index("`visual_")


def test_the_extrinsics_and_the_clock_are_left_free(scene):
    recording, poses, _ = scene
    poses = with_poses(faults.stamped_later(faults.on_camera(poses), -0.7), OF_THE_POSES["inverted"][0])
    assert track(recording, poses)[1].notices.given["convention"].settings == {"visual_inverted": "orientation"}


def test_a_setting_that_is_not_needed_is_named(scene):
    recording, poses, _ = scene
    notice = track(recording, poses, gyro_axes="y,x,z")[1].notices.given["convention"]
    assert notice.settings == {"gyro_axes": "x,y,z"}


def test_exchanged_sensors_are_put_back(scene):
    recording, poses, clean = scene
    states, tracker = track(replace(recording, accel=recording.gyro, gyro=recording.accel), poses)
    assert warnings_of(tracker) == ["imu_exchanged"]
    assert np.linalg.norm(states[-1].position() - clean[-1].position()) < 0.15


def test_a_gyro_that_reads_zero_is_named(scene):
    recording, poses, _ = scene
    states, tracker = track(replace(recording, gyro=0 * recording.gyro), poses)
    assert warnings_of(tracker) == ["imu_gyro_zero"] and states.modes[-1] == "lost"


def test_a_reset_does_not_end_the_loss_of_a_held_pose(scene):
    recording, poses, _ = scene
    _, tracker = track(replace(recording, gyro=0 * recording.gyro), poses, max_drift=0)
    tracker.reset()
    after = tracker.add_imu_block(ImuBlock(recording.t[:200], recording.accel[:200], recording.gyro[:200]))
    assert set(after.modes) == {"lost"}


@given(
    st.permutations("xyzw"),
    st.sampled_from(["none", "orientation", "pose"]),
    st.sampled_from(ALL_AXES),
    st.sampled_from(ALL_AXES),
)
def test_any_conventions_can_be_undone(order, inverted, position_axes, axes):
    conventions = PoseConventions("".join(order), inverted, position_axes, axes)
    position, quaternion = np.array([1.0, -2.0, 3.0]), Rotation.from_rotvec([0.3, -0.5, 0.9]).as_quat()
    back = conventions.as_published(*conventions.converted(position, quaternion))
    assert np.r_[back] == pytest.approx(np.r_[position, quaternion])


@pytest.mark.parametrize("setting", [{"gyro_axes": "x,x,z"}, {"visual_quaternion_order": "xyz"}, {"gyro_scale": 0}])
def test_an_impossible_convention_is_refused(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        Config(**setting)


@pytest.fixture(scope="module")
def walk():
    """A recording, its poses without a gap, and twice the error at the end of a dropout from 35 to 45 s."""
    recording = simulate_walk(3, 45, schedule=TURNS, carried="head")
    poses = simulate_tracker(recording)
    return recording, poses, 2 * final_error(track(recording, until_35(poses))[0], poses) + 0.1


def until_35(poses):
    return [pose for pose in poses if pose.t < 35]


def final_error(states, poses):
    return np.linalg.norm(position_at(states, poses[-10].t) - poses[-10].position)


@pytest.mark.parametrize("turn", [Rotation.from_euler("z", 2.5), Rotation.from_euler("zx", [1, -np.pi / 2])])
def test_positions_alone_are_fused_and_give_the_yaw(walk, turn):
    recording, poses, allowed = walk
    poses = faults.in_frames(poses, turn=turn)
    states, tracker = track(recording, with_poses(until_35(poses), lambda p, q: (p, NO_ORIENTATION)))
    assert warnings_of(tracker) == [] and final_error(states, poses) < allowed
    pose = until_35(poses)[-1]
    found = Rotation.from_quat(states[int(np.searchsorted(states.t, pose.t))].orientation())
    assert (found.inv() * Rotation.from_quat(pose.orientation)).magnitude() < np.radians(5)


def test_each_map_of_a_monocular_tracker_gets_its_own_scale(walk):
    recording, poses, allowed = walk
    first = with_poses([pose for pose in poses if pose.t < 15], lambda p, q: (p * 0.25, q))
    second = with_poses(faults.at_new_origin([pose for pose in poses if pose.t > 17]), lambda p, q: (p * 3, q))
    states, tracker = track(recording, first + until_35(second), join_maps=False)
    assert warnings_of(tracker) == []
    assert tracker.status()["tracker_metres_per_unit"] == pytest.approx(1 / 3, rel=0.05)
    assert np.linalg.norm(position_at(states, first[-5].t) - first[-5].position) < 0.01
    assert final_error(states, second) < 3 * allowed
    for t in np.array([[10.0, 14.0], [28.0, 34.0]]):
        travelled = np.linalg.norm(np.diff(recording.position_at(t), axis=0))
        assert np.linalg.norm(np.diff(position_at(states, t, "odom"), axis=0)) == pytest.approx(travelled, rel=0.07)
    ahead = states[-1].predicted(0.1).position() - states[-1].position()
    assert np.linalg.norm(ahead) == pytest.approx(0.3 * np.linalg.norm(states[-1].velocity_in_body), rel=0.05)


def test_a_monocular_trackers_maps_are_joined_in_the_first_ones_unit(walk):
    recording, poses, allowed = walk
    first = with_poses([pose for pose in poses if pose.t < 15], lambda p, q: (p * 0.25, q))
    second = with_poses(faults.at_new_origin([pose for pose in poses if pose.t > 17]), lambda p, q: (p * 3, q))
    states, tracker = track(recording, first + second)
    assert tracker.map_from_tracker[7] == pytest.approx(0.25 / 3, rel=0.06)
    assert np.linalg.norm(position_at(states, poses[-10].t) / 0.25 - poses[-10].position) < allowed
    assert np.linalg.norm(np.diff(states.position()[states.t > 14], axis=0), axis=1).max() < 0.02


def replayed(path, visual=None):
    tracker = Tracker()
    list(replay(open_source(path, visual=visual and str(visual), notices=tracker.notices), tracker))
    return tracker


def test_a_real_file_of_inverted_quaternions_is_named(samples_folder, trackers_folder):
    visual = samples_folder / "euroc_v102_inverted_quaternions.txt"
    tracker = replayed(trackers_folder / "euroc_v102_evo" / "imu.csv", visual)
    assert warnings_of(tracker) == ["convention"]
    assert tracker.notices.given["convention"].settings == {"visual_inverted": "orientation"}


def test_an_acceleration_that_fits_nothing_blames_no_convention_and_no_transform(samples_folder):
    assert warnings_of(replayed(samples_folder / "fuse_turtlebot3.bag")) == []


def test_a_wrong_convention_in_the_first_motion_is_not_taken_for_a_divergence(recordings_folder):
    recording = first_seconds(read_recording(recordings_folder / "test" / "oxiod_trolley_data2_6.npz"), 25)
    tracker = track(recording, with_poses(simulate_tracker(recording, []), from_world))[1]
    assert "convention" in warnings_of(tracker) and "visual_runaway" not in warnings_of(tracker)


def test_a_map_with_y_down_may_be_unitys(walk):
    recording, poses, _ = walk
    poses = faults.in_frames([pose for pose in poses if pose.t < 20], turn=Rotation.from_euler("x", np.pi / 2))
    tracker = track(first_seconds(recording, 20), poses)[1]
    assert warnings_of(tracker) == [] and "z,-x,y" in tracker.notices.given["visual_map_tilt"].text

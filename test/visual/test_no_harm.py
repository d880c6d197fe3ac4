"""Behind a tracker that works, `map` stays with it, and nothing false is learned or said."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_faults as faults
from support.tracking import error_at, first_seconds, position_at, track, warnings_of
from support.vehicles import simulate_car, simulate_wheeled

from imu_velocity_ros import Config, Pose
from imu_velocity_ros.evaluation.core.errors import is_astray
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import run_source
from imu_velocity_ros.evaluation.scores import groups as scores
from imu_velocity_ros.evaluation.scores.real_trackers import find_runs, tracker_rows
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.simulation import vehicles
from imu_velocity_ros.simulation.sensor import ImuErrors
from imu_velocity_ros.simulation.tracker import Drift, simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk

CONSUMER_IMU = ImuErrors(accel_noise=0.0015, accel_bias=0.05, gyro_bias=0.003, accel_bias_walk=0, gyro_bias_walk=0)


def astray_share(states, poses, since=3.0):
    seen = Trajectory.from_poses(poses)
    return is_astray(states, seen)[seen.t > since].mean()


@pytest.fixture(scope="module")
def real_trackers(trackers_folder):
    return scores.score_by_group(tracker_rows, find_runs(trackers_folder), Config())


def test_real_trackers_dropouts_are_bridged(real_trackers):
    summary = scores.overall(real_trackers)
    assert summary["10s"] < 2.2 and summary["2s"] < 0.25
    assert 0.85 <= summary["inside_95"] <= 0.99
    assert all(row["10s"] < 0.9 * min(row["hold_10s"], row["coast_10s"]) for row in real_trackers.values())


def test_real_trackers_are_followed(real_trackers):
    assert all(
        row["astray"] <= 0.01 for name, row in real_trackers.items() if not name.startswith(("advio04", "advio09"))
    )


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="Their jumps are stamped 0.3 s late.")
@pytest.mark.parametrize(("name", "allowed"), [("advio04_arkit", 0.05), ("advio09_arcore", 0.01)])
def test_real_trackers_that_jump_and_are_late_are_followed(real_trackers, name, allowed):
    assert real_trackers[name]["astray"] <= allowed


@pytest.mark.parametrize("name", ["nanobench_trefoil_fast_rep4", "nanobench_trefoil_medium_rep6", "rocip_w78"])
def test_a_reference_that_the_imu_fits_badly_is_followed(recordings_folder, name):
    recording = first_seconds(read_recording(recordings_folder / "train" / f"{name}.npz"), 40)
    poses = [pose for pose in simulate_tracker(recording) if pose.t < recording.t[-1]]
    states, tracker = track(recording, poses)
    assert astray_share(states, poses) == 0
    assert warnings_of(tracker) == []


@pytest.mark.parametrize("name", ["rocip_w10", "oxiod_multiusers_user2_4", "tyrex2_nexus5_backpocket_dist"])
def test_a_drifting_tracker_on_a_real_walk_is_followed_and_bridged(recordings_folder, name):
    recording = first_seconds(read_recording(recordings_folder / "train" / f"{name}.npz"), 75)
    poses = [pose for pose in simulate_tracker(recording, drift=Drift()) if pose.t < recording.t[-1]]
    states, tracker = track(recording, faults.silence(poses))
    ends, path = np.array([30.0, 50.0, 70.0]), Trajectory.from_poses(poses)
    error = np.linalg.norm(position_at(states, ends) - path.position_at(ends), axis=1).mean()
    assert error < 0.3 * np.linalg.norm(path.position_at(ends) - path.position_at(ends - 10), axis=1).mean()
    # The pose that ends a dropout moves `map` only at the next sample.
    assert astray_share(states, [pose for pose in faults.silence(poses) if not 10 < pose.t % 20 < 10.12]) == 0
    assert warnings_of(tracker) == []


@pytest.mark.parametrize("seed", range(6))
def test_drift_is_put_down_to_the_tracker(seed):
    drone = vehicles.simulate_drone(seed, 60)
    exact, drifting = (track(drone, simulate_tracker(drone, drift=d, seed=seed))[1].status() for d in (None, Drift()))
    assert drifting["tracker_drift_m_per_sqrt_s"] > max(0.005, 2 * exact["tracker_drift_m_per_sqrt_s"])
    assert drifting["accel_noise_factor"] < 2 and drifting["gyro_noise_factor"] < 2
    assert np.linalg.norm(np.array(drifting["imu_from_body"].split()[:3], float)) < 0.05
    assert abs(drifting["clock_offset_s"]) < 0.01


def test_a_tracker_that_merely_disagrees_is_followed_and_not_learned_from():
    walk = simulate_walk(1, 40)
    poses = simulate_tracker(walk)
    swaying = [replace(p, position=p.position + (p.t > 20) * 0.25 * (1 - np.cos(2 * (p.t - 20)))) for p in poses]
    states, tracker = track(walk, swaying)
    assert astray_share(states, swaying) == 0
    assert "visual_disagreement" in tracker.notices.given and warnings_of(tracker) == []
    assert tracker.status()["learned_from_tracker_s"] < track(walk, poses)[1].status()["learned_from_tracker_s"] - 3


@pytest.mark.parametrize("seconds", [0.03, 1.0])
@pytest.mark.parametrize("name", ["rocip_w02", "oxiod_multiusers_user2_4", "oxiod_trolley_data2_1"])
def test_a_path_that_turns_without_its_orientation_is_no_divergence(recordings_folder, name, seconds):
    recording = first_seconds(read_recording(recordings_folder / "train" / f"{name}.npz"), 42)
    poses = [pose for pose in simulate_tracker(recording, drift=Drift()) if pose.t < recording.t[-1]]
    path = Trajectory.from_poses(poses)
    turn = Rotation.from_euler("z", 150 * np.clip((path.t[:, None] - 30) / seconds, 0, 1), degrees=True)
    turned = path.position[0] + np.cumsum(turn.apply(np.diff(path.position, axis=0, prepend=path.position[:1])), axis=0)
    poses = [replace(pose, position=position) for pose, position in zip(poses, turned, strict=True)]
    states, tracker = track(recording, poses)
    assert warnings_of(tracker) == []
    assert astray_share(states, poses) < 0.002


def test_a_wobble_at_the_edge_of_the_window_is_no_clock_offset(recordings_folder):
    recording = first_seconds(read_recording(recordings_folder / "train" / "oxiod_trolley_data2_2.npz"), 100)
    poses = [pose for pose in simulate_tracker(recording, seed=7) if pose.t < 20 or pose.t % 20 > 10.1]
    assert not track(recording, poses)[1].notices.given


def test_a_tracker_that_slews_while_it_starts_leaves_no_gyro_bias_behind(recordings_folder):
    recording = first_seconds(read_recording(recordings_folder / "train" / "rocip_w19.npz"), 92)
    states, _ = track(recording, simulate_tracker(recording, [(80, 93)]))
    assert error_at(states, recording, 90.0) < 1.5


@pytest.mark.parametrize("simulate", [vehicles.simulate_drone, simulate_wheeled, simulate_car])
def test_a_divergence_on_a_robot_is_caught_and_the_tracker_is_taken_back(simulate):
    robot = simulate(0, 35)
    poses = simulate_tracker(robot, drift=Drift())
    states, tracker = track(robot, faults.running_away(accel=2.0)(poses))
    path = Trajectory.from_poses(poses)
    assert warnings_of(tracker) == ["visual_runaway"]
    assert np.linalg.norm(position_at(states, 29.0) - path.position_at(np.array(29.0))) < 8  # The tracker is 81 m off.
    assert astray_share(states, poses, since=31) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_device_on_a_desk_neither_creeps_nor_turns(seed):
    desk = vehicles.simulate_rest(seed, 120, errors=CONSUMER_IMU)
    states, tracker = track(desk, simulate_tracker(desk, [(60, 121)], seed=seed))
    assert np.linalg.norm(states.position()[states.t > 60] - desk.ref_position[0], axis=1).max() < 0.01
    turned = Rotation.from_quat(states.orientation("odom")[states.t < 60])
    assert np.degrees((turned * turned[0].inv()).magnitude().max()) < 0.3
    assert tracker.status()["mounting_turn_deg"] < 1
    assert np.abs(np.array(tracker.status()["imu_from_body"].split()[:3], float)).max() < 0.005
    assert set(tracker.notices.given) <= {"imu_z_down"}


def test_odom_follows_a_slow_turn_that_feels_like_rest():
    desk, rate = vehicles.simulate_rest(0, 60), np.radians(0.5)
    attitude = Rotation.from_quat(desk.ref_orientation[0])
    desk.gyro += attitude.inv().apply([0, 0, rate])
    turned = [(t, Rotation.from_rotvec([0, 0, rate * t]) * attitude) for t in np.arange(0, 60, 0.05)]
    states, _ = track(desk, [Pose(t, np.ones(3), turn.as_quat(), arrival_t=t) for t, turn in turned])
    first, last = Rotation.from_quat(states.orientation("odom")[[0, -1]])
    assert np.degrees((last * first.inv()).magnitude()) == pytest.approx(30, abs=3)


def test_a_parked_robot_that_repeats_its_pose_stays_parked(samples_folder):
    states = run_source(open_source(samples_folder / "husky.bag", notices=Notices(), config=Config()), Config()).states
    parked = states.position()[(states.t > states.t[0] + 237.5) & (states.t < states.t[0] + 245.5)]
    assert np.linalg.norm(parked - parked[0], axis=1).max() < 0.1


@pytest.mark.parametrize("latency", [0.55, 2.0, 4.0])
def test_a_tracker_that_is_steadily_late_is_present(latency):
    walk = simulate_walk(1, 20)
    states, tracker = track(walk, simulate_tracker(walk, latency=latency, rate=10))
    assert set(np.array(states.modes)[states.t > latency + 2]) == {"tracked"}
    assert tracker.status()["tracker"] == "healthy" and warnings_of(tracker) == []


def test_poses_that_are_too_late_are_not_blamed_on_the_clock():
    walk = simulate_walk(1, 40)
    tracker = track(walk, simulate_tracker(walk, latency=8.0))[1]
    assert warnings_of(tracker) == ["visual_late"]
    assert "clock_offset" not in tracker.notices.given["visual_late"].text


def test_a_path_that_turns_without_its_orientation_is_not_taken_back_at_the_next_loss(recordings_folder):
    """This reference corrects its yaw by 120° at 35 s. Doubted until the loss, that would move `map` by 15 m."""
    recording = first_seconds(read_recording(recordings_folder / "train" / "rocip_w47.npz"), 43)
    assert error_at(track(recording, simulate_tracker(recording, [(40, 50)]))[0], recording, 42.0) < 1.0

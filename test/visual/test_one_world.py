"""`map` stays one world through a visual tracker's failures, and `odom` stays out of them. Most walks are simulated."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_failures as fail
from support import tracker_faults as faults
from support.tracking import error_at, largest_odom_step, position_at, track, warnings_of
from support.vehicles import simulate_wheeled

from imu_velocity_ros import Config, ImuBlock, Tracker
from imu_velocity_ros.evaluation.core.scenario import make_scenario
from imu_velocity_ros.evaluation.core.trial import run_trial
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.rotations import composed
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_rest
from imu_velocity_ros.simulation.walk import simulate_walk

WALK = simulate_walk(
    3, 45, schedule=[Segment("forward", 9, turn_deg=a) for a in (90, -60, 120, 0, -90)], carried="head"
)
POSES = simulate_tracker(WALK)
LOST, BACK, END = 25.0, 30.0, 44.0
GAPPED = fail.silent(POSES, LOST, BACK)
RESTARTED = fail.restarted(GAPPED, BACK, yaw=2.0)


@pytest.fixture(scope="module")
def allowed():
    return 1.3 * error_at(track(WALK, GAPPED)[0], WALK, BACK - 0.05) + 0.15


def odom_error(states, start, end, recording=WALK):
    """Of the displacement, in the body's axes at its start."""
    attitude = Rotation.from_quat(states.orientation("odom")[np.searchsorted(states.t, start)])
    true_attitude = Rotation.from_quat(recording.ref_orientation[np.searchsorted(recording.ref_t, start)])
    ends = np.array([start, end])
    moved, true = np.diff(position_at(states, ends, "odom"), axis=0), np.diff(recording.position_at(ends), axis=0)
    return np.linalg.norm(attitude.inv().apply(moved) - true_attitude.inv().apply(true))


def largest_map_step(states, since=5.0):
    return np.linalg.norm(np.diff(states.position()[states.t > since], axis=0), axis=1).max()


@pytest.mark.parametrize(
    ("poses", "how"),
    [
        (RESTARTED, "at a new origin"),
        (fail.restarted(GAPPED, BACK), "at a new origin"),
        (fail.silent(RESTARTED, BACK, BACK + 0.4), "at a new origin"),
        (fail.restarted(POSES, BACK, yaw=2.0), "at a new origin"),
        (fail.resumed(GAPPED, LOST, BACK), "from its last pose"),
        (fail.resumed(fail.silent(POSES, BACK - 0.4, BACK), BACK - 0.4, BACK), "from its last pose"),
    ],
    ids=["level", "first body frame", "first poses unsent", "no gap", "resumes", "resumes after 0.4 s"],
)
def test_a_new_map_is_joined_by_what_was_bridged(poses, how, allowed):
    states, tracker = track(WALK, poses)
    assert error_at(states, WALK, END) < allowed and largest_map_step(states) < 0.03
    assert tracker.status()["tracker_last_return"] == how and tracker.status()["tracker_map"] == 2
    assert how in tracker.notices.given["visual_join"].text and warnings_of(tracker) == []
    placed = composed(tracker.map_from_tracker[:7], np.r_[poses[-20].position, poses[-20].orientation])
    assert np.linalg.norm(placed[:3] - position_at(states, poses[-20].t)) < 0.02


def test_without_join_maps_it_is_the_trackers_frame():
    states, tracker = track(WALK, RESTARTED, join_maps=False)
    assert np.linalg.norm(position_at(states, RESTARTED[-20].t) - RESTARTED[-20].position) < 0.02
    assert tracker.map_from_tracker == pytest.approx([0, 0, 0, 0, 0, 0, 1, 1])
    assert "visual_join" not in tracker.notices.given


def test_the_joins_error_is_in_the_covariance_until_the_maps_are_merged():
    states, tracker = track(WALK, fail.merged(RESTARTED, POSES, 38.0))
    joined, merged = (states[int(np.searchsorted(states.t, t))] for t in (37.0, 39.0))
    error = joined.position() - WALK.position_at(np.array([joined.t]))[0]
    assert np.linalg.norm(error) > 0.05 and error @ np.linalg.solve(joined.position_covariance(), error) < 7.815
    assert error_at(states, WALK, 39.0) < 0.02 and np.trace(merged.position_covariance()) < 0.02**2
    assert tracker.status()["tracker_last_return"] == "in an earlier map" and tracker.status()["tracker_map"] == 1
    assert largest_odom_step(states) < 0.005


def test_each_join_is_announced():
    tracker = track(WALK, fail.restarted(RESTARTED, 38.0, yaw=1.0))[1]
    assert [notice.key for notice in tracker.notices.take_unread()].count("visual_join") == 2


def test_a_relocalisation_far_away_is_followed():
    after = faults.in_frames(fail.silent(POSES, 0, BACK), turn=Rotation.from_euler("z", 2.0), shift=(40, 30, 0))
    states, tracker = track(WALK, fail.silent(POSES, LOST, math.inf) + after)
    assert np.linalg.norm(position_at(states, after[-20].t) - after[-20].position) < 0.02
    assert tracker.status()["tracker_last_return"] == "somewhere else"


@pytest.mark.parametrize("gap", [0.0, 2.0])
def test_a_frozen_position_at_the_start_is_no_map_to_keep(gap):
    poses = fail.restarted(fail.silent(POSES, 6 - gap, 6), 6.0, yaw=0.0)
    poses = [replace(pose, position=pose.position * (pose.t >= 6)) for pose in poses]
    states, tracker = track(WALK, poses)
    assert np.linalg.norm(position_at(states, poses[-20].t) - poses[-20].position) < 0.02
    assert "visual_join" not in tracker.notices.given


def test_a_planar_trackers_join_keeps_the_plane():
    robot = simulate_wheeled(1, 40)
    yaws = Rotation.from_quat([pose.orientation for pose in simulate_tracker(robot)]).as_euler("ZYX")[:, :1]
    poses = [
        replace(pose, position=pose.position * [1, 1, 0], orientation=turn)
        for pose, turn in zip(simulate_tracker(robot), Rotation.from_euler("z", yaws).as_quat(), strict=True)
    ]
    states, tracker = track(robot, fail.restarted(fail.silent(poses, LOST, LOST + 3), LOST + 3, yaw=1.0))
    assert tracker.status()["tracker_map"] == 2
    assert np.linalg.norm(position_at(states, poses[-20].t) - poses[-20].position) < 0.4
    assert np.abs(states.pose()[states.t > 10][:, 2:5]).max() < 1e-6


def test_a_declared_pose_counts_in_the_joined_map():
    tracker = Tracker()
    for pose in fail.silent(RESTARTED, 40, math.inf):
        tracker.add_pose(pose)
    first, rest = np.split(np.arange(len(WALK.t)), [np.searchsorted(WALK.t, 42)])
    tracker.add_imu_block(ImuBlock(WALK.t[first], WALK.accel[first], WALK.gyro[first]))
    tracker.set_pose([7, 8, 9], [0, 0, 0, 1])
    states = tracker.add_imu_block(ImuBlock(WALK.t[rest], WALK.accel[rest], WALK.gyro[rest]))
    assert states[1].position() == pytest.approx([7, 8, 9], abs=0.05)


@pytest.mark.parametrize(
    "poses",
    [
        fail.sliding(POSES, LOST - 0.25, LOST, [0.3, -0.3, 0.1]),
        fail.sliding(POSES, LOST - 1, LOST, [-0.5, 0.5, 0.0]),
        fail.halted(POSES, LOST - 0.5, LOST),
        fail.sliding(POSES, LOST - 1.3, LOST - 0.8, [2.0, 0.0, 0.0]),
    ],
    ids=["slides briefly", "slides", "halts", "blends a correction in"],
)
def test_wrong_poses_before_a_loss_are_undone(poses, allowed):
    states, tracker = track(WALK, fail.silent(poses, LOST, math.inf))
    assert odom_error(states, LOST - 2, BACK) < allowed
    assert tracker.notices.counts["times that poses were undone"] == 1 and tracker.status()["tracker_state"] == "lost"


def test_a_slow_object_is_followed_in_map_and_kept_out_of_odom(allowed):
    poses = fail.following_object(POSES, LOST, LOST + 2.5, [0.0, 0.7, 0.0])
    states, tracker = track(WALK, poses)
    assert odom_error(states, LOST - 1, BACK) < allowed and warnings_of(tracker) == []
    assert max(np.linalg.norm(position_at(states, pose.t) - pose.position) for pose in poses[100:-5]) < 0.1
    doubted = states[int(np.searchsorted(states.t, LOST + 2))]
    assert doubted.mode == "tracked" and np.trace(doubted.position_covariance()) > 1


def test_a_tracker_that_an_object_has_turned_away_is_left_and_joined(allowed):
    states, tracker = track(WALK, fail.following_object(POSES, LOST, BACK, [0.6, 0.6, 0.0], yaw_rate=0.6))
    assert odom_error(states, LOST - 1, BACK + 2) < allowed and error_at(states, WALK, END) < 2 * allowed
    assert tracker.status()["tracker_last_return"] == "from where it was misled to"
    assert warnings_of(tracker) == ["visual_runaway"]


def test_a_tracker_that_gives_up_on_an_object_without_a_gap_is_joined(allowed):
    poses = fail.restarted(fail.following_object(POSES, BACK - 1.5, BACK, [0.0, 0.7, 0.0]), BACK, yaw=2.0)
    assert error_at(track(WALK, poses)[0], WALK, END) < allowed


@pytest.mark.parametrize(("accel", "farthest"), [(0.3, 10.0), (2.0, 15.0)])
def test_a_tracker_that_still_diverges_is_not_taken_back(accel, farthest):
    walk = simulate_walk(3, 100, carried="head")
    poses = fail.diverging(simulate_tracker(walk), LOST, math.inf, np.multiply(accel, [0.6, -0.64, 0.48]))
    states, tracker = track(walk, fail.silent(poses, 60, 62))
    is_tracked = (np.array(states.modes) == "tracked") & (states.t > LOST)
    assert error_at(states, walk, states.t[is_tracked]).max() < farthest
    assert tracker.status()["tracker_state"] == "rejected" and tracker.status()["tracker"] == "running away"


def test_a_slow_divergence_of_a_device_that_has_never_moved_is_caught():
    desk = simulate_rest(0, 45)
    states, tracker = track(desk, fail.diverging(simulate_tracker(desk), LOST, math.inf, [0.0, 0.3, 0.0]))
    assert tracker.status()["tracker_state"] == "rejected" and error_at(states, desk, END) < 0.3


def test_a_tracker_that_recovers_from_a_long_fault_is_not_left_for_good():
    """It creeps for long enough to teach the witnesses that this walk goes nowhere."""
    walk = simulate_walk(3, 70, carried="head")
    poses = simulate_tracker(walk)
    start = walk.position_at(np.array([15.0]))[0]
    poses = [replace(pose, position=(pose.position - start) * (1 if pose.t > 15 else 0.02)) for pose in poses]
    states, _ = track(walk, poses, estimate_visual_scale=False)
    assert np.linalg.norm(position_at(states, poses[-20].t) - poses[-20].position) < 0.05


def test_two_unrelated_outliers_in_a_row_move_nothing():
    shifts = {900: [3.0, 0, 0], 901: [0, -2.0, 1.0]}
    states, _ = track(WALK, [replace(p, position=p.position + shifts.get(i, 0)) for i, p in enumerate(POSES)])
    assert error_at(states, WALK, np.arange(29, 32, 0.01)).max() < 0.03


@pytest.mark.parametrize("since", [0.0, 20.0])
@pytest.mark.parametrize("rate", [5, 30, 70])
def test_one_of_two_sources_is_kept_to_and_the_cause_is_named(rate, since):
    others = fail.restarted(fail.silent(simulate_tracker(WALK, rate=rate, seed=1), 0, since + 0.11), 0.0, yaw=1.0)
    others = [replace(pose, position=pose.position + 2) for pose in others]
    states, tracker = track(WALK, fail.sharing_topic(POSES, others))
    apart = [
        max(np.linalg.norm(position_at(states, p.t) - p.position) for p in source if since + 2 < p.t < END)
        for source in (POSES, others)
    ]
    assert (apart[0] if since else min(apart)) < 0.05  # Of two that start together, either will do.
    assert warnings_of(tracker) == ["visual_two_sources"] and tracker.status()["tracker_sources"] == 2


def test_the_second_source_takes_over_when_the_first_stops():
    others = [replace(pose, position=pose.position + 1) for pose in simulate_tracker(WALK, rate=10)[50:]]
    states, tracker = track(WALK, fail.sharing_topic(fail.silent(POSES, BACK, math.inf), others))
    assert states[-50].mode == "tracked" and tracker.status()["tracker_sources"] == 1
    assert odom_error(states, BACK - 1, BACK + 3) < 0.1


def test_hops_and_scatter_do_not_reach_odom():
    rng = np.random.default_rng(0)
    scattered = [replace(p, position=p.position + (LOST < p.t < BACK) * rng.normal(0, 0.1, 3)) for p in POSES]
    for poses, bound in (fail.hopping(POSES, LOST, BACK, [0.5, 0, 0], 0.3), 0.1), (scattered, 0.3):
        states, tracker = track(WALK, poses)
        assert odom_error(states, LOST - 1, BACK + 1) < bound and error_at(states, WALK, END) < 0.02
        assert tracker.status()["tracker_state"] == "tracking" and 0.5 < tracker.status()["tracker_nis"] < 12


@pytest.mark.parametrize("recording", [WALK, simulate_rest(0, 45)], ids=["walking", "in place"])
def test_a_tram_does_not_take_map_from_the_tracker(recording):
    attitudes = Rotation.from_quat(
        recording.ref_orientation[np.searchsorted(recording.ref_t, recording.t).clip(max=len(recording.ref_t) - 1)]
    )
    push = np.clip(2 * np.minimum(recording.t - LOST, LOST + 8 - recording.t), 0, 1)[:, None] * [1.0, 0, 0]
    riding = replace(recording, accel=recording.accel + attitudes.inv().apply(push))
    states, tracker = track(riding, simulate_tracker(recording))
    assert error_at(states, recording, np.arange(5, END, 0.05)).max() < 0.2 and warnings_of(tracker) == []


@pytest.mark.parametrize("name", ["blackbird_clover", "rocip_w49"])
def test_a_tracker_that_keeps_its_map_is_not_joined(recordings_folder, name):
    """The drone comes back onto its own last seconds' path. The walker's poses are in doubt when a short gap comes."""
    recording = read_recording(recordings_folder / "test" / f"{name}.npz")
    assert not run_trial(recording, Config(), make_scenario(recording).seen).has_joined

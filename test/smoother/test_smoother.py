"""The smoother closes each dropout at both ends, and joins a tracker's maps."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracker_faults as faults
from support.tracking import error_at, position_at
from support.vehicles import simulate_wheeled

from imu_velocity_ros import Config, ImuBlock, ImuVelocityError, Smoother, States, Tracker
from imu_velocity_ros import smoother as smoothing
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_drone
from imu_velocity_ros.simulation.walk import simulate_walk

WALK = simulate_walk(3, 45, schedule=[Segment("forward", 9, turn_deg=a) for a in (90, -60, 120, 0, -90)])
POSES = simulate_tracker(WALK)
BEFORE, AFTER = [pose for pose in POSES if pose.t < 22], [pose for pose in POSES if pose.t > 32]


def both(recording, poses, blocks=1, t=None, **settings):
    """The live states and the smoothed ones."""
    tracker = Tracker(Config(**settings))
    smoother, t = Smoother(tracker), recording.t if t is None else t
    for pose in poses:
        tracker.add_pose(pose)
    live, smoothed = [], []
    for rows in np.array_split(np.arange(len(t)), blocks):
        live.append(tracker.add_imu_block(ImuBlock(t[rows], recording.accel[rows], recording.gyro[rows])))
        smoothed.append(smoother.add(live[-1]))
    return States.joined(live), States.joined([*smoothed, smoother.finish()])


def largest_jump(states):
    steps = np.linalg.norm(np.diff(states.position(), axis=0), axis=1)
    return (steps - np.linalg.norm(states.velocity_in_body[1:], axis=1) * np.diff(states.t))[states.t[1:] > 3].max()


@pytest.mark.parametrize("recording", [WALK, simulate_drone(1, 45)], ids=["walk", "drone"])
def test_a_dropout_meets_the_tracker_at_both_ends(recording):
    poses = simulate_tracker(recording, [(22, 32)])
    live, smoothed = both(recording, poses)
    assert (live.t == smoothed.t).all() and (live.pose("odom") == smoothed.pose("odom")).all()
    inside = np.arange(22, 32, 0.25)
    assert error_at(smoothed, recording, inside).mean() < 0.5 * error_at(live, recording, inside).mean()
    assert error_at(smoothed, recording, np.r_[3:22:0.1, 32:44:0.1]).max() < 0.02
    assert largest_jump(smoothed) < 0.003 < 0.03 < largest_jump(live)
    rows = smoothed.t.searchsorted([22.2, 27, 31.8])
    start, middle, end = np.trace(smoothed.position_covariance()[rows], axis1=1, axis2=2)
    assert max(start, end) < middle / 10 and middle < np.trace(live.position_covariance()[rows[1]])
    error = smoothed.position()[rows[1]] - recording.position_at(np.array([27.0]))[0]
    assert error @ np.linalg.solve(smoothed.position_covariance()[rows[1]], error) < 7.815


def test_the_size_of_the_blocks_and_late_poses_change_nothing():
    whole, cut = (both(WALK, BEFORE + AFTER, blocks)[1] for blocks in (1, 97))
    np.testing.assert_allclose(cut.rows, whole.rows, atol=1e-4)
    late = both(WALK, [replace(pose, arrival_t=pose.t + 0.4) for pose in BEFORE + AFTER])[1]
    assert np.abs(late.position() - whole.position())[whole.t > 5].max() < 0.03


def resumed(poses):
    turn = Rotation.from_quat(BEFORE[-1].orientation) * Rotation.from_quat(poses[0].orientation).inv()
    return faults.in_frames(poses, turn=turn, shift=BEFORE[-1].position - turn.apply(poses[0].position))


@pytest.mark.parametrize("join_maps", [False, True])
@pytest.mark.parametrize("move", [faults.at_new_origin, resumed])
def test_a_new_map_is_joined_to_the_first(move, join_maps):
    live, smoothed = both(WALK, BEFORE + move(AFTER), join_maps=join_maps)
    assert error_at(live, WALK, 44) < 0.8 if join_maps else error_at(live, WALK, 44) > 3
    assert error_at(smoothed, WALK, 44) < 0.8
    assert np.trace(smoothed.position_covariance()[-1]) > error_at(smoothed, WALK, 44) ** 2 / 4
    assert largest_jump(smoothed) < 0.005
    turns = Rotation.from_quat(smoothed.orientation()[:-1]).inv() * Rotation.from_quat(smoothed.orientation()[1:])
    assert turns.magnitude()[smoothed.t[1:] > 3].max() < 0.05


def test_a_tracker_that_finds_its_first_map_again_is_followed_there():
    lost = faults.at_new_origin([pose for pose in POSES if 25 < pose.t <= 32])
    assert error_at(both(WALK, BEFORE + lost + AFTER)[1], WALK, 44) < 0.02


def test_a_return_far_beyond_the_bound_is_still_met():
    after = faults.in_frames(AFTER, shift=(2.5, 0, 0))
    smoothed = both(WALK, BEFORE + after)[1]
    assert largest_jump(smoothed) < 0.01
    assert np.linalg.norm(position_at(smoothed, after[5].t) - after[5].position) < 0.03


def test_the_path_before_the_first_pose_is_in_the_map():
    poses = faults.at_new_origin([pose for pose in POSES if pose.t > 6])
    live, smoothed = both(WALK, poses)
    assert largest_jump(smoothed) < 0.02 < 1 < largest_jump(live)


def test_states_are_given_back_as_it_goes_and_a_dropout_past_the_lag_has_no_jump(monkeypatch):
    monkeypatch.setattr(smoothing, "_LONGEST_LAG", 80)
    tracker = Tracker()
    smoother = Smoother(tracker)
    for pose in [pose for pose in POSES if not 12 < pose.t < 35]:
        tracker.add_pose(pose)
    early = smoother.add(tracker.add_imu_block(ImuBlock(WALK.t, WALK.accel, WALK.gyro)))
    assert early.t[-1] > 20 and largest_jump(States.joined([early, smoother.finish()])) < 0.01


def test_a_planar_output_stays_planar():
    recording = simulate_wheeled(1, 35)
    smoothed = both(recording, simulate_tracker(recording, [(15, 25)]), two_d_mode="on")[1]
    assert np.abs(smoothed.position()[:, 2]).max() < 1e-6
    assert np.abs(smoothed.orientation()[:, :2]).max() < 1e-6


@pytest.mark.parametrize("leap", [-20.0, 0.4, 500.0])
def test_each_state_comes_back_across_a_leap_or_a_gap_of_the_imus_clock(leap):
    live, smoothed = both(WALK, [], t=WALK.t + leap * (WALK.t > 25))
    assert (live.t == smoothed.t).all() and np.isfinite(smoothed.rows).all()
    assert np.linalg.norm(smoothed.position() - live.position(), axis=1).max() < 1


def test_misuse_is_named():
    with pytest.raises(ImuVelocityError, match="cannot be smoothed"):
        Smoother(Tracker(Config(position="pluto")))
    tracker = Tracker()
    smoother = Smoother(tracker)
    tracker.add_imu_block(ImuBlock(WALK.t[:300], WALK.accel[:300], WALK.gyro[:300]))
    with pytest.raises(ImuVelocityError, match="already had samples"):
        Smoother(tracker)
    with pytest.raises(ImuVelocityError, match="missed states"):
        smoother.finish()

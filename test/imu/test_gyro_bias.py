"""The bias of an uncalibrated gyro is found from a tracker or from rest, and costs little."""

from dataclasses import replace

import numpy as np
import pytest
from support import tracker_faults as faults
from support.tracking import error_at, first_seconds, position_at, track
from support.vehicles import simulate_wheeled

from imu_velocity_ros import ImuBlock, States, Tracker
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk


def biased(recording, degrees_per_second):
    return replace(recording, gyro=recording.gyro + np.radians(degrees_per_second))


@pytest.mark.parametrize("bias", [(7, -4, 5), (-10, 10, 10), (0, 0, -6)])
@pytest.mark.parametrize("name", ["oxiod_multidevices_iphone5_4", "tumvi_room1", "oxiod_trolley_data2_1"])
def test_with_a_tracker_it_costs_little_and_nothing_else_is_blamed(recordings_folder, name, bias):
    recording = first_seconds(read_recording(recordings_folder / "train" / f"{name}.npz"), 75)
    poses = faults.silence(simulate_tracker(recording))
    (clean, plain), (states, tracker) = (track(each, poses) for each in (recording, biased(recording, bias)))
    assert (
        error_at(states, recording, [30, 50, 70]).mean() < 1.3 * error_at(clean, recording, [30, 50, 70]).mean() + 0.1
    )
    assert set(tracker.notices.given) - set(plain.notices.given) == {"imu_gyro_bias"}


def test_the_coning_of_a_runners_pocket_is_no_bias(recordings_folder):
    recording = read_recording(recordings_folder / "train" / "tyrex1_nexus5_runningpocket_nodist.npz")
    recording = first_seconds(recording, 75)
    assert "imu_gyro_bias" not in track(recording, faults.silence(simulate_tracker(recording)))[1].notices.given


def test_a_spell_at_rest_is_enough():
    robot = simulate_wheeled(1, 20)
    ends = [track(each)[0].orientation()[[300, -1]] for each in (robot, biased(robot, (10, -10, 10)))]
    turns = [2 * np.arccos(abs(first @ last)) for first, last in ends]
    assert turns[1] == pytest.approx(turns[0], abs=np.radians(3))


@pytest.mark.parametrize(("dropouts", "event"), [([(30, 32)], "IMU restarts"), ([], "IMU outages")])
def test_it_is_kept_when_the_imu_pauses(dropouts, event):
    walk = simulate_walk(1, 45, schedule=[Segment("forward", 45, 1.2, 120)], carried="head")
    kept = (walk.t < 30) | (walk.t > 32)
    walk = replace(walk, t=walk.t[kept], accel=walk.accel[kept], gyro=walk.gyro[kept])
    tracker = track(biased(walk, (7, -4, 5)), simulate_tracker(walk, dropouts))[1]
    assert tracker.notices.counts[event] == 1
    assert tracker.status()["learned_from_tracker_s"] > 25


def test_the_result_does_not_depend_on_the_blocks():
    walk = simulate_walk(1, 14, schedule=[Segment("forward", 14, 1.2, 90)], carried="head")
    walk, poses = biased(walk, (7, -4, 5)), simulate_tracker(walk, [(10, 15)])
    whole, tracker = track(walk, poses)[0], Tracker()
    for pose in poses:
        tracker.add_pose(pose)
    cuts = (slice(start, start + 7) for start in range(0, len(walk.t), 7))
    parts = States.joined([tracker.add_imu_block(ImuBlock(walk.t[i], walk.accel[i], walk.gyro[i])) for i in cuts])
    assert "imu_gyro_bias" in tracker.notices.given
    assert position_at(parts, 13.9) == pytest.approx(position_at(whole, 13.9), abs=1e-3)

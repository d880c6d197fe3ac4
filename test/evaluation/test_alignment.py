"""A reference's clock, body and world are found again after being changed by known amounts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.evaluation import LEVER, MOUNTING, WORLD, elsewhere
from support.vehicles import simulate_wheeled

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.imu_alignment import align_to_imu
from imu_velocity_ros.evaluation.core.rigid import absolute_error, in_world, levelling, relative_error
from imu_velocity_ros.evaluation.core.trajectory import NO_ROTATION, Trajectory, jumps
from imu_velocity_ros.evaluation.report.truth_alignment import align_truth
from imu_velocity_ros.rotations import angle_of
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_handheld
from imu_velocity_ros.simulation.walk import simulate_walk


@pytest.fixture(scope="module")
def walk():
    return simulate_walk(3, 60)


@pytest.mark.parametrize("delay", [0.0, 0.137, -1.7e9])
def test_the_imu_gives_the_clock_the_body_and_the_vertical(delay):
    recording = simulate_handheld(1, 40)
    path = Trajectory.from_recording(recording)
    found = align_to_imu(recording.t, recording.accel, recording.gyro, elsewhere(path, delay))
    assert found.clock_offset == pytest.approx(-delay, abs=0.01)
    assert found.imu_from_body[:3] == pytest.approx(LEVER, abs=0.05)
    assert np.degrees(angle_of(Rotation.from_quat(found.imu_from_body[3:]).as_matrix().T @ MOUNTING)) < 2
    assert np.ptp(found.trajectory.position[:, 2] - path.position[:, 2]) < 0.08


def test_turns_about_one_axis_still_give_the_mounting():
    recording = simulate_wheeled(1, 90)
    reference = elsewhere(Trajectory.from_recording(recording), 12.0)
    found = align_to_imu(recording.t, recording.accel, recording.gyro, reference)
    assert np.degrees(angle_of(Rotation.from_quat(found.imu_from_body[3:]).as_matrix().T @ MOUNTING)) < 5


def test_a_reference_of_another_run_is_refused(walk):
    with pytest.raises(ImuVelocityError, match="same run"):
        align_to_imu(walk.t, walk.accel, walk.gyro, Trajectory.from_recording(simulate_handheld(1, 60)))


def test_a_trackers_drift_does_not_disturb_the_truths_clock_and_body(walk):
    path = Trajectory.from_recording(walk)
    drift = Rotation.from_rotvec(np.outer(path.t, [0, 0, np.radians(0.3)]))
    position = np.cumsum(drift.apply(np.diff(path.position, axis=0, prepend=path.position[:1])), axis=0)
    drifting = Trajectory(path.t, position, (drift * Rotation.from_quat(path.orientation)).as_quat())
    found = align_truth(elsewhere(path, 500.25), drifting)
    assert found.clock_offset == pytest.approx(-500.25, abs=0.01)
    assert absolute_error(found.trajectory, path) < 0.03 < 0.3 < absolute_error(drifting, path)


def test_bare_positions_are_aligned_by_their_speed(walk):
    path = Trajectory.from_recording(walk)
    bare = replace(in_world(path, WORLD, 4.0).delayed(33.3), orientation=np.tile(NO_ROTATION, (len(path.t), 1)))
    found = align_truth(bare, path)
    assert not found.has_orientation
    assert found.clock_offset == pytest.approx(-33.3, abs=0.01)
    assert np.abs(found.trajectory.position - path.position).max() < 0.01


@pytest.mark.parametrize("by_orientation", [True, False])
def test_ate_and_rte_of_a_path_that_is_a_tenth_too_long(by_orientation):
    t = np.linspace(0, 60, 1201)
    line = Trajectory(t, np.outer(t, [1.0, 0, 0]), np.tile(NO_ROTATION, (len(t), 1)))
    long = in_world(replace(line, position=1.1 * line.position), WORLD, 7.0)
    assert absolute_error(long, line) == pytest.approx(6 / np.sqrt(12), rel=0.01)
    assert relative_error(long, line, by_orientation) == pytest.approx(1.0)


def test_a_loop_closure_is_a_jump_and_walking_is_not(walk):
    path = Trajectory.from_poses(simulate_tracker(walk, [(10, 15)]))
    assert not len(jumps(path))
    path.position[900:] += [0.2, 0.1, 0]
    assert jumps(path).tolist() == [path.t[900]]


@pytest.mark.parametrize("up", [(0, 1, 0), (0, 0, -1), (0.6, 0, 0.8)])
def test_levelling_turns_any_vertical_onto_z(up):
    assert levelling(np.array(up, float), 2) @ up == pytest.approx([0, 0, 1])

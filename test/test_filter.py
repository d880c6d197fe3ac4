"""The filter's Jacobians against finite differences, and its covariance against its errors."""

import numpy as np
import pytest
from imu_velocity_ros.position.filter import algebra, compiled, kalman, kernels, pose_update, propagation
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.filter.tuning import Tuning
from scipy.spatial.transform import Rotation
from tracker_support import position_at, track

from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_drone
from imu_velocity_ros.simulation.walk import simulate_walk

NUDGE = 1e-6


def random_filter(seed):
    rng, f = np.random.default_rng(seed), Filter(Tuning())
    for matrix in (f.world_from_imu, f.imu_from_body, f.map_from_world):
        matrix[:] = Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
    for start, size in [(at.POSITION, 5), (at.VELOCITY, 1), (at.LEVER, 0.2), (at.RATE, 1), (at.WORLD_IN_MAP, 5)]:
        f.vector(start)[:] = rng.normal(0, size, 3)
    f.x[at.ACCEL_BIAS : at.QUICK_ERROR] = rng.normal(0, 0.01, at.QUICK_ERROR - at.ACCEL_BIAS)
    return f


def nudged(x, index):
    x = x.copy()
    kalman.inject(x, np.eye(at.ERROR_SIZE)[index] * NUDGE)
    return x


def matrix_of(x, start):
    return x[start : start + 9].reshape(3, 3)


def error_between(true, believed):
    """Of position, velocity and attitude, as layout.py defines it."""
    turn = matrix_of(true, at.WORLD_FROM_IMU) @ matrix_of(believed, at.WORLD_FROM_IMU).T
    in_map = [matrix_of(x, at.MAP_FROM_WORLD) @ x[:3] + x[at.WORLD_IN_MAP :][:3] for x in (true, believed)]
    position = matrix_of(believed, at.MAP_FROM_WORLD).T @ (in_map[0] - in_map[1])
    return np.r_[position, true[3:6] - turn @ believed[3:6], Rotation.from_matrix(turn).as_rotvec()]


@pytest.mark.parametrize("seed", range(3))
def test_the_transition_matches_finite_differences(seed):
    f = random_filter(seed)
    x, accel, gyro, dt = f.x, (1.0, -2.0, 9.0), (0.5, 1.0, -0.7), 1e-3
    after = x.copy()
    propagation.advance(after, f.p_and_below, accel, gyro, dt)
    change = propagation.pending_change(f.p_and_below).copy()
    for index in range(at.ERROR_SIZE):
        other = nudged(x, index)
        propagation.advance(other, f.p_and_below, accel, gyro, dt)
        numeric = error_between(other, after) / NUDGE - np.eye(9, at.ERROR_SIZE)[:, index]
        assert numeric / dt == pytest.approx(change[:, index] / dt, abs=0.02), index


@pytest.mark.parametrize("model", [pose_update.position_model, pose_update.rotation_model])
@pytest.mark.parametrize("seed", range(3))
def test_the_pose_jacobians_match_finite_differences(model, seed):
    f, pose = random_filter(seed), np.zeros(14)
    pose[:3] = f.vector(at.WORLD_IN_MAP) + f.map_from_world @ f.body_position
    pose[3:7] = Rotation.from_matrix(f.map_from_world @ f.world_from_imu @ f.imu_from_body).as_quat()
    jacobian, residual = model(f.x, f.p_and_below.copy(), pose)
    assert residual == pytest.approx((0, 0, 0), abs=1e-9)
    numeric = [np.array(model(nudged(f.x, index), f.p_and_below, pose)[1]) / -NUDGE for index in range(at.ERROR_SIZE)]
    assert np.transpose(numeric) == pytest.approx(jacobian, abs=1e-4)


def test_the_compiled_update_is_the_textbook_one():
    rng, f = np.random.default_rng(0), random_filter(0)
    root = rng.normal(0, 0.1, f.p.shape)
    f.p[:] = before = root @ root.T
    jacobian, residual, variances = rng.normal(size=(3, at.ERROR_SIZE)), np.r_[0.1, -0.2, 0.05], np.r_[0.1, 0.2, 0.3]
    gain = before @ jacobian.T @ np.linalg.inv(jacobian @ before @ jacobian.T + np.diag(variances))
    expected_position = f.x[:3] + (gain @ residual)[:3]
    f.take_linear(jacobian, residual, variances)
    assert f.p == pytest.approx(before - gain @ jacobian @ before, abs=1e-12)
    assert f.x[:3] == pytest.approx(expected_position)


class PlainPython:
    """In place of the compiled library."""

    def bind(self, name, *first):
        def call(*rest):
            rest = [first[0] if each is None else getattr(each, "value", each) for each in rest]
            return getattr(kernels, name)(*first, *rest)

        return call


def test_the_compiled_filter_agrees_with_plain_python(monkeypatch):
    recording = simulate_walk(0, 5, schedule=[Segment("stand", 3), Segment("forward", 2)], rate=50)
    poses = simulate_tracker(recording, [(1.8, 2.9), (4.3, 5)], rate=10, latency=0.05)
    quick, _ = track(recording, poses)
    monkeypatch.setattr(compiled, "load_kernels", PlainPython)
    plain, _ = track(recording, poses)
    assert set(quick.modes) == {"tracked", "inertial", "still"}
    assert quick.rows == pytest.approx(plain.rows, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("rotvec", [(0, 0, 0), (0.3, -0.2, 0.1), (3.1, 0, 0), (0, -3.1, 0.2), (0.1, 0.2, 3.1)])
def test_rotations_agree_with_scipy(rotvec):
    assert np.array(algebra.rotation(rotvec)) == pytest.approx(Rotation.from_rotvec(rotvec).as_matrix(), abs=1e-9)
    assert algebra.rotation_vector(algebra.rotation(rotvec)) == pytest.approx(rotvec, abs=1e-9)


@pytest.mark.parametrize(
    ("simulate", "settings"), [(simulate_drone, {"velocity": "inertial", "motion": "inertial"}), (simulate_walk, {})]
)
def test_the_covariance_is_consistent_on_the_simulator(simulate, settings):
    outages, squares = [(20, 30.1), (40, 50.1), (60, 70.1)], []
    for seed in range(6):
        recording = simulate(seed, 71)
        states, _ = track(recording, simulate_tracker(recording, outages), **settings)
        for t in (30.0, 50.0, 70.0):
            error = position_at(states, t) - recording.position_at(np.array(t))
            squares.append(error @ np.linalg.solve(states.position_covariance()[np.searchsorted(states.t, t)], error))
    # χ² with three degrees of freedom has a median of 2.4, and is under 7.8 in 95 % of cases.
    assert 0.4 < np.median(squares) < 5
    assert np.mean(np.array(squares) < 7.8) > 0.75

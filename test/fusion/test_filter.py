"""The filter's Jacobians against finite differences, and its covariance against its errors."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.tracking import position_at, track

from imu_velocity_ros.fusion import algebra, history, kalman, kernels, pose_update, propagation
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.algebra import Vec
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.jit.structs import Struct
from imu_velocity_ros.methods.position import loop
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_drone
from imu_velocity_ros.simulation.walk import simulate_walk

NUDGE = 1e-6


def random_state(seed):
    rng, s = np.random.default_rng(seed), FilterState(excited_time=0.0)
    for matrix in (s.world_from_imu, s.imu_from_body, s.map_from_world):
        matrix[:] = Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
    s.linearised_attitude = s.world_from_imu
    sizes = {"position": 5, "velocity": 1, "body_in_imu": 0.2, "rate_in_imu": 1, "world_in_map": 5}
    for name, size in (sizes | dict.fromkeys(("accel_bias", "gyro_bias", "accel_scale", "gyro_scale"), 0.01)).items():
        setattr(s, name, rng.normal(0, size, getattr(s, name).shape))
    return s


def copied(s):
    other = FilterState()
    other.memory[:] = s.memory
    return other


def nudged(s, index):
    s = copied(s)
    kalman.inject(s, np.eye(at.ERROR_SIZE)[index] * NUDGE)
    return s


def error_between(true, believed):
    """Of position, velocity and attitude, as docs/filter.md defines it."""
    turn = true.world_from_imu @ believed.world_from_imu.T
    in_map = [s.map_from_world @ s.position / s.metres_per_unit + s.world_in_map for s in (true, believed)]
    position = believed.map_from_world.T @ (in_map[0] - in_map[1])
    return np.r_[position, true.velocity - turn @ believed.velocity, Rotation.from_matrix(turn).as_rotvec()]


@pytest.mark.parametrize("seed", range(3))
def test_the_transition_matches_finite_differences(seed):
    s, accel, gyro, dt = random_state(seed), Vec(1.0, -2.0, 9.0), Vec(0.5, 1.0, -0.7), 1e-3
    after = copied(s)
    propagation.advance(after, accel, gyro, dt)
    for index in range(at.ERROR_SIZE):
        other = nudged(s, index)
        propagation.advance(other, accel, gyro, dt)
        numeric = error_between(other, after) / NUDGE - np.eye(9, at.ERROR_SIZE)[:, index]
        assert numeric / dt == pytest.approx(after.pending_transition[:, index] / dt, abs=0.02), index


@pytest.mark.parametrize("model", [pose_update.position_model, pose_update.rotation_model])
@pytest.mark.parametrize("seed", range(3))
def test_the_pose_jacobians_match_finite_differences(model, seed):
    s, pose = random_state(seed), np.zeros(pose_update.POSE_SIZE)
    pose[:3] = s.world_in_map + s.map_from_world @ (s.position + s.world_from_imu @ s.body_in_imu)
    pose[3:7] = Rotation.from_matrix(s.map_from_world @ s.world_from_imu @ s.imu_from_body).as_quat()
    jacobian, residual = model(s, pose)
    assert residual == pytest.approx((0, 0, 0), abs=1e-9)
    numeric = [np.array(model(nudged(s, index), pose)[1]) / -NUDGE for index in range(at.ERROR_SIZE)]
    assert np.transpose(numeric) == pytest.approx(jacobian, abs=1e-4)


@pytest.mark.parametrize(("disagreement_time", "estimated"), [(at.NEVER, at.ERROR_SIZE), (0.0, at.ACCEL_SCALE)])
def test_the_compiled_update_is_the_textbook_one(disagreement_time, estimated):
    rng, s = np.random.default_rng(0), random_state(0)
    root = rng.normal(0, 0.1, s.covariance.shape)
    s.covariance = before = root @ root.T
    s.disagreement_time = disagreement_time
    h, residual, variances = rng.normal(size=(3, at.ERROR_SIZE)), np.r_[0.1, -0.2, 0.05], np.r_[0.1, 0.2, 0.3]
    gain = before @ h.T @ np.linalg.inv(h @ before @ h.T + np.diag(variances))
    gain[estimated:] = 0
    position, lever = s.position + (gain @ residual)[:3], s.body_in_imu + (gain @ residual)[at.LEVER_ARM :][:3]
    kernels.load_kernels().linear(s.record, h, residual, variances, np.inf)
    kept = np.eye(at.ERROR_SIZE) - gain @ h
    assert s.covariance == pytest.approx(kept @ before @ kept.T + gain * variances @ gain.T, abs=1e-12)
    assert np.r_[s.position, s.body_in_imu] == pytest.approx(np.r_[position, lever])


def in_plain_python(kernel):
    """Gives the kernel structs in place of their records."""
    kinds = {kind.dtype: kind for kind in Struct.__subclasses__()}

    def plain(argument):
        if isinstance(argument, tuple):
            return tuple(map(plain, argument))
        return [kinds[argument.dtype].over(argument)] if getattr(argument, "dtype", 0) in kinds else argument

    return lambda *arguments: kernel(*plain(arguments))


def test_the_compiled_filter_agrees_with_plain_python(monkeypatch):
    recording = simulate_walk(0, 5, schedule=[Segment("stand", 3), Segment("forward", 2)], rate=50)
    poses = simulate_tracker(recording, [(1.8, 2.9), (4.3, 5)], rate=10, latency=0.05)
    quick, _ = track(recording, poses)
    monkeypatch.setattr(kernels, "load_kernels", lambda: kernels.Kernels(*map(in_plain_python, kernels.Kernels())))
    plain_history = history.HistoryKernels(*map(in_plain_python, history.HistoryKernels()))
    monkeypatch.setattr(history, "load_kernels", lambda: plain_history)
    monkeypatch.setattr(loop, "load_kernel", lambda: in_plain_python(loop.take_due))
    plain, _ = track(recording, poses)
    assert set(quick.modes) == {"tracked", "inertial", "still"}
    assert quick.rows == pytest.approx(plain.rows, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("rotvec", [(0, 0, 0), (0.3, -0.2, 0.1), (3.1, 0, 0), (0, -3.1, 0.2), (0.1, 0.2, 3.1)])
def test_rotations_agree_with_scipy(rotvec):
    assert np.array(algebra.exp(Vec(*rotvec))) == pytest.approx(Rotation.from_rotvec(rotvec).as_matrix(), abs=1e-9)
    assert algebra.log(algebra.exp(Vec(*rotvec))) == pytest.approx(rotvec, abs=1e-9)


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

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation
from support.legs import simulate_legs
from support.vehicles import simulate_car, simulate_escalator, simulate_wheeled

from imu_velocity_ros.samples import GRAVITY
from imu_velocity_ros.simulation import vehicles
from imu_velocity_ros.simulation.schedule import GAITS, Segment
from imu_velocity_ros.simulation.sensor import ALIGNED, PERFECT, ImuErrors
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk, training_walks


def steady(gait, seed=0, seconds=12, **options):
    return simulate_walk(
        seed,
        seconds,
        schedule=[Segment(gait, seconds, **options)],
        carried="torso",
        body_from_imu=ALIGNED,
        rate=50,
        errors=PERFECT,
    )


def every_gait(seed, seconds, **options):
    return simulate_walk(seed, seconds, schedule=[Segment(gait, seconds / len(GAITS)) for gait in GAITS], **options)


@pytest.mark.parametrize(
    "simulate",
    [
        simulate_walk,
        every_gait,
        simulate_legs,
        vehicles.simulate_rest,
        vehicles.simulate_handheld,
        vehicles.simulate_drone,
        simulate_wheeled,
        simulate_car,
        simulate_escalator,
    ],
)
def test_a_perfect_imu_integrates_back_to_the_path(simulate):
    recording = simulate(1, 10, rate=400, errors=PERFECT)
    t, accel, gyro = recording.t[8:], recording.accel[8:], recording.gyro[8:]
    attitudes = [Rotation.from_quat(recording.ref_orientation[1]).as_matrix()]
    for turn in Rotation.from_rotvec((gyro[1:] + gyro[:-1]) / 800).as_matrix():
        attitudes.append(attitudes[-1] @ turn)
    in_world = np.einsum("nij,nj->ni", attitudes, accel) - [0, 0, GRAVITY]
    path = cumulative_trapezoid(cumulative_trapezoid(in_world, t, axis=0, initial=0), t, axis=0, initial=0)
    error = path[::8] - recording.position_at(t[::8])
    # The velocity at the start is not known, so a straight line is taken off.
    error -= np.linspace(error[0], error[-1], len(error))
    assert np.abs(error).max() < 0.01


def test_a_seed_gives_one_motion_at_any_rate_and_noise():
    slow, fast = simulate_walk(3, 5, rate=50, errors=PERFECT), simulate_walk(3, 5, rate=1000, errors=PERFECT)
    np.testing.assert_allclose(slow.accel, fast.accel[::20], atol=1e-9)
    np.testing.assert_array_equal(slow.ref_position, simulate_walk(3, 5).ref_position)
    np.testing.assert_array_equal(simulate_walk(3, 5).gyro, simulate_walk(3, 5).gyro)
    assert not np.allclose(slow.ref_position, simulate_walk(4, 5).ref_position)


@pytest.mark.parametrize("rate", [100, 400])
def test_noise_is_a_density(rate):
    recording = vehicles.simulate_rest(0, 20, rate=rate, errors=ImuErrors(0.01, 0.001, 0, 0, 0, 0, 0))
    assert recording.accel.std(axis=0) == pytest.approx(0.01 * rate**0.5, rel=0.1)
    assert recording.gyro.std(axis=0) == pytest.approx(0.001 * rate**0.5, rel=0.1)


@pytest.mark.parametrize(
    ("gait", "direction"),
    [
        ("forward", [1, 0, 0]),
        ("backward", [-1, 0, 0]),
        ("left", [0, 1, 0]),
        ("right", [0, -1, 0]),
        ("upstairs", [0.86, 0, 0.5]),
        ("downstairs", [0.86, 0, -0.5]),
    ],
)
def test_each_gait_goes_its_way_and_is_fastest_when_lowest(gait, direction):
    recording = steady(gait)
    velocity = np.gradient(recording.ref_position, recording.ref_t, axis=0)[: len(recording.t)]
    attitude = Rotation.from_quat(recording.ref_orientation[: len(recording.t)])
    mean = attitude.inv().apply(velocity).mean(axis=0)
    assert mean @ direction > 0.95 * np.linalg.norm(mean)
    lift = attitude.apply(recording.accel)[:, 2]
    assert np.corrcoef(np.linalg.norm(velocity[:, :2], axis=1), lift)[0, 1] > 0.3


def test_speed_and_turn_are_as_asked_and_the_bounce_grows_with_speed():
    slow, fast = steady("forward", speed=0.7), steady("forward", speed=1.5, turn_deg=90)
    assert np.linalg.norm(slow.ref_position[-1] - slow.ref_position[0]) == pytest.approx(0.7 * 12, rel=0.05)
    first, last = Rotation.from_quat(fast.ref_orientation[[0, -1]])
    assert np.degrees((last * first.inv()).as_rotvec()[2]) == pytest.approx(90, abs=20)
    assert fast.accel[:, 2].std() > 2 * slow.accel[:, 2].std()


def test_standing_sways_and_lying_still_does_not():
    assert 0.005 < np.ptp(steady("stand").ref_position, axis=0).max() < 0.15
    assert np.abs(steady("still").gyro).max() < 1e-9


def test_training_walks_are_different_minutes():
    first, second = training_walks(0, 2)
    assert (first.group, len(first.t)) == ("simulated", 6000)
    assert first.person != second.person


def test_the_foot_rests_in_each_stride_while_shin_and_thigh_swing():
    recording = simulate_legs(0, 12, schedule=[Segment("forward", 12, speed=1.3)], errors=PERFECT)
    assert np.mean(np.linalg.norm(recording.gyro, axis=1) < 1e-6) == pytest.approx(0.3, abs=0.05)
    shin, thigh = np.abs(recording.others[200:, :, 4]).max(axis=0)
    assert 1.5 < thigh < shin < 9


def test_the_escalator_lifts_a_standing_person():
    recording = simulate_escalator(0, 20, ride=(5, 15))
    before, after = recording.position_at(np.array([7.0, 13.0]))
    assert after[2] - before[2] == pytest.approx(6 * 0.25, abs=0.15)
    assert np.linalg.norm(recording.accel[700:1300], axis=1).std() < 0.3


def test_the_tracker_is_noisy_late_and_silent_in_outages():
    recording = simulate_walk(0, 10)
    poses = simulate_tracker(recording, [(4, 6)], noise_m=0.01, latency=0.05)
    t = np.array([pose.t for pose in poses])
    assert len(poses) == 240
    assert not np.any((t >= 4) & (t < 6))
    assert np.std([pose.position for pose in poses] - recording.position_at(t)) == pytest.approx(0.01, rel=0.15)
    assert poses[0].arrival_t == pytest.approx(poses[0].t + 0.05)
    assert simulate_tracker(recording, [(0, 11)]) == []

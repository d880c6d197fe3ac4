"""The robot's own speed: its frame is learned or found, it carries a dropout, and slip is not believed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.tracking import error_at, position_at, track, warnings_of
from support.vehicles import simulate_car

from imu_velocity_ros import Config, ImuBlock, ImuVelocityError, Tracker, Twist
from imu_velocity_ros.evaluation.scores.recordings import outage_rows
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.simulation.driving import simulate_driving
from imu_velocity_ros.simulation.sensor import ImuErrors
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed

POOR = ImuErrors(accel_noise=0.02, gyro_noise=0.0005, accel_bias_walk=0.005)
IMU_FROM_BASE = Rotation.from_euler("xyz", [170, 10, 115], degrees=True)
FORWARD = IMU_FROM_BASE.apply([1, 0, 0])


def mounted(recording):
    orientation = (Rotation.from_quat(recording.ref_orientation) * IMU_FROM_BASE.inv()).as_quat()
    accel, gyro = IMU_FROM_BASE.apply(recording.accel), IMU_FROM_BASE.apply(recording.gyro)
    return replace(recording, accel=accel, gyro=gyro, ref_orientation=orientation)


ROBOT = mounted(simulate_driving(4, 71, top_speed=1.5, errors=POOR))
DROPOUT = [(40, 80)]


def wheels(recording=ROBOT, **options):
    return simulate_wheel_speed(recording, forward_in_imu=FORWARD, **options)


def path_length(recording, start, end):
    return np.linalg.norm(np.diff(recording.position_at(np.arange(start, end, 0.5)), axis=0), axis=1).sum()


def vector(text):
    return np.array(text.split(), float)


def path_error(states, recording):
    """The furthest from the true path, after the one turn about z that fits best."""
    t = np.arange(1, recording.t[-1])
    found, true = ((p - p[0])[:, :2] @ [1, 1j] for p in (position_at(states, t), recording.position_at(t)))
    return np.abs(found * np.exp(1j * np.angle(np.vdot(found, true))) - true).max()


def test_axis_scale_and_delay_are_learned_from_the_tracker_and_carry_a_dropout():
    poses = simulate_tracker(ROBOT, DROPOUT)
    states, tracker = track(ROBOT, poses, wheels(scale=1.2, delay=0.1))
    status = tracker.status()
    assert np.linalg.norm(vector(status["twist_forward_in_imu"]) - FORWARD) < np.radians(1)
    assert status["twist_scale"] == pytest.approx(1 / 1.2, abs=0.01)
    assert status["twist_delay_s"] == pytest.approx(0.1, abs=0.04)
    assert (status["twist"], status["twist_frame_source"], warnings_of(tracker)) == ("healthy", "estimated", [])
    error = error_at(states, ROBOT, 70.0)
    assert error < min(0.02 * path_length(ROBOT, 40, 70), 0.5 * error_at(track(ROBOT, poses)[0], ROBOT, 70.0))


def test_the_lever_arm_is_learned():
    """The twist is that of a point 0.5 m to the left, which is slower in a left turn."""
    offset = IMU_FROM_BASE.apply([0, 0.5, 0])
    beside = replace(ROBOT, ref_position=ROBOT.ref_position + Rotation.from_quat(ROBOT.ref_orientation).apply(offset))
    origins = [
        vector(track(ROBOT, simulate_tracker(ROBOT), wheels(each))[1].status()["twist_origin_in_imu_m"])
        for each in (ROBOT, beside)
    ]
    np.testing.assert_allclose(origins[1] - origins[0], offset, atol=0.05)


@pytest.mark.parametrize(
    ("settings", "source", "share"),
    [({}, "fitted to the IMU", 0.06), ({"imu_from_twist": [0, 0, 0, *IMU_FROM_BASE.as_quat()]}, "config", 0.04)],
)
def test_it_works_with_no_tracker(settings, source, share):
    states, tracker = track(ROBOT, (), wheels(scale=1.0), **settings)
    assert tracker.status()["twist_frame_source"] == source
    assert vector(tracker.status()["twist_forward_in_imu"]) @ FORWARD > np.cos(np.radians(8))
    assert path_error(states, ROBOT) < share * path_length(ROBOT, 1, 70)


def test_a_robot_that_is_already_cruising_is_taken_to_have_x_forwards():
    car = simulate_car(0, 50, speed=10)
    kept = car.t > 15
    cruising = replace(car, t=car.t[kept], accel=car.accel[kept], gyro=car.gyro[kept])
    states, tracker = track(cruising, (), [each for each in simulate_wheel_speed(car, scale=1.0) if each.t > 15])
    assert (tracker.status()["twist_frame_source"], tracker.status()["carried_by"]) == ("assumed", "twist")
    assert np.linalg.norm(position_at(states, 49.0) - position_at(states, 29.0)) == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize("start", [25, 47], ids=["while tracked", "in the dropout"])
@pytest.mark.parametrize("fault", [lambda v: v + 1.0, lambda v: 0 * v], ids=["spins", "sticks"])
def test_a_wheel_that_spins_or_sticks_is_not_believed(fault, start):
    car = mounted(simulate_car(0, 61, speed=1.0))
    twists = [replace(each, linear=fault(each.linear)) if 0 < each.t - start < 4 else each for each in wheels(car)]
    states, tracker = track(car, simulate_tracker(car, DROPOUT), twists)
    assert error_at(states, car, 60.0) < 0.8  # Believing it is 4 m.
    assert tracker.notices.counts["twists not believed: slip"] or not fault(1.0)
    assert tracker.status()["twist"] == "healthy"


def test_a_twist_that_means_nothing_does_no_harm():
    poses, noise = simulate_tracker(ROBOT, [(40, 50.1)]), np.random.default_rng(0)
    twists = [replace(each, linear=np.r_[np.sin(each.t), noise.normal(size=2)]) for each in wheels()]
    (plain, _), (states, _) = track(ROBOT, poses), track(ROBOT, poses, twists)
    np.testing.assert_allclose(position_at(states, 39.0), position_at(plain, 39.0), atol=1e-4)
    assert error_at(states, ROBOT, 50.0) < 1.2 * error_at(plain, ROBOT, 50.0) + 0.1


def test_all_three_axes_are_learned_for_a_robot_that_also_moves_sideways():
    t, world_from_imu = ROBOT.ref_t[::3], Rotation.from_quat(ROBOT.ref_orientation[::3])
    in_imu = world_from_imu.inv().apply(ROBOT.position_at(t + 0.05) - ROBOT.position_at(t - 0.05)) / 0.1
    twists = [Twist(stamp, v, arrival_t=stamp) for stamp, v in zip(t, in_imu[:, [2, 0, 1]], strict=True)]
    states, _ = track(ROBOT, simulate_tracker(ROBOT, DROPOUT), twists)
    assert error_at(states, ROBOT, 70.0) < 0.02 * path_length(ROBOT, 40, 70)


def test_a_twist_of_zero_holds_a_robot_whose_engine_shakes_it():
    parked = simulate_car(0, 40, speed=0.0, vibration=0.8)
    twists = [Twist(t, np.zeros(3), np.zeros(3), t) for t in np.arange(0, 40, 0.05)]
    states, _ = track(parked, (), twists)
    assert np.linalg.norm(position_at(states, 39.0) - position_at(states, 3.0)) < 0.02
    assert states.modes[-1] == "still"


def test_blocks_of_any_size_give_one_result():
    twists, tracker = [each for each in wheels(delay=0.03) if each.t < 12], Tracker()
    whole = track(ROBOT, (), twists)[0].position()
    for twist in twists:
        tracker.add_twist(twist)
    cuts = [slice(i, i + 7) for i in range(0, 1200, 7)]
    parts = [tracker.add_imu_block(ImuBlock(ROBOT.t[c], ROBOT.accel[c], ROBOT.gyro[c])).position() for c in cuts]
    np.testing.assert_allclose(np.concatenate(parts), whole[: sum(map(len, parts))], atol=1e-3)


def test_a_profile_keeps_the_frame_for_a_run_with_no_tracker(tmp_path):
    path = tmp_path / "profile.yaml"
    track(ROBOT, simulate_tracker(ROBOT), wheels(scale=1.3))[1].save_profile(path)
    states, _ = track(ROBOT, (), wheels(scale=1.3), profile=str(path))
    assert path_error(states, ROBOT) < 0.04 * path_length(ROBOT, 1, 70)


@pytest.mark.parametrize(
    ("change", "settings", "warning"),
    [
        (lambda each: replace(each, t=each.t + 100), {}, "twist_clock_far"),
        (lambda each: each, {"position": "pluto"}, "twist_unused"),
    ],
)
def test_a_twist_that_cannot_be_used_is_named(change, settings, warning):
    robot = simulate_car(0, 5)
    assert warnings_of(track(robot, (), map(change, simulate_wheel_speed(robot)), **settings)[1]) == [warning]


def test_wild_numbers_are_dropped_and_counted():
    robot = simulate_car(0, 5)
    twists = [Twist(t, np.full(3, value), None, t) for t, value in ((1, np.nan), (2, np.inf), (3, 1e300))]
    states, tracker = track(robot, (), twists)
    assert np.isfinite(states.rows).all() and tracker.notices.counts["twists dropped: no usable speed"] == 3
    with pytest.raises(ImuVelocityError, match="3 numbers"):
        Tracker().add_twist(Twist(0.0, np.zeros(1)))


@pytest.mark.parametrize(("name", "share"), [("kitti_06", 0.015), ("morpi_l", 0.022)])
def test_on_real_vehicles_the_drift_is_a_small_share_of_the_path(recordings_folder, name, share):
    rows = outage_rows(read_recording(recordings_folder / "train" / f"{name}.npz"), Config(), with_twist=True)
    assert sum(row["10s"] for row in rows) < share * sum(row["path"] for row in rows)

"""Robots need no setting: the tracker shows which model of the velocity fits. All are simulated but for the bags."""

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation, Slerp
from scipy.stats import chi2
from support import RELEASED_FORMATS
from support.tracking import error_at, first_seconds, track
from support.vehicles import simulate_car

from imu_velocity_ros import Config, ImuBlock, ImuVelocityError, Tracker
from imu_velocity_ros.evaluation.scores.recordings import outage_rows
from imu_velocity_ros.imu.blocks import join, take
from imu_velocity_ros.io.recordings import read_recording
from imu_velocity_ros.io.source import open_source
from imu_velocity_ros.simulation.driving import simulate_driving
from imu_velocity_ros.simulation.legged_robots import simulate_biped, simulate_quadruped
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.sensor import ImuErrors
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.vehicles import simulate_drone
from imu_velocity_ros.simulation.walk import simulate_walk

NOISY = ImuErrors(accel_noise=0.03, gyro_noise=0.001)
RELEASED_MODEL = str(RELEASED_FORMATS / "default_1.onnx")
WALK = simulate_walk(2, 41, schedule=[Segment("forward", 10, 1.2, angle) for angle in (60, -60, 90, 0)], carried="head")


@pytest.mark.parametrize("seconds", [10, 30])
@pytest.mark.parametrize("simulate", [simulate_quadruped, simulate_biped, simulate_driving])
def test_a_robot_ends_under_half_as_far_off_as_holding_the_pose(simulate, seconds):
    rows = [row for seed in range(20, 24) for row in outage_rows(simulate(seed, 52), Config(), seconds=seconds)]
    assert sum(row[f"{seconds}s"] for row in rows) < 0.5 * sum(row[f"hold_{seconds}s"] for row in rows)


@pytest.mark.parametrize(
    ("recording", "carrier"),
    [(simulate_drone(0, 41, errors=NOISY), "vehicle model"), (WALK, "learned velocity")],
    ids=["drone", "walker"],
)
def test_the_status_names_what_carries_the_pose(recording, carrier):
    assert track(recording, simulate_tracker(recording, [(35, 50)]))[1].status()["carried_by"] == carrier
    assert track(recording, simulate_tracker(recording))[1].status()["carried_by"] == "visual tracker"


def test_standing_earns_no_trust():
    parked = simulate_car(0, 30, speed=0.0)
    assert track(parked, simulate_tracker(parked))[1].status()["vehicle_model_learned_s"] < 1


def test_a_profile_keeps_a_drones_drag(tmp_path):
    path, flights = tmp_path / "profile.yaml", [simulate_drone(seed, 60, errors=NOISY) for seed in range(4)]
    track(flights[0], simulate_tracker(flights[0]))[1].save_profile(path)

    def error(**settings):
        short = [first_seconds(each, 19) for each in flights[1:]]
        return sum(error_at(track(r, simulate_tracker(r, [(3, 99)]), **settings)[0], r, 18.0) for r in short)

    assert error(profile=str(path)) < 0.7 * error()


def test_a_profile_is_stored_again_as_it_was_loaded_but_not_for_another_training(tmp_path):
    paths = [tmp_path / name for name in ("first.yaml", "again.yaml")]
    track(first_seconds(WALK, 18), simulate_tracker(WALK))[1].save_profile(paths[0])
    Tracker(Config(profile=str(paths[0]))).save_profile(paths[1])
    first, again = (yaml.safe_load(path.read_text()) for path in paths)
    assert any(first["feature_weights"]) and again == first
    paths[0].write_text(yaml.safe_dump(first | {"velocity_model": "another"}))
    Tracker(Config(profile=str(paths[0]))).save_profile(paths[1])
    assert not any(yaml.safe_load(paths[1].read_text())["feature_weights"])
    first["trust"]["vehicle"]["error"][0] = -1.0
    paths[0].write_text(yaml.safe_dump(first))
    with pytest.raises(ImuVelocityError, match="no covariance"):
        Tracker(Config(profile=str(paths[0])))


def test_the_released_default_model_runs_by_its_path():
    stages = dict.fromkeys(("motion", "heading", "velocity"), RELEASED_MODEL)
    states, _ = track(WALK, simulate_tracker(WALK, [(30, 50)]), **stages)
    assert error_at(states, WALK, 40.0) < 1.0


def movements(tracker, imu):
    """The times of each change of `is_moving`, after its first value."""
    said = []
    for start in range(0, len(imu.t), 10):
        tracker.add_imu_block(take(imu, slice(start, start + 10)))
        if tracker.is_moving is not None:
            said.append((imu.t[start] - imu.t[0], tracker.is_moving))
    t, is_moving = np.array(said).T
    return t[1:][np.diff(is_moving) != 0]


def test_a_slow_smooth_robot_is_moving_while_a_tracker_shows_it():
    robot, tracker = simulate_car(0, 40, speed=0.08, vibration=0.0), Tracker()
    for pose in simulate_tracker(robot):
        tracker.add_pose(pose)
    (start,) = movements(tracker, ImuBlock(robot.t, robot.accel, robot.gyro))
    assert 2 < start < 10 and tracker.is_moving


STARTS_LATE = pytest.mark.xfail(strict=True, raises=AssertionError, reason="It starts at 18.5 s, 3.5 s late.")


@pytest.mark.parametrize(
    ("visual", "twist"), [("/odom", None), ("none", "/odom"), pytest.param("none", None, marks=STARTS_LATE)]
)
def test_a_real_turtlebot_starts_once_and_stops_once(samples_folder, visual, twist):
    """Its wheels creep from 5 s on, reach 0.1 m/s at 15 s, and stop at 51 s."""
    tracker = Tracker()
    source = open_source(samples_folder / "turtlebot3_mcap", visual=visual, twist=twist, notices=tracker.notices)
    tracker.set_mounting(source.imu_from_body)
    chunks = list(source.chunks())
    if twist:
        tracker.set_twist_frame(source.imu_from_twist)
    for chunk in chunks:
        for pose in chunk.poses:
            tracker.add_pose(pose)
        for each in chunk.twists:
            tracker.add_twist(each)
    start, stop = movements(tracker, join([chunk.imu for chunk in chunks]))
    assert 5 < start < 17 and 51 < stop < 54


@pytest.mark.parametrize("name", ["kitti_00", "kitti_09"])
def test_with_the_imu_alone_a_cars_velocity_is_inside_its_bound(recordings_folder, name):
    car = first_seconds(read_recording(recordings_folder / "train" / f"{name}.npz"), 70)
    states, _ = track(car)
    late = states.t > 5
    t = states.t[late]
    true = Slerp(car.ref_t, Rotation.from_quat(car.ref_orientation))(t).inv()
    errors = states.velocity_in_body[late] - true.apply(car.position_at(t + 0.05) - car.position_at(t - 0.05)) / 0.1
    weighted = np.linalg.solve(states.velocity_covariance_in_body[late], errors[..., None])[..., 0]
    assert np.mean(np.einsum("ni,ni->n", errors, weighted) > chi2.ppf(0.99, 3)) < 0.1

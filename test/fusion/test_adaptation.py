"""What is learned from the tracker helps, does no harm, and can be stored. All motion here is simulated."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from support import RELEASED_FORMATS
from support.tracking import error_at, position_at, track
from support.vehicles import simulate_car, simulate_escalator, simulate_wheeled

from imu_velocity_ros import Config, ImuVelocityError, Tracker
from imu_velocity_ros.methods.velocity.default import DefaultVelocity
from imu_velocity_ros.simulation import vehicles
from imu_velocity_ros.simulation.schedule import Segment
from imu_velocity_ros.simulation.sensor import ImuErrors
from imu_velocity_ros.simulation.tracker import simulate_tracker
from imu_velocity_ros.simulation.walk import simulate_walk

INERTIAL = {"velocity": "inertial", "motion": "inertial"}
STROLL = [Segment("forward", 10, 1.2, angle) for angle in (60, -60, 90, 0, -45, 30, 0)]


@pytest.fixture
def biased_network(monkeypatch):
    """A network that finds only 70 % of this person's velocity."""
    update = DefaultVelocity.update

    def biased(self, imu, headings):
        return [replace(e, velocity_in_imu=0.7 * e.velocity_in_imu) for e in update(self, imu, headings)]

    monkeypatch.setattr(DefaultVelocity, "update", biased)


def outage_error(recording, start, **settings):
    states, tracker = track(recording, simulate_tracker(recording, [(start, start + 10.1)]), **settings)
    return error_at(states, recording, start + 10.0), tracker


def test_a_wrong_scale_is_learned(biased_network):
    walk = simulate_walk(2, 51, schedule=STROLL, carried="torso")
    adapted, tracker = outage_error(walk, 40)
    assert tracker.status()["learned_velocity_scale"] > 1.15
    assert adapted < 0.4 * outage_error(walk, 40, adapt_velocity=False, adapt_trust=False)[0]


def test_nothing_is_learned_in_an_outage_or_from_a_runaway():
    walk = simulate_walk(2, 40, schedule=STROLL, carried="torso")
    poses = simulate_tracker(walk)
    away = [replace(pose, position=pose.position + max(pose.t - 20, 0) ** 2) for pose in poses]
    for seen in (away, [pose for pose in poses if pose.t < 20]):
        assert 15 < track(walk, seen)[1].status()["learned_from_tracker_s"] < 19


def test_the_correction_is_forgotten_when_the_carrying_changes(biased_network):
    walk = simulate_walk(2, 46, schedule=STROLL, carried="torso", body_from_imu=[0, 0, 0, 1])
    roll = np.pi / 2 * np.clip(walk.t - 40, 0, 1)
    back = Rotation.from_euler("x", -roll[:, None])
    rolled = replace(
        walk, accel=back.apply(walk.accel), gyro=back.apply(walk.gyro) + np.gradient(roll, walk.t)[:, None] * [1, 0, 0]
    )
    poses = simulate_tracker(walk, [(39, 50)])
    kept, forgotten = (
        track(recording, poses)[1].status()["learned_velocity_scale"] - 1 for recording in (walk, rolled)
    )
    assert forgotten < 0.3 * kept


@pytest.mark.parametrize("simulate", [vehicles.simulate_drone, simulate_wheeled, simulate_car])
def test_on_a_vehicle_the_network_does_no_harm(simulate):
    recordings = [simulate(seed, 41) for seed in range(4)]
    ours, inertial = (np.mean([outage_error(r, 30, **settings)[0] for r in recordings]) for settings in ({}, INERTIAL))
    assert ours < 1.1 * inertial + 0.1


def test_a_robot_with_a_poor_imu_keeps_cruising():
    robot = simulate_car(0, 61, speed=0.5, errors=ImuErrors(accel_noise=0.1, gyro_noise=0.005))
    assert outage_error(robot, 50)[0] < min(1.0, 0.5 * outage_error(robot, 50, **INERTIAL)[0])


def test_cruising_gives_way_when_the_vehicle_stops():
    car = simulate_car(0, 61, speed=2.0)
    forward = np.diff(car.position_at(np.r_[50, 51]), axis=0)[0] / 2
    braking = (car.t >= 52) & (car.t < 53)
    car.accel[braking] -= Rotation.from_quat(car.ref_orientation[-1]).inv().apply(2 * forward)
    states, _ = track(car, simulate_tracker(car, [(50, 70)]))
    assert np.linalg.norm(position_at(states, 60.0) - car.position_at(np.array(52.5))) < 2.0  # Cruising on is 15 m.


def test_on_an_escalator_the_network_fades_out_and_comes_back():
    ride = simulate_escalator(0, 70, ride=(20, 45))
    assert outage_error(ride, 30)[0] < 2.0  # Standing still would be 5 m out.
    until = [track(ride, [p for p in simulate_tracker(ride) if p.t < end])[1].status() for end in (40, 70)]
    assert [status["learned_velocity"] for status in until] == ["faded out", "trusted"]


@pytest.mark.parametrize("speed", [0.3, 15.0])
def test_gliding_is_not_taken_for_stillness(speed):
    car = simulate_car(0, 41, speed=speed, vibration=0.0)
    states, _ = track(car, simulate_tracker(car, [(30, 41)]))
    assert "still" not in states.modes
    assert error_at(states, car, 40.0) < 1.0


def test_the_imus_noise_is_learned():
    def factor(noise):
        drone = vehicles.simulate_drone(0, 40, errors=ImuErrors(accel_noise=noise))
        return track(drone, simulate_tracker(drone))[1].status()["accel_noise_factor"]

    assert 3 < factor(0.2) / factor(0.02) < 20


@pytest.mark.parametrize("seed", range(3))
def test_a_standing_user_is_held_in_place_and_let_go_at_the_first_step(seed):
    user = simulate_walk(seed, 66, schedule=[Segment("stand", 60), Segment("forward", 10, 1.0)], carried="head")
    states, _ = track(user)
    assert np.linalg.norm(position_at(states, 59.0) - position_at(states, 3.0)) < 0.25
    speeds = np.linalg.norm(np.gradient(user.ref_position, user.ref_t, axis=0), axis=1)
    first_step = user.ref_t[(user.ref_t > 59) & (speeds > 0.2)][0]
    is_still = np.array(states.modes) == "still"
    assert is_still[states.t < 59].mean() > 0.7
    assert states.t[is_still].max() < first_step + 0.3


def test_a_profile_carries_the_correction_to_the_next_start(biased_network, tmp_path):
    first, second = (simulate_walk(2, seconds, schedule=STROLL, carried="torso") for seconds in (60, 16))
    path = tmp_path / "profile.yaml"
    track(first, simulate_tracker(first), profile=str(path))[1].save_profile(path)
    assert outage_error(second, 2, profile=str(path))[0] < 0.6 * outage_error(second, 2)[0]


@pytest.mark.parametrize("version", [1, 2])
def test_a_profile_of_a_released_format_opens_whole(tmp_path, version):
    stored = RELEASED_FORMATS / f"profile_{version}.yaml"
    Tracker(Config(profile=str(stored))).save_profile(tmp_path / "again.yaml")
    before, after = (yaml.safe_load(path.read_text()) for path in (stored, tmp_path / "again.yaml"))
    assert (before.pop("format_version"), after["format_version"]) == (version, 2)
    for name, trust in before.pop("trust", {}).items():  # Over 20 s of evidence count as 20 s.
        assert after["trust"][name] == trust | {"seconds": min(trust["seconds"], 20.0)}
    for key, value in before.items():
        assert after[key] == (value if isinstance(value, str) else pytest.approx(value))


@pytest.mark.parametrize(
    ("text", "cause"), [("format_version: 99", "Upgrade"), ("velocity: default", "not a usable profile")]
)
def test_a_bad_profile_is_named(tmp_path, text, cause):
    (tmp_path / "profile.yaml").write_text(text)
    with pytest.raises(ImuVelocityError, match=cause):
        Tracker(Config(profile=str(tmp_path / "profile.yaml")))

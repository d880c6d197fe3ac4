"""Runs the tracker over one recording, with or without a visual tracker imitated from its reference."""

import zlib
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.outages import HORIZONS, OUTAGE_SECONDS, is_hidden
from imu_velocity_ros.evaluation.trajectory import Trajectory
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.rotations import matrix_from_quaternion, quaternion_from_rotvec, quaternion_product
from imu_velocity_ros.samples import Array, ImuBlock
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import States
from imu_velocity_ros.tracker import Estimates, Tracker

FIRST_OUTAGE = OUTAGE_PERIOD = 20.0
TRACKER_RATE_HZ = 30
POSITION_NOISE = 0.002
ORIENTATION_NOISE = np.radians(0.1)
BLOCK_SAMPLES = 2000


@dataclass(frozen=True)
class Scenario:
    """A tracker that runs for 20 s and is then lost for 10 s of every 20, in a map of arbitrary origin and yaw."""

    truth: Trajectory
    seen: Trajectory
    starts: Array


@dataclass(frozen=True)
class Trial:
    states: States
    estimates: Estimates
    """All that the stages said, over the whole recording."""
    status: dict[str, float | str]


def make_scenario(recording: Recording) -> Scenario:
    """The noise is seeded by the recording's name, so every method meets the same."""
    random = np.random.default_rng(zlib.crc32(recording.name.encode()))
    world = Trajectory.from_recording(recording)
    map_from_world = quaternion_from_rotvec(np.array([0.0, 0.0, random.uniform(-np.pi, np.pi)]))
    position = world.position @ matrix_from_quaternion(map_from_world).T + random.uniform(-5, 5, 3)
    truth = Trajectory(world.t, position, quaternion_product(map_from_world, world.orientation))

    starts = np.arange(FIRST_OUTAGE, truth.t[-1] - OUTAGE_SECONDS, OUTAGE_PERIOD)
    # An outage counts only if the reference is known where it is measured, and where coasting takes its velocity.
    starts = starts[truth.covers(np.add.outer(starts, [-0.3, -0.1, 0.0, *HORIZONS])).all(axis=1)]

    t = np.arange(max(truth.t[0], 0.0), truth.t[-1], 1 / TRACKER_RATE_HZ)
    t = t[truth.covers(t) & ~is_hidden(t, starts)]
    shift, turn = random.normal(0, POSITION_NOISE, (len(t), 3)), random.normal(0, ORIENTATION_NOISE, (len(t), 3))
    orientation = quaternion_product(truth.orientation_at(t), quaternion_from_rotvec(turn))
    return Scenario(truth, Trajectory(t, truth.position_at(t) + shift, orientation), starts)


def run_trial(recording: Recording, config: Config, seen: Trajectory | None = None) -> Trial:
    tracker, estimates, parts = Tracker(config), Estimates(), []
    poses = seen.poses() if seen else []
    given = 0
    for first in range(0, len(recording.t), BLOCK_SAMPLES):
        rows = slice(first, first + BLOCK_SAMPLES)
        block = ImuBlock(recording.t[rows], recording.accel[rows], recording.gyro[rows])
        while given < len(poses) and poses[given].t <= block.t[-1]:
            tracker.add_pose(poses[given])
            given += 1
        parts.append(tracker.add_imu_block(block))
        estimates.motions += tracker.estimates.motions
        estimates.headings += tracker.estimates.headings
        estimates.velocities += tracker.estimates.velocities
    states = States.joined(parts)
    if len(states) < 2:
        raise ImuVelocityError(f"The recording {recording.name} has too few usable IMU samples. Leave it out.")
    return Trial(states, estimates, tracker.status())

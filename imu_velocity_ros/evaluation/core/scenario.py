"""A visual tracker with dropouts, imitated from a recording's reference."""

import zlib
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.evaluation.core.dropouts import FIRST_OUTAGE, OUTAGE_SECONDS, Dropouts
from imu_velocity_ros.evaluation.core.errors import COAST_FIT_SECONDS, horizons
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import TRACKER_RATE_HZ
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.rotations import matrix_from_quaternion, quaternion_from_rotvec, quaternion_product
from imu_velocity_ros.simulation.tracker import Drift, drifted

POSITION_NOISE = 0.002
ORIENTATION_NOISE = np.radians(0.1)


@dataclass(frozen=True)
class Scenario:
    """A tracker that runs for 20 s, and then for 10 s between outages, in a map of arbitrary origin and yaw."""

    truth: Trajectory
    seen: Trajectory
    dropouts: Dropouts


def make_scenario(recording: Recording, drift: Drift | None = None, seconds: float = OUTAGE_SECONDS) -> Scenario:
    """The noise is seeded by the recording's name, so every method meets the same.

    A tracker with `drift` is its own reference, as a real one is.
    """
    seed = zlib.crc32(recording.name.encode())
    random = np.random.default_rng(seed)
    world = Trajectory.from_recording(recording)
    map_from_world = quaternion_from_rotvec(np.array([0.0, 0.0, random.uniform(-np.pi, np.pi)]))
    position = world.position @ matrix_from_quaternion(map_from_world).T + random.uniform(-5, 5, 3)
    truth = Trajectory(world.t, position, quaternion_product(map_from_world, world.orientation))

    dropouts = Dropouts.regular(FIRST_OUTAGE, truth.t[-1] - seconds, seconds)
    # An outage counts only if the reference is known where it is measured, and where coasting takes its velocity.
    dropouts = dropouts.known_in(truth, [-COAST_FIT_SECONDS, -0.1, 0.0, *horizons(seconds)])

    t = np.arange(max(truth.t[0], 0.0), truth.t[-1], 1 / TRACKER_RATE_HZ)
    t = t[truth.covers(t)]
    if drift:
        path = Trajectory(t, *drifted(t, truth.position_at(t), truth.orientation_at(t), drift, seed))
        return Scenario(path, path.part(~dropouts.hides(t)), dropouts)
    t = t[~dropouts.hides(t)]
    shift, turn = random.normal(0, POSITION_NOISE, (len(t), 3)), random.normal(0, ORIENTATION_NOISE, (len(t), 3))
    orientation = quaternion_product(truth.orientation_at(t), quaternion_from_rotvec(turn))
    return Scenario(truth, Trajectory(t, truth.position_at(t) + shift, orientation), dropouts)

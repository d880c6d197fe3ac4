"""Where a walker carries the IMU, and what that place adds to the trunk's motion."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.simulation.gait import Steps, oscillation
from imu_velocity_ros.simulation.sensor import Motion, orientation_from_angles
from imu_velocity_ros.simulation.signals import glances, turned, wander


@dataclass(frozen=True)
class Place:
    pivot: tuple[float, float, float]
    """The joint that it turns about, in metres from the ground below the trunk."""
    reach: tuple[float, float, float]
    """From that joint to the IMU."""
    surge_gain: tuple[float, float]
    impact_gain: tuple[float, float]
    rocking_rad: tuple[float, float, float]
    """Roll, pitch and yaw in time with the steps."""
    looking_rad: tuple[float, float, float]
    drift_m: float


PLACES = {
    "head": Place(
        (0, 0, 1.5), (0.08, 0, 0.12), (0.15, 0.45), (0.03, 0.25), (0.018, 0.014, 0.03), (0.05, 0.2, 0.6), 0.006
    ),
    "hand": Place(
        (0.1, 0, 1.1), (0.25, 0, 0.05), (0.2, 0.55), (0.02, 0.2), (0.018, 0.012, 0.05), (0.1, 0.15, 0.25), 0.012
    ),
    "torso": Place(
        (0, 0, 1), (0.05, 0, 0.15), (0.45, 0.95), (0.1, 0.45), (0.025, 0.018, 0.07), (0.02, 0.04, 0.1), 0.005
    ),
}


def carry(rng: np.random.Generator, steps: Steps, carried: str) -> Motion:
    """The motion of a device at one of the `PLACES`, with x forwards and z up when the walker looks ahead."""
    place = PLACES[carried]
    offset = oscillation(rng, steps, rng.uniform(*place.surge_gain), rng.uniform(*place.impact_gain))
    restless = rng.uniform(0.3, 1.3)
    offset += wander(rng, steps.clock, 1.5) * [1, 1, 0.4] * place.drift_m * restless * (1 + steps.stepping[:, None])
    position = steps.path() + turned(steps.yaw, offset + place.pivot)

    cycles = np.outer(steps.phase, [0.5, 1, 0.5]) + rng.uniform(0, 2 * np.pi, 3)
    angles = np.cos(cycles) * place.rocking_rad * rng.uniform(0.5, 1.4, 3) * steps.stepping[:, None]
    angles += glances(rng, steps.clock, rng.uniform(1, 5)) * place.looking_rad * rng.uniform(0.15, 1.1)
    angles += wander(rng, steps.clock, 0.8) * 0.015 * restless
    angles += wander(rng, steps.clock, 0.12) * 0.0007 * restless * (1 + 3 * steps.stepping[:, None])
    roll, pitch, yaw = angles.T
    joint = Motion(position, orientation_from_angles(roll, pitch, yaw + steps.yaw))
    return joint.mounted(place.reach + rng.normal(0, 0.04, 3))

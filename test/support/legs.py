"""IMUs on the left foot, shin and thigh of one walker."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array
from imu_velocity_ros.simulation.gait import Steps, oscillation, plan_steps
from imu_velocity_ros.simulation.schedule import Segment, random_schedule
from imu_velocity_ros.simulation.sensor import TYPICAL, ImuErrors, Motion, orientation_from_angles, record
from imu_velocity_ros.simulation.signals import ease, time_grid, turned

ON_THE_LEVEL = {"forward": 8, "shuffle": 1, "turn": 1, "stand": 1}
FLAT_FROM, FLAT_UNTIL = 0.1, 0.4
"""The part of a stride, from the heel's strike, in which the foot does not move."""
HALF_HIP_M = np.array([0, 0.09, 0])


def simulate_legs(
    seed: int,
    seconds: float,
    *,
    schedule: Sequence[Segment] | None = None,
    rate: float = 100,
    errors: ImuErrors = TYPICAL,
) -> Recording:
    """The foot's recording, with the shin and then the thigh in `others`. Standing, each has x forwards and z up."""
    body, sensor = np.random.default_rng(seed).spawn(2)
    steps = plan_steps(body, time_grid(seconds), schedule or random_schedule(body, seconds, ON_THE_LEVEL))
    foot, *others = (record(part, sensor, f"legs_{seed}", seconds, rate, errors) for part in _leg(body, steps))
    return replace(foot, others=np.stack([np.hstack([other.accel, other.gyro]) for other in others], axis=1))


def _leg(rng: np.random.Generator, steps: Steps) -> tuple[Motion, Motion, Motion]:
    """Foot, shin and thigh. The knee lies where two equal links from the hip and the ankle meet."""
    ground = steps.path() + turned(steps.yaw, np.tile(HALF_HIP_M, (len(steps.yaw), 1)))
    foot = _foot(rng, steps, ground)
    hip = ground + turned(steps.yaw, oscillation(rng, steps, 0.8, 0.3) + np.array([0, 0, 0.97 * steps.leg_m]))
    x, y, z = turned(-steps.yaw, hip - foot.position).T
    roll, pitch = -np.arctan2(y, z), np.arctan2(x, np.hypot(y, z))
    slack = 1 - (x * x + y * y + z * z) / steps.leg_m**2
    # Softened, since a knee that locked straight would have to stop with a jerk.
    half_bend = np.arcsin(np.sqrt(0.005 + 0.04 * np.logaddexp(0, slack / 0.04)))
    shin = Motion(foot.position, orientation_from_angles(roll, pitch + half_bend, steps.yaw))
    thigh = Motion(hip, orientation_from_angles(roll, pitch - half_bend, steps.yaw))
    return (
        foot.mounted(np.array([0.08, 0, -0.02])),
        shin.mounted(np.array([0.04, 0, steps.leg_m / 4])),
        thigh.mounted(np.array([0.07, 0, -steps.leg_m / 4])),
    )


def _foot(rng: np.random.Generator, steps: Steps, ground: Array) -> Motion:
    """The ankle goes from foothold to foothold, each below the hip at the middle of its stance."""
    strides = steps.phase / (4 * np.pi)
    stride = np.floor(strides - FLAT_UNTIL).astype(int) + 1
    swing = ((strides - FLAT_UNTIL) % 1 / (1 + FLAT_FROM - FLAT_UNTIL)).clip(max=1)
    mid_stances = np.arange(stride[-1] + 2) - 0.7
    holds = np.stack([np.interp(mid_stances, strides, column) for column in (*ground.T, steps.yaw)], axis=-1)
    move = holds[stride + 1] - holds[stride]
    pose = holds[stride] + move * ease(swing)[:, None]

    size = np.tanh(np.linalg.norm(move[:, :3], axis=1) / 0.8)
    arch = np.sin(np.pi * swing) ** 3 * size
    pose[:, 2] += arch * rng.uniform(0.1, 0.15) * (1 + 0.8 * np.cos(np.pi * swing))
    # The toes point down as the foot leaves, and up as the heel lands.
    pitch = rng.uniform(0.9, 1.3) * size * (_bump(swing, 0, 0.75) - 0.35 * _bump(swing, 0.6, 1))
    return Motion(pose[:, :3], orientation_from_angles(0.1 * arch, pitch, pose[:, 3]))


def _bump(x: Array, start: float, end: float) -> Array:
    return np.sin(np.pi * ((x - start) / (end - start)).clip(0, 1)) ** 3

"""A trotting quadruped and a slow biped. Each seed is another robot, with its IMU in the trunk and x forwards.

Between two footfalls the trunk falls away from its support as a linear inverted pendulum: ẍ = (g / h) (x − x_foot).
A controller hides part of that and adds a rhythm of its own, which changes with the commanded velocity. No real robot
was measured for these numbers.
"""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import GRAVITY, Array
from imu_velocity_ros.simulation.sensor import TYPICAL, ImuErrors, Motion, orientation_from_angles, record
from imu_velocity_ros.simulation.signals import (
    commands,
    integral,
    log_uniform,
    scaled_to_accel,
    smoothed,
    time_grid,
    turned,
    wander,
)

_PENDULUM_HARMONICS, _RHYTHM_HARMONICS, _IMPACT_HARMONICS = 5, 6, 12


@dataclass(frozen=True)
class _Build:
    height_m: float
    step_hz: float
    """Footfalls a second. A trot's diagonal pair counts as one."""
    top_speed: float
    sway_m: float
    """From side to side, once in two steps."""
    bounce_m: float
    rocking_rad: float


def simulate_quadruped(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """Stands for two seconds, then trots in any direction, turns, trots on the spot and stands."""
    rng = np.random.default_rng(seed)
    height, step_hz = rng.uniform(0.25, 0.55), rng.uniform(2.8, 6)
    bounce = rng.uniform(0.5, 3) / (2 * np.pi * step_hz) ** 2
    build = _Build(
        height, step_hz, log_uniform(rng, 0.25, 1.5), rng.uniform(0, 0.003), bounce, rng.uniform(0.003, 0.02)
    )
    return record(_walk(rng, time_grid(seconds), build), rng, f"quadruped_{seed}", seconds, rate, errors)


def simulate_biped(seed: int, seconds: float, *, rate: float = 100, errors: ImuErrors = TYPICAL) -> Recording:
    """The same for a humanoid that walks with bent knees, and so hardly bounces."""
    rng = np.random.default_rng(seed)
    height, step_hz = rng.uniform(0.5, 0.95), log_uniform(rng, 1, 3)
    sway = rng.uniform(0.04, 0.07) / step_hz**1.5
    build = _Build(height, step_hz, rng.uniform(0.12, 0.3) * step_hz, sway, rng.uniform(0.001, 0.008), 0.015)
    return record(_walk(rng, time_grid(seconds), build), rng, f"biped_{seed}", seconds, rate, errors)


def _walk(rng: np.random.Generator, t: Array, build: _Build) -> Motion:
    ramp, hold = rng.uniform(0.6, 1.8), rng.uniform(2.5, 8)
    stepping = commands(rng, t, np.array([1, 1, 1, 1, 1, 0]), 7, 0.8)
    levels = ([1, 1, 0.8, 0.6, 0.4, 0, -0.5], [0, 0, 0, 0, 0, 0.4, -0.4], [0, 0, 0, 0.3, -0.3, 0.7, -0.7])
    wanted = np.stack([commands(rng, t, np.array(each), hold, ramp) for each in levels], axis=-1)
    wanted = smoothed((wanted + 0.04 * wander(rng, t, 1.0)) * stepping[:, None], 0.3)
    velocity, yaw = wanted * [build.top_speed, build.top_speed, 0], integral(wanted[:, 2])
    effort = np.sqrt(np.sum(wanted[:, :2] ** 2, axis=1) + 0.01)
    step_hz = build.step_hz * (1 + rng.choice([0, 0, 0.15]) * effort + 0.01 * wander(rng, t, 0.7, 1)[:, 0])
    phase = 2 * np.pi * integral(step_hz)  # A foot lands at each multiple of 2π.

    # With the foot under the middle of the step, x − x_foot is the sawtooth −(v / π f) Σ sin(k φ) / k.
    sawtooth = sum(np.sin(k * phase) / k**3 for k in range(1, _PENDULUM_HARMONICS + 1))
    falling = GRAVITY / build.height_m * sawtooth / (4 * np.pi**3 * step_hz**3) * rng.uniform(0.3, 1)
    offset = velocity * falling[:, None]
    offset[:, 1] += build.sway_m * np.sin(phase / 2) * stepping
    offset[:, 2] += (
        build.bounce_m * np.cos(phase) * stepping * rng.choice([-1, 1, 1]) * (1 + rng.uniform(0, 1) * effort)
    )
    size = 0.3 * (build.bounce_m + build.sway_m / 8)
    offset += size * _rhythm(rng, t, phase, wanted) * stepping[:, None]

    landing = np.exp(6 * (np.cos(phase - 0.8) - 1)) * stepping * (1 + rng.uniform(0, 1.5) * effort)
    impact = log_uniform(rng, 0.3, 4)  # m/s²
    ringing = scaled_to_accel(wander(rng, t, log_uniform(rng, 0.012, 0.03), 6), impact) * landing[:, None]
    thump = sum(np.cos(k * (phase - 0.4)) * 0.8**k / k**2 for k in range(2, _IMPACT_HARMONICS))
    offset[:, 2] -= impact * thump * stepping / (2 * np.pi * build.step_hz) ** 2

    angles = build.rocking_rad * (_rhythm(rng, t, phase, wanted) + 0.4 * wander(rng, t, 0.5)) * stepping[:, None]
    angles += ringing[:, 3:] / build.height_m + np.outer(yaw, [0, 0, 1])
    angles[:, :2] += wanted[:, [1, 0]] * rng.normal(0, 0.02, 2)
    position = integral(turned(yaw, velocity)) + turned(yaw, offset + ringing[:, :3])
    return Motion(position, orientation_from_angles(*angles.T)).mounted(rng.normal(0, 0.15 * build.height_m, 3))


def _rhythm(rng: np.random.Generator, t: Array, phase: Array, wanted: Array) -> Array:
    """N×3 near 1: harmonics of the stride, each with a size and a phase that are linear in the command."""
    inputs = np.column_stack([np.ones(len(t)), wanted * [1, 1.5, 0.5]])
    total = np.zeros((len(t), 3))
    for k in range(1, _RHYTHM_HARMONICS + 1):
        weights = rng.normal(size=(4, 3)) + 1j * rng.normal(size=(4, 3))
        total += (inputs @ weights * np.exp(0.5j * k * phase)[:, None]).real * 0.5 / max(k / 2, 1) ** 2.5
    return total * (1 + 0.15 * wander(rng, t, 0.4))

"""How a walker's trunk moves: an inverted pendulum that vaults over each leg in turn.

The trunk is lowest and fastest while both feet are down. So the acceleration along the path leads the vertical one
by a quarter of a step, whichever way the body faces: that is what shows the direction of travel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.samples import Array
from imu_velocity_ros.simulation.schedule import GAITS, Segment
from imu_velocity_ros.simulation.signals import integral, smoothed, turned, wander

AVERAGE_LEG_M = 0.92


@dataclass
class Steps:
    """A schedule as smooth signals on the time grid."""

    leg_m: float
    clock: Array
    """Seconds, which stop while nothing moves."""
    phase: Array
    """2π a step. Both feet are down at its multiples, and the left one has just landed at the even ones."""
    cadence_hz: Array
    advance: Array
    """N×3, metres a step: forwards, to the left and up."""
    stepping: Array
    """From 0 when standing to 1."""
    yaw: Array

    def path(self) -> Array:
        return integral(turned(self.yaw, self.advance * self.cadence_hz[:, None]))


def plan_steps(rng: np.random.Generator, t: Array, schedule: Sequence[Segment]) -> Steps:
    leg_m, briskness = AVERAGE_LEG_M * rng.uniform(0.87, 1.13), rng.uniform(0.93, 1.07)
    table = np.array([_targets(rng, segment, leg_m / AVERAGE_LEG_M, briskness) for segment in schedule])
    ends = np.cumsum([segment.seconds for segment in schedule])
    rows = smoothed(table[np.searchsorted(ends[:-1], t, side="right")], rng.uniform(1.3, 2.2))
    advance, (cadence_hz, stepping, alive, turn_rate) = rows[:, :3], rows[:, 3:].T
    clock = integral(alive)
    unevenness = wander(rng, clock, 0.9) * rng.uniform(0.5, 1.5)
    cadence_hz = cadence_hz * (1 + 0.025 * unevenness[:, 0])
    advance[:, :2] *= 1 + 0.04 * unevenness[:, 1:2]
    yaw = rng.uniform(-np.pi, np.pi) + integral(turn_rate) + 0.025 * unevenness[:, 2] * stepping
    return Steps(leg_m, clock, 2 * np.pi * integral(cadence_hz), cadence_hz, advance, stepping, yaw)


def _targets(rng: np.random.Generator, segment: Segment, size: float, briskness: float) -> list[float]:
    gait, effort = GAITS[segment.gait], rng.random()
    steps_m = np.array(gait.step_m) * (1 if gait.climb else size)
    cadences_hz = np.array(gait.cadence_hz) * briskness / np.sqrt(size)
    stepping = steps_m[1] > 0
    step_m, cadence_hz = np.interp(effort, [0, 1], steps_m), np.interp(effort, [0, 1], cadences_hz)
    if segment.speed is not None and stepping:
        cadence_hz = np.interp(segment.speed, steps_m * cadences_hz, cadences_hz)
        step_m = segment.speed / cadence_hz
    direction = np.radians(gait.direction_deg + rng.normal(0, 4))
    advance = [step_m * np.cos(direction), step_m * np.sin(direction), gait.climb * rng.uniform(0.15, 0.19)]
    turn_rate = np.radians(segment.turn_deg) / segment.seconds
    return [*advance, cadence_hz, float(stepping), float(segment.gait != "still"), turn_rate]


def oscillation(rng: np.random.Generator, steps: Steps, surge_gain: float, impact_gain: float) -> Array:
    """N×3 metres about the mean path, in the body's axes. The gains say how much reaches the place of the IMU."""
    forward, left, rise = steps.advance.T
    up, down = _softly_positive(rise), _softly_positive(-rise)
    vigour = 1 + wander(rng, steps.clock, 0.6) * rng.uniform(0.05, 0.15)
    phase, pendulum = steps.phase, rng.uniform(0.37, 0.62) / (16 * steps.leg_m)

    # Knees and ankles flatten the arc of a stiff leg, whose amplitude would be step² / (16 leg).
    bounce = 0.003 * steps.stepping + pendulum * forward**2
    bounce += rng.uniform(0.07, 0.12) * up + rng.uniform(0.09, 0.14) * down
    z = -bounce * (np.cos(phase) + _wave(rng, phase / 2, rng.uniform(0, 0.15), 0, 180))
    z -= bounce * _wave(rng, 2 * phase, rng.uniform(0.02, 0.08), 10, 40)
    # Going down, the weight drops onto the leading foot; going up, the trailing one pushes off late.
    z -= down * _wave(rng, 2 * phase, 0.012, -30, 20) + up * _wave(rng, 2 * phase, 0.006, 130, 25)
    z -= (bounce + 0.1 * down - 0.05 * up) * impact_gain * _heel_strike(phase, rng.uniform(0.1, 0.7))

    surge = surge_gain * 0.05 * np.tanh(forward / 0.3) / steps.cadence_hz**2
    x = -surge * (_wave(rng, phase, 1, 85, 13) + _wave(rng, 2 * phase, rng.uniform(0.03, 0.12), 90, 90))
    x += surge * impact_gain * _heel_strike(phase, rng.uniform(0.3, 0.9))

    sway = rng.uniform(0.012, 0.028) * steps.stepping * 1.7 / steps.cadence_hz
    y = sway * (np.sin(phase / 2) + _wave(rng, 1.5 * phase, rng.uniform(0, 0.04), 90, 40))
    # Sideways, one leg steps out and the other closes up: the pendulum swings once in two steps.
    y += left * (rng.uniform(0.06, 0.14) * np.sin(phase / 2) * np.tanh(left / 0.05))
    y -= left * surge_gain * _wave(rng, phase, 0.025, 85, 15)
    z -= 2.5 * pendulum * left**2 * np.tanh(left / 0.05) * _wave(rng, phase / 2, 1, 0, 12)
    return np.stack([x, y, z], axis=-1) * vigour


def _wave(rng: np.random.Generator, angle: Array, amplitude: float, lead_deg: float, spread_deg: float) -> Array:
    return amplitude * np.cos(angle + np.radians(rng.normal(lead_deg, spread_deg)))


def _heel_strike(phase: Array, ahead: float) -> Array:
    """The displacement whose acceleration is a short pulse, `ahead` radians before the lowest point."""
    return sum((np.cos(k * (phase + ahead)) * 0.6 ** (k - 3) / k**2 for k in range(3, 8)), np.zeros_like(phase))


def _softly_positive(rise: Array) -> Array:
    return rise * (1 + np.tanh(rise / 0.03)) / 2

"""Linear models of the velocity in the IMU's own axes, Rᵀ v = Wᵀ φ, by recursive least squares."""

import math

from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion.algebra import ZERO, Vec, store, vec
from imu_velocity_ros.fusion.state import BODY_INPUTS
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import Array

Inputs = tuple[float, ...]


@jitable
def predicted(weights: Array, inputs: Inputs) -> Vec:
    total = ZERO
    for i in range(BODY_INPUTS):
        total = total + vec(weights[i]) * inputs[i]
    return total


@jitable
def prediction_variance(covariance: Array, inputs: Inputs) -> float:
    """φᵀ C φ: large for a speed or a turn that the model has not been shown."""
    total = 0.0
    for i in range(BODY_INPUTS):
        for j in range(BODY_INPUTS):
            total += inputs[i] * covariance[i, j] * inputs[j]
    return max(total, 0.0)


@jitable
def learn(weights: Array, covariance: Array, inputs: Inputs, error: Vec, variance: float) -> None:
    """g = C φ,   S = φᵀ g + σ²,   W ← W + g eᵀ / S,   C ← C − g gᵀ / S"""
    gain = kalman.zeros(1)[0]
    for i in range(BODY_INPUTS):
        for j in range(BODY_INPUTS):
            gain[i] += covariance[i, j] * inputs[j]
        variance += gain[i] * inputs[i]
    for i in range(BODY_INPUTS):
        store(weights[i], vec(weights[i]) + error * (gain[i] / variance))
        for j in range(BODY_INPUTS):
            covariance[i, j] -= gain[i] * gain[j] / variance


@jitable
def forget(covariance: Array, prior_sigmas: Inputs, memories: float) -> None:
    """The weights stay, and become as uncertain as at the start after a few `memories`."""
    kept = math.exp(-memories)
    for i in range(BODY_INPUTS):
        for j in range(BODY_INPUTS):
            covariance[i, j] *= kept
        covariance[i, i] += (1 - kept) * prior_sigmas[i] ** 2

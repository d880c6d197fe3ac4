"""The twist's weights as a frame: set from one that is given, and read back as one."""

import numpy as np

from imu_velocity_ros.fusion import aiding
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.state import TWIST
from imu_velocity_ros.fusion.twist_update import DELAY, KNOWN_SHARE, RATE, SPEED, prior_sigmas
from imu_velocity_ros.samples import Array

FIELDS = ("twist_weights", "twist_covariance")
_SAME_AXIS = 0.95
_ACROSS_A_VEHICLE, _UNCONSTRAINED = 10.0, 1e4  # on the variance of an axis that is not measured


def set_frame(f: Filter, imu_from_twist: Array, twist_in_imu: Array, is_measured: Array, is_exact: bool) -> None:
    """Rᵀ v = A u + t × ω, for the twist's origin t. One that measures a forward speed is taken not to slide."""
    s = f.state
    s.twist_weights[SPEED:RATE], s.twist_weights[RATE:DELAY] = imu_from_twist.T, np.cross(twist_in_imu, np.eye(3))
    s.twist_weights[DELAY] = 0
    sigmas = np.array(prior_sigmas(f.parameters, True))
    if not is_exact:
        sigmas[RATE:DELAY] = f.parameters.unknown_twist_lever_arm
    s.twist_covariance = np.diag(sigmas**2)
    if s.model_evidence[TWIST] < f.parameters.enough_evidence:
        ratios = np.where(is_measured, 1.0, _ACROSS_A_VEHICLE if is_measured[0] else _UNCONSTRAINED)
        s.model_error[TWIST] = imu_from_twist * ratios @ imu_from_twist.T
        s.model_slow_error[TWIST] = s.model_error[TWIST] * f.parameters.first_slow_ratio
    s.model_excess[TWIST], s.twist_residual[:] = 0, 0
    if is_exact:
        f.keep_as_known(FIELDS)


def doubt_frame(f: Filter) -> None:
    """A visual tracker can do better than a guess."""
    f.state.twist_covariance = np.diag(np.square(prior_sigmas(f.parameters, False)))


def has_frame(f: Filter) -> bool:
    return bool(f.state.twist_covariance[SPEED, SPEED] < KNOWN_SHARE**2)


def scaled_axes(f: Filter) -> Array:
    """IMU from twist, times its scale."""
    return f.state.twist_weights[SPEED:RATE].T.copy()


def has_learned(f: Filter, imu_from_twist: Array) -> bool:
    """A tracker has shown the twist to have about those axes."""
    s, forward = f.state, f.state.twist_weights[SPEED]
    is_same = forward @ imu_from_twist[:, 0] > _SAME_AXIS * np.linalg.norm(forward)
    return bool(is_same and has_frame(f) and s.model_evidence[TWIST] > f.parameters.enough_evidence)


def is_in_use(f: Filter) -> bool:
    return aiding.has_twist(f.state)


def is_slipping(f: Filter) -> bool:
    return aiding.is_slipping(f.state)


def frame_status(f: Filter) -> dict[str, float | str]:
    """Of the lever arm, only the horizontal part shows in a turn: t = up × (t × up)."""
    weights, up = f.state.twist_weights, f.world_from_imu[2]
    scale = float(np.linalg.norm(weights[SPEED])) + 1e-9
    return {
        "twist_forward_in_imu": _listed(weights[SPEED] / scale),
        "twist_origin_in_imu_m": _listed(np.cross(up, up @ weights[RATE:DELAY])),
        "twist_scale": scale,
        "twist_delay_s": weights[DELAY] @ weights[SPEED] / scale**2,
    }


def _listed(vector: Array) -> str:
    return " ".join(f"{value:.3f}" for value in vector)

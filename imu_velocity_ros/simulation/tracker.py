"""A visual tracker that follows a recording's reference, real or simulated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation, Slerp

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Array, Pose


@dataclass(frozen=True)
class Drift:
    """The errors of a tracker that is itself a filter. docs/results.md says what the defaults were fitted to."""

    jitter_m: float = 0.0007
    jitter_deg: float = 0.03
    velocity_error: float = 0.013
    """σ in m/s. It is what makes the path smooth and wrong."""
    velocity_error_time: float = 0.7
    scale_error: float = 0.01
    scale_error_time: float = 30.0
    yaw_walk_deg: float = 0.2
    """Per √s."""
    tilt_error_deg: float = 0.3
    tilt_error_time: float = 8.0
    corrections_per_second: float = 4.0
    correction_m: float = 0.003
    """The scale of their sizes, which follow Student's t with 2.5 degrees of freedom."""
    jumps_per_second: float = 0.04
    jump_m: float = 0.08
    """σ on each axis."""


def drifted(t: Array, position: Array, orientation: Array, drift: Drift, seed: int) -> tuple[Array, Array]:
    """What such a tracker reports of a true path with z up. The errors go on through a gap as if it were one step."""
    rng, count = np.random.default_rng(seed), len(t)
    dt = float(np.median(np.diff(t))) if count > 1 else 1.0

    def gauss_markov(sigma: float, seconds: float, axes: int) -> Array:
        kept, white = np.exp(-dt / seconds), rng.normal(0, sigma, (count, axes))
        white[1:] *= np.sqrt(1 - kept**2)
        return lfilter([1], [1, -kept], white, axis=0)

    def sometimes(per_second: float, sizes: Array) -> Array:
        return sizes * (rng.random((count, 1)) < per_second * dt)

    yaw = np.cumsum(rng.normal(0, np.radians(drift.yaw_walk_deg) * np.sqrt(dt), (count, 1)), axis=0)
    turn = Rotation.from_rotvec(
        np.c_[gauss_markov(np.radians(drift.tilt_error_deg), drift.tilt_error_time, 2), 0 * yaw]
    )
    turn = Rotation.from_rotvec(yaw * [0, 0, 1]) * turn
    steps = turn.apply(np.diff(position, axis=0, prepend=position[:1]))
    steps *= 1 + gauss_markov(drift.scale_error, drift.scale_error_time, 1)
    steps += gauss_markov(drift.velocity_error, drift.velocity_error_time, 3) * dt
    steps += sometimes(drift.corrections_per_second, drift.correction_m * rng.standard_t(2.5, (count, 3)))
    steps += sometimes(drift.jumps_per_second, rng.normal(0, drift.jump_m, (count, 3)))
    jitter = Rotation.from_rotvec(rng.normal(0, np.radians(drift.jitter_deg), (count, 3)))
    reported = position[0] + np.cumsum(steps, axis=0) + rng.normal(0, drift.jitter_m, (count, 3))
    return reported, (turn * Rotation.from_quat(orientation) * jitter).as_quat()


def simulate_tracker(
    recording: Recording,
    outages: Sequence[tuple[float, float]] = (),
    *,
    rate: float = 30,
    noise_m: float = 0.002,
    noise_deg: float = 0.1,
    latency: float = 0.0,
    drift: Drift | None = None,
    seed: int = 0,
) -> list[Pose]:
    """Poses of the IMU. It is silent in `outages`, given on the recording's clock, and where the reference is lost.

    Its error is white noise, or else `drift`.
    """
    if recording.ref_orientation is None:
        raise ImuVelocityError(f"{recording.name} has no reference orientation. Use a recording with whole poses.")
    start, end = max(recording.t[0], recording.ref_t[0]), min(recording.t[-1], recording.ref_t[-1])
    t = start + np.arange(int((end - start) * rate) + 1) / rate
    # Drawn before the outages are cut, so that they do not change the other poses.
    noise = np.random.default_rng(seed).normal(size=(len(t), 6))
    seen = recording.has_reference(t)
    t, noise = t[seen], noise[seen]
    if len(t) == 0:
        return []
    positions, exact = (
        recording.position_at(t),
        Slerp(recording.ref_t, Rotation.from_quat(recording.ref_orientation))(t),
    )
    if drift:
        positions, orientations = drifted(t, positions, exact.as_quat(), drift, seed)
    else:
        positions += noise[:, :3] * noise_m
        orientations = (exact * Rotation.from_rotvec(noise[:, 3:] * np.radians(noise_deg))).as_quat()
    return [
        Pose(stamp, position, orientation, arrival_t=stamp + latency)
        for stamp, position, orientation in zip(t.tolist(), positions, orientations, strict=True)
        if not any(lost <= stamp < found for lost, found in outages)
    ]

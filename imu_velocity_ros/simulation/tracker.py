"""A visual tracker that follows a recording's reference, real or simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.rotations import (
    composed,
    inverted,
    matrix_from_quaternion,
    quaternion_from_rotvec,
    quaternion_product,
    rotate,
)
from imu_velocity_ros.samples import Array, Pose


@dataclass(frozen=True)
class Drift:
    """The errors of a tracker that is itself a filter. The defaults fit the relative errors of two on EuRoC."""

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
    tilt = np.c_[gauss_markov(np.radians(drift.tilt_error_deg), drift.tilt_error_time, 2), 0 * yaw]
    turn = quaternion_product(quaternion_from_rotvec(yaw * [0, 0, 1]), quaternion_from_rotvec(tilt))
    steps = rotate(matrix_from_quaternion(turn), np.diff(position, axis=0, prepend=position[:1]))
    steps *= 1 + gauss_markov(drift.scale_error, drift.scale_error_time, 1)
    steps += gauss_markov(drift.velocity_error, drift.velocity_error_time, 3) * dt
    steps += sometimes(drift.corrections_per_second, drift.correction_m * rng.standard_t(2.5, (count, 3)))
    steps += sometimes(drift.jumps_per_second, rng.normal(0, drift.jump_m, (count, 3)))
    jitter = quaternion_from_rotvec(rng.normal(0, np.radians(drift.jitter_deg), (count, 3)))
    reported = position[0] + np.cumsum(steps, axis=0) + rng.normal(0, drift.jitter_m, (count, 3))
    return reported, quaternion_product(quaternion_product(turn, orientation), jitter)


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
    start, end = max(recording.t[0], recording.ref_t[0]), min(recording.t[-1], recording.ref_t[-1])
    t = start + np.arange(int((end - start) * rate) + 1) / rate
    # Drawn before the outages are cut, so that they do not change the other poses.
    noise = np.random.default_rng(seed).normal(size=(len(t), 6))
    seen = recording.has_reference(t)
    t, noise = t[seen], noise[seen]
    if len(t) == 0:
        return []
    positions, exact = recording.position_at(t), recording.orientation_at(t)
    if drift:
        positions, orientations = drifted(t, positions, exact, drift, seed)
    else:
        positions += noise[:, :3] * noise_m
        orientations = quaternion_product(exact, quaternion_from_rotvec(noise[:, 3:] * np.radians(noise_deg)))
    return [
        Pose(stamp, position, orientation, arrival_t=stamp + latency)
        for stamp, position, orientation in zip(t.tolist(), positions, orientations, strict=True)
        if not any(lost <= stamp < found for lost, found in outages)
    ]


def restarted(poses: Sequence[Pose], at: float, yaw: float | None = None) -> list[Pose]:
    """At its origin: in a level map that is turned by `yaw`, or else in the frame of the body's first pose."""
    first = next((pose for pose in poses if pose.t >= at), poses[-1])
    turn = first.orientation if yaw is None else quaternion_from_rotvec(np.array([0.0, 0.0, -yaw]))
    return in_new_map(poses, at, inverted(np.r_[first.position, turn]))


def in_new_map(poses: Sequence[Pose], since: float, new_from_old: Array) -> list[Pose]:
    def moved(pose: Pose) -> Pose:
        new = composed(new_from_old, np.r_[pose.position, pose.orientation])
        return replace(pose, position=new[:3], orientation=new[3:])

    return [pose if pose.t < since else moved(pose) for pose in poses]

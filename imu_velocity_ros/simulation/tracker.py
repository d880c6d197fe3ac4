"""A visual tracker that follows a recording's reference, real or simulated."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.samples import Pose


def simulate_tracker(
    recording: Recording,
    outages: Sequence[tuple[float, float]] = (),
    *,
    rate: float = 30,
    noise_m: float = 0.002,
    noise_deg: float = 0.1,
    latency: float = 0.0,
    seed: int = 0,
) -> list[Pose]:
    """Poses of the IMU. It is silent in `outages`, given on the recording's clock, and where the reference is lost."""
    if recording.ref_orientation is None:
        raise ImuVelocityError(f"{recording.name} has no reference orientation. Use a recording with whole poses.")
    start, end = max(recording.t[0], recording.ref_t[0]), min(recording.t[-1], recording.ref_t[-1])
    t = start + np.arange(int((end - start) * rate) + 1) / rate
    # Drawn before the outages are cut, so that they do not change the other poses.
    noise = np.random.default_rng(seed).normal(size=(len(t), 6))
    seen = recording.has_reference(t)
    for lost, found in outages:
        seen &= (t < lost) | (t >= found)
    t, noise = t[seen], noise[seen]
    if len(t) == 0:
        return []
    positions = recording.position_at(t) + noise[:, :3] * noise_m
    exact = Slerp(recording.ref_t, Rotation.from_quat(recording.ref_orientation))(t)
    orientations = (exact * Rotation.from_rotvec(noise[:, 3:] * np.radians(noise_deg))).as_quat()
    return [
        Pose(stamp, position, orientation, arrival_t=stamp + latency)
        for stamp, position, orientation in zip(t.tolist(), positions, orientations, strict=True)
    ]

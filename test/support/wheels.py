"""Plain dead reckoning from the wheels and the gyro, to compare with. Horizontal positions are complex numbers."""

import numpy as np
from scipy.spatial.transform import Rotation, Slerp


def true_frame(recording):
    """Columns in the IMU's frame: the way that it moves on average, the left of that, and up."""
    t = np.arange(recording.ref_t[0] + 1, min(recording.t[-1], recording.ref_t[-1]) - 1, 0.1)
    steps = recording.position_at(t + 0.05) - recording.position_at(t - 0.05)
    forward = Slerp(recording.ref_t, Rotation.from_quat(recording.ref_orientation))(t).inv().apply(steps).mean(axis=0)
    left = np.cross(recording.accel.mean(axis=0), forward)
    axes = np.column_stack([forward, left, np.cross(forward, left)])
    return axes / np.linalg.norm(axes, axis=0)


def wheels_and_gyro(recording, twists, up_in_imu):
    """If the vehicle first stands for a second or more, the gyro's mean over that time is taken off."""
    t, dt = recording.t, np.gradient(recording.t)
    speed, rate = np.interp(t, *np.array([(each.t, each.linear[0]) for each in twists]).T), recording.gyro @ up_in_imu
    stands = t < t[np.argmax(abs(speed) > 0.1)] - 0.5
    bias = rate[stands].mean() if dt[stands].sum() > 1 else 0.0
    return np.cumsum(speed * np.exp(1j * np.cumsum((rate - bias) * dt)) * dt)


def path_error(recording, t, path):
    """Root mean square from a common start, after the one turn about z that fits best."""
    times = np.arange(max(t[0], recording.ref_t[0]) + 1, min(t[-1], recording.ref_t[-1]) - 1)
    found, true = (
        each - each[0] for each in (np.interp(times, t, path), recording.position_at(times)[:, :2] @ [1, 1j])
    )
    return np.sqrt(np.mean(np.abs(found * np.exp(1j * np.angle(np.vdot(found, true))) - true) ** 2))

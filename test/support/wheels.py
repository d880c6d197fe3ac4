"""Plain dead reckoning from the wheels and the gyro, to compare with. Horizontal positions are complex numbers.

Given a folder of recordings, it prints the table in docs/results.md.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from imu_velocity_ros.evaluation.core.markdown import markdown_table
from imu_velocity_ros.io.recordings import read_recordings
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed
from support.tracking import track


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


def errors_of(recording, gives_axes=True):
    """Ours, and dead reckoning's, which is always given the axes."""
    frame = true_frame(recording)
    twists = simulate_wheel_speed(recording, forward_in_imu=frame[:, 0], scale=1.0)
    axes = {"imu_from_twist": [0, 0, 0, *Rotation.from_matrix(frame).as_quat()]} if gives_axes else {}
    states, _ = track(recording, (), twists, **axes)
    ours = path_error(recording, states.t, states.position("odom")[:, :2] @ [1, 1j])
    return ours, path_error(recording, recording.t, wheels_and_gyro(recording, twists, frame[:, 2]))


if __name__ == "__main__":
    drives = defaultdict(list)
    for each in read_recordings(Path(sys.argv[1]), "test"):
        if each.group in ("car", "wheeled"):
            drives[each.person].append([*errors_of(each)[::-1], errors_of(each, gives_axes=False)[0]])
    rows = [[name, str(len(each)), *(f"{x:.2f}" for x in np.median(each, axis=0))] for name, each in drives.items()]
    print(markdown_table([["vehicle", "drives", "wheels and gyro", "odom, axes given", "odom, axes not given"], *rows]))

"""Runs the Tracker on a recording, and measures it."""

from dataclasses import replace

import numpy as np

from imu_velocity_ros import Config, ImuBlock, Tracker
from imu_velocity_ros.rotations import matrix_from_quaternion, rotate


def first_seconds(recording, seconds):
    kept = recording.t < seconds
    return replace(recording, t=recording.t[kept], accel=recording.accel[kept], gyro=recording.gyro[kept])


def track(recording, poses=(), twists=(), **settings):
    tracker = Tracker(Config(**settings))
    for pose in poses:
        tracker.add_pose(pose)
    for twist in twists:
        tracker.add_twist(twist)
    return tracker.add_imu_block(ImuBlock(recording.t, recording.accel, recording.gyro)), tracker


def position_at(states, t, frame="map"):
    return np.stack([np.interp(t, states.t, axis) for axis in states.position(frame).T], axis=-1)


def error_at(states, recording, t):
    return np.linalg.norm(position_at(states, t) - recording.position_at(np.asarray(t, float)), axis=-1)


def largest_odom_step(states):
    """Beyond what the published velocity explains."""
    velocity = rotate(matrix_from_quaternion(states.orientation("odom")), states.velocity_in_body)
    steps = np.diff(states.position("odom"), axis=0) - velocity[1:] * np.diff(states.t)[:, None]
    return np.linalg.norm(steps, axis=1).max()


def warnings_of(tracker):
    return [notice.key for notice in tracker.notices.given.values() if notice.is_warning]

"""Imitations of how visual trackers fail, and of the frames and clocks that they use.

Each takes healthy poses without any gap, and returns what such a tracker would publish.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

OUTAGES = [(20.0, 30.1), (40.0, 50.1), (60.0, 70.1)]
OPTICAL = Rotation.from_quat([-0.5, 0.5, -0.5, 0.5])


def lost_for(pose):
    return next((pose.t - start for start, end in OUTAGES if start <= pose.t < end), None)


def while_lost(change):
    """`change(pose, seconds lost, last good pose)` gives what is published instead, or None."""

    def apply(poses):
        published, last = [], None
        for pose in poses:
            seconds = lost_for(pose)
            last = pose if seconds is None else last
            published.append(pose if seconds is None else change(pose, seconds, last))
        return [pose for pose in published if pose is not None]

    return apply


def with_variances(poses, variances):
    return [replace(pose, variances=np.array(variances, float)) for pose in poses]


def running_away(accel=0.0, speed=0.0):
    direction = np.array([0.6, -0.64, 0.48])
    return while_lost(lambda p, s, _: replace(p, position=p.position + direction * (speed * s + accel * s**2 / 2)))


def t265(poses):
    def degrade(pose, seconds, _):
        variances = np.full(6, 0.1 * 10.0 ** min(int(seconds), 2))
        return replace(pose, position=pose.position + 0.3 * seconds, variances=variances)

    return while_lost(degrade)(with_variances(poses, [0.01] * 6))


def strays(poses):
    return [
        replace(p, position=p.position + (i % 97 == 50) * np.array([2, -1, 0.5])) for i, p in enumerate(silence(poses))
    ]


silence = while_lost(lambda pose, seconds, last: None)

LOSSES = {
    "zero quaternion": while_lost(lambda p, s, _: replace(p, position=np.zeros(3), orientation=np.zeros(4))),
    "covariance 9999": while_lost(lambda p, s, last: replace(p, position=last.position, variances=np.full(6, 9999.0))),
    "NaN": while_lost(lambda p, s, _: replace(p, position=np.full(3, np.nan))),
    "variance steps up": t265,
    "frozen": while_lost(lambda p, s, last: replace(last, t=p.t, arrival_t=p.arrival_t)),
    "runs away slowly": running_away(accel=0.5),
    "runs away at a jog": running_away(speed=1.5),
    "runs away fast": running_away(accel=4.0),
    "runs away at once": running_away(speed=3.0),
    "stray poses": strays,
    "zero covariance": lambda poses: with_variances(silence(poses), [0] * 6),
    "growing covariance": lambda poses: [replace(p, variances=np.full(6, 1e-4 * p.t**3)) for p in silence(poses)],
    "twist in the world's axes": lambda poses: [replace(p, velocity_in_body=np.ones(3)) for p in silence(poses)],
}


def in_frames(poses, *, mounting=None, lever=(0, 0, 0), turn=None, shift=(0, 0, 0)):
    """For a body at `lever` and turned by `mounting` on the IMU, in a map that is turned and shifted."""
    mounting, turn = mounting or Rotation.identity(), turn or Rotation.identity()
    attitudes = Rotation.from_quat([pose.orientation for pose in poses])
    positions = turn.apply(np.array([pose.position for pose in poses]) + attitudes.apply(lever)) + shift
    orientations = (turn * attitudes * mounting).as_quat()
    return [replace(p, position=x, orientation=q) for p, x, q in zip(poses, positions, orientations, strict=True)]


def from_first_pose(poses):
    turn = Rotation.from_quat(poses[0].orientation).inv()
    return in_frames(poses, turn=turn, shift=-turn.apply(poses[0].position))


def stamped_later(poses, seconds):
    return [replace(pose, t=pose.t + seconds, arrival_t=pose.arrival_t + max(seconds, 0)) for pose in poses]


def restarting(poses, move):
    """After each outage, `move` puts the poses from there on into a new map."""
    for _, end in OUTAGES:
        poses = [pose for pose in poses if pose.t < end] + move([pose for pose in poses if pose.t >= end])
    return poses


def at_new_origin(poses):
    turn = Rotation.from_euler("z", 2.0)
    return in_frames(poses, turn=turn, shift=-turn.apply(poses[0].position))


def loop_closed(poses):
    return in_frames(poses, turn=Rotation.from_euler("z", 0.05), shift=(0.6, -0.4, 0.1))


def on_camera(poses):
    return in_frames(poses, mounting=OPTICAL, lever=(0.1, -0.05, 0.08))


FRAMES = {
    "camera body": on_camera,
    "body turned about z": lambda poses: in_frames(poses, mounting=Rotation.from_euler("z", np.pi / 2)),
    "y up": lambda poses: in_frames(poses, turn=Rotation.from_euler("x", -np.pi / 2)),
    "slightly tilted map": lambda poses: in_frames(poses, turn=Rotation.from_euler("x", 0.12)),
    "first camera frame": lambda poses: from_first_pose(on_camera(poses)),
    "new origin": lambda poses: restarting(poses, at_new_origin),
    "new first camera frame": lambda poses: restarting(from_first_pose(on_camera(poses)), from_first_pose),
    "loop closure": lambda poses: restarting(poses, loop_closed),
}

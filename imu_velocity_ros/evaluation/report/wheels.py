"""A recording with a twist and no visual tracker. Our own path on that twist takes the tracker's place."""

from itertools import pairwise

import numpy as np

from imu_velocity_ros.evaluation.core.recorded import FEWEST_POSES, Recorded, path_of_valid
from imu_velocity_ros.evaluation.core.tracking import SHORTEST_LOSS, SILENT, Loss, Tracking
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.visual.screening import is_flagged_lost

OWN_ODOMETRY = "the twist's own odometry"


def on_the_twist(recorded: Recorded, ours: Trajectory) -> Tracking | None:
    """Our path while the twist came."""
    t = np.unique([twist.t for twist in recorded.twists])
    if len(t := t[ours.covers(t)]) < FEWEST_POSES:
        return None
    losses = [Loss(a, b, SILENT, None) for a, b in pairwise(t) if b - a > 2 * SHORTEST_LOSS]
    return Tracking(ours.part((t[0] <= ours.t) & (ours.t <= t[-1])), 0.0, losses)


def own_odometry(recorded: Recorded) -> Trajectory | None:
    """What the robot has without this package, if the twist's messages hold it."""
    poses = [Pose(each.t, each.pose[:3], each.pose[3:]) for each in recorded.twists if each.pose is not None]
    path = path_of_valid([pose for pose in poses if not is_flagged_lost(pose)])
    return path if path and np.ptp(path.position, axis=0).any() else None

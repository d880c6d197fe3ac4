"""The way of an ordinary pose, which stays in compiled code. `input.py` takes over wherever there is more to decide.

A pose is ordinary if it is sound, continues a path that is being fused, and comes while no check is due.
"""

import math

import numpy as np

from imu_velocity_ros.fusion.pose_update import POSE_EXTRA_VARIANCES, POSE_OFFSET, POSE_QUATERNION, POSE_SIZE
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, array, copy_into, new_row, part, scalar
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.alignment.window import RecentPoses
from imu_velocity_ros.visual.evidence import Trail
from imu_velocity_ros.visual.judge import REJECTED, WAITING
from imu_velocity_ros.visual.presence import Presence, is_present
from imu_velocity_ros.visual.screening import (
    QUATERNION,
    SOUND,
    STAMP,
    VARIANCES,
    Planarity,
    PoseScreen,
    changes_planarity,
    find_fault,
    quaternion_length,
)

STEP_GATE, CALM = 60.0, 0.2  # NIS; m/s, of the poses' pull on the filter
FAR = 0.3  # m
_LEAST_TRACKED = 4.0  # s, before the visual tracker's noise is known
_SHORTEST_INTERVAL = 0.015  # s
_UNMEASURED_VARIANCES = (0.1**2,) * 3 + (0.5**2,) * 3  # m², rad²


class VisualState(Struct):
    """What compiled code and Python both know of the visual tracker."""

    presence: Presence = part(Presence)
    screen: PoseScreen = part(PoseScreen)
    planarity: Planarity = part(Planarity)
    recent: RecentPoses = part(RecentPoses)
    trail: Trail = part(Trail)
    state: float = scalar("judge.py's numbers", WAITING)
    metres_per_unit: float = scalar("m")  # as the config has it
    levelled_at: float = scalar("s")  # before which the attitude is too rough to fuse a pose with
    level_from_world: Array = array((3, 3), "rotation", np.eye(3))  # the levelling's frame and the filter's
    ordinary_until: float = scalar("s", -math.inf)
    ordinary_if_calm_until: float = scalar("s", -math.inf)
    last_stamp: float = scalar("s")

    # The pose in hand.
    fault: float = scalar("screening.py's numbers")
    is_new_plane: float = scalar("switch")
    stamp: float = scalar("s")
    stated_variances: Array = array(6, "m², rad²")  # zero where it states none
    packed: Array = array(POSE_SIZE + 2, "as kernels.POSE")


@jitable
def time_of_pose(v: VisualState, stamp: float, clock_offset: float, now: float, earliest: float) -> float:
    """On the filter's clock. NaN for one that is out of order."""
    t = min(stamp - clock_offset, now)
    if now < v.levelled_at:
        t = max(t, earliest)  # It is only followed, so its exact time matters little.
    return math.nan if t < earliest or stamp < v.last_stamp else t


@jitable
def is_too_soon(v: VisualState, pose: Array) -> bool:
    """To say anything new. One that is far from the last may be another source's."""
    square = 0.0
    for i in range(3):
        square += (pose[i] * v.metres_per_unit - v.packed[i]) ** 2
    return bool(pose[STAMP] - v.last_stamp < _SHORTEST_INTERVAL and not square > FAR**2)


@jitable
def take_in_hand(v: VisualState, pose: Array, t: float, speed: float, rate: Array) -> None:
    """Screens it, and packs it for the filter."""
    v.fault, v.stamp = find_fault(v.screen, pose, speed, rate), pose[STAMP]
    if v.fault != SOUND:
        return
    v.last_stamp, v.is_new_plane = v.stamp, 1.0 if changes_planarity(v.planarity, pose) else 0.0
    length, packed = quaternion_length(pose), v.packed
    for i in range(3):
        packed[i] = pose[i] * v.metres_per_unit
    for i in range(4):
        packed[POSE_QUATERNION + i] = pose[QUATERNION + i] / length
    packed[POSE_OFFSET] = v.stamp - t
    # Odometry in a plane says "level" on any slope.
    is_flat = v.planarity.is_planar != 0 or pose[2] == pose[QUATERNION] == pose[QUATERNION + 1] == 0
    for i in range(6):  # Other variances are left aside: trackers mean too many things by them. The noise is learned.
        is_unmeasured = pose[VARIANCES + i] >= v.screen.lost_variance or (is_flat and 2 <= i < 5)
        stated = pose[VARIANCES + i] * (v.metres_per_unit**2 if i < 3 else 1.0)
        v.stated_variances[i] = stated if stated > 0 and not is_unmeasured else 0.0
        packed[POSE_EXTRA_VARIANCES + i] = _UNMEASURED_VARIANCES[i] if is_unmeasured else 0.0


@jitable
def is_ordinary(v: VisualState, now: float, pull: float) -> bool:
    until = v.ordinary_if_calm_until if pull < CALM else v.ordinary_until
    return v.fault == SOUND and v.is_new_plane == 0 and now < until


@jitable
def add_to_trail(trail: Trail, t: float, pose: Array) -> None:
    row = new_row(trail)
    row[0] = t
    copy_into(row[1:], pose[:POSE_SIZE])


@jitable
def is_test_due(v: VisualState, t: float, unusual_pull: float, tracked_seconds: float) -> bool:
    return unusual_pull > 1 and t >= v.trail.next_test and tracked_seconds > _LEAST_TRACKED


@jitable
def has_fallen_silent(v: VisualState, now: float) -> bool:
    """And the judge has yet to be told."""
    return WAITING < v.state < REJECTED and not is_present(v.presence, now)


@jitable
def followed_until(v: VisualState) -> float:
    return v.presence.until if WAITING < v.state < REJECTED else -math.inf

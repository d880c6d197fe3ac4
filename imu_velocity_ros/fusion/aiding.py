"""What holds the filter at its own time, which lies in the past while a late measurement is applied.

Whether the visual tracker is present now is another question, and `visual/presence.py` answers it.
"""

from imu_velocity_ros.fusion.algebra import jitable
from imu_velocity_ros.fusion.state import ACCEL_SCALE, ERROR_SIZE, FilterState

SETTLING_TIME = 0.3  # s
_POSE_JITTER, _POSE_INTERVALS = 0.02, 1.5  # s, 1
_POSE_TIMEOUT, _VELOCITY_TIMEOUT, _STILL_TIMEOUT = 0.5, 3.0, 0.25  # s
_DISAGREEMENT_LASTS, _EXCITATION_LASTS = 0.5, 1.0  # s


@jitable
def has_fresh_pose(s: FilterState) -> bool:
    """No pose has been missed since the last one was fused."""
    return s.time - s.fused_time < _POSE_JITTER + _POSE_INTERVALS * s.pose_interval


@jitable
def has_recent_pose(s: FilterState) -> bool:
    return s.time - s.fused_time < pose_timeout(s)


@jitable
def pose_timeout(s: FilterState) -> float:
    return _POSE_TIMEOUT + s.pose_interval


@jitable
def disagrees_with_poses(s: FilterState) -> bool:
    return s.time - s.disagreement_time < _DISAGREEMENT_LASTS


@jitable
def estimated_states(s: FilterState) -> int:
    """How many of the errors an update may correct. The others are only considered, as in a Schmidt filter.

    At rest and in a straight line, the scale errors, the extrinsics and the clock offset are unobservable. Their
    Jacobians are then mere noise, which is correlated with the innovations and would teach them something false.
    """
    is_excited = s.time - s.excited_time < _EXCITATION_LASTS
    return ERROR_SIZE if is_excited and not disagrees_with_poses(s) else ACCEL_SCALE


@jitable
def may_learn(s: FilterState) -> bool:
    """The velocity is the visual tracker's, so the models of the motion can be compared with it."""
    return has_fresh_pose(s) and s.time - s.tracked_since > SETTLING_TIME and not disagrees_with_poses(s)


@jitable
def is_untracked(s: FilterState) -> bool:
    """No visual tracker has taught the filter anything yet."""
    return s.noise_evidence == 0 and not has_recent_pose(s)


@jitable
def has_learned_velocity(s: FilterState) -> bool:
    return s.time - s.velocity_time < _VELOCITY_TIMEOUT


@jitable
def is_held_still(s: FilterState) -> bool:
    return s.time - s.still_time <= _STILL_TIMEOUT

"""What holds the filter at its own time, which lies in the past while a late measurement is applied.

Whether the visual tracker is present now is another question, and `visual/presence.py` answers it.
"""

from imu_velocity_ros.fusion.algebra import norm, vec
from imu_velocity_ros.fusion.state import ACCEL_SCALE, ERROR_SIZE, GYRO_SCALE, NEVER, FilterState
from imu_velocity_ros.jit import jitable

SETTLING_TIME = 0.3  # s
_POSE_JITTER, _POSE_INTERVALS = 0.02, 1.5  # s, 1
_CONTINUOUS_FOR, _CONTINUOUS_INTERVALS = 0.2, 3  # s, 1
_VELOCITY_TIMEOUT, _TWIST_TIMEOUT, _STILL_TIMEOUT = 3.0, 1.2, 0.25  # s
_DISAGREEMENT_LASTS, _EXCITATION_LASTS = 0.5, 1.0  # s
_SLOWEST_TWIST, _SLOWEST_CREEP = 0.015, 0.003  # m/s: of one message, and of their mean
_TWIST_JITTER = 0.1  # s
_QUIET_RATE = 0.015  # rad/s, root mean square


@jitable
def has_fresh_pose(s: FilterState) -> bool:
    """No pose has been missed since the last one was fused."""
    return s.time - s.fused_time < _POSE_JITTER + _POSE_INTERVALS * s.pose_interval


@jitable
def has_recent_pose(s: FilterState) -> bool:
    return s.time - s.fused_time < longest_interval(s)


@jitable
def longest_interval(s: FilterState) -> float:
    """Between two poses whose difference still says something of their noise."""
    return _CONTINUOUS_FOR + _CONTINUOUS_INTERVALS * s.pose_interval


@jitable
def disagrees_with_poses(s: FilterState) -> bool:
    return s.time - s.disagreement_time < _DISAGREEMENT_LASTS


@jitable
def is_excited(s: FilterState) -> bool:
    """The device has just turned or accelerated. It is neither at rest, nor gliding in a straight line."""
    return s.time - s.excited_time < _EXCITATION_LASTS


@jitable
def estimated_states(s: FilterState) -> int:
    """How many of the errors an update may correct. The others are only considered, as in a Schmidt filter.

    Without excitation, the Jacobians of the gyro's scale and of the clock offset are mere noise. That is correlated
    with the innovations, and would teach them something false.
    """
    if disagrees_with_poses(s):
        return ACCEL_SCALE
    return ERROR_SIZE if is_excited(s) else GYRO_SCALE


@jitable
def may_learn(s: FilterState) -> bool:
    """The velocity is the visual tracker's, so the models of the motion can be compared with it."""
    return has_fresh_pose(s) and s.time - s.tracked_since > SETTLING_TIME and not disagrees_with_poses(s)


@jitable
def is_untracked(s: FilterState) -> bool:
    """No visual tracker has taught the filter anything yet."""
    return s.noise_evidence == 0 and not has_recent_pose(s)


@jitable
def is_led_by_twist(s: FilterState) -> bool:
    """There is no visual tracker, and a twist that is believed stands in for it."""
    return s.time - s.led_time < _TWIST_JITTER + _POSE_INTERVALS * s.twist_interval


@jitable
def is_velocity_measured(s: FilterState) -> bool:
    return has_fresh_pose(s) or is_led_by_twist(s)


@jitable
def may_learn_motion(s: FilterState) -> bool:
    """The network, the priors and stillness learn from a twist as they do from the visual tracker."""
    return may_learn(s) or is_led_by_twist(s)


@jitable
def is_untaught(s: FilterState) -> bool:
    """Neither a visual tracker nor a twist has shown how this body moves."""
    return is_untracked(s) and s.led_time == NEVER


@jitable
def has_learned_velocity(s: FilterState) -> bool:
    return s.time - s.velocity_time < _VELOCITY_TIMEOUT


@jitable
def has_twist(s: FilterState) -> bool:
    """One is arriving, and its axes are known."""
    return s.time - s.known_twist_time < _TWIST_TIMEOUT


@jitable
def is_slipping(s: FilterState) -> bool:
    """The tracker or the IMU has just contradicted the twist."""
    return s.time - s.slip_time < _STILL_TIMEOUT


@jitable
def twist_shows_motion(s: FilterState) -> bool:
    is_moving = s.twist_speed > _SLOWEST_TWIST or norm(vec(s.twist_mean)) > _SLOWEST_CREEP
    return has_twist(s) and is_moving and not is_slipping(s)


@jitable
def is_held_still(s: FilterState) -> bool:
    return s.time - s.still_time <= _STILL_TIMEOUT


@jitable
def is_at_rest(s: FilterState) -> bool:
    return s.time - s.rest_time <= _STILL_TIMEOUT


@jitable
def is_quiet(s: FilterState) -> bool:
    """At rest, which the levelling filter takes 1.5 s to say, or still and steadier than any hand or head."""
    return is_at_rest(s) or (is_held_still(s) and s.rate_power < _QUIET_RATE**2)

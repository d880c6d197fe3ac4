"""Decides each row's mode, and so when to give up. An aid is a visual tracker or a twist."""

from imu_velocity_ros import state as row_at
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import is_slipping
from imu_velocity_ros.fusion.algebra import UP, ZERO, cross, dot, store, vec, vec_at
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.fusion.state import NEVER, FilterState
from imu_velocity_ros.jit import jitable

CAUSES = ("", "max_dropout", "max_drift", "reset")  # The last: it was lost for another cause before a reset.
_STILL_FOR = 0.15  # s
_BOUND = 1.96  # times the root mean square, holds 95 % of the errors or more, whatever their shape


@jitable
def mode_of(s: FilterState, out: Published, margin: float) -> int:
    """Once `lost`, it stays so until an aid comes. `margin` is that on the position's variance."""
    if s.time < out.tracked_until:
        note_known_pose(out, max(out.pose_time, out.aid_time))
        return row_at.TRACKED
    p, x = s.covariance, at.POSITION
    variance = p[x, x] + p[x + 1, x + 1] + p[x + 2, x + 2]
    if s.known_twist_time > out.aid_time and not is_slipping(s):
        note_known_pose(out, s.known_twist_time)
        out.aid_variance, out.aid_drift = variance, s.unmodelled_drift
        store(out.aid_position, vec(s.position))
        store(out.aid_yaw_covariance, vec_at(p[at.YAW], x))
    if out.aid_time == NEVER:
        out.aid_time = s.time
    # Var Δp = Var p − Var p₀ − 2 Cov(p₀, ψ) · (e_z × Δp): after a long drive on wheels, old errors grow too.
    of_old_yaw = 2 * dot(vec(out.aid_yaw_covariance), cross(UP, vec(s.position) - vec(out.aid_position)))
    since_aid = margin * (variance - out.aid_variance - of_old_yaw) + 2 * (s.unmodelled_drift - out.aid_drift) ** 2
    if out.expects_aid and not out.lost_by:
        if 0 < out.max_dropout < s.time - out.aid_time:
            out.lost_by = 1.0
        elif 0 < out.max_drift**2 < _BOUND**2 * since_aid:
            out.lost_by = 2.0
    if out.lost_by:
        return row_at.LOST
    return row_at.STILL if s.time - s.still_time < _STILL_FOR else row_at.INERTIAL


@jitable
def note_known_pose(out: Published, t: float) -> None:
    out.aid_time, out.aid_variance, out.aid_drift, out.lost_by, out.has_had_aid = t, 0.0, 0.0, 0.0, 1.0
    store(out.aid_yaw_covariance, ZERO)

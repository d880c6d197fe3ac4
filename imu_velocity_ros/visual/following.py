"""Decides what each pose is to the filter: a measurement, an outlier, a step of the map, a return, or a divergence.

The burden of proof is on us. A pose is left out only for one interval, or when `divergence.py` is sure.
"""

import math
from collections.abc import Callable

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, part, scalar
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import angle_of
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.divergence import DivergenceTest, Watch, is_test_due

DIVERGING = "running away"
UNKNOWN_ROTATION = 1e4  # rad²

JUMP_GATE, _RETURN_GATE = 60.0, 30.0  # NIS
_SMALLEST_OUTLIER, _LONGEST_WAIT, _STEPPING_FOR = 0.3, 0.15, 3.0  # m, s, s
_SAME_ATTITUDE = math.radians(6)
_RETURN_VELOCITY, _LOST_VELOCITY, _LOST_TILT = 0.3, 3.0, 0.01  # σ: m/s, m/s, rad
_FARTHEST_LOOP_CLOSURE, _WIDEST_LOOP_CLOSURE = 3.0, math.radians(20)  # m, rad
_DRIFT_SIGMAS, _WIDEST_DRIFT = 5.0, math.radians(30)  # 1, rad
_FASTEST_DRIFT = 3.0  # m/s: ours, or that of a tracker which is lost without saying so
_NEAR_ORIGIN, _ORIGIN_SHARE, _ORIGIN_MARGIN = 0.15, 0.25, 0.05  # m, 1, m


class Following(Struct):
    last_time: float = scalar("s", -math.inf)  # of the last pose, whatever it was taken for
    has_held_one: float = scalar("switch")  # as a possible outlier
    watch: Watch = part(Watch)


@jitable
def note_followed(following: Following, t: float, pose: Array, pull: float, tracked_seconds: float) -> bool:
    """Returns whether `Follower.test_divergence` is due."""
    following.last_time, following.has_held_one = t, 0.0
    return is_test_due(following.watch, t, pose, pull, tracked_seconds)


class Follower:
    def __init__(self, filter_: Filter, history: History, notices: Notices, following: Following) -> None:
        self._filter, self._history, self._notices, self._following = filter_, history, notices, following
        following.reset()
        self._divergence: DivergenceTest | None = None
        self._stepped_at = -math.inf
        self.last_return, self.new_maps = "", 0

    def detect_divergence(self, is_on: bool) -> None:
        if not is_on:
            self._divergence, self._following.watch.next_test = None, math.inf
        elif not self._divergence:
            self._divergence = DivergenceTest(self._filter, self._history, self._following.watch)

    @property
    def diverging_since(self) -> float | None:
        return self._divergence.since if self._divergence else None

    def start(self, pose: Array, now: float) -> None:
        self._history.do(self._filter.anchor, pose, True)
        self._following.last_time = self._filter.time
        self._settle(now)

    def take(self, pose: Array, now: float, is_explained: Callable[[], bool] = bool) -> str | None:
        """The filter stands at the pose's time. Returns why the pose was not used, if so.

        `is_explained` is asked before the tracker is taken to diverge.
        """
        f, divergence = self._filter, self._divergence
        interval, self._following.last_time = f.time - self._following.last_time, f.time
        if divergence and divergence.since is not None:
            if not divergence.has_ended(pose):
                return DIVERGING
            self._come_back(pose, now, max(divergence.slip, _RETURN_VELOCITY), is_precaution=False)
        elif interval > f.pose_timeout:
            self._come_back(pose, now, _RETURN_VELOCITY, is_precaution=True)
        elif f.take_pose(pose, JUMP_GATE):
            self._history.record(f.take_pose, pose, is_pose=True)
        elif self._may_be_outlier(pose, interval):
            self._following.has_held_one = 1.0
            return "stray"
        else:
            self._take_step(pose, now)
        is_due = note_followed(self._following, f.time, pose, f.pose_pull, f.tracked_seconds)
        return self.test_divergence(is_explained) if is_due else None

    def test_divergence(self, is_explained: Callable[[], bool]) -> str | None:
        if not self._divergence or (onset := self._divergence.onset()) is None:
            return None
        if is_explained():
            self._divergence.restart()
            return None
        self._history.forget_poses(onset)
        self._notices.warn(
            "visual_runaway",
            "The tracker moves in a way that the IMU contradicts, so it is left out until the two agree again. "
            "If the tracker was right, set `detect_runaway` to false.",
        )
        return DIVERGING

    def _may_be_outlier(self, pose: Array, interval: float) -> bool:
        """The next pose will tell, if it comes soon. A tracker that has just stepped is likely to step again."""
        f = self._filter
        is_far = f.distance_to(pose[:3]) > _SMALLEST_OUTLIER or self._turn(pose) > _SAME_ATTITUDE
        is_stepping = self._following.has_held_one or f.time - self._stepped_at < _STEPPING_FOR
        return bool(is_far and interval < _LONGEST_WAIT and not is_stepping)

    def _take_step(self, pose: Array, now: float) -> None:
        f, turn = self._filter, self._turn(pose)
        if f.time - self._stepped_at > _STEPPING_FOR or self._is_new_map(pose):
            self._report_new_anchor(pose)
        if self._is_at_origin(pose) or (
            turn > _WIDEST_LOOP_CLOSURE and f.distance_to(pose[:3]) > _FARTHEST_LOOP_CLOSURE
        ):
            self._history.do(f.begin_map, is_pose=True)
        self._stepped_at = f.time
        self._history.do(f.anchor if turn > _SAME_ATTITUDE else f.take_pose, pose, is_pose=True)
        f.rebase_odom(now)

    def _come_back(self, pose: Array, now: float, velocity_sigma: float, is_precaution: bool) -> None:
        f, history = self._filter, self._history
        # The filter may be too sure of its velocity, which must not make the next poses look wrong.
        history.do(f.inflate_motion, velocity_sigma, 0.0, is_precaution, is_pose=True)
        if not self._is_at_origin(pose) and f.take_pose(pose, _RETURN_GATE):
            history.record(f.take_pose, pose, is_pose=True)
            self._report("in the same map")
        else:  # The map has moved, or we have drifted much further than we thought.
            self._report_new_anchor(pose)
            self.link_to_dropout(pose)
            history.do(f.inflate_motion, _LOST_VELOCITY, _LOST_TILT, is_precaution, is_pose=True)
            history.do(f.anchor, pose, is_pose=True)
        self._settle(now)

    def link_to_dropout(self, pose: Array) -> None:
        """Tells the smoother whether the path must lead to this pose, or go on in a new map. A wrong new map moves all
        that follows, and a wrong closing spoils one dropout, so the old map has the benefit of the doubt."""
        f, turn = self._filter, self._turn(pose)
        # A new map seldom has the old yaw. But a pose that is only turned is a fault of the orientation.
        speed = _FASTEST_DRIFT if turn < _WIDEST_DRIFT else 0.0
        drift = _FARTHEST_LOOP_CLOSURE + _DRIFT_SIGMAS * f.position_sigma + speed * f.seconds_since_pose
        if self._is_at_origin(pose) or f.distance_to(pose[:3]) > drift:
            self._history.do(f.begin_map, is_pose=True)
            return
        if turn > _WIDEST_LOOP_CLOSURE:  # Too far for a linear correction.
            pose = np.r_[pose[:-3], [UNKNOWN_ROTATION] * 3]
        self._history.do(f.close_dropout, pose, is_pose=True)

    def _turn(self, pose: Array) -> float:
        return angle_of(self._filter.implied_map_from_world(pose) @ self._filter.map_from_world.T)

    def _is_new_map(self, pose: Array) -> bool:
        is_far = self._filter.distance_to(pose[:3]) > _FARTHEST_LOOP_CLOSURE
        return bool(is_far or self._is_at_origin(pose) or self._turn(pose) > _WIDEST_LOOP_CLOSURE)

    def _is_at_origin(self, pose: Array) -> bool:
        """A tracker that starts again does so at zero, which may well lie within our covariance."""
        ours, theirs = np.linalg.norm([self._filter.body_in_map, pose[:3]], axis=1) * self._filter.metres_per_unit
        return bool(theirs < min(_NEAR_ORIGIN, _ORIGIN_SHARE * ours - _ORIGIN_MARGIN))

    def _report_new_anchor(self, pose: Array) -> None:
        is_new_map = self._is_new_map(pose)
        self.new_maps += is_new_map
        self._report("at a new origin" if is_new_map else "after a loop closure")

    def _report(self, how: str) -> None:
        self.last_return = how
        self._notices.count(f"tracker taken back {how}")

    def _settle(self, now: float) -> None:
        self._filter.rebase_odom(now)
        if self._divergence:
            self._divergence.restart()

"""When a pose or a twist arrived, and what its stamp is on the steady clock of the cleaned IMU."""

import math
from collections.abc import Sequence

import numpy as np

from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, scalar
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, CleanImu, Outage, Pose, Twist
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.alignment.clock import fit_clock
from imu_velocity_ros.visual.alignment.window import SECONDS, RecentMotion, RecentPoses
from imu_velocity_ros.visual.screening import is_flagged_lost

_FARTHEST_FROM_NOW = 5.5  # s
_POSES_TO_BE_SURE = 30
_TIME_TO_FIND_THE_CAUSE, _TRIAL_INTERVAL = 10.0, 1.0  # s
_LEAST_OVERLAP, _LONGEST_DELAY, _JUST_BEFORE = 3.0, 1.0, 1e-4  # s


class Clocks(Struct):
    by_hand: float = scalar("s")  # the config's `clock_offset`
    stamp_offset: float = scalar("s")  # the IMU's, as in `CleanImu`
    earlier_offset: float = scalar("s")  # before its clock last leapt
    far_poses: float = scalar("1")  # in a row


@jitable
def stamp_of_pose(clocks: Clocks, own_stamp: float, now: float) -> float:
    """On our clock, but for the offset that the filter estimates. NaN if that is far from now."""
    nearest = _nearest(clocks, own_stamp - clocks.by_hand, now)
    if not abs(nearest - now) < _FARTHEST_FROM_NOW:
        return math.nan
    clocks.far_poses = 0.0
    return nearest


@jitable
def _nearest(clocks: Clocks, stamp: float, now: float) -> float:
    """After a leap of the IMU's clock, another sensor's may have leapt too, or not yet, or never."""
    nearest = stamp - clocks.stamp_offset
    for other in (stamp - clocks.earlier_offset, stamp):
        nearest = other if abs(other - now) < abs(nearest - now) else nearest
    return nearest


def _was_timely(message: Pose | Twist, clock_offset: float) -> bool:
    """Then no clock is to blame: it has waited through a gap of the IMU."""
    return message.arrival_t is not None and abs(message.t - clock_offset - message.arrival_t) < _LONGEST_DELAY


class PoseTiming:
    def __init__(self, config: Config, notices: Notices) -> None:
        self._notices, self.clocks = notices, Clocks(by_hand=config.clock_offset)
        self._last_arrival: float | None = None
        self._far = RecentMotion(RecentPoses())
        self._far_since, self._next_trial = 0.0, -math.inf
        self._far_twists = 0
        self._outage: Outage | None = None

    def expect(self, stamps: Array) -> None:
        self._last_arrival = stamps.item(-2) if len(stamps) > 1 else None

    def add_imu(self, imu: CleanImu) -> bool:
        """Returns whether the IMU's clock has leapt or an outage has begun, which changes each `ready_time`."""
        if imu.levelled is not None:
            self._far.add_imu(imu.levelled)
        has_leapt = imu.stamp_offset != self.clocks.stamp_offset
        if has_leapt:
            self.clocks.earlier_offset, self.clocks.stamp_offset = self.clocks.stamp_offset, imu.stamp_offset
        before, self._outage = self._outage, imu.outage
        return has_leapt or imu.outage not in (None, before)

    def ready_time(self, message: Pose | Twist) -> float:
        """From when it may be used. One with no arrival that was added before a block came at some time during it."""
        arrival_t, outage = message.arrival_t, self._outage
        stamp = message.t - (self.clocks.by_hand if isinstance(message, Pose) else 0.0)
        if outage and outage.since - _LONGEST_DELAY < stamp <= outage.now and not (arrival_t or -math.inf) > outage.now:
            # With no samples to count arrivals by, each is ready just before its own moment.
            arrival_t = message.t - outage.clock_offset * isinstance(message, Pose) - _JUST_BEFORE
        elif arrival_t is None and self._last_arrival is not None:
            arrival_t = min(self._last_arrival, stamp)
        if arrival_t is None or math.isnan(arrival_t):
            return -math.inf
        return math.nextafter(arrival_t - self.clocks.stamp_offset, math.inf)

    def ready_times(self, messages: Sequence[Pose] | Sequence[Twist]) -> Array:
        """The same for many. In a replay all have arrivals, and that case is worth doing at once."""
        arrivals = np.array([each.arrival_t for each in messages], float)
        if self._outage or np.isnan(arrivals).any():
            return np.array([*map(self.ready_time, messages)])
        return np.nextafter(arrivals - self.clocks.stamp_offset, math.inf)

    def on_our_clock(self, pose: Pose, now: float) -> float | None:
        if not math.isnan(stamp := stamp_of_pose(self.clocks, pose.t, now)):
            return stamp
        self._notices.count("poses dropped: stamp far from the IMU's")
        if not (is_flagged_lost(pose) or _was_timely(pose, self.clocks.by_hand)) and self._next_trial < math.inf:
            self._find_cause(pose, _nearest(self.clocks, pose.t - self.clocks.by_hand, now), now)
        return None

    def twist_on_our_clock(self, twist: Twist, now: float) -> float | None:
        nearest = _nearest(self.clocks, twist.t, now)
        if abs(nearest - now) < _FARTHEST_FROM_NOW:
            self._far_twists = 0
            return nearest
        self._notices.count("twists dropped: stamp far from the IMU's")
        self._far_twists += not _was_timely(twist, 0.0)
        if self._far_twists == _POSES_TO_BE_SURE:
            text = f"The twist's stamps are {abs(nearest - now):.1f} s from the IMU's, so it is not used."
            self._notices.warn("twist_clock_far", f"{text} Put both on one clock (see `use_sim_time`).")
        return None

    def _find_cause(self, pose: Pose, stamp: float, now: float) -> None:
        """Old stamps come from a clock that is behind, or from poses that are late. Only the motion tells which."""
        if not self.clocks.far_poses:
            self._far_since = now
            self._far.drop_poses(-math.inf)
        self.clocks.far_poses += 1
        age, apart = now - stamp, pose.t - self.clocks.stamp_offset - now
        can_compare = 0 < age < SECONDS - _LEAST_OVERLAP
        if can_compare:
            self._far.add_pose(stamp, np.r_[pose.position, pose.orientation / np.linalg.norm(pose.orientation)])
        if self.clocks.far_poses < _POSES_TO_BE_SURE or now < self._next_trial:
            return
        self._next_trial = now + _TRIAL_INTERVAL
        is_late, is_behind = (can_compare and self._turning_matches(now, offset) for offset in (0.0, -age))
        if is_late == is_behind and can_compare and now - self._far_since < _TIME_TO_FIND_THE_CAUSE:
            return
        self._next_trial = math.inf
        late = f"Poses can be up to {_FARTHEST_FROM_NOW} s late: shorten the tracker's queue, or give it more CPU."
        clock = f"one clock (see `use_sim_time`), or set `clock_offset` to {apart:.2f}."
        if is_late and not is_behind:
            text = f"The tracker's poses arrive {age:.2f} s late, so they are not used. Their stamps are right. {late}"
            self._notices.warn("visual_late", text)
        elif age < 0 or (is_behind and not is_late):
            text = f"The tracker's clock is {abs(apart):.2f} s {'ahead of' if apart > 0 else 'behind'} the IMU's"
            self._notices.warn("visual_clock_far", f"{text}, so its poses are not used. Put both on {clock}")
        else:
            self._notices.warn(
                "visual_clock_far",
                f"The tracker's stamps are {age:.2f} s old, so its poses are not used. Either they arrive late, or its "
                f"clock is behind the IMU's. {late} For a clock, put both on {clock}",
            )

    def _turning_matches(self, now: float, offset: float) -> bool:
        make_window = self._far.window_later(now)
        window = make_window() if make_window else None
        fit = fit_clock(window, offset, search_far=False) if window else None
        return bool(fit and fit.fits_well)

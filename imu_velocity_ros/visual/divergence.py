"""Tests whether the visual tracker is diverging. That needs overwhelming evidence, and ends as soon as it is gone.

The evidence is the slip: the tracker's velocity less that of the IMU alone, integrated from before the two parted.
Either sensor could be the wrong one, so something else must speak against the tracker too: a learned velocity that has
earned trust, or a speed that keeps growing beyond ours.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, array, copy_into, new_row, rows_of, scalar
from imu_velocity_ros.samples import GRAVITY, Array

CALM, _SUSPECT = 0.2, 0.4  # m/s, of the poses' pull on the filter
_ONSET_MARGIN, _SETTLING_TIME, _TEST_INTERVAL = 0.8, 1.0, 0.25  # s
_LEAST_EVIDENCE = 4.0  # s
_SLIP_SPAN, _FEWEST_POSES, _MOST_POSES = 0.4, 4, 100  # s, 1, 1

_LEAST_SLIP, _LEAST_SPEED_SLIP, _LEAST_UNWITNESSED_SLIP = 1.0, 0.5, 2.0  # m/s
_LEAST_DISTANCE, _SPEED_SLIP_TIME = 2.0, 0.7  # m, s
_SIGMAS, _WITNESS_SIGMAS = 5.0, 3.0
_IMU_ERROR_SHARE = 0.1  # of the velocity that the IMU has integrated, in any direction
_WITNESS_SHARE, _TILT_SHARE = 0.5, 0.5  # of the slip
_LEAST_GROWTH, _GROWTH_TIME = 0.25, 1.0  # m/s², s

_SAME_VELOCITY, _SAME_WITHIN_SIGMAS = 0.4, 2.0  # m/s, 1
_STEADY_TIME, _WITNESSED_FOR, _LONGEST_ABSENCE = 1.5, 12.0, 60.0  # s


@dataclass(frozen=True)
class _Slip:
    t: float
    size: float
    """Of the difference of the two velocities."""
    in_speed: float
    """What is left of that if the path has only turned against the orientation, as a map's yaw correction does."""
    faster: float
    """The tracker's speed less ours."""


class Watch(Struct):
    """What is noted of each pose that is followed, so that the test itself is seldom needed."""

    rows: Array = array((_MOST_POSES, 8), "s, m, 1")  # a ring of times and poses
    first: float = scalar("1")
    end: float = scalar("1")
    calm_at: float = scalar("s")
    has_been_calm: float = scalar("switch")  # since the last test
    next_test: float = scalar("s", math.inf)


@jitable
def is_test_due(watch: Watch, t: float, pose: Array, pull: float, tracked_seconds: float) -> bool:
    """Takes each pose that was followed."""
    _add_pose(watch, t, pose)
    if pull < CALM:
        watch.calm_at, watch.has_been_calm = t, 1.0
    return not (pull < _SUSPECT or t < watch.next_test or tracked_seconds < _LEAST_EVIDENCE)


@jitable
def _add_pose(watch: Watch, t: float, pose: Array) -> None:
    row = new_row(watch)
    row[0] = t
    copy_into(row[1:], pose[:7])


class DivergenceTest:
    def __init__(self, filter_: Filter, history: History, watch: Watch) -> None:
        self._filter, self._history, self._watch = filter_, history, watch
        self._ours: deque[Array] = deque(maxlen=_MOST_POSES)
        self._slips: deque[_Slip] = deque()
        self.since: float | None = None
        self.restart()

    @property
    def slip(self) -> float:
        return self._slips[-1].size if self._slips else 0.0

    def restart(self) -> None:
        """The tracker has come back, and the filter has yet to settle on it."""
        watch = self._watch
        self.since, watch.calm_at, watch.first = None, self._filter.time, watch.end
        self._earliest_onset = watch.next_test = self._filter.time + _SETTLING_TIME
        self._is_witnessed = False
        self._slips.clear()

    def onset(self) -> float | None:
        """The test. Returns since when the tracker has been diverging, if it surely is."""
        f, watch = self._filter, self._watch
        if watch.has_been_calm:
            self._slips.clear()
        watch.has_been_calm, watch.next_test = 0.0, f.time + _TEST_INTERVAL
        onset = max(watch.calm_at - _ONSET_MARGIN, self._earliest_onset)
        # The IMU can only speak from a moment at which the two had settled, and agreed.
        if not self._history.earliest <= onset <= watch.calm_at or not self._is_overwhelming(onset):
            return None
        self.since, watch.next_test, watch.first = onset, f.time, watch.end
        self._ours.clear()
        return onset

    def has_ended(self, pose: Array) -> bool:
        """Takes each pose that is left out."""
        f = self._filter
        _add_pose(self._watch, f.time, pose)
        self._ours.append(f.body_in_world)
        poses = self._last_poses()
        if self.since is None or f.time - self.since > _LONGEST_ABSENCE:
            return True
        if not poses:
            return False
        slip = self._add_slip(*self._velocities(poses, list(self._ours)[-len(poses) :]))
        if slip.size < max(_SAME_VELOCITY, _SAME_WITHIN_SIGMAS * f.velocity_sigma):
            return True
        if f.time - self._slips[0].t < _STEADY_TIME:
            return False
        if all(each.in_speed < _LEAST_SPEED_SLIP for each in self._slips):
            return True
        if self._is_witnessed and f.time - self.since < _WITNESSED_FOR:
            return False
        return slip.faster < 0 or not self._is_growing(_LEAST_GROWTH / 2)

    def _is_overwhelming(self, onset: float) -> bool:
        f, poses = self._filter, self._last_poses()
        if not poses or poses[0][0] < onset or f.last_gap_time > onset:
            return False
        seconds, witness, map_up = f.time - onset, f.learned_velocity, f.map_from_world[:, 2].copy()
        with self._history.on_the_imu_alone(onset) as propagate:
            witness_error, path = f.learned_velocity_error, []
            for t, _ in poses:
                propagate(t)
                path.append(f.body_in_world)
            apart = f.distance_to(poses[-1][1][:3])
            sigma, felt = f.velocity_sigma, f.accel_rms
            tilt = math.acos(np.clip(f.implied_map_from_world(poses[-1][1])[:, 2] @ map_up, -1, 1))
        theirs, ours = self._velocities(poses, path)
        slip = self._add_slip(theirs, ours)
        # A tracker that tilts against the gyro may have seen what the gyro missed, and gravity would leak that much.
        could_be_ours = max(_SIGMAS * sigma, _IMU_ERROR_SHARE * felt * seconds, GRAVITY * tilt * seconds * _TILT_SHARE)
        if slip.size < could_be_ours or apart < _LEAST_DISTANCE:
            return False
        self._is_witnessed = (
            witness is not None
            and slip.size > _WITNESS_SIGMAS * witness_error
            and math.dist(witness, ours) < _WITNESS_SHARE * slip.size
        )
        if witness is not None and self._is_witnessed:
            # While a path is being turned its speed seems to change too, but not for long.
            lately = [each.in_speed for each in self._slips if each.t > slip.t - _SPEED_SLIP_TIME]
            lately.append(_speed_difference(theirs, witness))
            is_lasting = self._slips[0].t <= slip.t - _SPEED_SLIP_TIME and min(lately) > _LEAST_SPEED_SLIP
            return slip.size > _LEAST_SLIP and is_lasting
        return slip.faster > _LEAST_UNWITNESSED_SLIP and self._is_growing(_LEAST_GROWTH)

    def _last_poses(self) -> list[tuple[float, Array]]:
        rows = rows_of(self._watch)
        count = max(int(np.sum(rows[-1, 0] - rows[:, 0] <= _SLIP_SPAN)), _FEWEST_POSES)
        return [(row.item(0), row[1:]) for row in rows[-count:]] if len(rows) > count else []

    def _velocities(self, poses: list[tuple[float, Array]], path: list[Array]) -> tuple[Array, Array]:
        """The tracker's and ours, in the world. The median leaves out steps of the map."""
        dt = np.maximum(np.diff([t for t, _ in poses]), 1e-3)[:, None]
        steps = np.diff([pose[:3] for _, pose in poses], axis=0) * self._filter.metres_per_unit
        theirs = steps @ self._filter.map_from_world / dt
        ours = np.subtract(path[-1], path[0]) / dt.sum()
        return ours + np.median(theirs - np.diff(path, axis=0) / dt, axis=0), ours

    def _add_slip(self, theirs: Array, ours: Array) -> _Slip:
        faster = math.hypot(*theirs) - math.hypot(*ours)
        slip = _Slip(self._filter.time, math.dist(theirs, ours), _speed_difference(theirs, ours), faster)
        self._slips.append(slip)
        while len(self._slips) > 2 and slip.t - self._slips[1].t > _STEADY_TIME:
            self._slips.popleft()
        return slip

    def _is_growing(self, rate: float) -> bool:
        """In both halves of the time remembered, so that one step in the velocity does not count."""
        first, middle, last = self._slips[0], self._slips[len(self._slips) // 2], self._slips[-1]
        halves = (first, middle), (middle, last)
        return last.t - first.t >= _GROWTH_TIME and all(b.size - a.size >= rate * (b.t - a.t) for a, b in halves)


def _speed_difference(a: Array, b: Array) -> float:
    """What is left of the difference of two velocities if one may be turned about the vertical."""
    return math.hypot(math.hypot(*a[:2]) - math.hypot(*b[:2]), a[2] - b[2])

"""Decides what each of the tracker's poses is to the filter: a measurement, a stray, a new map, or a runaway."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.filter.output import REBASE_UNTIL
from imu_velocity_ros.position.runaway import RunawayWatch
from imu_velocity_ros.position.timeline import Timeline
from imu_velocity_ros.rotations import angle_of
from imu_velocity_ros.samples import Array
from imu_velocity_ros.stage import Context

_GATE, _RETURN_GATE = 60.0, 30.0
_AWAY_AFTER = 0.5
_PROBATION, _RUNAWAY_PROBATION, _LONGEST_DISPUTE = 0.09, 0.3, 0.6
_SAME_SPEED, _ERRATIC_WITHIN, _STARTING_FOR = 0.6, 3.0, 20.0
_SETTLING_TIME = 2.0
_EVIDENCE_TO_CONTRADICT = 4.0
_STEADY_AFTER, _LONGEST_RUNAWAY = 12.0, 60.0
_FARTHEST_LOOP_CLOSURE, _WIDEST_LOOP_CLOSURE = 3.0, np.radians(20)


@dataclass
class _Sighting:
    """A pose that was not used, beside where the filter was."""

    t: float
    in_map: Array
    in_world: Array
    map_from_world: Array


class Follower:
    def __init__(self, filter_: Filter, timeline: Timeline, context: Context) -> None:
        self._filter, self._timeline = filter_, timeline
        self._notices, self._detects_runaway = context.notices, context.config.detect_runaway
        self._watch = RunawayWatch(filter_, timeline)
        self._sightings: deque[_Sighting] = deque(maxlen=100)
        self._jumped_at = self._returned_at = -np.inf
        self.runaway_since: float | None = None
        self._worst_slip = 0.0
        self._slips: deque[tuple[float, float]] = deque(maxlen=300)
        self.last_return = ""

    def take(self, pose: Array, now: float) -> str | None:
        """The filter stands at the pose's time. Returns why the pose was not used, if so."""
        x, t = self._filter.numbers, self._filter.time
        if self.runaway_since is not None:
            return self._watch_runaway(pose, now, t - self.runaway_since)
        last_heard = max(x[at.POSE_TIME], self._sightings[-1].t if self._sightings else at.NEVER)
        if t - last_heard > self._away_after():
            self._come_back(pose, now)
        elif self._filter.take_pose(pose, _GATE):
            self._timeline.record(self._filter.take_pose, pose, is_pose=True)
            self._sightings.clear()
            if (onset := self._watch.onset()) is not None and self._may_contradict():
                return self._leave(onset)
        else:
            return self._dispute(pose, now)
        return None

    def start(self, pose: Array, now: float) -> None:
        self._timeline.do(self._filter.anchor, pose, True)
        self.runaway_since = None
        self._settle(now)

    def _come_back(self, pose: Array, now: float) -> None:
        if self._filter.time - self._filter.x[at.POSE_TIME] > _SETTLING_TIME:
            self._returned_at = self._filter.time
        # The filter's idea of its velocity may be too sure, and must not make the next poses look wrong.
        self._timeline.do(self._filter.loosen, at.VELOCITY, 3, 0.3, is_pose=True)
        if not self._is_at_origin(pose) and self._filter.take_pose(pose, _RETURN_GATE):
            self._timeline.record(self._filter.take_pose, pose, is_pose=True)
            self._report("in the same map")
            self._settle(now)
        else:  # The map has moved, or we have drifted much further than we thought.
            self._timeline.do(self._filter.loosen, at.VELOCITY, 3, 3.0, is_pose=True)
            self._timeline.do(self._filter.loosen, at.ATTITUDE, 2, 0.01, is_pose=True)
            self._anchor(pose, now)

    def _dispute(self, pose: Array, now: float) -> str | None:
        """One impossible pose is a stray. Several that move as we do are a jump of the map."""
        slip = self._slip(pose, _PROBATION)
        if slip is None or len(self._sightings) < 3:
            return "stray"
        x, t = self._filter.x, self._filter.time
        # A jump comes out of the blue. A runaway has been pushing before, or jumps again and again.
        is_building_up = x[at.POSE_TIME] - x[at.CALM_TIME] > 0.25 or t - self._jumped_at < 1.0
        moves_as_we_do = slip < _SAME_SPEED + 4 * self._filter.velocity_sigma
        has_lasted = t - x[at.POSE_TIME] >= _LONGEST_DISPUTE
        is_runaway = (is_building_up and slip > 0.2) or (has_lasted and not moves_as_we_do)
        if is_runaway and self._may_contradict():
            return self._leave(self._watch.last_calm())
        if not (moves_as_we_do or has_lasted):
            return "stray"
        self._take_jump(pose, now, slip)
        return None

    def _take_jump(self, pose: Array, now: float, slip: float) -> None:
        f = self._filter
        is_erratic = slip > _SAME_SPEED or f.time - self._jumped_at < _ERRATIC_WITHIN
        self._jumped_at = f.time
        if is_erratic:
            self._timeline.do(f.loosen, at.VELOCITY, 3, slip, is_pose=True)
            # Trackers often start badly, and that is all we have learned from.
            if f.x[at.NOISE_EVIDENCE] < _STARTING_FOR:
                self._timeline.do(f.unlearn, is_pose=True)
        self._anchor(pose, now)

    def _may_contradict(self) -> bool:
        """Only a filter that has settled on this tracker, and whose learned velocity does not side with it."""
        x, t = self._filter.x, self._filter.time
        has_settled = (
            x[at.NOISE_EVIDENCE] > _EVIDENCE_TO_CONTRADICT and x[at.CALM_TIME] - self._returned_at > _SETTLING_TIME
        )
        return bool(self._detects_runaway and has_settled and t - x[at.SHAKEN_TIME] > _SETTLING_TIME)

    def _leave(self, since: float) -> str:
        self.runaway_since = since
        self._timeline.forget_poses(self.runaway_since)
        self._sightings.clear()
        self._slips.clear()
        self._worst_slip = 0.0
        self._notices.warn(
            "visual_runaway",
            "The tracker moves in a way that the IMU contradicts, so it is left out until the two agree again. "
            "If the tracker was right, set `detect_runaway` to false.",
        )
        return "running away"

    def _watch_runaway(self, pose: Array, now: float, seconds: float) -> str | None:
        slip, t = self._slip(pose, _RUNAWAY_PROBATION), self._filter.time
        if slip is None:
            return "running away"
        self._slips.append((t, slip))
        self._worst_slip = max(self._worst_slip, min(slip, 3.0))
        agrees = slip < max(0.15, min(0.3 + 3 * self._filter.velocity_sigma, 0.4 * self._worst_slip))
        # A runaway gathers speed. A difference that has long been steady is our own error, as in a vehicle.
        recent = [slip for seen_at, slip in self._slips if t - seen_at < 4]
        is_steady = seconds > _STEADY_AFTER and np.mean(recent[-10:]) < np.mean(recent[:10]) + 0.3
        # In the end our own drift is as bad as any runaway.
        is_lost_too = seconds > _LONGEST_RUNAWAY or slip < self._filter.velocity_sigma
        if not (agrees or is_steady or is_lost_too):
            return "running away"
        self.runaway_since = None
        self._timeline.do(self._filter.loosen, at.VELOCITY, 3, slip, is_pose=True)
        self._come_back(pose, now)
        return None

    def _slip(self, pose: Array, seconds: float) -> float | None:
        """How fast the tracker has lately moved against the filter, whatever its origin and yaw."""
        f = self._filter
        new = _Sighting(f.time, pose[:3], f.body_position, f.implied_map_from_world(pose))
        if self._sightings and new.t - self._sightings[-1].t > self._away_after():
            self._sightings.clear()
        self._sightings.append(new)
        old = next((old for old in reversed(self._sightings) if new.t - old.t >= seconds), None)
        if old is None:
            return None
        apart = new.in_map - old.in_map - old.map_from_world @ (new.in_world - old.in_world)
        return float(np.linalg.norm(apart)) / (new.t - old.t)

    def _anchor(self, pose: Array, now: float) -> None:
        f = self._filter
        turn = angle_of(f.implied_map_from_world(pose) @ f.map_from_world.T)
        is_new = (
            self._is_at_origin(pose)
            or np.linalg.norm(f.body_in_map - pose[:3]) > _FARTHEST_LOOP_CLOSURE
            or turn > _WIDEST_LOOP_CLOSURE
        )
        self._report("at a new origin" if is_new else "after a loop closure")
        self._timeline.do(f.anchor, pose, is_pose=True)
        self._settle(now)

    def _is_at_origin(self, pose: Array) -> bool:
        """A tracker that starts again does so at zero, which may well lie within our covariance."""
        return bool(np.linalg.norm(pose[:3]) < min(0.15, 0.25 * np.linalg.norm(self._filter.body_in_map) - 0.05))

    def _away_after(self) -> float:
        return _AWAY_AFTER + self._filter.numbers[at.POSE_INTERVAL]

    def _report(self, how: str) -> None:
        self.last_return = how
        self._notices.count(f"tracker taken back {how}")

    def _settle(self, now: float) -> None:
        self._sightings.clear()
        self._filter.published[REBASE_UNTIL] = now

"""When the user's tracker was healthy, and when it really lost track."""

from dataclasses import dataclass, replace

import numpy as np

from imu_velocity_ros.evaluation.core import clock
from imu_velocity_ros.evaluation.core.joins import Joins
from imu_velocity_ros.evaluation.core.recorded import FEWEST_POSES, Recorded
from imu_velocity_ros.evaluation.core.trajectory import Trajectory, jumps
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import MODE, TRACKED, States

SHORTEST_LOSS = 0.5
FARTHEST_CLOCK_FOLLOWED = 5.0
SUSPECT_SECONDS = 2.0
"""A tracker that freezes or runs away is noticed late, so its last poses before that are no reference."""
_JOIN_DELAY, _SAME_PLACE = 0.3, 1e-3  # s, m
SILENT, FLAGGED, REJECTED, JUMP = "silent", "flagged as lost", "frozen or running away", "jump"


@dataclass(frozen=True)
class Loss:
    start: float
    end: float
    cause: str
    correction: float | None
    """How far the returning pose was from ours, in `map`. None if the tracker never returned."""
    changes_map: bool = False
    """It returned in another of its maps, and that was joined to ours."""


@dataclass(frozen=True)
class Tracking:
    path: Trajectory
    """The healthy poses, on the IMU's clock and in `map`."""
    clock_offset: float
    """What was added to their stamps."""
    losses: list[Loss]
    unjoined_path: Trajectory | None = None
    """The same poses as the tracker gave them, if that differs."""

    def stretches(self) -> list[tuple[float, float]]:
        """Start and end of each run of poses in one unbroken map."""
        starts = [self.path.t[0], *(loss.end for loss in self.losses)]
        ends = [*(loss.start - SUSPECT_SECONDS * (loss.cause == REJECTED) for loss in self.losses), self.path.t[-1]]
        return [(start, end) for start, end in zip(starts, ends, strict=True) if end > start]


def tracker_clock_offset(recorded: Recorded, valid: Trajectory) -> float | None:
    """What to add to the tracker's stamps to get the IMU's."""
    return clock.find_clock_offset(clock.gyro_signal(recorded.t, recorded.gyro), clock.turn_signal(valid))


def judge_tracking(recorded: Recorded, states: States, joins: Joins | None = None) -> Tracking | None:
    """`states` come from a replay with nothing cut, and say which poses were followed. None: hardly any were."""
    if (valid := recorded.tracker_path()) is None:
        return None
    offset, by_hand = tracker_clock_offset(recorded, valid), -recorded.config.clock_offset
    if offset is None or abs(offset - by_hand) > FARTHEST_CLOCK_FOLLOWED:
        offset = by_hand
    valid = replace(valid.delayed(offset), longest_gap=max(valid.longest_gap, SHORTEST_LOSS))
    tracked = states.rows[:, MODE] == TRACKED
    now = np.searchsorted(states.t, valid.t).clip(0, len(states) - 1)
    followed = tracked[now] & (np.abs(states.t[now] - valid.t) < SHORTEST_LOSS)
    if followed.sum() < FEWEST_POSES:
        return None
    path = _without_strays(valid.part(followed))
    stamps = np.array([pose.t for pose in recorded.poses]) + offset

    breaks = np.flatnonzero((np.diff(path.t) >= path.longest_gap) | np.isin(path.t[1:], jumps(path)))
    # A map is joined a moment after its first pose.
    starts = path.t[np.r_[0, breaks + 1]][np.searchsorted(breaks, np.arange(len(path.t)))]
    as_at, given = np.maximum(path.t, starts + _JOIN_DELAY), path
    path = joins.placed_path(given, as_at) if joins else given
    as_before = joins.placed_path(given, np.roll(as_at, 1)) if joins else given

    losses = []
    for before in breaks:
        start, end = path.t[before : before + 2]
        cause = _cause(start, end, stamps, valid.t) if end - start >= path.longest_gap else JUMP
        # The last state from before the return: `map` may have snapped back a moment before this pose.
        first, last = np.searchsorted(states.t, [start, end])
        blind = np.flatnonzero(~tracked[first:last])
        ours = states[first + blind[-1] if len(blind) else max(first - 1, 0)]
        correction = np.linalg.norm(ours.predicted(end - ours.t).position() - path.position[before + 1])
        changes_map = np.linalg.norm(path.position[before + 1] - as_before.position[before + 1]) > _SAME_PLACE
        losses.append(Loss(start, end, cause, float(correction), bool(changes_map)))
    if states.t[-1] - path.t[-1] >= 2 * path.longest_gap:
        losses.append(Loss(path.t[-1], states.t[-1], _cause(path.t[-1], states.t[-1], stamps, valid.t), None))
    return Tracking(path, offset, losses, given if joins else None)


def _without_strays(path: Trajectory) -> Trajectory:
    """A stray pose is one that the path jumps to and straight away from, or a placeholder at either end."""
    jumped = np.r_[True, np.isin(path.t[1:], jumps(path)), True]
    return path.part(~(jumped[:-1] & jumped[1:]))


def _cause(start: float, end: float, all_t: Array, valid_t: Array) -> str:
    """Judged by the first half, since poses are held back for a moment after any return."""
    given, valid = (np.count_nonzero((t > start) & (t < (start + end) / 2)) for t in (all_t, valid_t))
    if given < 2:
        return SILENT
    return REJECTED if valid > given / 2 else FLAGGED

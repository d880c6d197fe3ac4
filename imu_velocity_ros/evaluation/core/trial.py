"""One replay of a recording, and all that it gave."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import Estimates
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.io.chunks import Chunk, Source, split_at_leaps
from imu_velocity_ros.notices import Decision, Notices
from imu_velocity_ros.recording import Recording
from imu_velocity_ros.replay import replay
from imu_velocity_ros.samples import Array, ImuBlock, Pose, Twist
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.smoother import Smoother
from imu_velocity_ros.state import LOG_MAP_SCALE, States
from imu_velocity_ros.tracker import Tracker

TRACKER_RATE_HZ = 30
"""Of a visual tracker that is imitated from a reference."""


@dataclass(frozen=True)
class Trial:
    states: States
    estimates: Estimates
    """All that the stages said, over the whole recording."""
    status: dict[str, float | str]
    notices: Notices
    smoothed: States | None = None
    repairs: Repairs = field(default_factory=dict)
    decisions: list[Decision] = field(default_factory=list)

    @property
    def has_joined(self) -> bool:
        """Whether `map` has ever been another frame than the tracker's."""
        return "visual_join" in self.notices.given

    def in_metres(self, metres_per_unit: float) -> "Trial":
        """With a monocular tracker's `map` scaled, in place."""
        for states in filter(None, (self.states, self.smoothed)):
            states.position()[:] *= metres_per_unit
            states.position_covariance()[:] *= metres_per_unit**2
            states.rows[:, LOG_MAP_SCALE] -= np.log(metres_per_unit)
        return self


def run_trial(
    recording: Recording,
    config: Config,
    seen: Trajectory | None = None,
    twists: Sequence[Twist] = (),
    smooths: bool = False,
) -> Trial:
    blocks = [block for _, block in split_at_leaps(ImuBlock(recording.t, recording.accel, recording.gyro))]
    chunks = dealt(blocks, seen.poses() if seen else [])
    chunks[0].twists = list(twists)  # Each waits for its own arrival.
    return run_source(Source(lambda: iter(chunks), [Path(recording.name)]), config, smooths=smooths)


def dealt(blocks: Sequence[ImuBlock], poses: Sequence[Pose]) -> list[Chunk]:
    """Each block with the poses that are stamped during it."""
    ends = np.searchsorted([pose.t for pose in poses], [block.t[-1] for block in blocks], side="right")
    edges = pairwise([0, *np.maximum.accumulate(ends)])
    return [
        Chunk(block, list(poses[first:end]), number / len(blocks))
        for number, (block, (first, end)) in enumerate(zip(blocks, edges, strict=True), 1)
    ]


def run_source(source: Source, config: Config, most_states_hz: float | None = None, smooths: bool = False) -> Trial:
    """`most_states_hz` thins the states and keeps only the motion stage's estimates, so that hours fit in memory."""
    tracker, estimates, parts, decisions = Tracker(config), Estimates(), [], []
    smoother, smoothed = Smoother(tracker) if smooths else None, []

    def thinned(states: States) -> States:
        return States(states.rows[spaced(states.t, most_states_hz)]) if most_states_hz else states

    for states in replay(source, tracker):
        parts.append(thinned(states))
        smoothed += [thinned(smoother.add(states))] if smoother else []
        latest = tracker.estimates
        estimates.motions += _stamped(latest.motions, latest.stamp_offset)
        if not most_states_hz:
            estimates.headings += _stamped(latest.headings, latest.stamp_offset)
            estimates.velocities += _stamped(latest.velocities, latest.stamp_offset)
        decisions += [_restamped(each, latest.stamp_offset) for each in tracker.notices.decisions]
        tracker.notices.decisions.clear()
    states = States.joined(parts)
    parts.clear()
    if len(states) < 2:
        raise ImuVelocityError(f"{source.files[0]} has too few usable IMU samples. Give a second or more of them.")
    repaired = States.joined([*smoothed, thinned(smoother.finish())]) if smoother else None
    return Trial(states, estimates, tracker.status(), tracker.notices, repaired, tracker.repairs, decisions)


def spaced(t: Array, most_hz: float) -> NDArray[np.bool_]:
    """Which of the stamps to keep for that rate."""
    return np.diff(np.maximum.accumulate(np.floor(t * most_hz)), prepend=-np.inf) > 0


def _restamped(decision: Decision, offset: float) -> Decision:
    since = decision.undone_since
    return replace(decision, t=decision.t + offset, undone_since=None if since is None else since + offset)


def _stamped(estimates: list[Any], offset: float) -> list[Any]:
    return [replace(each, t=each.t + offset, ready_t=each.ready_t + offset) for each in estimates]

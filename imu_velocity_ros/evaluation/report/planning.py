"""Where to cut dropouts into a user's recording, and what each method makes of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.evaluation.core.dropouts import FIRST_OUTAGE, OUTAGE_SECONDS, RETURN_DELAY, Dropouts, period_of
from imu_velocity_ros.evaluation.core.rigid import angles_deg, fit_rigid
from imu_velocity_ros.evaluation.core.trajectory import NO_ROTATION, Trajectory
from imu_velocity_ros.evaluation.report.truth_alignment import AlignedTruth
from imu_velocity_ros.rotations import conjugate, quaternion_product
from imu_velocity_ros.samples import Array

TRACKED_BEFORE = 9.0
LEAST_TRACKED_BEFORE = 2.0
ANCHOR_SECONDS = 2.0
ENOUGH_DROPOUTS, MOST_REPLAYS = 16, 4
_HORIZONS = (2, 5, 10, 30)  # s


@dataclass(frozen=True, kw_only=True)
class Plan(Dropouts):
    replays: NDArray[np.intp]
    """Which replay each is cut into. Those of one replay have tracking between them, and those of several overlap."""

    @property
    def horizons(self) -> dict[str, int]:
        """The name of each horizon that is reached, and its index in `into`."""
        return {f"{horizon:g}s": self.column(horizon) for horizon in _horizons(self.seconds)}

    def of_replay(self, replay: int) -> Dropouts:
        return Dropouts(self.starts[self.replays == replay], self.seconds)


def plan_dropouts(
    first_t: float,
    stretches: Sequence[tuple[float, float]],
    reference: Trajectory,
    seconds: float = OUTAGE_SECONDS,
    most_replays: int = MOST_REPLAYS,
) -> Plan | None:
    """From 20 s on, with tracking between two. Where that gives few, further replays have theirs in between.

    Failing that, the longest dropout that fits at the end of each stretch.
    """

    def measurable(starts: Array | list[float], length: float) -> Array:
        return Dropouts(np.array(starts), length).known_in(reference, [0.0, *_horizons(length)]).starts

    def latest_start(end: float, length: float) -> float:
        return min(end, reference.t[-1]) - length - RETURN_DELAY

    def regular(share: float) -> Array:
        spans = [(max(first_t + FIRST_OUTAGE, start + TRACKED_BEFORE), end) for start, end in stretches]
        later = share * period_of(seconds)
        starts = [Dropouts.regular(first + later, latest_start(end, seconds), seconds).starts for first, end in spans]
        return measurable(np.concatenate([[], *starts]), seconds)

    if count := len(regular(0)):
        replays = min(most_replays, math.ceil(ENOUGH_DROPOUTS / count))
        found = [starts for replay in range(replays) if len(starts := regular(replay / replays))]
        starts, numbers = np.concatenate(found), np.repeat(range(len(found)), [len(each) for each in found])
        return Plan(np.sort(starts), seconds, replays=numbers[starts.argsort()])
    for length in reversed(_horizons(seconds)):
        last = [(start, latest_start(end, length)) for start, end in stretches]
        if len(starts := measurable([cut for start, cut in last if cut - start >= LEAST_TRACKED_BEFORE], length)):
            return Plan(starts, length, replays=np.zeros(len(starts), np.intp))
    return None


def _horizons(seconds: float) -> list[float]:
    return [*(horizon for horizon in _HORIZONS if horizon < seconds), seconds]


def true_positions(dropouts: Dropouts, tracker: Trajectory, truth: AlignedTruth | None) -> Array:
    """In the tracker's map, at `dropouts.t`.

    A truth is joined to the tracker anew before each dropout. Otherwise the tracker's own drift would count as ours.
    """
    if truth is None:
        return tracker.position_at(dropouts.t)
    positions = []
    for t in dropouts.t:
        # Bare positions need more of the path to show how the two worlds are turned.
        window = np.arange(t[0] - ANCHOR_SECONDS, t[0] if truth.has_orientation else t[-1], 0.05)
        window = np.r_[window[tracker.covers(window) & truth.trajectory.covers(window)], t[0]]
        rotation, _ = fit_rigid(truth.trajectory, tracker, window, truth.has_orientation)
        moved = truth.trajectory.position_at(t) - truth.trajectory.position_at(t[:1])
        positions.append(tracker.position_at(t[:1]) + moved @ rotation.T)
    return np.array(positions)


def rotation_errors_deg(dropouts: Dropouts, ours: Trajectory | None, reference: Trajectory) -> Array:
    """Of the turn over each whole dropout. Without `ours`, of holding the pose."""

    def turns(path: Trajectory) -> Array:
        return quaternion_product(
            conjugate(path.orientation_at(dropouts.starts)), path.orientation_at(dropouts.t[:, -1])
        )

    return angles_deg(turns(ours) if ours else np.array(NO_ROTATION), turns(reference))

"""Where to cut dropouts into a user's recording, and what each method makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.evaluation.outages import HORIZONS, OUTAGE_SECONDS, RETURN_DELAY
from imu_velocity_ros.evaluation.rigid import fit_rigid
from imu_velocity_ros.evaluation.trajectory import Trajectory
from imu_velocity_ros.evaluation.trial import FIRST_OUTAGE, OUTAGE_PERIOD
from imu_velocity_ros.evaluation.truth_alignment import AlignedTruth
from imu_velocity_ros.samples import Array

CURVE_STEP = 0.25
TRACKED_BEFORE = 9.0
LEAST_TRACKED_BEFORE = 2.0
ANCHOR_SECONDS = 2.0


@dataclass(frozen=True)
class Dropouts:
    starts: Array
    seconds: float

    @property
    def into(self) -> Array:
        """The times into a dropout at which it is measured."""
        return np.arange(0, self.seconds + CURVE_STEP / 2, CURVE_STEP)

    @property
    def t(self) -> Array:
        return np.add.outer(self.starts, self.into)

    @property
    def horizons(self) -> dict[str, int]:
        """The name of each horizon that is reached, and its index in `into`."""
        return {f"{horizon}s": round(horizon / CURVE_STEP) for horizon in HORIZONS if horizon <= self.seconds}


def plan_dropouts(first_t: float, stretches: Sequence[tuple[float, float]], reference: Trajectory) -> Dropouts | None:
    """10 s of every 20, after the first 20. Failing that, the longest dropout that fits at the end of each stretch."""

    def measurable(starts: Array | list[float], seconds: float) -> Dropouts | None:
        starts = np.array(starts)
        known = reference.covers(np.add.outer(starts, [0.0, *(h for h in HORIZONS if h <= seconds)])).all(axis=1)
        return Dropouts(starts[known], seconds) if known.any() else None

    def latest_start(end: float, seconds: float) -> float:
        return min(end, reference.t[-1]) - seconds - RETURN_DELAY

    regular = [
        np.arange(max(first_t + FIRST_OUTAGE, start + TRACKED_BEFORE), latest_start(end, OUTAGE_SECONDS), OUTAGE_PERIOD)
        for start, end in stretches
    ]
    plan = measurable(np.concatenate([[], *regular]), OUTAGE_SECONDS)
    for seconds in sorted(HORIZONS, reverse=True):
        last = [(start, latest_start(end, seconds)) for start, end in stretches]
        plan = plan or measurable([cut for start, cut in last if cut - start >= LEAST_TRACKED_BEFORE], seconds)
    return plan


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

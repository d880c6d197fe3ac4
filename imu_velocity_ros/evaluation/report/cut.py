"""Replays a recording with dropouts cut into its tracker, and measures each method and baseline in them."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.evaluation.core.dropouts import Dropouts
from imu_velocity_ros.evaluation.core.errors import (
    OutageErrors,
    hold_and_coast_errors,
    outage_errors,
)
from imu_velocity_ros.evaluation.core.joins import Joins
from imu_velocity_ros.evaluation.core.rigid import fit_rigid
from imu_velocity_ros.evaluation.core.tracking import SHORTEST_LOSS, Tracking
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import Trial
from imu_velocity_ros.evaluation.report.planning import (
    ANCHOR_SECONDS,
    Plan,
    rotation_errors_deg,
    true_positions,
)
from imu_velocity_ros.evaluation.report.truth_alignment import AlignedTruth
from imu_velocity_ros.rotations import angle_of, quaternion_from_matrix, quaternion_product
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import Frame, States

HOLD, COAST = "holding the pose", "coasting"
_SAME_MAP_DISTANCE, _SAME_MAP_ANGLE = 0.3, np.radians(10)  # m, rad
_MARGIN = 0.9  # s, under half of the least time between two dropouts


@dataclass(frozen=True)
class Cut:
    """The replays with dropouts."""

    dropouts: Plan
    true_positions: Array
    trials: dict[str, Trial]
    """Those of the first replay, whose dropouts do not overlap."""
    filters: dict[str, OutageErrors]
    errors: dict[str, Array]
    """Dropouts × times, of the filters and of the baselines."""
    rotation_errors_deg: dict[str, Array]
    smoothed: OutageErrors | None
    """Of the first method."""
    smoothed_positions: Array | None
    has_bounds: bool
    """The published covariance is that of one dropout's error."""


def path_of(states: States, frame: Frame = "map") -> Trajectory:
    return Trajectory(states.t, states.position(frame), states.orientation(frame), SHORTEST_LOSS)


def cut_dropouts(
    dropouts: Plan,
    runs: Mapping[str, Callable[..., Trial]],
    tracking: Tracking,
    truth: AlignedTruth | None,
    joins: Joins | None,
    is_relative: bool = False,
) -> Cut:
    """`runs` make no joins, since each replay's would differ. All are given the `joins` that `tracking` has.

    With `is_relative`, nothing ties a replay to `tracking`, so it is laid on that path before each dropout.
    """
    true = true_positions(dropouts, tracking.path, truth)
    first_trials: dict[str, Trial] = {}
    reference = truth.trajectory if truth and (truth.has_orientation or is_relative) else tracking.path
    parts: dict[str, list[OutageErrors]] = defaultdict(list)
    turns: dict[str, list[Array]] = defaultdict(list)
    smoothed_parts, smoothed_positions = [], []
    for replay in range(dropouts.replays.max() + 1):
        own, own_true = dropouts.of_replay(replay), true[dropouts.replays == replay]
        for name, run in runs.items():
            trial = run(partial(_is_hidden, own, tracking.clock_offset))
            smoothed, trial = trial.smoothed, replace(trial, smoothed=None)
            if smoothed:  # It joins the tracker's maps, but the reference of each dropout is in the map of its time.
                _lay_on(smoothed, path_of(trial.states), own, is_pinned=False)
            if is_relative:
                _lay_on(trial.states, tracking.path, own, is_pinned=True)
            if joins:
                trial = replace(trial, states=joins.placed_states(trial.states))
            first_trials.setdefault(name, trial)
            parts[name].append(outage_errors(trial.states, own.t, own_true))
            turns[name].append(rotation_errors_deg(own, path_of(trial.states), reference))
            if smoothed:
                states = joins.placed_states(smoothed) if joins else smoothed
                smoothed_parts.append(outage_errors(states, own.t, own_true))
                smoothed_positions.append(path_of(states).position_at(own.t))
            del trial, smoothed  # Each is as large as the recording.

    order = dropouts.replays.argsort(kind="stable").argsort()

    def joined(found: list[OutageErrors]) -> OutageErrors:
        return OutageErrors(*(np.concatenate(each)[order] for each in zip(*map(astuple, found), strict=True)))

    filters = {name: joined(found) for name, found in parts.items()}
    hold, coast = hold_and_coast_errors(tracking.path, dropouts.starts, dropouts.t, true)
    rotations = {name: np.concatenate(found)[order] for name, found in turns.items()}
    return Cut(
        dropouts,
        true,
        first_trials,
        filters,
        {name: each.error for name, each in filters.items()} | {HOLD: hold, COAST: coast},
        rotations | {HOLD: rotation_errors_deg(dropouts, None, reference)} if reference.turns else {},
        joined(smoothed_parts) if smoothed_parts else None,
        smoothed_positions[0] if smoothed_positions else None,
        not is_relative,
    )


def _is_hidden(dropouts: Dropouts, clock_offset: float, stamps: Array) -> NDArray[np.bool_]:
    return dropouts.hides(stamps + clock_offset)


def _lay_on(states: States, path: Trajectory, dropouts: Dropouts, is_pinned: bool) -> None:
    """Moves each dropout's states, in place, by their fit to the path before it. Unless pinned, only if far from it."""
    ours = Trajectory(states.t, states.position().copy(), states.orientation().copy())
    for start in dropouts.starts:
        before = start - np.arange(0, ANCHOR_SECONDS, 0.1)
        rotation, shift = fit_rigid(ours, path, before, by_orientation=True)
        here, there = ours.position_at(before), path.position_at(before)
        if is_pinned:
            shift = there[0] - rotation @ here[0]
        elif (
            np.median(np.linalg.norm(here - there, axis=1)) < _SAME_MAP_DISTANCE
            and angle_of(rotation) < _SAME_MAP_ANGLE
        ):
            continue
        rows = slice(*states.t.searchsorted([start - _MARGIN, start + dropouts.seconds + _MARGIN]))
        states.position()[rows] = ours.position[rows] @ rotation.T + shift
        states.orientation()[rows] = quaternion_product(quaternion_from_matrix(rotation), ours.orientation[rows])
        states.position_covariance()[rows] = rotation @ states.position_covariance()[rows] @ rotation.T

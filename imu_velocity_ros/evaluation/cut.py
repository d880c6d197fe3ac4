"""Replays a recording with dropouts cut into its tracker, and measures each method and baseline in them."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.evaluation.dropouts import (
    ANCHOR_SECONDS,
    Dropouts,
    rotation_errors_deg,
    true_positions,
)
from imu_velocity_ros.evaluation.joins import Joins
from imu_velocity_ros.evaluation.outages import (
    OutageErrors,
    hold_and_coast_errors,
    is_hidden,
    outage_errors,
)
from imu_velocity_ros.evaluation.rigid import fit_rigid
from imu_velocity_ros.evaluation.tracking import SHORTEST_LOSS, Tracking
from imu_velocity_ros.evaluation.trajectory import Trajectory
from imu_velocity_ros.evaluation.trial import Trial
from imu_velocity_ros.evaluation.truth_alignment import AlignedTruth
from imu_velocity_ros.rotations import angle_of
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import States

HOLD, COAST = "holding the pose", "coasting"
_SAME_MAP_DISTANCE, _SAME_MAP_ANGLE = 0.3, np.radians(10)  # m, rad


@dataclass(frozen=True)
class Cut:
    """The replays with dropouts."""

    dropouts: Dropouts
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


def path_of(states: States) -> Trajectory:
    return Trajectory(states.t, states.position(), states.orientation(), SHORTEST_LOSS)


def cut_dropouts(
    dropouts: Dropouts,
    runs: Mapping[str, Callable[..., Trial]],
    tracking: Tracking,
    truth: AlignedTruth | None,
    joins: Joins | None,
) -> Cut:
    """`runs` make no joins, since each replay's would differ. All are given the `joins` that `tracking` has."""
    true = true_positions(dropouts, tracking.path, truth)
    first_trials: dict[str, Trial] = {}
    reference = truth.trajectory if truth and truth.has_orientation else tracking.path
    parts: dict[str, list[OutageErrors]] = defaultdict(list)
    turns: dict[str, list[Array]] = defaultdict(list)
    smoothed_parts, smoothed_positions = [], []
    for replay in range(dropouts.replays.max() + 1):
        own, own_true = dropouts.of_replay(replay), true[dropouts.replays == replay]
        for name, run in runs.items():
            trial = run(partial(_is_hidden, own, tracking.clock_offset))
            smoothed = trial.smoothed and _in_the_trackers_maps(trial.smoothed, trial.states, own)
            if joins:
                trial = replace(trial, states=joins.placed_states(trial.states))
            first_trials.setdefault(name, trial)
            parts[name].append(outage_errors(trial.states, own.t, own_true))
            turns[name].append(rotation_errors_deg(own, path_of(trial.states), reference))
            if smoothed:
                states = joins.placed_states(smoothed) if joins else smoothed
                smoothed_parts.append(outage_errors(states, own.t, own_true))
                smoothed_positions.append(path_of(states).position_at(own.t))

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
    )


def _is_hidden(dropouts: Dropouts, clock_offset: float, stamps: Array) -> NDArray[np.bool_]:
    return is_hidden(stamps + clock_offset, dropouts.starts, dropouts.seconds)


def _in_the_trackers_maps(smoothed: States, live: States, dropouts: Dropouts) -> States:
    """The smoother joins the tracker's maps, but the reference of each dropout is in the map of its time."""
    moved, ours, theirs = States(smoothed.rows.copy()), path_of(smoothed), path_of(live)
    for start in dropouts.starts:
        before, rows = (
            start - np.arange(0.1, ANCHOR_SECONDS, 0.1),
            slice(*smoothed.t.searchsorted([start - 1, start + dropouts.seconds + 1])),
        )
        rotation, shift = fit_rigid(ours, theirs, before, by_orientation=True)
        apart = np.median(np.linalg.norm(ours.position_at(before) - theirs.position_at(before), axis=1))
        if apart < _SAME_MAP_DISTANCE and angle_of(rotation) < _SAME_MAP_ANGLE:
            rotation, shift = np.eye(3), np.zeros(3)
        moved.position()[rows] = smoothed.position()[rows] @ rotation.T + shift
        moved.position_covariance()[rows] = rotation @ smoothed.position_covariance()[rows] @ rotation.T
    return moved

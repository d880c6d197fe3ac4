"""Replays one recording: once as it is, to judge its tracker, and then with dropouts cut into that tracker."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.dropouts import Dropouts, plan_dropouts, true_positions
from imu_velocity_ros.evaluation.imu_alignment import ImuAlignment, align_to_imu
from imu_velocity_ros.evaluation.outages import OutageErrors, hold_and_coast_errors, is_hidden, outage_errors
from imu_velocity_ros.evaluation.recorded import Recorded, read_recorded, read_truth
from imu_velocity_ros.evaluation.tracking import SHORTEST_LOSS, SILENT, Loss, Tracking, judge_tracking
from imu_velocity_ros.evaluation.trajectory import NO_ROTATION, Trajectory
from imu_velocity_ros.evaluation.trial import TRACKER_RATE_HZ, Trial, run_source, spaced
from imu_velocity_ros.evaluation.truth_alignment import AlignedTruth, align_truth
from imu_velocity_ros.evaluation.variants import INERTIAL, inertial_alone
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import States

HOLD, COAST = "holding the pose", "coasting"
STATES_HZ = 50


@dataclass(frozen=True)
class Request:
    path: Path
    methods: dict[str, Config]
    """By the name that the report gives each."""
    visual: str | None = None
    imu_topic: str | None = None
    truth: str | None = None
    twist: str | None = None


@dataclass(frozen=True)
class Cut:
    """The replays with dropouts."""

    dropouts: Dropouts
    true_positions: Array
    trials: dict[str, Trial]
    filters: dict[str, OutageErrors]
    errors: dict[str, Array]
    """Dropouts × times, of the filters and of the baselines."""


@dataclass
class Experiment:
    recorded: Recorded
    notices: Notices
    uncut: dict[str, Trial] = field(default_factory=dict)
    tracking: Tracking | None = None
    truth: AlignedTruth | None = None
    stand_in: ImuAlignment | None = None
    """Set where the truth had to play the tracker."""
    cut: Cut | None = None


def path_of(states: States) -> Trajectory:
    return Trajectory(states.t, states.position(), states.orientation(), SHORTEST_LOSS)


def run_experiment(request: Request, progress: Callable[[float], None] = lambda fraction: None) -> Experiment:
    notices, first = Notices(), next(iter(request.methods.values()))
    recorded = read_recorded(
        request.path, request.visual, request.imu_topic, request.truth, first, notices, request.twist
    )
    truth = read_truth(request.path, request.truth, notices) if request.truth else None
    if truth is None and not recorded.source.has_poses:
        raise ImuVelocityError(f"{request.path} has no poses to compare with. Give --visual, or --truth.")
    found, done = Experiment(recorded, notices), iter(np.linspace(0, 1, 2 * len(request.methods) + 4)[1:])

    def run(source: Recorded, config: Config, hidden: Callable | None = None) -> Trial:
        progress(next(done))
        return run_source(source.replayed(hidden), config, STATES_HZ)

    found.uncut = {name: run(recorded, config) for name, config in request.methods.items()}
    judge = next(iter(found.uncut.values()))
    if first.position != "default":  # Only the default filter knows all the ways in which a tracker fails.
        judge = run(recorded, first.model_copy(update={"position": "default"}))
    tracking = found.tracking = judge_tracking(recorded, judge.states)
    methods = request.methods | {INERTIAL: inertial_alone(first)}
    if truth and tracking:
        found.truth = align_truth(truth, tracking.path)
    elif truth and (stand_in := _stand_in(found, truth, path_of(judge.states))):
        recorded, tracking = recorded.tracked_by(stand_in.path), stand_in
        as_it_is = {"imu_from_body": [0.0, 0.0, 0.0, *NO_ROTATION], "clock_offset": 0.0, "visual_scale": 1.0}
        methods = {name: config.model_copy(update=as_it_is) for name, config in methods.items()}
    if tracking is None:
        return found

    reference = found.truth.trajectory if found.truth else tracking.path
    if (dropouts := plan_dropouts(recorded.t[0], tracking.stretches(), reference)) is None:
        return found
    clock_offset = tracking.clock_offset

    def hidden(stamps: Array) -> NDArray[np.bool_]:
        return is_hidden(stamps + clock_offset, dropouts.starts, dropouts.seconds)

    trials = {
        name: run(recorded.without_twists() if name == INERTIAL else recorded, config, hidden)
        for name, config in methods.items()
    }
    true = true_positions(dropouts, tracking.path, found.truth)
    filters = {name: outage_errors(trial.states, dropouts.t, true) for name, trial in trials.items()}
    hold, coast = hold_and_coast_errors(tracking.path, dropouts.starts, dropouts.t, true)
    errors = {name: each.error for name, each in filters.items()} | {HOLD: hold, COAST: coast}
    found.cut = Cut(dropouts, true, trials, filters, errors)
    return found


def _stand_in(found: Experiment, truth: Trajectory, imu_only: Trajectory) -> Tracking | None:
    """With no tracker, the truth is aligned to the IMU and plays one. That needs its orientations."""
    recorded = found.recorded
    if not truth.turns:
        found.truth = align_truth(truth, imu_only)
        return None
    found.stand_in = align_to_imu(recorded.t, recorded.accel, recorded.gyro, truth)
    path = found.stand_in.trajectory
    found.truth = AlignedTruth(path, True, found.stand_in.clock_offset)
    path = path.part(spaced(path.t, TRACKER_RATE_HZ) & imu_only.covers(path.t))
    return Tracking(path, 0.0, [Loss(a, b, SILENT, None) for a, b in pairwise(path.t) if b - a > SHORTEST_LOSS])

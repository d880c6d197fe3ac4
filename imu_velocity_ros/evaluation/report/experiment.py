"""Replays one recording: once as it is, to judge its tracker, and then with dropouts cut into that tracker."""

import itertools
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.dropouts import OUTAGE_SECONDS
from imu_velocity_ros.evaluation.core.imu_alignment import ImuAlignment, align_to_imu
from imu_velocity_ros.evaluation.core.joins import Joins, without_joins
from imu_velocity_ros.evaluation.core.recorded import Hider, Recorded, read_recorded, read_truth
from imu_velocity_ros.evaluation.core.tracking import SHORTEST_LOSS, SILENT, Loss, Tracking, judge_tracking
from imu_velocity_ros.evaluation.core.trajectory import NO_ROTATION, Trajectory
from imu_velocity_ros.evaluation.core.trial import TRACKER_RATE_HZ, Trial, run_source, spaced
from imu_velocity_ros.evaluation.core.variants import INERTIAL, inertial_alone
from imu_velocity_ros.evaluation.report import wheels
from imu_velocity_ros.evaluation.report.blind_time import TOLERANCE
from imu_velocity_ros.evaluation.report.cut import Cut, cut_dropouts, path_of
from imu_velocity_ros.evaluation.report.planning import (
    MOST_REPLAYS,
    plan_dropouts,
    true_positions,
)
from imu_velocity_ros.evaluation.report.truth_alignment import AlignedTruth, align_truth
from imu_velocity_ros.notices import Decision, Notices
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.state import LOG_MAP_SCALE, States
from imu_velocity_ros.visual.alignment.misreading import CONVENTION_WARNINGS
from imu_velocity_ros.visual.conventions import PoseConventions

_STATES_HZ, _MOST_STATES = (20, 50), 30_000  # Hz, least and most; 1


@dataclass(frozen=True)
class Request:
    path: Path
    methods: dict[str, Config]
    """By the name that the report gives each."""
    visual: str | None = None
    imu_topic: str | None = None
    truth: str | None = None
    twist: str | None = None
    seconds: float = OUTAGE_SECONDS
    """Of each dropout."""
    most_replays: int = MOST_REPLAYS
    tolerance: float = TOLERANCE
    repairs: bool = False
    """The methods have the conventions that a first replay has found."""


@dataclass
class Experiment:
    recorded: Recorded
    notices: Notices
    request: Request
    uncut: dict[str, Trial] = field(default_factory=dict)
    tracking: Tracking | None = None
    truth: AlignedTruth | None = None
    stand_in: ImuAlignment | None = None
    """Set where the truth had to play the tracker."""
    on_the_twist: Trajectory | None = None
    """Our own path, where it has to be the reference."""
    cut: Cut | None = None
    decisions: list[Decision] = field(default_factory=list)

    @property
    def is_on_wheels(self) -> bool:
        return self.recorded.source.has_twists and not self.recorded.source.has_poses

    @property
    def hidden_aid(self) -> str | None:
        """What a dropout takes away. With a truth, a robot on wheels keeps them."""
        return "tracker" if not self.is_on_wheels else None if self.truth else "twist"


def run_experiment(request: Request, progress: Callable[[float], None] = lambda fraction: None) -> Experiment:
    notices, first = Notices(), next(iter(request.methods.values()))
    recorded = read_recorded(
        request.path, request.visual, request.imu_topic, request.truth, first, notices, request.twist
    )
    truth = read_truth(request.path, request.truth, notices) if request.truth else None
    if truth is None and not (recorded.source.has_poses or recorded.source.has_twists):
        why = f" {notices.given['visual_topic'].text}" if "visual_topic" in notices.given else ""
        raise ImuVelocityError(
            f"{request.path} has no poses to compare with. Give --visual, or --truth, or --twist.{why}"
        )
    found, replays = Experiment(recorded, notices, request), itertools.count(1)
    most_replays = 2 * len(request.methods) + 2 + request.most_replays * (len(request.methods) + 1)

    def count_replay() -> None:
        progress(next(replays) / most_replays)

    if found.is_on_wheels:
        return _on_wheels(found, truth, count_replay)

    def run(source: Recorded, config: Config, hidden: Hider | None = None, *, joining: bool = True) -> Trial:
        count_replay()
        smooths = config.position == "default" and config is next(iter(methods.values()))
        smooths = smooths and (hidden is not None or (truth is not None and joining))
        config = config if joining else without_joins(config)
        return run_source(source.replayed(hidden), config, _states_hz(source), smooths).in_metres(
            source.metres_per_unit
        )

    methods = request.methods | {INERTIAL: inertial_alone(first)}
    found.uncut = {name: run(recorded, config) for name, config in request.methods.items()}
    judge = next(iter(found.uncut.values()))
    judging = first.model_copy(update={"position": "default"})
    if first.position != "default":  # Only the default filter knows all the ways in which a tracker fails.
        judge = run(recorded, judging)
    if (repairs := judge.repairs) and not request.repairs:
        return _with_repairs(request, repairs, judge, progress)
    if (scales := judge.states.rows[:, LOG_MAP_SCALE]).any():
        recorded = found.recorded = replace(recorded, metres_per_unit=float(np.exp(np.median(scales[scales != 0]))))
        for trial in {id(each): each for each in (judge, *found.uncut.values())}.values():
            trial.in_metres(recorded.metres_per_unit)
    joins = Joins.between(judge.states, run(recorded, judging, joining=False).states) if judge.has_joined else None
    for name, trial in found.uncut.items():
        # With the tracker as the reference, a method must not be marked down for joining otherwise than the judge.
        if joins and truth is None and trial is not judge:
            unjoined = run(recorded, request.methods[name], joining=False)
            found.uncut[name] = replace(trial, states=joins.placed_states(unjoined.states))
    found.decisions = judge.decisions
    tracking = found.tracking = judge_tracking(recorded, judge.states, joins)
    if truth and tracking:
        found.truth = align_truth(truth, tracking.path)
    elif truth and (stand_in := _stand_in(found, truth, path_of(judge.states))):
        recorded, tracking = replace(recorded.tracked_by(stand_in.path), metres_per_unit=1.0), stand_in
        joins = None
        as_it_is = {"imu_from_body": [0.0, 0.0, 0.0, *NO_ROTATION], "clock_offset": 0.0, "visual_scale": 1.0}
        as_it_is |= asdict(PoseConventions())
        methods = {name: config.model_copy(update=as_it_is) for name, config in methods.items()}
    if tracking is None:
        return found

    reference = found.truth.trajectory if found.truth else tracking.path
    if dropouts := plan_dropouts(recorded.t[0], tracking.stretches(), reference, request.seconds, request.most_replays):
        sources = {name: recorded.without_twists() if name == INERTIAL else recorded for name in methods}
        runs = {name: partial(run, sources[name], config, joining=False) for name, config in methods.items()}
        found.cut = cut_dropouts(dropouts, runs, tracking, found.truth, joins)
    return found


def _states_hz(recorded: Recorded) -> float:
    """Several replays are held at once."""
    return float(np.clip(_MOST_STATES / np.ptp(recorded.t), *_STATES_HZ))


def _on_wheels(found: Experiment, truth: Trajectory | None, count_replay: Callable[[], None]) -> Experiment:
    """A truth shows how far we drift on the twist. Without one, the twist is cut out, and is the reference."""
    recorded, request = found.recorded, found.request

    def run(config: Config, hidden: Hider | None = None) -> Trial:
        count_replay()
        return run_source(recorded.replayed(hidden, "twists"), config, _states_hz(recorded))

    def uncut(name: str, _: Hider) -> Trial:
        """A copy, since its states will be moved."""
        return replace(found.uncut[name], states=States(found.uncut[name].states.rows.copy()))

    found.uncut = {name: run(config) for name, config in request.methods.items()}
    ours = path_of(next(iter(found.uncut.values())).states)
    aligned = found.truth = align_truth(truth, ours) if truth else None
    if (tracking := wheels.on_the_twist(recorded, ours)) is None:
        return found
    found.on_the_twist, reference = tracking.path, aligned.trajectory if aligned else tracking.path
    if plan := plan_dropouts(recorded.t[0], tracking.stretches(), reference, request.seconds, request.most_replays):
        runs = {
            name: partial(uncut, name) if aligned else partial(run, config) for name, config in request.methods.items()
        }
        runs[INERTIAL] = partial(run, inertial_alone(next(iter(request.methods.values()))))
        found.cut = cut_dropouts(plan, runs, tracking, aligned, None, is_relative=True)
        if truth and (own := wheels.own_odometry(recorded)):
            apart = own.position_at(plan.t) - true_positions(plan, own, align_truth(truth, own))
            found.cut.errors[wheels.OWN_ODOMETRY] = np.linalg.norm(apart, axis=-1)
    return found


def _with_repairs(request: Request, repairs: Repairs, first: Trial, progress: Callable[[float], None]) -> Experiment:
    """A repair changes the frame of `map` on the way. So all is measured with its setting, and the warning stays."""
    methods = {name: config.model_copy(update=repairs) for name, config in request.methods.items()}
    found = run_experiment(replace(request, methods=methods, repairs=True), progress)
    for trial in found.uncut.values():
        trial.notices.given |= {key: each for key, each in first.notices.given.items() if key in CONVENTION_WARNINGS}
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
    return Tracking(
        path, 0.0, [Loss(a, b, SILENT, None) for a, b in itertools.pairwise(path.t) if b - a > SHORTEST_LOSS]
    )

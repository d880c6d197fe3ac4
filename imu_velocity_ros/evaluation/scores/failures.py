"""Scores real visual trackers' failures against a recording's reference. docs/results.md has the layout and method."""

import csv
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.parallel import map_in_parallel
from imu_velocity_ros.evaluation.core.rigid import displacement, of_body
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import run_trial
from imu_velocity_ros.evaluation.scores.groups import Row, Table
from imu_velocity_ros.io.recordings import read_index, read_recording
from imu_velocity_ros.io.source import read_poses_beside
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import rotation_of
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import Frame, States
from imu_velocity_ros.text import open_text
from imu_velocity_ros.visual.screening import is_flagged_lost

OUTPUTS = ("odom", "map", "tracker", "cut")
_ABOUT, _EVENTS, _POSES = "about.json", "events.csv", "visual.tum"
_INERTIAL_TRACKERS, _VIO = ("openvins",), "vio"
"""Their own IMU hides what spoilt the images, so their events are one kind."""
_BEFORE, _AFTER, _CUT_MARGIN, _END_MARGIN = 1.0, 2.0, 0.5, 0.1  # s
_EPOCH = 1_700_000_000
"""Stamps are replayed as a robot's, in nanoseconds since 1970, since their rounding can tip a close verdict."""
_SEE_LAYOUT = "See docs/results.md for the layout."


class Event(NamedTuple):
    start: float
    end: float
    kind: str


@dataclass(frozen=True)
class FailureRun:
    folder: Path
    recording_file: Path
    imu_from_body: Array
    """The true one, which only the reference uses."""
    end: float
    events: list[Event]


@dataclass(frozen=True)
class ScoredEvent:
    run: str
    event: Event
    errors: Row


def find_failures(folder: Path, recordings_folder: Path) -> list[FailureRun]:
    if not (found := sorted(folder.glob(f"*/{_ABOUT}"))):
        raise ImuVelocityError(f"{folder} has no run: none of its folders has an {_ABOUT}. {_SEE_LAYOUT}")
    recording_files = {path.stem: path for path in read_index(recordings_folder)}
    return [_read_run(path.parent, recording_files) for path in found]


def replay_paths(run: FailureRun, config: Config) -> tuple[Trajectory, dict[str, Trajectory]]:
    """The true path of the tracker's body, and the path of each of `OUTPUTS`."""
    recording = read_recording(run.recording_file)
    if recording.ref_orientation is None:
        raise ImuVelocityError(f"{run.recording_file} has no reference orientation, which {run.folder} needs.")
    kept = recording.t <= run.end
    nanoseconds = np.rint(recording.t[kept] * 1e9).astype(np.int64) + _EPOCH * 10**9
    recording = replace(recording, t=nanoseconds / 1e9, accel=recording.accel[kept], gyro=recording.gyro[kept])
    poses = read_poses_beside(run.folder, str((run.folder / _POSES).absolute()), Notices())
    if len(valid := [pose for pose in poses if not is_flagged_lost(pose)]) < 2:
        raise ImuVelocityError(f"{run.folder / _POSES} has too few valid poses. {_SEE_LAYOUT}")
    rows = np.array([[pose.t, *pose.position, *pose.orientation] for pose in poses])
    given = Trajectory(rows[:, 0], rows[:, 1:4], rows[:, 4:])  # With the lost ones, for the filter to see.
    is_cut = np.zeros(len(poses), bool)
    for start, end, _ in run.events:
        is_cut |= (given.t > start - _CUT_MARGIN) & (given.t < end + _CUT_MARGIN)
    whole, cut = (run_trial(recording, config, seen.delayed(_EPOCH)).states for seen in (given, given.part(~is_cut)))
    paths = _path(whole, "odom"), _path(whole, "map"), Trajectory.from_poses(valid), _path(cut, "odom")
    truth = of_body(Trajectory.from_recording(recording), rotation_of(run.imu_from_body), run.imu_from_body[:3])
    return truth, dict(zip(OUTPUTS, paths, strict=True))


def score_events(
    runs: Sequence[FailureRun], config: Config, jobs: int = 1, progress: Callable[[float], None] = lambda share: None
) -> list[ScoredEvent]:
    """Those at whose two ends the reference is known."""
    scored = []
    for done, events in enumerate(map_in_parallel(partial(_scored, config), runs, jobs), 1):
        scored += events
        progress(done / len(runs))
    return scored


def by_kind(scored: Sequence[ScoredEvent]) -> Table:
    table = {}
    for kind in sorted({each.event.kind for each in scored}):
        errors = {name: [each.errors[name] for each in scored if each.event.kind == kind] for name in OUTPUTS}
        means = {name: float(np.mean(values)) for name, values in errors.items()}
        table[kind] = {"n": len(errors["map"])} | means | {f"worst_{name}": max(errors[name]) for name in OUTPUTS}
    return table


def _scored(config: Config, run: FailureRun) -> list[ScoredEvent]:
    (truth, paths), scored = replay_paths(run, config), []
    for event in run.events:
        span = event.start - _BEFORE, min(event.end + _AFTER, run.end - _END_MARGIN)
        if truth.covers(np.array(span)).all():
            true = displacement(truth, *span)
            errors = {name: float(np.linalg.norm(displacement(path, *span) - true)) for name, path in paths.items()}
            scored.append(ScoredEvent(run.folder.name, event, errors))
    return scored


def _path(states: States, frame: Frame) -> Trajectory:
    return Trajectory(states.t - _EPOCH, states.position(frame), states.orientation(frame))


def _read_run(folder: Path, recording_files: dict[str, Path]) -> FailureRun:
    try:
        with open_text(folder / _ABOUT) as about_file, open_text(folder / _EVENTS) as events_file:
            about, rows = json.load(about_file), list(csv.DictReader(events_file))
        name, is_vio, end = str(about["recording"]), about["tracker"] in _INERTIAL_TRACKERS, float(about["seconds"][1])
        imu_from_body = np.array(about["imu_from_body"], float).reshape(7)
        events = [
            Event(float(row["start"]), float(row["end"]), _VIO if is_vio else row["kind"].strip()) for row in rows
        ]
    except (AttributeError, LookupError, TypeError, ValueError, csv.Error) as error:
        raise ImuVelocityError(f"Cannot read {_ABOUT} and {_EVENTS} in {folder}: {error!r}. {_SEE_LAYOUT}") from error
    if name not in recording_files:
        raise ImuVelocityError(f"{folder} was made from `{name}`, which is not among the recordings. Add it to them.")
    return FailureRun(folder, recording_files[name], imu_from_body, end, events)

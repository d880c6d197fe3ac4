"""Scores dropouts that are cut into real visual trackers' output. The hidden poses are the reference."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.dropouts import FIRST_OUTAGE, OUTAGE_SECONDS, Dropouts
from imu_velocity_ros.evaluation.core.errors import is_astray
from imu_velocity_ros.evaluation.core.joins import without_joins
from imu_velocity_ros.evaluation.core.recorded import read_recorded
from imu_velocity_ros.evaluation.core.tracking import tracker_clock_offset
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import run_source
from imu_velocity_ros.evaluation.scores.groups import Row
from imu_velocity_ros.evaluation.scores.recordings import rows_of_outages
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config

_IMU_FILE, _POSE_FILE = "imu.csv", "visual.tum"
_START_UP, _UNBROKEN_BEFORE, _LONGEST_INTERVAL = 10.0, 2.0, 0.35  # s
_RETURN_DELAY = 0.5  # s, so that an error in the clock offset cannot bring the return forward.
_LARGEST_JUMP = 0.3  # m


@dataclass(frozen=True)
class TrackerRun:
    folder: Path

    @property
    def group(self) -> str:
        return self.folder.name


def find_runs(folder: Path) -> list[TrackerRun]:
    runs = [TrackerRun(path.parent) for path in sorted(folder.glob(f"*/{_POSE_FILE}"))]
    if not runs:
        raise ImuVelocityError(f"{folder} has no run. Give each a folder in it, with {_IMU_FILE} and {_POSE_FILE}.")
    return runs


def tracker_rows(run: TrackerRun, config: Config, smooths: bool = False) -> list[Row]:
    """A row of figures for each dropout. Two replays take turns, so that every 10 s are measured."""
    recorded = read_recorded(run.folder / _IMU_FILE, str(run.folder / _POSE_FILE), None, None, config, Notices())
    if (path := recorded.tracker_path()) is None:
        raise ImuVelocityError(f"{run.folder / _POSE_FILE} has too few valid poses within the IMU's time.")
    offset = tracker_clock_offset(recorded, path) or 0.0
    path = path.delayed(offset)
    uncut = run_source(recorded.replayed(), config)
    # A join counts as astray, so that a false one shows. The hidden poses, though, are in the tracker's own maps.
    astray = is_astray(uncut.states, path)[path.t > path.t[0] + _START_UP]
    config = without_joins(config) if uncut.has_joined else config

    def rows_from(dropouts: Dropouts) -> list[Row]:
        source = recorded.replayed(lambda stamps: dropouts.hides(stamps + offset))
        rows = rows_of_outages(run_source(source, config, smooths=smooths), dropouts, path, path)
        return [row | {"astray": float(astray.mean())} for row in rows]

    turns = (_unbroken(path, FIRST_OUTAGE + later) for later in (0, OUTAGE_SECONDS))
    return [row for dropouts in turns if dropouts for row in rows_from(dropouts)]


def _unbroken(path: Trajectory, first: float) -> Dropouts:
    """A gap or a jump of the tracker's own would count as our error."""
    steps = np.diff(path.position, axis=0)
    jumps = np.linalg.norm(np.diff(steps, axis=0, prepend=steps[:1]), axis=1) > _LARGEST_JUMP
    breaks = np.flatnonzero(jumps | (np.diff(path.t) > _LONGEST_INTERVAL))
    starts = Dropouts.regular(path.t[0] + first, path.t[-1] - OUTAGE_SECONDS - _RETURN_DELAY).starts[:, None]
    is_broken = (path.t[breaks + 1] > starts - _UNBROKEN_BEFORE) & (path.t[breaks] < starts + OUTAGE_SECONDS)
    return Dropouts(starts[~is_broken.any(axis=1), 0], OUTAGE_SECONDS, _RETURN_DELAY)

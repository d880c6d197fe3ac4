"""The project's own figures, from recordings with a reference. docs/evaluate.md defines each."""

import numpy as np

from imu_velocity_ros.evaluation.core.dropouts import OUTAGE_SECONDS, Dropouts
from imu_velocity_ros.evaluation.core.errors import (
    hold_and_coast_errors,
    horizons,
    is_astray,
    largest_odom_step,
    outage_errors,
)
from imu_velocity_ros.evaluation.core.scenario import make_scenario
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import Trial, run_trial
from imu_velocity_ros.evaluation.scores.groups import Row
from imu_velocity_ros.recording import Recording, interpolate
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.tracker import Drift
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed

SETTLING_SECONDS = 5
ALIGNED_SECONDS = 60
STRETCH_SECONDS = 10
NEVER_WITHOUT_TRACKER = ("car", "drone")
"""They have no gait to take a speed from, so the figures without a tracker leave them out."""
_TRACKED_BEFORE, _PATH_STEP = 9.0, 0.5  # s


def imu_only_errors(truth: Trajectory, t: Array, position: Array) -> list[dict[str, float]]:
    """For each 10 s, after one yaw alignment a minute: the horizontal error of its displacement, and of its speeds."""
    ticks = np.arange(t[0] // 1 + SETTLING_SECONDS, min(truth.t[-1], t[-1]))
    known = truth.covers(ticks)
    true_steps, steps = _steps(truth.position_at(ticks)), _steps(interpolate(ticks, t, position))
    for first in range(0, len(steps), ALIGNED_SECONDS):
        minute = slice(first, first + ALIGNED_SECONDS)
        steps[minute] *= np.exp(1j * np.angle(np.vdot(steps[minute], true_steps[minute])))
    rows = []
    for end in range(STRETCH_SECONDS, len(ticks), STRETCH_SECONDS):
        first = end - STRETCH_SECONDS
        if known[first : end + 1].all():
            found, true = steps[first:end], true_steps[first:end]
            rows.append({"10s": abs(found.sum() - true.sum()), "speed_mae": np.abs(abs(found) - abs(true)).mean()})
    return rows


def _steps(position: Array) -> Array:
    """Horizontal, as complex numbers, so that a turn is a product."""
    return np.diff(position[:, 0] + 1j * position[:, 1])


def outage_rows(
    recording: Recording,
    config: Config,
    drift: Drift | None = None,
    seconds: float = OUTAGE_SECONDS,
    with_twist: bool = False,
    smooths: bool = False,
) -> list[Row]:
    """A row of figures for each outage. The twist is a wheel's speed, simulated from the reference."""
    if recording.ref_orientation is None:
        return []
    scenario = make_scenario(recording, drift, seconds)
    dropouts, seen = scenario.dropouts, scenario.seen
    if not dropouts:
        return []
    trial = run_trial(recording, config, seen, simulate_wheel_speed(recording) if with_twist else (), smooths)
    astray = is_astray(trial.states, seen)
    shares = [astray[(seen.t > start - _TRACKED_BEFORE) & (seen.t < start)].mean() for start in dropouts.starts]
    rows = rows_of_outages(trial, dropouts, seen, scenario.truth)
    return [row | {"astray": share} for row, share in zip(rows, shares, strict=True)]


def rows_of_outages(trial: Trial, dropouts: Dropouts, seen: Trajectory, reference: Trajectory) -> list[Row]:
    seconds, states = dropouts.seconds, trial.states
    t = dropouts.after(horizons(seconds))
    truth = reference.position_at(t)
    ours = outage_errors(states, t, truth)
    hold, coast = hold_and_coast_errors(seen, dropouts.starts, t, truth)
    columns = {f"{horizon:g}s": ours.error[:, index] for index, horizon in enumerate(horizons(seconds))}
    columns |= {f"hold_{seconds:g}s": hold[:, -1], f"coast_{seconds:g}s": coast[:, -1]}
    path = reference.position_at(dropouts.after(np.arange(0, seconds + 0.1, _PATH_STEP)))
    columns["path"] = np.linalg.norm(np.diff(path, axis=1), axis=-1).sum(axis=1)
    columns["inside_95"] = ours.inside_95[:, -1].astype(float)
    columns["largest_odom_step"] = np.full(len(t), largest_odom_step(states))
    if trial.smoothed:  # It is worst in the middle.
        smoothed = outage_errors(trial.smoothed, t, truth)
        columns |= {"smoothed": smoothed.error[:, 1], "smoothed_inside_95": smoothed.inside_95[:, 1].astype(float)}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def imu_only_rows(recording: Recording, config: Config) -> list[Row]:
    """A row of figures for each 10 s."""
    if recording.group in NEVER_WITHOUT_TRACKER:
        return []
    states = run_trial(recording, config).states
    return imu_only_errors(Trajectory.from_recording(recording), states.t, states.position())

"""The project's own figures, from recordings with a reference. docs/evaluate.md defines each."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from imu_velocity_ros.evaluation.outages import (
    OUTAGE_SECONDS,
    hold_and_coast_errors,
    horizons,
    is_astray,
    largest_odom_step,
    outage_errors,
)
from imu_velocity_ros.evaluation.parallel import map_in_parallel
from imu_velocity_ros.evaluation.trajectory import Trajectory
from imu_velocity_ros.evaluation.trial import Trial, make_scenario, run_trial
from imu_velocity_ros.recording import Recording, interpolate
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.simulation.tracker import Drift
from imu_velocity_ros.simulation.wheel_speed import simulate_wheel_speed

SETTLING_SECONDS = 5
ALIGNED_SECONDS = 60
STRETCH_SECONDS = 10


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


class _Grouped(Protocol):
    @property
    def group(self) -> str: ...


Item = TypeVar("Item", bound=_Grouped)
Row = dict[str, float]
Measure = Callable[[Item, Config], list[Row]]
Table = dict[str, Row]

ROBOTS = ("car", "drone", "legged", "wheeled")
"""The groups that are summed up apart from the people."""
NEVER_WITHOUT_TRACKER = ("car", "drone")
"""They have no gait to take a speed from, so the figures without a tracker leave them out."""
_TRACKED_BEFORE, _PATH_STEP = 9.0, 0.5  # s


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
    starts, seen = scenario.starts, scenario.seen
    if not len(starts):
        return []
    trial = run_trial(recording, config, seen, simulate_wheel_speed(recording) if with_twist else (), smooths)
    astray = is_astray(trial.states, seen)
    shares = [astray[(seen.t > start - _TRACKED_BEFORE) & (seen.t < start)].mean() for start in starts]
    rows = rows_of_outages(trial, starts, seen, scenario.truth, seconds)
    return [row | {"astray": share} for row, share in zip(rows, shares, strict=True)]


def rows_of_outages(
    trial: Trial, starts: Array, seen: Trajectory, reference: Trajectory, seconds: float = OUTAGE_SECONDS
) -> list[Row]:
    t, states = np.add.outer(starts, horizons(seconds)), trial.states
    truth = reference.position_at(t)
    ours = outage_errors(states, t, truth)
    hold, coast = hold_and_coast_errors(seen, starts, t, truth)
    columns = {f"{horizon:g}s": ours.error[:, index] for index, horizon in enumerate(horizons(seconds))}
    columns |= {f"hold_{seconds:g}s": hold[:, -1], f"coast_{seconds:g}s": coast[:, -1]}
    path = reference.position_at(np.add.outer(starts, np.arange(0, seconds + 0.1, _PATH_STEP)))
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


def score_by_group(
    measure: Measure[Item],
    recordings: Sequence[Item],
    config: Config,
    jobs: int = 1,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Table:
    """Each group's mean row, with its count as `n`. `progress` is told the share done."""
    rows: dict[str, list[Row]] = defaultdict(list)
    results = map_in_parallel(partial(_measured, measure, config), recordings, jobs)
    for done, (recording, found) in enumerate(zip(recordings, results, strict=True), 1):
        rows[recording.group] += found
        progress(done / len(recordings))
    return {group: _merged(rows[group]) for group in sorted(rows) if rows[group]}


def with_baseline(table: Table, inertial: Table, seconds: float = OUTAGE_SECONDS) -> Table:
    """Adds the inertial filter's error, and `ratio`: ours to the better of it and holding the pose."""
    compared, end = {}, f"{seconds:g}s"
    for group, row in table.items():
        baseline = inertial[group][end]
        ratio = row[end] / max(min(baseline, row[f"hold_{end}"]), 1e-9)
        compared[group] = row | {f"inertial_{end}": baseline, "ratio": ratio}
    return compared


def summaries(table: Table) -> Table:
    """`all`, and before it `people` and `robots` where there are both."""
    people, robots = ({name: row for name, row in table.items() if (name in ROBOTS) == side} for side in (False, True))
    parts = {"people": people, "robots": robots} if people and robots else {}
    return {name: overall(part) for name, part in (parts | {"all": table}).items()}


def overall(table: Table) -> Row:
    """Errors as geometric means over the groups, so that each group counts alike whatever its speed."""
    rows = list(table.values())
    summary: Row = {}
    for key in rows[0] if rows else ():
        values = [row[key] for row in rows]
        if key == "n":
            summary[key] = sum(values)
        elif key.endswith("_95"):
            summary[key] = float(np.average(values, weights=[row["n"] for row in rows]))
        elif key in ("ratio", "astray", "largest_odom_step") or key.startswith("worst"):
            summary[key] = max(values)
        else:
            summary[key] = geometric_mean(values)
    return summary


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(np.maximum(list(values), 1e-9)).mean()))


def _measured(measure: Measure[Item], config: Config, recording: Item) -> list[Row]:
    return measure(recording, config)


def _merged(rows: Sequence[Mapping[str, Any]]) -> Row:
    merged: Row = {"n": len(rows)}
    for key in rows[0]:
        values = [row[key] for row in rows]
        merged[key] = float(np.max(values) if key.startswith("largest") else np.mean(values))
    return merged

"""An experiment's figures, as plain data: one recording's entry in the JSON report, and what its plots show."""

from dataclasses import asdict
from typing import Any

import numpy as np

from imu_velocity_ros.evaluation import motion_series, plots
from imu_velocity_ros.evaluation.experiment import Cut, Experiment, path_of
from imu_velocity_ros.evaluation.health import health
from imu_velocity_ros.evaluation.outages import is_hidden
from imu_velocity_ros.evaluation.rigid import absolute_error, relative_error
from imu_velocity_ros.evaluation.summary import mean_errors
from imu_velocity_ros.evaluation.trajectory import Trajectory

TRACKER = "the tracker itself"


def findings(experiment: Experiment) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Times are seconds from the first IMU sample."""
    first_t, last_t = experiment.recorded.t[[0, -1]]
    tracking, truth, cut = experiment.tracking, experiment.truth, experiment.cut
    reference = truth.trajectory if truth else tracking.path if tracking else None
    dropouts = _dropouts(cut, first_t) if cut else []
    losses = tracking.losses if tracking else []
    entry = {
        "first_stamp": first_t,
        "seconds": last_t - first_t,
        "reference": "truth" if truth else "tracker" if tracking else None,
        "has_tracker": tracking is not None,
        "errors": mean_errors(dropouts),
        "dropouts": dropouts,
        "losses": [asdict(loss) | {"start": loss.start - first_t, "end": loss.end - first_t} for loss in losses],
        "trajectory": _trajectory_errors(experiment, reference) if reference else {},
        "motion": {},
        "health": health(experiment),
    }
    if reference is None:
        return entry, []

    trials = {name: cut.trials[name] for name in experiment.uncut} if cut else experiment.uncut
    level = motion_series.level_from_map(next(iter(trials.values())).states)
    t = np.arange(first_t + motion_series.SPAN, last_t - motion_series.SPAN, motion_series.STEP)
    true = motion_series.reference_series(reference, t, level, np.array([] if truth else [x.end for x in losses]))
    series = {name: motion_series.method_series(trial, t, level) for name, trial in trials.items()}
    blind = is_hidden(t, cut.dropouts.starts, cut.dropouts.seconds) if cut else np.full(len(t), tracking is None)
    entry["motion"] = {name: motion_series.agreement(found, true, blind) for name, found in series.items()}
    return entry, [
        plots.path_plot(experiment, level),
        *(plots.error_plots(cut, first_t) if cut else []),
        *plots.motion_plots(t - first_t, true, series, entry),
    ]


def _dropouts(cut: Cut, first_t: float) -> list[dict[str, Any]]:
    rows = []
    for row, start in enumerate(cut.dropouts.starts):
        errors: dict[str, dict[str, Any]] = {
            name: {horizon: error[row, column] for horizon, column in cut.dropouts.horizons.items()}
            for name, error in cut.errors.items()
        }
        for name, found in cut.filters.items():
            errors[name]["inside_95"] = found.inside_95[row, -1]
        rows.append({"start": start - first_t, "seconds": cut.dropouts.seconds, "errors": errors})
    return rows


def _trajectory_errors(experiment: Experiment, reference: Trajectory) -> dict[str, dict[str, float | None]]:
    """`ate` and `rte` are of the replay with nothing cut, which is what `imu-velocity run` writes."""
    by_orientation = experiment.truth is None or experiment.truth.has_orientation

    def of(path: Trajectory, suffix: str = "") -> dict[str, float | None]:
        ate, rte = absolute_error(path, reference), relative_error(path, reference, by_orientation)
        return {f"ate{suffix}": ate, f"rte{suffix}": rte}

    errors = {name: of(path_of(trial.states)) for name, trial in experiment.uncut.items()}
    for name, trial in experiment.cut.trials.items() if experiment.cut else ():
        errors[name] = errors.get(name, {}) | of(path_of(trial.states), "_with_dropouts")
    if experiment.truth and experiment.tracking:
        errors[TRACKER] = of(experiment.tracking.path)
    return errors

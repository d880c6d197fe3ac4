"""An experiment's figures, as plain data: one recording's entry in the JSON report, and what its plots show."""

from typing import Any

import numpy as np

from imu_velocity_ros.evaluation.core.errors import is_astray
from imu_velocity_ros.evaluation.core.rigid import absolute_error, absolute_figures, relative_error
from imu_velocity_ros.evaluation.core.tracking import JUMP, SHORTEST_LOSS
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.report import motion_series, plots
from imu_velocity_ros.evaluation.report.advice import advice
from imu_velocity_ros.evaluation.report.blind_time import blind_time, seconds_inside
from imu_velocity_ros.evaluation.report.cut import Cut, path_of
from imu_velocity_ros.evaluation.report.experiment import Experiment
from imu_velocity_ros.evaluation.report.found_config import found_config
from imu_velocity_ros.evaluation.report.health import health
from imu_velocity_ros.evaluation.report.losses import loss_entries
from imu_velocity_ros.evaluation.report.summary import mean_errors

TRACKER = "the tracker itself"


def findings(experiment: Experiment) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Times are seconds from the first IMU sample."""
    first_t, last_t = experiment.recorded.t[[0, -1]]
    tracking, truth, cut = experiment.tracking, experiment.truth, experiment.cut
    reference = truth.trajectory if truth else tracking.path if tracking else experiment.on_the_twist
    losses = tracking.losses if tracking else []
    gaps = [loss.end - loss.start for loss in losses if loss.cause != JUMP and loss.correction is not None]
    longest_loss = round(max(gaps), 1) if gaps else None
    dropouts = _dropouts(cut, first_t, experiment.request.tolerance, longest_loss) if cut else []
    (method, first), state = next(iter(experiment.uncut.items())), health(experiment)
    astray = _astray(experiment)
    state["warnings"] += advice(experiment, astray, state, longest_loss)
    entry: dict[str, Any] = {
        "first_stamp": first_t,
        "seconds": last_t - first_t,
        "reference": "truth" if truth else "tracker" if tracking else "twist" if reference else None,
        "has_tracker": tracking is not None,
        "hidden_aid": experiment.hidden_aid,
        "has_twist": experiment.recorded.source.has_twists,
        "blind_time_s": blind_time(dropouts, method),
        "longest_loss_s": longest_loss,
        "errors": mean_errors(dropouts),
        "smoothed": mean_errors(dropouts, "smoothed"),
        "astray": astray,
        "dropouts": dropouts,
        "losses": loss_entries(experiment),
        "trajectory": _trajectory_errors(experiment, reference) if reference and (truth or tracking) else {},
        "motion": {},
        "health": state,
        "config": found_config(first, experiment.recorded.config, state["measured"].get("tracker_clock_offset_s")),
    }
    # `max_dropout` counts from the last aid of any kind, and 0 would turn it off.
    if entry["blind_time_s"] and (experiment.hidden_aid == "twist" or not entry["has_twist"]):
        entry["config"]["max_dropout"] = float(entry["blind_time_s"])
    if reference is None:
        return entry, []

    trials = {name: cut.trials[name] for name in experiment.uncut} if cut else experiment.uncut
    level = motion_series.level_from_map(next(iter(trials.values())).states)
    t = np.arange(first_t + motion_series.SPAN, last_t - motion_series.SPAN, motion_series.STEP)
    true = motion_series.reference_series(reference, t, level, np.array([] if truth else [x.end for x in losses]))
    series = {name: motion_series.method_series(trial, t, level) for name, trial in trials.items()}
    shown = cut.dropouts.of_replay(0) if cut else None
    blind = shown.hides(t) if shown else np.full(len(t), tracking is None)
    entry["motion"] = {name: motion_series.agreement(found, true, blind) for name, found in series.items()}
    return entry, [
        *plots.path_plots(experiment, level),
        *(plots.error_plots(cut, first_t) if cut else []),
        *plots.motion_plots(t - first_t, true, series, entry),
    ]


def _dropouts(cut: Cut, first_t: float, tolerance: float, longest_loss: float | None) -> list[dict[str, Any]]:
    inside = {name: seconds_inside(cut.dropouts.into, error, tolerance) for name, error in cut.errors.items()}
    of_loss = cut.dropouts.column(longest_loss) if longest_loss and longest_loss <= cut.dropouts.seconds else None
    rows = []
    for row, start in enumerate(cut.dropouts.starts):
        errors: dict[str, dict[str, Any]] = {
            name: {horizon: error[row, column] for horizon, column in cut.dropouts.horizons.items()}
            for name, error in cut.errors.items()
        }
        for name, found in cut.filters.items() if cut.has_bounds else ():
            errors[name]["inside_95"] = found.inside_95[row, -1]
        for name, angles in cut.rotation_errors_deg.items():
            errors[name]["rotation_deg"] = angles[row]
        when = {"start": start - first_t, "seconds": cut.dropouts.seconds, "replay": cut.dropouts.replays[row]}
        further = {
            "inside_tolerance_s": {name: seconds[row] for name, seconds in inside.items()},
            "at_longest_loss": {name: error[row, of_loss] for name, error in cut.errors.items() if of_loss},
        }
        rows.append(when | {"errors": errors, "smoothed": _smoothed(cut, row)} | further)
    return rows


def _smoothed(cut: Cut, row: int) -> dict[str, dict[str, Any]]:
    if cut.smoothed is None:
        return {}
    middle, (name, live) = cut.dropouts.column(cut.dropouts.seconds / 2), next(iter(cut.errors.items()))
    figures = cut.smoothed.error[row, middle], live[row, middle], cut.smoothed.inside_95[row, middle]
    return {name: dict(zip(("halfway", "live_halfway", "inside_95"), figures, strict=True))}


def _astray(experiment: Experiment) -> float | None:
    """The share of the tracker's healthy poses that the first method's `map` was away from."""
    if experiment.tracking is None:
        return None
    path, states = experiment.tracking.path, next(iter(experiment.uncut.values())).states
    is_healthy = np.zeros(len(path.t), bool)
    for start, end in experiment.tracking.stretches():
        is_healthy |= (path.t > start + SHORTEST_LOSS) & (path.t < end)
    return float(is_astray(states, path)[is_healthy].mean()) if is_healthy.any() else None


def _trajectory_errors(experiment: Experiment, reference: Trajectory) -> dict[str, dict[str, float | None]]:
    """`ate` and `rte` are of the replay with nothing cut, which is what `imu-velocity run` writes."""
    by_orientation = experiment.truth.has_orientation if experiment.truth else reference.turns
    # Until the tracker's first pose, `map` is not yet the tracker's.
    tracked = experiment.tracking.path.t[0] + SHORTEST_LOSS if experiment.tracking else -np.inf
    cut_tracked = (
        max(tracked, experiment.truth.trajectory.t[0] + SHORTEST_LOSS)
        if experiment.stand_in and experiment.truth
        else tracked
    )

    def of(path: Trajectory, suffix: str = "") -> dict[str, float | None]:
        path = path.part(path.t >= min(cut_tracked if suffix else tracked, path.t[-2]))
        ate, rte = absolute_error(path, reference), relative_error(path, reference, by_orientation)
        return {f"ate{suffix}": ate, f"rte{suffix}": rte} | (
            {} if suffix else absolute_figures(path, reference, by_orientation)
        )

    errors = {name: of(path_of(trial.states)) for name, trial in experiment.uncut.items()}
    for name, trial in experiment.cut.trials.items() if experiment.cut and not experiment.is_on_wheels else ():
        errors[name] = errors.get(name, {}) | of(path_of(trial.states), "_with_dropouts")
    name, trial = next(iter(experiment.uncut.items()))
    if trial.smoothed and experiment.truth:
        errors[f"{name}, smoothed"] = of(path_of(trial.smoothed))
    if experiment.truth and experiment.tracking:
        errors[TRACKER] = of(experiment.tracking.unjoined_path or experiment.tracking.path)
    return errors

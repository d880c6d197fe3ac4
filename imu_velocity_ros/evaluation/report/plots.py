"""What each plot shows, as the plain data that page/plot.js draws.

A series has a `name`, `x`, `y` and a `style`: line, thin, bold, dashed, dots or marks. NaN breaks a line.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.evaluation.core.rigid import fit_rigid, in_world, shared_stamps
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.report.cut import Cut, path_of
from imu_velocity_ros.evaluation.report.experiment import Experiment
from imu_velocity_ros.evaluation.report.motion_series import STEP, MotionSeries
from imu_velocity_ros.samples import Array

Plot = dict[str, Any]
REFERENCE, SMOOTHED = "reference", "smoothed"
_FLAT = 0.2  # m
_HEADROOM = 2.5  # times the methods' largest error
TIME = "time (s)"


def path_plots(experiment: Experiment, level: Array) -> list[Plot]:
    """From above, and from the side unless the path is flat."""
    tracking, truth, cut = experiment.tracking, experiment.truth, experiment.cut
    grid, series = np.arange(experiment.recorded.t[0], experiment.recorded.t[-1], STEP), []

    def add(name: str, style: str, pieces: Iterable[Array], like: str = "") -> None:
        points = np.vstack([np.empty((0, 3)), *(np.vstack([piece, [np.nan] * 3]) for piece in pieces)]) @ level.T
        if np.isfinite(points).any():
            series.append((name, points, style, like))

    def sampled(path: Trajectory, start: float = -np.inf, end: float = np.inf) -> Array:
        t = grid[np.searchsorted(grid, start) : np.searchsorted(grid, end)]
        return np.where(path.covers(t)[:, None], path.position_at(t), np.nan)

    if tracking:
        add("tracker", "thin", [sampled(tracking.path, *stretch) for stretch in tracking.stretches()], "tracker")
    if experiment.on_the_twist:
        add("on the twist", "thin", [sampled(experiment.on_the_twist)], "tracker")
    if truth:
        add("truth", "dashed", [sampled(truth.trajectory)], "truth")
    if cut:
        shown, true = cut.dropouts.of_replay(0), cut.true_positions[cut.dropouts.replays == 0]
        add("reference in a dropout", "bold", true, REFERENCE)
    for name, trial in experiment.uncut.items():
        uncut = path_of(trial.states)
        if cut:
            ours = path_of(cut.trials[name].states).position_at(shown.t)
            add(name, "line", ours)
            add(name, "marks", ours[:, -1:])
        elif truth and not tracking:
            rotation, shift = fit_rigid(uncut, truth.trajectory, shared_stamps(uncut, truth.trajectory))
            add(name, "line", [sampled(in_world(uncut, rotation, shift))])
        losses = tracking.losses if tracking else []
        add(f"{name}, in a real loss", "dashed", [sampled(uncut, x.start, x.end - STEP) for x in losses], name)
    if cut:
        add(SMOOTHED, "line", () if cut.smoothed_positions is None else cut.smoothed_positions)
        add("start of a dropout", "marks", true[:, :1], REFERENCE)
    above = [_series(name, p[:, 0], p[:, 1], style, like) for name, p, style, like in series]
    plots = [_plot("Path from above", "x (m)", "y (m)", above, equal=True)]
    if series and (spans := np.nanmax(series[0][1], axis=0) - np.nanmin(series[0][1], axis=0))[2] > _FLAT:
        axis = int(spans[:2].argmax())
        side = [_series(name, p[:, axis], p[:, 2], style, like) for name, p, style, like in series]
        plots.append(_plot("Path from the side", f"{'xy'[axis]} (m)", "height (m)", side, side=True))
    return plots


def error_plots(cut: Cut, first_t: float) -> list[Plot]:
    into, starts = cut.dropouts.into, cut.dropouts.starts - first_t
    curves = [_series(name, into, error.mean(axis=0)) for name, error in cut.errors.items()]
    methods = list(cut.filters)[:-1]  # The last filter is the baseline.
    for name in methods if cut.has_bounds else ():
        radius = cut.filters[name].radius_95.mean(axis=0)
        curves.append(_series(f"{name}, published 95 % bound", into, radius, "dashed", name))
    if cut.smoothed:
        curves.append(_series(SMOOTHED, into, cut.smoothed.error.mean(axis=0)))
    # A baseline that is far worse runs off the top, so that it does not flatten the rest.
    ours = np.array([cut.errors[name] for name in methods])
    bound = max(cut.filters[name].radius_95.mean(axis=0).max() for name in methods) * cut.has_bounds
    tops = max(_HEADROOM * ours.mean(axis=1).max(), 1.1 * bound), _HEADROOM * ours[..., -1].max()
    # Last is on top, and no baseline's mark should hide a method's.
    ends = [_series(name, starts, error[:, -1], "marks") for name, error in reversed(cut.errors.items())]
    return [
        _plot(
            "Mean error against time into the dropout",
            "time into the dropout (s)",
            "error (m)",
            curves,
            half=True,
            top=tops[0],
        ),
        _plot(
            f"Error after {into[-1]:g} s, in each dropout",
            "start of the dropout (s)",
            "error (m)",
            ends,
            half=True,
            top=tops[1],
        ),
    ]


def motion_plots(t: Array, true: MotionSeries, methods: dict[str, MotionSeries], entry: dict[str, Any]) -> list[Plot]:
    bands = {
        "dropout": [
            [each["start"], each["start"] + each["seconds"]] for each in entry["dropouts"] if each["replay"] == 0
        ],
        "real loss": [[each["start"], each["end"]] for each in entry["losses"]],
    }

    def plot(title: str, y_label: str, column: str, style: str) -> Plot:
        everyone = {REFERENCE: true} | methods
        series = [_series(name, t, getattr(each, column), style) for name, each in everyone.items()]
        return _plot(title, TIME, y_label, series, bands=bands, linked=True, span=[0, entry["seconds"]])

    return [
        plot("Speed", "speed (m/s)", "speed", "line"),
        plot("Heading: the direction of travel", "heading (°)", "heading_deg", "dots"),
        plot(f"Stillness: slower than {STILL_BELOW_SPEED} m/s", "probability (0 to 1)", "still", "line"),
    ]


def _plot(title: str, x_label: str, y_label: str, series: list[dict[str, Any]], **layout: Any) -> Plot:
    return {"title": title, "xLabel": x_label, "yLabel": y_label, "series": series, **layout}


def _series(name: str, x: Array, y: Array, style: str = "line", like: str = "") -> dict[str, Any]:
    """`like` names the series whose colour this one takes."""
    return {"name": name, "x": x, "y": y, "style": style, "like": like or name}

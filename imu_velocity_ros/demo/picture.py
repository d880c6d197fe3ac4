"""The demo's picture: the path from above, and the error over time."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from imu_velocity_ros.samples import Array

_TRUE, _TRACKED, _INERTIAL, _HELD = "#b8bcc2", "#009e73", "#e67f00", "#555555"
_FIRST_POSE = 0.1  # s after the dropout, by when it has come


def draw(
    path: Path, t: Array, true: Array, found: Array, dropout: tuple[float, float], alone: Array | None = None
) -> None:
    """`true`, `found` and the tracker's own, `alone`, are positions at the times `t`."""
    lost = (dropout[0] <= t) & (t < dropout[1])
    held = true[lost][0]
    figure = Figure(figsize=(10, 4.5), dpi=110)
    figure.subplots_adjust(left=0.07, right=0.98, bottom=0.19, top=0.9)
    seconds = dropout[1] - dropout[0]
    figure.suptitle(f"Simulated walk, played to tracker_node: the tracker is lost for {seconds:g} s, and restarts")
    above, over_time = figure.subplots(1, 2, width_ratios=(6, 5))

    above.plot(*true[:, :2].T, color=_TRUE, linewidth=6, label="true path (simulated)", solid_capstyle="round")
    above.plot(*np.where(lost[:, None], np.nan, found)[:, :2].T, color=_TRACKED, label="output, tracked")
    above.plot(*found[lost, :2].T, color=_INERTIAL, linewidth=2, label="output, IMU alone")
    above.plot(*held[:2], "X", color=_HELD, markersize=9, label="tracker lost")
    above.set(xlabel="x (m)", ylabel="y (m)")
    above.set_aspect("equal", adjustable="datalim")

    error = np.linalg.norm(found - true, axis=1)
    over_time.axvspan(*dropout, color=_INERTIAL, alpha=0.08, linewidth=0)
    if alone is not None:
        above.plot(*alone[t > dropout[1] + _FIRST_POSE, :2].T, "--", color=_HELD, linewidth=2)
        over_time.plot(t, np.linalg.norm(alone - true, axis=1), "--", color=_HELD, label="the tracker alone")
    over_time.plot(t, np.where(lost, np.nan, error), color=_TRACKED)
    over_time.plot(t[lost], error[lost], color=_INERTIAL, linewidth=2)
    over_time.set(xlabel="time (s)", ylabel="position error (m)")
    figure.legend(frameon=False, loc="lower center", ncols=5)
    for axes in (above, over_time):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, format="png")

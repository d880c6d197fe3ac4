"""CSV with the whole state: docs/files.md lists the columns."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from imu_velocity_ros.io.writers import View
from imu_velocity_ros.state import States

_UPPER = (slice(None), *np.triu_indices(3))
_PAIRS = ("xx", "xy", "xz", "yy", "yz", "zz")
_FORMATS = {
    **dict.fromkeys(("time", "x", "y", "z"), "%.6f"),
    **dict.fromkeys(("qx", "qy", "qz", "qw"), "%.9f"),
    **dict.fromkeys(("vx", "vy", "vz", "wx", "wy", "wz"), "%.6f"),
    **{f"{name}_cov_{pair}": "%.7g" for name in ("position", "orientation", "velocity") for pair in _PAIRS},
    "state": "%s",
}
_ROW = ",".join(_FORMATS.values()) + "\n"


def write(path: Path, blocks: Iterable[States], view: View) -> None:
    with path.open("w") as file:
        file.write(",".join(_FORMATS) + "\n")
        for states in blocks:
            numbers = [
                states.t,
                states.position(view.frame),
                states.orientation(view.frame),
                states.velocity_in_body,
                states.rate_in_body,
                states.position_covariance(view.frame)[_UPPER],
                states.orientation_covariance(view.frame)[_UPPER],
                states.velocity_covariance_in_body[_UPPER],
            ]
            rows = zip(np.column_stack(numbers).tolist(), states.modes, strict=True)
            file.writelines(_ROW % (*row, mode) for row, mode in rows)

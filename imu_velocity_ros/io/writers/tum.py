"""TUM trajectories: time x y z qx qy qz qw."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from imu_velocity_ros.io.writers.view import View
from imu_velocity_ros.state import States

_ROW = "%.6f %.6f %.6f %.6f %.9f %.9f %.9f %.9f\n"


def write(path: Path, blocks: Iterable[States], view: View) -> None:
    with path.open("w") as file:
        for states in blocks:
            rows = np.column_stack([states.t, states.position(view.frame), states.orientation(view.frame)])
            file.write(_ROW * len(rows) % tuple(rows.ravel().tolist()))

"""Tells a tracker that works in a plane, such as a 2D lidar's or wheel odometry, from one that works in space."""

from imu_velocity_ros.samples import Pose

_ROUNDING = 1e-6


class Planarity:
    """Its poses have one height, and no roll or pitch at all. Any tracker may start so: it must have moved too."""

    def __init__(self) -> None:
        self.height: float | None = None
        """In the tracker's own unit. None unless it is planar."""
        self._first: list[float] = []
        self._is_spatial = False

    def add(self, pose: Pose) -> None:
        if self._is_spatial:
            return
        values = pose.position.tolist() + pose.orientation.tolist()
        first = self._first = self._first or values
        if max(abs(values[2] - first[2]), abs(values[3]), abs(values[4])) > _ROUNDING:
            self._is_spatial, self.height = True, None
        elif values != first or values[0] or values[1]:
            self.height = first[2]

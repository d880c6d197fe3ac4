"""A path that can be looked up at any time (a reference, a tracker's poses or our own output), and where it jumps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from imu_velocity_ros.recording import LONGEST_REFERENCE_GAP, Recording, covers, interpolate
from imu_velocity_ros.rotations import (
    conjugate,
    interpolate_quaternions,
    quaternion_product,
    rotvec_from_quaternion,
)
from imu_velocity_ros.samples import Array, Pose

NO_ROTATION = (0.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Trajectory:
    """At least two poses, in the order of their stamps."""

    t: Array
    position: Array
    orientation: Array
    longest_gap: float = LONGEST_REFERENCE_GAP
    """Between two poses further apart than this, the path is unknown."""

    @classmethod
    def from_recording(cls, recording: Recording) -> "Trajectory":
        orientation = recording.ref_orientation
        if orientation is None:
            orientation = np.tile(NO_ROTATION, (len(recording.ref_t), 1))
        return cls(recording.ref_t, recording.ref_position, orientation)

    @classmethod
    def from_poses(cls, poses: Sequence[Pose]) -> "Trajectory":
        """Of valid poses in any order. What counts as a gap follows their rate."""
        t, order = np.unique([pose.t for pose in poses], return_index=True)
        position = np.array([poses[index].position for index in order])
        orientation = np.array([poses[index].orientation for index in order])
        orientation /= np.linalg.norm(orientation, axis=1, keepdims=True)
        return cls(t, position, orientation, max(0.25, 3.5 * float(np.median(np.diff(t)))))

    @property
    def turns(self) -> bool:
        """A source of bare positions fills in one fixed orientation."""
        return bool(np.ptp(self.orientation, axis=0).max() > 1e-6)

    def delayed(self, seconds: float) -> "Trajectory":
        return replace(self, t=self.t + seconds)

    def part(self, rows: NDArray[np.bool_]) -> "Trajectory":
        return Trajectory(self.t[rows], self.position[rows], self.orientation[rows], self.longest_gap)

    def poses(self) -> list[Pose]:
        """As a tracker with no delay would give them."""
        rows = zip(self.t.tolist(), self.position, self.orientation, strict=True)
        return [Pose(t, position, orientation, arrival_t=t) for t, position, orientation in rows]

    def covers(self, t: Array) -> NDArray[np.bool_]:
        return covers(t, self.t, self.longest_gap)

    def position_at(self, t: Array) -> Array:
        return interpolate(t, self.t, self.position)

    def orientation_at(self, t: Array) -> Array:
        return interpolate_quaternions(t, self.t, self.orientation)

    def velocity_at(self, t: Array, span: float = 0.4) -> Array:
        """The mean over `span` seconds around each time; NaN where the path is unknown."""
        early, late = t - span / 2, t + span / 2
        known = self.covers(early) & self.covers(t) & self.covers(late)
        return np.where(known[..., None], (self.position_at(late) - self.position_at(early)) / span, np.nan)


SMALLEST_JUMP = 0.1
SMALLEST_TURN = np.radians(10)


def jumps(trajectory: Trajectory) -> Array:
    """The stamp of each pose that does not continue the motion before it. A gap is not a jump."""
    dt = np.diff(trajectory.t)
    turns = quaternion_product(conjugate(trajectory.orientation[:-1]), trajectory.orientation[1:])
    moved = _stands_out(np.diff(trajectory.position, axis=0), dt, SMALLEST_JUMP)
    turned = _stands_out(rotvec_from_quaternion(turns), dt, SMALLEST_TURN)
    return trajectory.t[1:][(moved | turned) & (dt < trajectory.longest_gap)]


def _stands_out(steps: Array, dt: Array, smallest: float) -> NDArray[np.bool_]:
    rates = steps / dt[:, None]
    usual = median_filter(rates, size=(5, 1), mode="mirror")
    # Lively motion changes its rate from pose to pose by itself.
    liveliness = median_filter(np.linalg.norm(np.diff(rates, axis=0, prepend=rates[:1]), axis=1), 15, mode="mirror")
    return np.linalg.norm(rates - usual, axis=1) * dt > smallest + 4 * liveliness * dt

"""What comes out of the core. Everything describes the tracker's body, or the IMU where there is no tracker."""

from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from imu_velocity_ros.rotations import (
    composed,
    matrix_from_quaternion,
    quaternion_from_rotvec,
    quaternion_product,
    rotate,
)
from imu_velocity_ros.samples import Array

Frame = Literal["map", "odom"]
MODES = ("tracked", "inertial", "still", "lost")
TRACKED, INERTIAL, STILL, LOST = range(4)

# Where each field starts in a row. Rows, not objects, so that compiled code can fill them.
STAMP, MODE, VELOCITY, RATE, VELOCITY_COVARIANCE, RATE_VARIANCE = 0, 1, 2, 5, 8, 17
MAP, ODOM, LOG_MAP_SCALE, ROW_WIDTH = 18, 43, 68, 69
POSITION, ORIENTATION, POSITION_COVARIANCE, ORIENTATION_COVARIANCE = 0, 3, 7, 16
_FRAME_START = {"map": MAP, "odom": ODOM}
FRAMES: tuple[Frame, ...] = ("map", "odom")
_Self = TypeVar("_Self", bound="_Rows")


@dataclass(frozen=True)
class _Rows:
    rows: Array

    def position(self, frame: Frame = "map") -> Array:
        return self._field(_FRAME_START[frame] + POSITION, 3)

    def orientation(self, frame: Frame = "map") -> Array:
        """x y z w, from the body to the frame."""
        return self._field(_FRAME_START[frame] + ORIENTATION, 4)

    def pose(self, frame: Frame = "map") -> Array:
        """The position, and then the orientation."""
        return self._field(_FRAME_START[frame] + POSITION, 7)

    def position_covariance(self, frame: Frame = "map") -> Array:
        return self._matrix(_FRAME_START[frame] + POSITION_COVARIANCE)

    def orientation_covariance(self, frame: Frame = "map") -> Array:
        """Of small rotations about the frame's axes."""
        return self._matrix(_FRAME_START[frame] + ORIENTATION_COVARIANCE)

    @property
    def velocity_in_body(self) -> Array:
        return self._field(VELOCITY, 3)

    @property
    def velocity_covariance_in_body(self) -> Array:
        return self._matrix(VELOCITY_COVARIANCE)

    @property
    def rate_in_body(self) -> Array:
        return self._field(RATE, 3)

    def predicted(self: _Self, seconds: float) -> _Self:
        """Carried ahead at the present velocity and turn rate."""
        ahead = type(self)(self.rows.copy())
        ahead.rows[..., STAMP] += seconds
        turn = quaternion_from_rotvec(self.rate_in_body * seconds)
        for frame in FRAMES:
            frame_from_body = matrix_from_quaternion(self.orientation(frame))
            spread = frame_from_body @ self.velocity_covariance_in_body @ frame_from_body.swapaxes(-1, -2)
            reach = seconds / self._metres_per_unit(frame)
            ahead.position(frame)[:] += rotate(frame_from_body, self.velocity_in_body) * reach
            ahead.position_covariance(frame)[:] += spread * reach[..., None] ** 2
            ahead.orientation(frame)[:] = quaternion_product(self.orientation(frame), turn)
        ahead.velocity_in_body[:] = rotate(matrix_from_quaternion(turn).swapaxes(-1, -2), self.velocity_in_body)
        return ahead

    def _metres_per_unit(self, frame: Frame) -> Array:
        """A monocular tracker's map has a unit of its own."""
        return np.exp(self._field(LOG_MAP_SCALE, 1) * (frame == "map"))

    def _field(self, start: int, size: int) -> Array:
        return self.rows[..., start : start + size]

    def _matrix(self, start: int) -> Array:
        return self._field(start, 9).reshape(*self.rows.shape[:-1], 3, 3)


class State(_Rows):
    """The estimate at one IMU sample."""

    @property
    def t(self) -> float:
        return float(self.rows.item(STAMP))

    @property
    def mode(self) -> str:
        """What carries the pose: `tracked`, `inertial` or `still`. Past `max_drift` or `max_dropout` it is `lost`."""
        return MODES[int(self.rows.item(MODE))]


def of_other_body(state: State, body_from_other: Array) -> State:
    """For a frame that is fixed to the body, at x y z qx qy qz qw. The pose's covariance is left as it is."""
    other, other_from_body = State(state.rows.copy()), matrix_from_quaternion(body_from_other[3:]).T
    for frame in FRAMES:
        lever = body_from_other[:3] / state._metres_per_unit(frame)
        other.pose(frame)[:] = composed(state.pose(frame), np.r_[lever, body_from_other[3:]])
    velocity = state.velocity_in_body + np.cross(state.rate_in_body, body_from_other[:3])
    other.velocity_in_body[:], other.rate_in_body[:] = other_from_body @ velocity, other_from_body @ state.rate_in_body
    other.velocity_covariance_in_body[:] = other_from_body @ state.velocity_covariance_in_body @ other_from_body.T
    return other


class States(_Rows):
    """The estimates at N samples: the fields of `State`, each with a leading axis."""

    @classmethod
    def joined(cls, parts: "list[States]") -> "States":
        if len(parts) == 1:
            return parts[0]
        return cls(np.concatenate([part.rows for part in parts]) if parts else np.empty((0, ROW_WIDTH)))

    @property
    def t(self) -> Array:
        return self.rows[:, STAMP]

    @property
    def modes(self) -> list[str]:
        return [MODES[index] for index in self.rows[:, MODE].astype(int)]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> State:
        return State(self.rows[index])

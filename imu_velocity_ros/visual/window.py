"""The last seconds of motion as the tracker saw it and as the IMU felt it, in forms that can be compared."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from imu_velocity_ros.rotations import (
    conjugate,
    matrix_from_quaternion,
    quaternion_product,
    rotate,
    rotvec_from_quaternion,
)
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, STEP_ENDS, Array, LevelledImu

SECONDS = 16.0
_POSE_SPACING, _LONGEST_INTERVAL, _HIGH_PASS_REACH = 0.095, 0.7, 1.5  # s
_FEWEST_POSES, _TURN_ROWS = 8, 20
_USUAL_QUANTILE, _VIOLENT_FACTOR, _NEVER_VIOLENT = 0.7, 4.0, 1.0  # 1, 1, rad/s or m/s²


class Recent:
    def __init__(self) -> None:
        self._poses: deque[list[float]] = deque(maxlen=int(SECONDS / _POSE_SPACING))
        self._imu: deque[LevelledImu] = deque()

    def add_pose(self, t: float, pose: Array) -> None:
        if not self._poses or t - self._poses[-1][0] > _POSE_SPACING:
            self._poses.append([t, *pose[:7].tolist()])

    def add_imu(self, imu: LevelledImu) -> None:
        self._imu.append(imu)
        while self._imu[0].t[-1] < imu.t[0] - SECONDS - 1:
            self._imu.popleft()

    def drop_poses(self, since: float) -> None:
        while self._poses and self._poses[-1][0] > since:
            self._poses.pop()

    def window_later(self, now: float) -> "Callable[[], Window | None] | None":
        """Makes the window of this moment, whenever it is called."""
        if len(self._poses) < _FEWEST_POSES or not self._imu:
            return None
        return partial(_window, list(self._poses), list(self._imu), now)


def _window(poses: list[list[float]], blocks: list[LevelledImu], now: float) -> "Window | None":
    t = np.concatenate([imu.t for imu in blocks])
    # Whole steps up to now: a replay in blocks must see no more than a live run does.
    end = int(np.searchsorted(t[STEP_ENDS], now, side="right")) * ROWS_PER_STEP
    rows = slice(max(end - int(SECONDS * LEVELLED_RATE_HZ), 0), end)
    if end < LEVELLED_RATE_HZ // 2:
        return None
    names = ("gyro_in_imu", "gyro_bias", "accel_in_level", "level_from_imu")
    columns = (np.concatenate([getattr(imu, name) for imu in blocks])[rows] for name in names)
    return Window(np.array(poses), np.floor(t[end - 1] * 10 + 1e-4) / 10, *columns)


class Window:
    """Times count from the last IMU row. An `offset` is the tracker's clock less the IMU's."""

    def __init__(
        self, poses: Array, end: float, gyro: Array, gyro_bias: Array, accel_in_level: Array, level_from_imu: Array
    ) -> None:
        self._t, self._position, self._orientation = poses[:, 0] - end, poses[:, 1:4], poses[:, 4:]
        self._edges = np.arange(-len(gyro), 1) / LEVELLED_RATE_HZ
        self._level_from_imu = level_from_imu
        self.gyro_bias = gyro_bias[-1]
        """The levelling's latest, which is taken off all the rates."""
        self._angle = _integral(gyro + gyro_bias - self.gyro_bias)
        rates = np.diff(self._angle[::_TURN_ROWS], axis=0) * LEVELLED_RATE_HZ / _TURN_ROWS
        self.typical_turn_rate = float(np.linalg.norm(rates - rates.mean(axis=0), axis=1).mean())
        velocity = _integral(accel_in_level - [0, 0, accel_in_level[:, 2].mean()])
        self._path = _integral((velocity[1:] + velocity[:-1]) / 2)

    def turn_rates(self, offsets: Array) -> tuple[Array, Array, Array]:
        """Mean rates between poses: in the body's axes, in the IMU's for each offset, and which of those exist."""
        dt = np.diff(self._t)
        turns = quaternion_product(conjugate(self._orientation[:-1]), self._orientation[1:])
        seen = rotvec_from_quaternion(turns) / dt[:, None]
        t = self._t - offsets[:, None]
        felt = np.diff(self._at(self._angle, t), axis=1) / dt[:, None]
        exists = (t[:, :-1] >= self._edges[0]) & (t[:, 1:] <= 0) & (dt < _LONGEST_INTERVAL) & _is_ordinary(seen)
        return seen, felt, exists

    def coning_rates(self, offset: float) -> Array:
        """What the IMU's mean rates lack of its real turns, as rotations do not add up: ½ ∫ (θ − θ₀) × ω dt / Δt."""
        swept = np.vstack([np.zeros(3), np.cumsum(np.cross(self._angle[:-1], self._angle[1:]), axis=0)])
        angle, swept = (self._at(values, self._t - offset) for values in (self._angle, swept))
        return (np.diff(swept, axis=0) - np.cross(angle[:-1], angle[1:])) / (2 * np.diff(self._t)[:, None])

    def accelerations(self, offset: float) -> tuple[Array, Array, Array]:
        """Without gravity, over about 0.4 s: in the body's axes, and in the IMU's. Then up, in the IMU's."""
        t = self._t - offset
        before, after = (t[2:-2] - t[:-4])[:, None], (t[4:] - t[2:-2])[:, None]

        def curvature(path: Array) -> Array:
            return 2 * ((path[4:] - path[2:-2]) / after - (path[2:-2] - path[:-4]) / before) / (before + after)

        seen, felt = curvature(self._position), curvature(self._at(self._path, t))
        exists = (t[:-4] >= self._edges[0]) & (t[4:] <= 0) & (np.maximum(before, after)[:, 0] < 2 * _LONGEST_INTERVAL)
        exists &= _is_ordinary(seen)
        body_from_map, imu_from_level = (m[2:-2][exists].swapaxes(1, 2) for m in self._attitudes(offset))
        # The levelling takes a lasting acceleration, as in a car, for gravity. So both lose their slow part.
        near = np.abs(np.subtract.outer(t[2:-2][exists], t[2:-2][exists])) < _HIGH_PASS_REACH
        high_pass = np.eye(len(near)) - near / near.sum(axis=1, keepdims=True)
        seen, felt = rotate(body_from_map, high_pass @ seen[exists]), rotate(imu_from_level, high_pass @ felt[exists])
        return seen, felt, imu_from_level[:, :, 2]

    def up_axes(self, offset: float) -> tuple[Array, Array]:
        """The map's z in the body's axes, and gravity's up in the IMU's, at the latest poses."""
        map_from_body, level_from_imu = self._attitudes(offset)
        return map_from_body[-_FEWEST_POSES:, 2], level_from_imu[-_FEWEST_POSES:, 2]

    def _attitudes(self, offset: float) -> tuple[Array, Array]:
        rows = np.searchsorted(self._edges[1:], self._t - offset - 0.5 / LEVELLED_RATE_HZ).clip(
            max=len(self._level_from_imu) - 1
        )
        return matrix_from_quaternion(self._orientation), self._level_from_imu[rows]

    def _at(self, values: Array, t: Array) -> Array:
        place = ((t - self._edges[0]) * LEVELLED_RATE_HZ).clip(0, len(values) - 1.001)
        row = place.astype(int)
        low = values.take(row, axis=0)
        return low + (values.take(row + 1, axis=0) - low) * (place - row)[..., None]


def _integral(values: Array) -> Array:
    return np.vstack([np.zeros(3), np.cumsum(values, axis=0) / LEVELLED_RATE_HZ])


def _is_ordinary(vectors: Array) -> Array:
    """A stray pose or a new origin looks like a violent motion."""
    sizes = np.sqrt((vectors * vectors).sum(axis=1))
    return sizes < _VIOLENT_FACTOR * np.sort(sizes)[int(_USUAL_QUANTILE * len(sizes))] + _NEVER_VIOLENT

"""The last seconds of motion as the tracker saw it and as the IMU felt it, in forms that can be compared."""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, array, copy_into, new_row, row_of, rows_of, scalar
from imu_velocity_ros.rotations import (
    conjugate,
    matrix_from_quaternion,
    quaternion_product,
    rotate,
    rotvec_from_quaternion,
)
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, STEP_ENDS, Array, LevelledImu
from imu_velocity_ros.visual.alignment.agreement import SpanMeans

SECONDS = 16.0
NO_VELOCITY = (math.nan,) * 3
_POSE_SPACING, _LONGEST_INTERVAL, _HIGH_PASS_REACH = 0.095, 0.7, 1.5  # s
_FEWEST_POSES, _LATEST_POSES, _FEWEST_SPANS, _TURN_ROWS = 8, 13, 15, 20
_TRAVEL_REACH, _LONGEST_TRAVEL = 0.55, 2.5  # s
_STILL_RATE, _STILL_FORCE = 0.01, 0.05  # σ: rad/s, m/s²
_LOW_PASS_REACHES, _KEPT_VARIANCE = (0.2, 0.4, 0.8), 0.65  # s, 1
_TILT_REACH, _TILT_SHARE, _ALIKE = 0.7, 0.6, 0.8  # s; of the main turn, when magnified; correlation
_LEAST_TILTING, _USUAL_TURNING, _SHORTEST_TILTING = 0.001, 0.2, 8.0  # rad/s, rad/s, s
_USUAL_QUANTILE, _VIOLENT_FACTOR, _NEVER_VIOLENT = 0.7, 4.0, 1.0  # 1, 1, rad/s or m/s²


class RecentPoses(Struct):
    """A ring. A row is a stamp, a pose, and our own velocity in the IMU's axes unless poses were being fused."""

    rows: Array = array((int(SECONDS / _POSE_SPACING), 11), "s, m, 1, m/s")
    first: float = scalar("1")
    end: float = scalar("1")


@jitable
def add_recent_pose(poses: RecentPoses, t: float, pose: Array, unfused_velocity: tuple[float, float, float]) -> None:
    if poses.end == poses.first or t - row_of(poses, poses.end - 1)[0] > _POSE_SPACING:
        row = new_row(poses)
        row[0] = t
        copy_into(row[1:], pose[:7])
        row[8], row[9], row[10] = unfused_velocity


class RecentMotion:
    def __init__(self, poses: RecentPoses) -> None:
        self._poses = poses
        poses.first = poses.end
        self._imu: deque[LevelledImu] = deque()

    def add_pose(self, t: float, pose: Array, unfused_velocity_in_imu: Array | None = None) -> None:
        x, y, z = NO_VELOCITY if unfused_velocity_in_imu is None else unfused_velocity_in_imu
        add_recent_pose(self._poses, t, pose, (x, y, z))

    def add_imu(self, imu: LevelledImu) -> None:
        self._imu.append(imu)
        while self._imu[0].t[-1] < imu.t[0] - SECONDS - 1:
            self._imu.popleft()

    def latest_accel(self) -> float:
        """The tracker's median over about a second, which one jump does not move. In its own unit."""
        rows = rows_of(self._poses)[-_LATEST_POSES:]
        if len(rows) < _FEWEST_POSES:
            return 0.0
        return float(np.median(np.linalg.norm(_curvature(rows[:, 0], rows[:, 1:4]), axis=1)))

    def drop_poses(self, since: float) -> None:
        poses = self._poses
        while poses.end > poses.first and row_of(poses, poses.end - 1)[0] > since:
            poses.end -= 1

    def window_later(self, now: float) -> "Callable[[], Window | None] | None":
        """Makes the window of this moment, whenever it is called."""
        if self._poses.end - self._poses.first < _FEWEST_POSES or not self._imu:
            return None
        return partial(_window, rows_of(self._poses), list(self._imu), now)


def _window(poses: Array, blocks: list[LevelledImu], now: float) -> "Window | None":
    t = np.concatenate([imu.t for imu in blocks])
    # Whole steps up to now: a replay in blocks must see no more than a live run does.
    end = int(np.searchsorted(t[STEP_ENDS], now, side="right")) * ROWS_PER_STEP
    rows = slice(max(end - int(SECONDS * LEVELLED_RATE_HZ), 0), end)
    if end < LEVELLED_RATE_HZ // 2:
        return None
    names = ("gyro_in_imu", "gyro_bias", "accel_in_imu", "accel_in_level", "level_from_imu")
    columns = (np.concatenate([getattr(imu, name) for imu in blocks])[rows] for name in names)
    return Window(poses, np.floor(t[end - 1] * 10 + 1e-4) / 10, *columns)


class Window:
    """Times count from the last IMU row. An `offset` is the tracker's clock less the IMU's."""

    def __init__(
        self,
        poses: Array,
        end: float,
        gyro: Array,
        gyro_bias: Array,
        accel_in_imu: Array,
        accel_in_level: Array,
        level_from_imu: Array,
    ) -> None:
        self._t, self.position, self.orientation = poses[:, 0] - end, poses[:, 1:4], poses[:, 4:8]
        self._unfused_velocity = poses[:, 8:]
        self._edges = np.arange(-len(gyro), 1) / LEVELLED_RATE_HZ
        self.seconds = min(len(gyro) / LEVELLED_RATE_HZ, np.diff(self._t).clip(max=_LONGEST_INTERVAL).sum())
        self._level_from_imu, self._accel_in_imu = level_from_imu, accel_in_imu
        self.gyro_bias = gyro_bias[-1]
        """The levelling's latest, which is taken off all the rates."""
        self._angle = _integral(gyro + gyro_bias - self.gyro_bias)
        rates = np.diff(self._angle[::_TURN_ROWS], axis=0) * LEVELLED_RATE_HZ / _TURN_ROWS
        self.typical_turn_rate = float(np.linalg.norm(rates - rates.mean(axis=0), axis=1).mean())
        self._path = _second_integral(accel_in_level - [0, 0, accel_in_level[:, 2].mean()])

    @cached_property
    def felt_turn(self) -> float:
        """The farthest that the IMU has turned, beyond what a bias could explain."""
        trend = np.linspace(0, 1, len(self._angle))[:, None] * self._angle[-1]
        return float(np.linalg.norm(self._angle - trend, axis=1).max())

    @property
    def has_constant_gyro(self) -> bool:
        return self.felt_turn < 1e-9

    @cached_property
    def seen_turn(self) -> float:
        """The farthest that the tracker has turned from its first pose."""
        turns = rotvec_from_quaternion(quaternion_product(conjugate(self.orientation[0]), self.orientation))
        return float(np.linalg.norm(turns, axis=1).max()) if np.ptp(self.orientation, axis=0).any() else 0.0

    def turn_rates(self, offsets: Array) -> tuple[Array, Array, Array]:
        """Mean rates between poses: in the body's axes, in the IMU's for each offset, and which of those exist."""
        dt = np.diff(self._t)
        seen, t = self._rates(self.orientation), self._t - offsets[:, None]
        felt = np.diff(self._at(self._angle, t), axis=1) / dt[:, None]
        exists = (t[:, :-1] >= self._edges[0]) & (t[:, 1:] <= 0) & (dt < _LONGEST_INTERVAL) & _is_ordinary(seen)
        return seen, felt, exists

    def coning_rates(self, offset: float) -> Array:
        """What the IMU's mean rates lack of its real turns, as rotations do not add up: ½ ∫ (θ − θ₀) × ω dt / Δt."""
        swept = np.vstack([np.zeros(3), np.cumsum(np.cross(self._angle[:-1], self._angle[1:]), axis=0)])
        angle, swept = (self._at(values, self._t - offset) for values in (self._angle, swept))
        return (np.diff(swept, axis=0) - np.cross(angle[:-1], angle[1:])) / (2 * np.diff(self._t)[:, None])

    def accelerations(self, offset: float) -> tuple[Array, Array]:
        """Without gravity, over about 0.4 s: in the body's axes, and in the IMU's."""
        seen, felt, exists = self._accelerations(offset)
        body_from_map, imu_from_level = (m[2:-2][exists].swapaxes(1, 2) for m in self._attitudes(offset))
        return rotate(body_from_map, seen), rotate(imu_from_level, felt)

    def accelerations_in_map(self, offset: float) -> tuple[Array, Array]:
        """The same in the map's axes, and in the level frame's."""
        return self._accelerations(offset)[:2]

    def travels(self, offset: float) -> tuple[Array, Array]:
        """Over about a second, while no pose was fused: the tracker's in its map, and ours in the level frame."""
        velocity, dt = rotate(self._attitudes(offset)[1], self._unfused_velocity), np.diff(self._t)[:, None]
        steps = np.diff(self.position, axis=0), (velocity[1:] + velocity[:-1]) / 2 * dt
        is_known = np.isfinite(steps[1][:, 0]) & (dt[:, 0] < _LONGEST_TRAVEL) & (self._t[:-1] - offset > self._edges[0])
        t = self._t[1:][is_known]
        sums = np.abs(np.subtract.outer(t, t)) < _TRAVEL_REACH
        return sums @ steps[0][is_known], sums @ steps[1][is_known]

    def unlevelled(self, offset: float, position: Array, orientation: Array) -> SpanMeans | None:
        """For K readings of the poses, K×N×3 and K×N×4. It needs no levelling. None without motion."""
        _, felt, exists = self.turn_rates(np.array([offset]))
        turns = exists[0]
        spans = turns[:-3] & turns[1:-2] & turns[2:-1] & turns[3:] & _is_ordinary(self._curvature(self.position))
        if np.count_nonzero(spans) < _FEWEST_SPANS:
            return None
        force = self._curvature(self._at(_second_integral(self._accel_in_imu), self._t - offset))[spans]
        rate = (felt[0] + self.coning_rates(offset))[turns]
        if rate.std(axis=0).max() < _STILL_RATE and force.std(axis=0).max() < _STILL_FORCE:
            return None
        of_rates, of_force = _low_pass(self._t[1:][turns], rate), _low_pass(self._t[2:-2][spans], force)
        of_rates = _with_tilting(of_rates, self._t[1:][turns], rate, self._rates(self.orientation)[turns])
        map_from_body = matrix_from_quaternion(orientation).reshape(len(orientation), -1, 9)
        mean, curvature = (
            values[:, spans].reshape(len(orientation), -1, 3, 3)
            for values in (self._span_means(map_from_body), self._curvature(map_from_body))
        )
        body_from_map = mean.swapaxes(2, 3)
        return SpanMeans(
            (of_rates @ rate)[None],
            of_rates @ self._rates(orientation)[:, turns],
            (of_force @ force)[None],
            self._curvature(position)[:, spans],
            body_from_map,
            body_from_map @ curvature,
            of_force[None],
        )

    def up_axes(self, offset: float) -> tuple[Array, Array]:
        """The map's z in the body's axes, and gravity's up in the IMU's, at the latest poses."""
        map_from_body, level_from_imu = self._attitudes(offset)
        return map_from_body[-_FEWEST_POSES:, 2], level_from_imu[-_FEWEST_POSES:, 2]

    def _accelerations(self, offset: float) -> tuple[Array, Array, NDArray[np.bool_]]:
        t = self._t - offset
        seen, felt = self._curvature(self.position), self._curvature(self._at(self._path, t))
        longest = np.maximum(t[2:-2] - t[:-4], t[4:] - t[2:-2])
        exists = (t[:-4] >= self._edges[0]) & (t[4:] <= 0) & (longest < 2 * _LONGEST_INTERVAL) & _is_ordinary(seen)
        # The levelling takes a lasting acceleration, as in a car, for gravity. So both lose their slow part.
        near = np.abs(np.subtract.outer(t[2:-2][exists], t[2:-2][exists])) < _HIGH_PASS_REACH
        high_pass = np.eye(len(near)) - near / near.sum(axis=1, keepdims=True)
        return high_pass @ seen[exists], high_pass @ felt[exists], exists

    def _attitudes(self, offset: float) -> tuple[Array, Array]:
        rows = np.searchsorted(self._edges[1:], self._t - offset - 0.5 / LEVELLED_RATE_HZ).clip(
            max=len(self._level_from_imu) - 1
        )
        return matrix_from_quaternion(self.orientation), self._level_from_imu[rows]

    def _rates(self, orientation: Array) -> Array:
        turns = quaternion_product(conjugate(orientation[..., :-1, :]), orientation[..., 1:, :])
        return rotvec_from_quaternion(turns) / np.diff(self._t)[:, None]

    def _curvature(self, path: Array) -> Array:
        return _curvature(self._t, path)

    def _span_means(self, values: Array) -> Array:
        """Under the same triangle."""
        a, b, c, d = (np.diff(self._t)[i : len(self._t) - 4 + i, None] for i in range(4))
        return (a * values[:, 1:-3] + (b + c) * values[:, 2:-2] + d * values[:, 3:-1]) / (a + b + c + d)

    def _at(self, values: Array, t: Array) -> Array:
        place = ((t - self._edges[0]) * LEVELLED_RATE_HZ).clip(0, len(values) - 1.001)
        row = place.astype(int)
        shares = (place - row).repeat(3).reshape(*t.shape, 3)  # Broadcasting along so short an axis is slow.
        return values.take(row, axis=0) + np.diff(values, axis=0).take(row, axis=0) * shares


def _curvature(t: Array, path: Array) -> Array:
    """The second derivative over each span of five poses: its mean under a triangle."""
    slopes = (path[..., 2:, :] - path[..., :-2, :]) / (t[2:] - t[:-2])[:, None]
    return 2 * (slopes[..., 2:, :] - slopes[..., :-2, :]) / (t[4:] - t[:-4])[:, None]


def _integral(values: Array) -> Array:
    return np.vstack([np.zeros(3), np.cumsum(values, axis=0) / LEVELLED_RATE_HZ])


def _second_integral(values: Array) -> Array:
    first = _integral(values)
    return _integral((first[1:] + first[:-1]) / 2)


def _low_pass(t: Array, felt: Array) -> Array:
    """A matrix: the widest mean that keeps most of what the IMU felt. A tracker jitters faster than a trolley."""
    chosen = np.eye(len(t))
    for reach in _LOW_PASS_REACHES:
        weights = _mean_within(reach, t)
        if (weights @ felt).var(axis=0).sum() < _KEPT_VARIANCE * felt.var(axis=0).sum():
            break
        chosen = weights
    return chosen


def _mean_within(reach: float, t: Array) -> Array:
    weights = np.subtract.outer(t, t)  # It is large, and so is worked on in place.
    np.subtract(reach, np.abs(weights, out=weights), out=weights).clip(min=0, out=weights)
    weights *= 1 / weights.sum(axis=1, keepdims=True)
    return weights


def _with_tilting(low_pass: Array, t: Array, felt: Array, seen: Array) -> Array:
    """A matrix for rates. A vehicle rolls and pitches so little that a fault there hides behind its yawing.

    So it also gives, magnified, what is left of their slow part when the main turn has been regressed out. That is,
    if some choice of axes makes the two alike: a short or noisy tilting would blame one by chance.
    """
    slow = _mean_within(_TILT_REACH, t)
    slow -= slow.mean(axis=0)
    turns, sizes, _ = np.linalg.svd(slow @ felt, full_matrices=False)
    tilting = slow - np.outer(turns[:, 0], turns[:, 0] @ slow)
    felt, seen = tilting @ felt, tilting @ seen
    both = np.sum(felt**2 + seen**2) + _LEAST_TILTING**2 * len(t)
    gain = _TILT_SHARE * max(sizes[0], _USUAL_TURNING * math.sqrt(len(t))) / math.sqrt(both)
    if gain < 1 or t[-1] - t[0] < _SHORTEST_TILTING or 2 * np.linalg.norm(felt.T @ seen, "nuc") < _ALIKE * both:
        return low_pass
    return np.vstack([low_pass - low_pass.mean(axis=0), gain * tilting]) * math.sqrt(2)


def _is_ordinary(vectors: Array) -> Array:
    """A stray pose or a new origin looks like a violent motion."""
    sizes = np.sqrt((vectors * vectors).sum(axis=1))
    return sizes < _VIOLENT_FACTOR * np.sort(sizes)[int(_USUAL_QUANTILE * len(sizes))] + _NEVER_VIOLENT

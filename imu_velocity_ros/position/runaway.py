"""Signs that a tracker which is still being accepted has in fact begun to run away."""

import math

import numpy as np

from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.timeline import Timeline
from imu_velocity_ros.samples import Array

_PUSH_RATIO, _LEAST_PUSH, _PUSH_WITHOUT_WITNESS, _DISAGREEMENT = 12.0, 0.25, 1.0, 8.0
_LEAST_RESIDUAL, _LEAST_SLIP, _GATE = 0.25, 0.4, 10.0
_TRUSTED_BELOW_SHARE = 0.15
_TRIAL_INTERVAL = 0.3
_TIME_TO_JUDGE_SCALE = 14.0  # A tracker that does not count in metres would be outvoted too.


class RunawayWatch:
    def __init__(self, filter_: Filter, timeline: Timeline) -> None:
        self._filter, self._timeline = filter_, timeline
        self._next_trial = -math.inf

    def onset(self) -> float | None:
        """Since when it has, if so."""
        return self.last_calm() if self._is_pushing() else self._outvoted_since()

    def last_calm(self) -> float:
        return min(self._filter.numbers[at.CALM_TIME], self._filter.numbers[at.POSE_TIME]) - 0.7

    def _is_pushing(self) -> bool:
        """A quick runaway pushes the velocity against the IMU far harder than usual."""
        x = self._filter.numbers
        if x[at.CALM_TIME] == x[at.TIME]:
            return False
        push = _length(self._filter.x, at.PUSH)
        has_witness = x[at.TIME] - x[at.VELOCITY_TIME] < 3
        is_confirmed = x[at.DISAGREEMENT] > _DISAGREEMENT if has_witness else push > _PUSH_WITHOUT_WITNESS
        least = _LEAST_PUSH * (1 + x[at.UNEXPLAINED])  # A network that always disagrees is a poor witness.
        return bool(is_confirmed and push > max(math.sqrt(_PUSH_RATIO * x[at.USUAL_PUSH]), least))

    def _outvoted_since(self) -> float | None:
        """A slow one parts from a trusted network. So does an escalator, but there the IMU sides with the tracker."""
        f = self._filter
        if f.time < self._next_trial or f.numbers[at.NOISE_EVIDENCE] < _TIME_TO_JUDGE_SCALE:
            return None
        self._next_trial = f.time + _TRIAL_INTERVAL
        residual = _length(f.x, at.SMOOTH_RESIDUAL)
        if residual < _LEAST_RESIDUAL:
            return None
        agreed_at = self._timeline.last_time(
            lambda x: x.item(at.UNEXPLAINED) < _TRUSTED_BELOW_SHARE and _length(x, at.SMOOTH_RESIDUAL) < 0.4 * residual
        )
        if agreed_at is None:
            return None
        onset = max(agreed_at - 1.0, self._timeline.earliest)
        with self._timeline.on_the_imu_alone(onset):
            part = slice(at.VELOCITY, at.VELOCITY + 3)
            coasted, covariance = f.x[part].copy(), f.p[part, part] + 0.05**2 * np.eye(3)
        slip = f.vector(at.VELOCITY) - coasted
        size = np.linalg.norm(slip)
        is_same_way = slip @ f.vector(at.SMOOTH_RESIDUAL) > 0.7 * size * residual
        return (
            onset if size > _LEAST_SLIP and is_same_way and slip @ np.linalg.solve(covariance, slip) > _GATE else None
        )


def _length(x: Array, start: int) -> float:
    return math.hypot(*x[start : start + 3].tolist())

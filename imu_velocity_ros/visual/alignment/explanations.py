"""The ways in which the IMU's or the tracker's numbers may be misread, each scored against one window of motion."""

import math
from collections.abc import Hashable
from dataclasses import asdict, dataclass, replace
from itertools import product

import numpy as np

from imu_velocity_ros.axes import ALL_AXES, UNCHANGED, is_mirrored, matrix_from_axes
from imu_velocity_ros.postponed import Stepwise
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.alignment.agreement import SpanMeans, fit_agreement, least_cost
from imu_velocity_ros.visual.alignment.window import Window
from imu_velocity_ros.visual.conventions import PoseConventions

Changes = dict[str, str | float]

UNITY_AXES, UNREAL_AXES = "z,-x,y", "x,-y,z"
# Shares of the turning's mean square. Wheel odometry can be a third wrong about a turn.
_RATE_ERROR_SHARE, _PLANAR_RATE_ERROR_SHARE = 0.015, 0.1
_GOOD_RATE_FIT, _GOOD_FORCE_FIT = 0.35, 0.25  # shares that are left unexplained
_SAME_SCALE, _ROUND_SCALE = 0.1, 0.08  # logarithms


@dataclass
class Explanation:
    changes: Changes
    """The settings that would correct it. There are none for the input as it is. `Agreement` explains the rest."""
    cost: float
    rate_cost: float
    rate_share: float
    force_share: float
    imu_from_body: Array
    up_in_map: Array
    metres_per_unit: Array

    @property
    def kind(self) -> Hashable:
        """The same from window to window, while an estimated scale is not."""
        return tuple((key, value if isinstance(value, str) else value > 1) for key, value in self.changes.items())

    def gain_over(self, other: "Explanation") -> float:
        """Of two poor fits, the better says nothing: some simulators' accelerations follow no convention."""
        if self.rate_share > _GOOD_RATE_FIT:
            return -math.inf
        fits_the_force = self.force_share < _GOOD_FORCE_FIT
        return min(other.cost - self.cost, math.inf if fits_the_force else other.rate_cost - self.rate_cost)


class Scorer:
    """Each method scores one family, but for those that cannot cost less than `most_cost`.

    `motion` is that of the window at this clock offset, as it is read now.
    """

    def __init__(
        self, window: Window, offset: float, motion: SpanMeans, config: Config, imu_from_body: Array, is_planar: bool
    ) -> None:
        self._window, self._offset, self._motion, self._config = window, offset, motion, config
        self._imu_from_body = imu_from_body
        self._rate_error_share = _PLANAR_RATE_ERROR_SHARE if is_planar else _RATE_ERROR_SHARE

    def as_it_is(self) -> Stepwise[Explanation]:
        return (yield from self._scored([{}], self._motion))[0]

    def of_the_gyro(self, most_cost: float) -> Stepwise[list[Explanation]]:
        config, factor = self._config, self._gyro_factor()
        is_other = abs(math.log(factor)) > _SAME_SCALE
        scales = [config.gyro_scale] + [rounded_scale(config.gyro_scale * factor)] * is_other
        choices = list(product(ALL_AXES, scales))
        turns = np.array([matrix_from_axes(axes).T * scale for axes, scale in choices])
        rates = self._motion.rate_in_imu @ matrix_from_axes(config.gyro_axes) / config.gyro_scale @ turns
        changes: list[Changes] = [{"gyro_axes": axes, "gyro_scale": scale} for axes, scale in choices]
        return self._scored(changes, replace(self._motion, rate_in_imu=rates), most_cost)

    def of_the_accelerometer(self, most_cost: float) -> Stepwise[list[Explanation]]:
        """Its axes that are only turned are left out: the gyro's, turned the other way, explain the same."""
        choices = [axes for axes in ALL_AXES if is_mirrored(axes) or axes == UNCHANGED]
        turns = np.array([matrix_from_axes(axes).T for axes in choices])
        forces = self._motion.force_in_imu @ matrix_from_axes(self._config.accel_axes) @ turns
        changes: list[Changes] = [{"accel_axes": axes} for axes in choices]
        return self._scored(changes, replace(self._motion, force_in_imu=forces), most_cost)

    def of_the_position(self, most_cost: float) -> Stepwise[list[Explanation]]:
        outer = matrix_from_axes(self._config.visual_axes)
        turns = np.array([(outer @ matrix_from_axes(axes)).T for axes in ALL_AXES])
        accels = self._motion.accel_in_map @ outer @ matrix_from_axes(self._config.visual_position_axes) @ turns
        changes: list[Changes] = [{"visual_position_axes": axes} for axes in ALL_AXES]
        return self._scored(changes, replace(self._motion, accel_in_map=accels), most_cost)

    def of_the_pose(self, most_cost: float) -> Stepwise[list[Explanation]]:
        used, window = PoseConventions.of(self._config), self._window
        published = used.as_published(window.position, window.orientation)
        readings = [
            PoseConventions(order, inverted, used.visual_position_axes, axes, used.position_only)
            for order in ("xyzw", "wxyz", "yzwx")
            for inverted in ("none", "orientation", "pose")
            for axes in (UNCHANGED, UNITY_AXES, UNREAL_AXES)
        ]
        positions, orientations = zip(*(reading.converted(*published) for reading in readings), strict=True)
        yield
        motion = window.unlevelled(self._offset, np.array(positions), np.array(orientations))
        yield
        return (yield from self._scored([asdict(each) for each in readings], motion, most_cost)) if motion else []

    def _gyro_factor(self) -> float:
        """The tracker's rates regressed on the gyro's, in whatever axes: the gyro has the less noise.

        It is 1 where the two do not vary alike: to shrink a gyro that only vibrates explains nothing.
        """
        felt, seen = (
            rates[0] - rates[0].mean(axis=0) for rates in (self._motion.rate_in_imu, self._motion.rate_in_body)
        )
        shared, of_felt = float(np.linalg.norm(felt.T @ seen, "nuc")), float(np.sum(felt * felt))
        return shared / of_felt if shared**2 > (1 - _GOOD_RATE_FIT) * of_felt * np.sum(seen * seen) else 1.0

    def _scored(
        self, settings: list[Changes], motion: SpanMeans, most_cost: float = math.inf
    ) -> Stepwise[list[Explanation]]:
        kept = np.flatnonzero(np.broadcast_to(least_cost(motion, self._rate_error_share) < most_cost, len(settings)))
        if not len(kept):
            return []
        yield
        fit = yield from fit_agreement(motion.part(kept), self._imu_from_body, self._rate_error_share)
        return [
            Explanation({key: new for key, new in settings[index].items() if new != getattr(self._config, key)}, *found)
            for index, *found in zip(kept, *fit, strict=True)
        ]


def rounded_scale(scale: float) -> float:
    """A wrong range is off by a small power of two."""
    power = round(math.log2(scale))
    return 2.0**power if abs(power) <= 4 and abs(math.log(scale / 2.0**power)) < _ROUND_SCALE else float(f"{scale:.3g}")

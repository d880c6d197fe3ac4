"""What Python tells the output, or asks of it. None of it is wound back."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from imu_velocity_ros.fusion import failsafe, queries
from imu_velocity_ros.fusion.algebra import UP, exp, mat, vec, yaw_of
from imu_velocity_ros.fusion.output import swung
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.samples import Array

if TYPE_CHECKING:
    from imu_velocity_ros.fusion.filter import Filter


class OutputControl:
    def __init__(self, filter_: "Filter", published: Published) -> None:
        self._filter, self._out = filter_, published

    def configure(self, max_dropout: float, max_drift: float, blend_time: float) -> None:
        out = self._out
        if (out.max_dropout, out.max_drift) != (max_dropout, max_drift):
            out.lost_by = 0.0
        out.max_dropout, out.max_drift, out.blend_time = max_dropout, max_drift, blend_time

    def expect_aid(self, lost_by: str = "") -> None:
        """With a cause, the state is `lost` until one comes."""
        self._out.expects_aid = 1.0
        self._out.lost_by = self._out.lost_by or failsafe.CAUSES.index(lost_by)

    @property
    def has_had_aid(self) -> bool:
        return bool(self._out.has_had_aid)

    @property
    def lost_by(self) -> str:
        return failsafe.CAUSES[int(self._out.lost_by)]

    def note_pose(self, now: float, stated_variances: Array) -> None:
        queries.report_pose(self._out, now, stated_variances)

    def note_declared_pose(self, now: float) -> None:
        failsafe.note_known_pose(self._out, now)
        self._out.stated_variances[:] = 0

    def report_join(self, join: Array, covariance: Array, yaw_variance: float, point: Array, slip: Array) -> None:
        """`map` is the visual tracker's frame, moved by this 4×4 similarity. Its yaw is unsure about `point`.

        From now on it also moves at `slip`, which is in the world's axes.
        """
        f, out = self._filter, self._out
        out.join_scale = float(np.linalg.norm(join[:3, 0]))
        out.join_rotation, out.join_shift = join[:3, :3] / out.join_scale, join[:3, 3]
        out.join_covariance, out.join_yaw_variance, out.join_point = covariance, yaw_variance, point
        out.join_velocity, out.join_time = join[:3, :3] @ f.map_from_world @ slip / f.metres_per_unit, f.time

    def keep_error_in_odom(self) -> None:
        """The filter is about to lose a dropout's error, and `odom` is not."""
        out, (position, attitude), turn = self._out, self._filter.body_covariances, self._odom_from_world
        kept = swung(mat(out.odom_covariance), out.odom_yaw_variance, UP, vec(out.body_in_odom - out.odom_point))[0]
        out.odom_covariance, out.odom_point = np.array(kept) + turn @ position @ turn.T, out.body_in_odom
        out.odom_yaw_variance += attitude[2, 2]

    @contextmanager
    def unfelt_in_odom(self) -> Iterator[None]:
        """What is done inside is not to move `odom`. Earlier corrections that it has yet to take in still count."""
        f, out = self._filter, self._out
        world_from_imu, in_odom = f.world_from_imu.copy(), self._odom_from_world @ f.body_in_world
        self.keep_error_in_odom()
        yield
        out.world_yaw_in_odom -= yaw_of(mat(f.world_from_imu @ world_from_imu.T))
        out.world_in_odom += in_odom - self._odom_from_world @ f.body_in_world

    @property
    def _odom_from_world(self) -> Array:
        return np.array(exp(UP * self._out.world_yaw_in_odom))

"""Takes the tracker's poses from as published to ready for the filter: screened, on our clock, and aligned."""

import math

import numpy as np

from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.filter.output import REBASE_UNTIL
from imu_velocity_ros.position.following import Follower
from imu_velocity_ros.position.timeline import Timeline
from imu_velocity_ros.rotations import angle_of, matrix_from_quaternion, quaternion_from_matrix
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.stage import Context
from imu_velocity_ros.visual.alignment import Alignment, Finding
from imu_velocity_ros.visual.screening import Screen

_SHORTEST_INTERVAL = 0.015
_UNMEASURED_VARIANCES = (0.1**2,) * 3 + (0.5**2,) * 3
_SAME_UP = math.cos(math.radians(25))
_LONGEST_GUESSING = 12.0


class VisualInput:
    def __init__(self, filter_: Filter, timeline: Timeline, context: Context) -> None:
        self._filter, self._timeline, self._context = filter_, timeline, context
        self._config, self._notices = context.config, context.notices
        self.mounting_source = "assumed"
        self.health = "not heard"
        self.restart(0.0)
        if not self._config.estimate_clock_offset:
            filter_.doubt(at.CLOCK_OFFSET, 1, 0.0)

    def restart(self, levelled_at: float) -> None:
        """Until `levelled_at` the attitude is too rough to fuse a pose with."""
        self.alignment, self._screen = Alignment(self._config, self._notices), Screen(self._config, self._notices)
        self.follower = Follower(self._filter, self._timeline, self._context)
        self.levelled_at, self._last_t = levelled_at, -math.inf
        self._is_fusing = False
        self._guessing_since: float | None = None

    def mount(self, imu_from_body: Array, source: str) -> None:
        self.mounting_source, self._is_fusing, self._guessing_since = source, False, None
        quaternion = imu_from_body[3:] / np.linalg.norm(imu_from_body[3:])
        self._filter.imu_from_body[:] = matrix_from_quaternion(quaternion)
        self._filter.vector(at.LEVER)[:] = imu_from_body[:3]
        self._filter.doubt(at.LEVER, 3, 0.02)
        self._filter.doubt(at.MOUNTING, 3, 0.02)

    def take(self, pose: Pose, stamp: float, now: float) -> None:
        """`stamp` is the pose's own, less the offsets that are known beforehand."""
        offset = self._filter.numbers[at.CLOCK_OFFSET]
        t = min(stamp - offset, now)
        if now < self.levelled_at:
            t = max(t, self._timeline.earliest)  # It is only followed, so its exact time matters little.
        if t < self._timeline.earliest or stamp < self._last_t:
            self._notices.count("poses dropped: out of order")
            return
        if stamp - self._last_t < _SHORTEST_INTERVAL:
            return
        self._timeline.seek(t)
        fault = self._screen.fault(pose, self._filter.speeds)
        if fault is None:
            self._last_t = stamp
            fault = self._use(pose, self._packed(pose, stamp - t), stamp, now)
        if fault:
            self._notices.count(f"poses dropped: {fault}")
        self.health = fault or self.alignment.problem or ("healthy" if self._is_fusing else "being aligned")

    def _packed(self, pose: Pose, offset: float) -> Array:
        (x, y, z), (qx, qy, qz, qw) = pose.position.tolist(), pose.orientation.tolist()
        scale, norm = self._config.visual_scale, math.hypot(qx, qy, qz, qw)
        # Other variances are left aside: trackers mean too many things by them. The real jitter is learned.
        extra = [0.0] * 6
        if pose.variances is not None:
            pairs = zip(_UNMEASURED_VARIANCES, pose.variances.tolist(), strict=True)
            extra = [weak if stated >= self._config.lost_variance else 0.0 for weak, stated in pairs]
        if qx == qy == z == 0:  # Odometry in a plane says "level" on any slope.
            extra[2:5] = _UNMEASURED_VARIANCES[2:5]
        return np.array([x * scale, y * scale, z * scale, qx / norm, qy / norm, qz / norm, qw / norm, offset, *extra])

    def _use(self, pose: Pose, packed: Array, stamp: float, now: float) -> str | None:
        f = self._filter
        if self.follower.runaway_since is not None:
            self.alignment.drop_poses(self.follower.runaway_since + f.numbers[at.CLOCK_OFFSET])
            return self.follower.take(packed, now)
        self.alignment.recent.add_pose(stamp, packed)
        is_given = self.mounting_source in ("config", "TF")
        is_guess = self._guessing_since is not None
        finding = self.alignment.check(now, f.numbers[at.CLOCK_OFFSET], f.imu_from_body, is_given, is_guess)
        if finding and self._realign(finding, now):
            return None  # This pose was placed in time by the old clock.

        if self.alignment.problem and self._is_fusing:
            self._is_fusing = False
            self._timeline.do(self._start_afresh)
        if self._is_fusing:
            fault = self.follower.take(packed, now)
            if self._config.use_visual_twist and fault is None:
                self._take_twist(pose)
            return fault
        if self._is_ready(packed, finding, now):
            self._is_fusing, self._guessing_since = True, None
            self.follower.start(packed, now)
            self._report_frames()
        else:
            self._timeline.do(f.follow, packed)
        return None

    def _is_ready(self, packed: Array, finding: Finding | None, now: float) -> bool:
        if self._filter.time < self.levelled_at or self.alignment.problem:
            return False
        if self._guessing_since is not None:
            return bool(finding and finding.is_determined) or now - self._guessing_since > _LONGEST_GUESSING
        if self.mounting_source != "assumed" or self._filter.implied_map_from_world(packed)[2, 2] > _SAME_UP:
            return True
        self._guessing_since = now  # Either the body is not the IMU or the map is not level. Only motion tells which.
        return False

    def _realign(self, finding: Finding, now: float) -> bool:
        if finding.clock_offset is None and finding.imu_from_body is None:
            return False
        if finding.imu_from_body is not None:
            self.mounting_source = "estimated"
        self._timeline.do(self._adopt, finding, self._is_fusing)
        self._filter.published[REBASE_UNTIL] = now
        self._is_fusing = False
        return finding.clock_offset is not None

    def _adopt(self, finding: Finding, was_fusing: bool) -> None:
        f = self._filter
        body_in_map = f.body_in_map
        if finding.clock_offset is not None:
            f.x[at.CLOCK_OFFSET] = finding.clock_offset
        if finding.imu_from_body is not None:
            f.imu_from_body[:] = finding.imu_from_body
        if self._config.estimate_clock_offset:
            f.doubt(at.CLOCK_OFFSET, 1, 0.03)
        if self.mounting_source in ("assumed", "estimated"):
            f.vector(at.LEVER)[:] = 0
            f.doubt(at.LEVER, 3, 0.15)
            f.doubt(at.MOUNTING, 3, 0.12)
        if was_fusing:
            self._start_afresh()
        f.place_map(f.map_from_world.copy(), body_in_map)

    def _start_afresh(self) -> None:
        """What was learned from misaligned poses is wrong."""
        self._filter.unlearn()
        self._filter.doubt(at.VELOCITY, 3, 1.0)
        self._filter.doubt(at.ATTITUDE, 2, 0.15)

    def _report_frames(self) -> None:
        f = self._filter
        if self.mounting_source == "estimated":
            numbers = ", ".join(f"{value:.3f}" for value in quaternion_from_matrix(f.imu_from_body))
            self._notices.inform(
                "visual_mounting",
                f"The tracker's body is turned {np.degrees(angle_of(f.imu_from_body)):.0f}° against the IMU "
                f"(quaternion {numbers}). This mounting and the lever arm are estimated; `imu_from_body` sets them.",
            )
        if f.map_from_world[2, 2] < _SAME_UP:
            up = ", ".join(f"{value:.2f}" for value in f.map_from_world[:, 2])
            self._notices.inform(
                "visual_map_tilt",
                f"Up is not z in the tracker's map, but ({up}). `map` output stays in that frame, and `odom` has z up. "
                "If the map is level, then `imu_from_body` is what needs setting.",
            )

    def _take_twist(self, pose: Pose) -> None:
        variances = np.zeros(3) if pose.twist_variances is None else pose.twist_variances[:3]
        if pose.velocity_in_body is None or not (np.abs(pose.velocity_in_body) < 1e3).all():
            return
        if (variances < self._config.lost_variance).any():
            velocity = pose.velocity_in_body * self._config.visual_scale
            variances = np.nan_to_num(variances, nan=1e3).clip(0.05**2, 1e3)
            self._timeline.do(self._filter.take_body_velocity, velocity, variances, is_pose=True)

"""Takes the visual tracker's poses from as published to ready for the filter: screened, on our clock, and aligned."""

import math
from collections import deque

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.fusion.pose_update import POSE_QUATERNION
from imu_velocity_ros.fusion.status import tracker_status
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.postponed import Piece
from imu_velocity_ros.rotations import angle_of, quaternion_from_matrix
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.alignment import Alignment, Finding, InUse
from imu_velocity_ros.visual.divergence import CALM
from imu_velocity_ros.visual.explanations import UNITY_AXES
from imu_velocity_ros.visual.extrinsics import FILTER_CAN_REFINE
from imu_velocity_ros.visual.following import DIVERGING, UNKNOWN_ROTATION, Follower
from imu_velocity_ros.visual.planarity import Planarity
from imu_velocity_ros.visual.presence import Presence
from imu_velocity_ros.visual.screening import Screen

_SHORTEST_INTERVAL, _LONGEST_GUESSING, _DISAGREEMENT_TO_REPORT = 0.015, 12.0, 2.0  # s
_REPORT_DELAY, _NEVER = 5.0, 1e18  # s
_UNMEASURED_VARIANCES = (0.1**2,) * 3 + (0.5**2,) * 3  # m², rad²
_FASTEST_FOLLOWED = 50.0  # m/s
_QUATERNION = slice(POSE_QUATERNION, POSE_QUATERNION + 4)
_SAME_UP, _SAME_YAW = math.cos(math.radians(25)), math.radians(45)
_FASTEST_TWIST, _TWIST_VARIANCES = 1e3, (0.05**2, 1e3)  # m/s; (m/s)², least and most


class VisualInput:
    def __init__(
        self, filter_: Filter, history: History, config: Config, notices: Notices, postponed: deque[Piece]
    ) -> None:
        self._filter, self._history, self._postponed = filter_, history, postponed
        self._config, self._notices = config, notices
        self.extrinsics_source, self._given_by = "assumed", ""
        self._health, self._is_used, self._agreed_at = "not heard", False, math.inf
        self._planarity, self._is_position_only = Planarity(), config.position_only == "on"
        self._last_orientation: list[float] = []
        self.level_from_world = np.eye(3)
        """Of the levelling's frame and the filter's, at the latest step."""
        self._report_plane()
        self.restart()

    def restart(self) -> None:
        self.presence = Presence()
        self._known_at = _NEVER
        self._report_lost()
        self.levelled_at = self._report_at = math.inf
        self.alignment = Alignment(self._config, self._notices, self._postponed)
        self._filter.report_held(False)
        self._screen = Screen(self._config, self._notices)
        self._follower = Follower(self._filter, self._history, self._notices, self._config.detect_runaway)
        self._last_stamp, self._is_fusing = -math.inf, False
        self._followed = -math.inf, np.zeros(3)
        self._guessing_since: float | None = None

    def reconfigure(self, config: Config) -> None:
        self._config = self._screen.config = config
        self._follower.detect_divergence(config.detect_runaway)
        self._report_lost()
        self._report_plane()

    @property
    def has_given_extrinsics(self) -> bool:
        return self.extrinsics_source in ("config", "TF")

    @property
    def is_planar(self) -> bool:
        """It measures no vertical motion."""
        return self._planarity.height is not None

    def is_fused_at(self, now: float) -> bool:
        return self._is_fusing and self.presence.holds_at(now)

    def set_extrinsics(self, imu_from_body: Array, source: str) -> None:
        self.extrinsics_source, self._is_fusing, self._guessing_since = source, False, None
        self._filter.set_extrinsics(imu_from_body)
        by_tf = "TF" if imu_from_body[:6].any() else "TF, or one frame name on both,"
        self._given_by = {"config": "`imu_from_body`", "TF": by_tf}.get(source, "")

    def pause(self, until: float) -> None:
        """Until then the attitude is too rough to fuse a pose with, so poses are only followed."""
        self.levelled_at, self._is_fusing, self._guessing_since = until, False, None
        self._screen.forget_motion()

    def take(self, pose: Pose, stamp: float, now: float) -> None:
        """`stamp` is the pose's own, less the offsets that are known beforehand."""
        t = min(stamp - self._filter.clock_offset, now)
        if now < self.levelled_at:
            t = max(t, self._history.earliest)  # It is only followed, so its exact time matters little.
        if t < self._history.earliest or stamp < self._last_stamp:
            self._notices.count("poses dropped: out of order")
            return
        if stamp - self._last_stamp < _SHORTEST_INTERVAL:
            return
        self._history.seek(t)
        fault = self._screen.fault(pose, self._filter.sure_motion)
        if fault is None:
            self._last_stamp = stamp
            height = self._planarity.height
            self._planarity.add(pose)
            if self._planarity.height != height:
                self._report_plane()
            elif height is not None and self._config.two_d_mode == "auto":
                self._notices.inform("two_d_mode", "The tracker is planar, so the output is too. See `two_d_mode`.")
            orientation, self._last_orientation = self._last_orientation, pose.orientation.tolist()
            if (
                self._is_position_only
                and self._config.position_only == "auto"
                and orientation != self._last_orientation
            ):
                self._set_position_only(False, now)
            fault = self._use(pose, self._packed(pose, stamp - t), stamp, now)
        if fault:
            self._notices.count(f"poses dropped: {fault}")
        else:
            self.presence.hear(now)
            self.restart_dropout(now)
        if fault == DIVERGING:
            self.presence.lose()
        self._is_used = fault is None
        self._health = fault or self.alignment.problem or self._agreement()

    def restart_dropout(self, now: float) -> None:
        """The pose is known again."""
        if self.presence.heard_at > -math.inf:
            self._known_at = now
            self._report_lost()

    def _report_lost(self) -> None:
        self._filter.report_lost_from(self._known_at + (self._config.max_dropout or _NEVER))

    def _report_plane(self) -> None:
        height, mode = self._planarity.height, self._config.two_d_mode
        if height is None or mode == "off":
            self._filter.report_plane(mode == "on", None)
        else:
            self._filter.report_plane(True, height * self._config.visual_scale)

    def _agreement(self) -> str:
        if not self._is_fusing:
            return "being aligned"
        if not self._filter.disagrees_with_poses:
            self._agreed_at = self._filter.time
            return "healthy"
        self._notices.count("poses followed, but not learned from")
        if self._filter.time - self._agreed_at > _DISAGREEMENT_TO_REPORT:
            self._notices.inform(
                "visual_disagreement",
                "The tracker and the IMU disagree about the motion. `map` keeps following the tracker, but nothing is "
                "learned while that lasts, and a dropout then is bridged less well.",
            )
        return "disagrees with the IMU"

    def status(self, now: float) -> dict[str, float | str]:
        is_silent = self._is_used and not self.presence.holds_at(now)
        status: dict[str, float | str] = {"tracker": "silent" if is_silent else self._health}
        if self._health == "not heard":
            return status
        f = self._filter
        return status | {
            "dropout_s": self.presence.silence_at(now),
            "tracker_last_return": self._follower.last_return or "none",
            **tracker_status(f),
            "clock_offset_s": self._config.clock_offset + f.clock_offset,
            "mounting_source": self.extrinsics_source,
            "mounting_turn_deg": math.degrees(angle_of(f.imu_from_body)),
            "imu_from_body": " ".join(f"{value:.3f}" for value in f.extrinsics),
            "map_tilt_deg": math.degrees(math.acos(np.clip(f.map_from_world[2, 2], -1, 1))),
        }

    def _packed(self, pose: Pose, offset: float) -> Array:
        (x, y, z), (qx, qy, qz, qw) = pose.position.tolist(), pose.orientation.tolist()
        scale, norm = self._config.visual_scale, math.hypot(qx, qy, qz, qw)
        # Other variances are left aside: trackers mean too many things by them. The real noise is learned.
        extra = [0.0] * 6
        if pose.variances is not None:
            pairs = zip(_UNMEASURED_VARIANCES, pose.variances.tolist(), strict=True)
            extra = [weak if stated >= self._config.lost_variance else 0.0 for weak, stated in pairs]
        if qx == qy == z == 0 or self.is_planar:  # Odometry in a plane says "level" on any slope.
            extra[2:5] = _UNMEASURED_VARIANCES[2:5]
        if self._is_position_only:  # Our own orientation stands in, and counts for nothing.
            (qx, qy, qz, qw), norm = quaternion_from_matrix(self._filter.map_from_body).tolist(), 1.0
            extra[3:] = [UNKNOWN_ROTATION] * 3
        return np.array([x * scale, y * scale, z * scale, qx / norm, qy / norm, qz / norm, qw / norm, offset, *extra])

    def _in_use(self) -> InUse:
        f = self._filter
        extrinsics, kinds = (f.imu_from_body.copy(), self._given_by), (self.is_planar, self._is_position_only)
        return InUse(f.clock_offset, *extrinsics, f.metres_per_unit, *kinds, f.map_from_world @ self.level_from_world.T)

    def _use(self, pose: Pose, packed: Array, stamp: float, now: float) -> str | None:
        f = self._filter
        if self._follower.diverging_since is not None:
            self.alignment.drop_poses(self._follower.diverging_since + f.clock_offset)
            return self._follower.take(packed, now)
        self.alignment.recent.add_pose(stamp, packed, None if self._is_fusing else f.velocity_in_imu)
        is_calm = self._is_fusing and f.pose_pull < CALM
        finding = self.alignment.check(now, self._in_use, self._guessing_since is not None, is_calm)
        if finding and self._realign(finding, now):
            return None  # This pose was placed in time by the old clock, or packed with an orientation.

        if finding:
            f.report_held(self.alignment.is_misread)
        if self.alignment.problem:
            self._stop_fusing()
        if self._is_fusing:
            return self._fuse(pose, packed, now)
        if finding and self._is_position_only:
            packed[_QUATERNION] = quaternion_from_matrix(f.map_from_body)
        if self.presence.timeout < f.seconds_since_pose < _NEVER / 2:
            self._follower.link_to_dropout(packed)
        if self._is_ready(packed, finding, now):
            self._is_fusing, self._guessing_since = True, None
            self._follower.start(packed, now)
            self._report_at = now + _REPORT_DELAY
        else:
            self._history.do(f.follow, packed, self._trackers_velocity(packed, stamp))
        return None

    def _trackers_velocity(self, packed: Array, stamp: float) -> Array | None:
        """A misread IMU's own runs away, and would carry `map` off between two poses."""
        (before, position), self._followed = self._followed, (stamp, packed[:3])
        if not self.alignment.is_misread:
            return None
        velocity = (packed[:3] - position) / (stamp - before)
        return velocity if np.linalg.norm(velocity) < _FASTEST_FOLLOWED else np.zeros(3)

    def _fuse(self, pose: Pose, packed: Array, now: float) -> str | None:
        if now > self._report_at and not self.alignment.is_in_doubt:  # A misread input gives false frames.
            self._report_at = math.inf
            self._report_frames()
        maps = self._follower.new_maps
        fault = self._follower.take(packed, now, lambda: self.alignment.may_explain_divergence(now, self._in_use()))
        if self._filter.is_monocular and self._follower.new_maps > maps:
            self._is_fusing = False
            self.alignment.await_scale()
        elif self._config.use_visual_twist and fault is None:
            self._take_twist(pose)
        return fault

    def _stop_fusing(self) -> None:
        if self._is_fusing:
            self._is_fusing = False
            self._history.do(self._filter.discard_misaligned)

    def _is_ready(self, packed: Array, finding: Finding | None, now: float) -> bool:
        if self._filter.time < self.levelled_at or self.alignment.problem:
            return False
        if self._is_position_only:
            return bool(finding and finding.is_determined)
        if self._guessing_since is not None:
            return bool(finding and finding.is_determined) or now - self._guessing_since > _LONGEST_GUESSING
        if self.extrinsics_source != "assumed" or self._filter.implied_map_from_world(packed)[2, 2] > _SAME_UP:
            return True
        self._guessing_since = now  # Either the body is not the IMU or the map is not level. Only motion tells which.
        return False

    def _realign(self, finding: Finding, now: float) -> bool:
        """Returns whether the pose in hand is spoilt by the change."""
        f = self._filter
        if finding.lacks_orientation:
            self._set_position_only(True, now)
            return True
        if finding.map_from_level is not None:
            self._turn_map(finding.map_from_level, finding.is_determined, now)
        if finding.metres_per_unit is not None:
            self._stop_fusing()
            self._history.do(f.rescale, finding.metres_per_unit)
            f.rebase_odom(now)
        if finding.clock_offset is not None or finding.imu_from_body is not None:
            self._set_coarse_fit(finding.clock_offset, finding.imu_from_body, now)
        return finding.clock_offset is not None

    def _set_coarse_fit(self, clock_offset: float | None, imu_from_body: Array | None, now: float) -> None:
        if imu_from_body is not None:
            self.extrinsics_source = "estimated"
        keeps_extrinsics = self.extrinsics_source not in ("assumed", "estimated")
        self._history.do(self._filter.realign, clock_offset, imu_from_body, keeps_extrinsics)
        self._stop_fusing()
        self._filter.rebase_odom(now)

    def _set_position_only(self, is_on: bool, now: float) -> None:
        self._is_position_only, self._guessing_since = is_on, None
        self._set_coarse_fit(None, np.eye(3) if self.extrinsics_source in ("assumed", "estimated") else None, now)
        if self.extrinsics_source == "estimated":
            self.extrinsics_source = "assumed"
        if is_on:
            self._notices.inform(
                "visual_position_only",
                "The tracker gives positions only, so the yaw is found from the motion. See `position_only`.",
                position_only="on",
            )
        else:
            self._notices.inform("visual_not_position_only", "The tracker's orientation has changed, so it has one.")
            self.alignment.drop_poses(-math.inf)

    def _turn_map(self, map_from_level: Array, is_determined: bool, now: float) -> None:
        """While poses are fused the filter knows the yaw better, unless it started far off."""
        f = self._filter
        map_from_imu = map_from_level @ self.level_from_world @ f.world_from_imu
        is_far = angle_of(map_from_imu @ f.imu_from_body @ f.map_from_body.T) > _SAME_YAW
        if not self._is_fusing or (is_determined and is_far):
            self._stop_fusing()
            self._history.do(f.turn_map, map_from_imu)
            f.rebase_odom(now)

    def _report_frames(self) -> None:
        f = self._filter
        if self.extrinsics_source == "estimated" and angle_of(f.imu_from_body) > FILTER_CAN_REFINE:
            numbers = ", ".join(f"{value:.3f}" for value in f.extrinsics[3:])
            self._notices.inform(
                "visual_mounting",
                f"The tracker's body is turned {np.degrees(angle_of(f.imu_from_body)):.0f}° against the IMU "
                f"(quaternion {numbers}). This rotation and the lever arm are estimated; `imu_from_body` sets them.",
            )
        if f.map_from_world[2, 2] < _SAME_UP:
            up = ", ".join(f"{value:.2f}" for value in f.map_from_world[:, 2])
            text = (
                f"Up is not z in the tracker's map, but ({up}). `map` output stays in that frame, and `odom` has z up. "
                "If the map is level, then `imu_from_body`, `accel_axes` or `visual_axes` is what needs setting."
            )
            if -f.map_from_world[1, 2] > _SAME_UP:
                text += f" On a flat floor, Unity's axes look the same. For them, set `visual_axes` to {UNITY_AXES}."
            self._notices.inform("visual_map_tilt", text)

    def _take_twist(self, pose: Pose) -> None:
        variances = np.zeros(3) if pose.twist_variances is None else pose.twist_variances[:3]
        if pose.velocity_in_body is None or not (np.abs(pose.velocity_in_body) < _FASTEST_TWIST).all():
            return
        if (variances < self._config.lost_variance).any():
            velocity = pose.velocity_in_body * self._config.visual_scale * self._filter.metres_per_unit
            variances = np.nan_to_num(variances, nan=_TWIST_VARIANCES[1]).clip(*_TWIST_VARIANCES).astype(float)
            self._history.do(self._filter.take_body_velocity, velocity, variances, is_pose=True)

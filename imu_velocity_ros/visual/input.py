"""Decides of each pose that is not ordinary whether to drop it, to follow it until it is aligned, or to fuse it."""

import math
from collections import deque
from functools import partial

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.fusion.pose_update import POSE_QUATERNION, POSE_SIZE
from imu_velocity_ros.fusion.status import tracker_status
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.postponed import Piece
from imu_velocity_ros.rotations import angle_of, quaternion_from_matrix
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.alignment.checks import Alignment, Finding, InUse
from imu_velocity_ros.visual.alignment.explanations import UNITY_AXES
from imu_velocity_ros.visual.alignment.extrinsics import FILTER_CAN_REFINE
from imu_velocity_ros.visual.divergence import CALM
from imu_velocity_ros.visual.following import DIVERGING, UNKNOWN_ROTATION, Follower
from imu_velocity_ros.visual.ordinary import NEVER, VisualState, lost_from, note_used
from imu_velocity_ros.visual.presence import is_present
from imu_velocity_ros.visual.screening import forget_motion

_LONGEST_GUESSING, _DISAGREEMENT_TO_REPORT, _REPORT_DELAY = 12.0, 2.0, 5.0  # s
_FASTEST_FOLLOWED = 50.0  # m/s
_QUATERNION = slice(POSE_QUATERNION, POSE_QUATERNION + 4)
_SAME_UP, _SAME_YAW = math.cos(math.radians(25)), math.radians(45)
_FASTEST_TWIST, _TWIST_VARIANCES = 1e3, (0.05**2, 1e3)  # m/s; (m/s)², least and most


class VisualInput:
    def __init__(
        self, filter_: Filter, history: History, config: Config, notices: Notices, postponed: deque[Piece]
    ) -> None:
        self._filter, self._history, self._postponed = filter_, history, postponed
        self._config, self._notices, self.shared = config, notices, VisualState()
        self.extrinsics_source, self._given_by = "assumed", ""
        self._health, self._is_used, self._is_position_only = "not heard", False, config.position_only == "on"
        self._last_orientation: list[float] = []
        self.restart()

    def restart(self) -> None:
        shared = self.shared
        shared.presence.reset()
        shared.screen.reset()
        shared.known_at, shared.last_stamp, shared.is_fusing = NEVER, -math.inf, False
        shared.levelled_at = self._report_at = math.inf
        self.alignment = Alignment(self._config, self._notices, self._postponed, shared.recent)
        self._filter.report_held(False)
        self._follower = Follower(self._filter, self._history, self._notices, shared.following)
        self._followed = -math.inf, np.zeros(3)
        self._guessing_since: float | None = None
        self.reconfigure(self._config)

    def reconfigure(self, config: Config) -> None:
        shared, self._config = self.shared, config
        shared.metres_per_unit, shared.max_dropout = config.visual_scale, config.max_dropout or 0.0
        shared.screen.configure(config)
        self._follower.detect_divergence(config.detect_runaway)
        self._filter.report_lost_from(lost_from(shared))
        self._report_plane()
        self._expect_ordinary_poses(False)

    def restart_alignment(self) -> None:
        self.alignment.restart()
        self._expect_ordinary_poses(False)

    @property
    def has_given_extrinsics(self) -> bool:
        return self.extrinsics_source in ("config", "TF")

    @property
    def is_planar(self) -> bool:
        """It measures no vertical motion."""
        return bool(self.shared.planarity.is_planar)

    @property
    def may_be_misread(self) -> bool:
        """It or the IMU, so that what has been learned is not worth keeping."""
        return bool(self.alignment.problem) or self.alignment.is_in_doubt

    def is_present_at(self, now: float) -> bool:
        return is_present(self.shared.presence, now)

    def set_extrinsics(self, imu_from_body: Array, source: str) -> None:
        self.extrinsics_source, self.shared.is_fusing, self._guessing_since = source, False, None
        self._filter.set_extrinsics(imu_from_body)
        self._expect_ordinary_poses(False)
        by_tf = "TF" if imu_from_body[:6].any() else "TF, or one frame name on both,"
        self._given_by = {"config": "`imu_from_body`", "TF": by_tf}.get(source, "")

    def pause(self, until: float) -> None:
        """Until then the attitude is too rough to fuse a pose with, so poses are only followed."""
        self.shared.levelled_at, self.shared.is_fusing, self._guessing_since = until, False, None
        forget_motion(self.shared.screen)
        self._expect_ordinary_poses(False)

    def take(self, pose: Pose, now: float) -> None:
        """The pose in hand, which is not ordinary. The filter stands at its time."""
        shared = self.shared
        fault = shared.screen.reported(shared.fault, self._notices)
        if fault is None:
            if shared.is_new_plane:
                self._report_plane()
            elif self.is_planar and self._config.two_d_mode == "auto":
                self._notices.inform("two_d_mode", "The tracker is planar, so the output is too. See `two_d_mode`.")
            orientation, self._last_orientation = self._last_orientation, pose.orientation.tolist()
            if (
                self._is_position_only
                and self._config.position_only == "auto"
                and orientation != self._last_orientation
            ):
                self._set_position_only(False, now)
            packed = shared.packed[:POSE_SIZE].copy()
            if self._is_position_only:  # Our own orientation stands in, and counts for nothing.
                packed[_QUATERNION], packed[-3:] = quaternion_from_matrix(self._filter.map_from_body), UNKNOWN_ROTATION
            fault = self._use(pose, packed, shared.stamp, now)
        self.conclude(fault, now)

    def test_divergence(self, now: float) -> None:
        """After an ordinary pose."""
        self.conclude(self._follower.test_divergence(partial(self._may_explain_divergence, now)), now)

    def conclude(self, fault: str | None, now: float) -> None:
        """`fault` is why the pose in hand was not used, if so."""
        if fault:
            self._notices.count(f"poses dropped: {fault}")
        else:
            note_used(self.shared, now)
            self._filter.report_lost_from(lost_from(self.shared))
        if fault == DIVERGING:
            self.shared.presence.lose()
        self._is_used = fault is None
        self._health = fault or self.alignment.problem or self._agreement()
        needs_python = self._is_position_only or self._config.use_visual_twist or self.shared.is_new_plane
        self._expect_ordinary_poses(self._health == "healthy" and not needs_python)

    def restart_dropout(self, now: float) -> None:
        """The pose is known again."""
        if self.shared.presence.heard_at > -math.inf:
            self.shared.known_at = now
            self._filter.report_lost_from(lost_from(self.shared))

    def _expect_ordinary_poses(self, are_expected: bool) -> None:
        until = self._report_at if are_expected else -math.inf
        self.shared.ordinary_until = min(until, self.alignment.next_check(is_calm=False))
        self.shared.ordinary_if_calm_until = min(until, self.alignment.next_check(is_calm=True))

    def _may_explain_divergence(self, now: float) -> bool:
        return self.alignment.may_explain_divergence(now, self._in_use())

    def _report_plane(self) -> None:
        height, mode = self.shared.planarity.height, self._config.two_d_mode
        if height is None or mode == "off":
            self._filter.report_plane(mode == "on", None)
        else:
            self._filter.report_plane(True, height * self._config.visual_scale)

    def _agreement(self) -> str:
        if not self.shared.is_fusing:
            return "being aligned"
        if not self._filter.disagrees_with_poses:
            self.shared.agreed_at = self._filter.time
            return "healthy"
        self._notices.count("poses followed, but not learned from")
        if self._filter.time - self.shared.agreed_at > _DISAGREEMENT_TO_REPORT:
            self._notices.inform(
                "visual_disagreement",
                "The tracker and the IMU disagree about the motion. `map` keeps following the tracker, but nothing is "
                "learned while that lasts, and a dropout then is bridged less well.",
            )
        return "disagrees with the IMU"

    def status(self, now: float) -> dict[str, float | str]:
        is_silent = self._is_used and not self.is_present_at(now)
        status: dict[str, float | str] = {"tracker": "silent" if is_silent else self._health}
        if self._health == "not heard":
            return status
        f = self._filter
        return status | {
            "dropout_s": self.shared.presence.silence_at(now),
            "tracker_last_return": self._follower.last_return or "none",
            **tracker_status(f),
            "clock_offset_s": self._config.clock_offset + f.clock_offset,
            "mounting_source": self.extrinsics_source,
            "mounting_turn_deg": math.degrees(angle_of(f.imu_from_body)),
            "imu_from_body": " ".join(f"{value:.3f}" for value in f.extrinsics),
            "map_tilt_deg": math.degrees(math.acos(np.clip(f.map_from_world[2, 2], -1, 1))),
        }

    def _in_use(self) -> InUse:
        f = self._filter
        extrinsics, kinds = (f.imu_from_body.copy(), self._given_by), (self.is_planar, self._is_position_only)
        map_from_level = f.map_from_world @ self.shared.level_from_world.T
        misfit = f.pose_misfit if self.shared.is_fusing else np.full(2, math.inf)
        return InUse(f.clock_offset, *extrinsics, f.metres_per_unit, *kinds, map_from_level, misfit)

    def _use(self, pose: Pose, packed: Array, stamp: float, now: float) -> str | None:
        f = self._filter
        if self._follower.diverging_since is not None:
            self.alignment.drop_poses(self._follower.diverging_since + f.clock_offset)
            return self._follower.take(packed, now)
        self.alignment.recent.add_pose(stamp, packed, None if self.shared.is_fusing else f.velocity_in_imu)
        is_calm = bool(self.shared.is_fusing) and f.pose_pull < CALM
        finding = self.alignment.check(now, self._in_use, self._guessing_since is not None, is_calm)
        if finding and self._realign(finding, now):
            return None  # This pose was placed in time by the old clock, or packed with an orientation.

        if finding:
            f.report_held(self.alignment.is_misread)
        if self.alignment.problem:
            self._stop_fusing()
        if self.shared.is_fusing:
            return self._fuse(pose, packed, now)
        if finding and self._is_position_only:
            packed[_QUATERNION] = quaternion_from_matrix(f.map_from_body)
        if self.shared.presence.timeout < f.seconds_since_pose < NEVER / 2:
            self._follower.link_to_dropout(packed)
        if self._is_ready(packed, finding, now):
            self.shared.is_fusing, self._guessing_since = True, None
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
        fault = self._follower.take(packed, now, partial(self._may_explain_divergence, now))
        if self._filter.is_monocular and self._follower.new_maps > maps:
            self.shared.is_fusing = False
            self.alignment.await_scale()
        elif self._config.use_visual_twist and fault is None:
            self._take_twist(pose)
        return fault

    def _stop_fusing(self) -> None:
        if self.shared.is_fusing:
            self.shared.is_fusing = False
            self._history.do(self._filter.discard_misaligned)

    def _is_ready(self, packed: Array, finding: Finding | None, now: float) -> bool:
        if self._filter.time < self.shared.levelled_at or self.alignment.problem:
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
        map_from_imu = map_from_level @ self.shared.level_from_world @ f.world_from_imu
        is_far = angle_of(map_from_imu @ f.imu_from_body @ f.map_from_body.T) > _SAME_YAW
        if not self.shared.is_fusing or (is_determined and is_far):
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

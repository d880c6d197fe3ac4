"""Applies what the checks find to the filter, and says when the poses are aligned well enough to be fused."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.fusion.pose_update import POSE_QUATERNION, POSE_SIZE, UNKNOWN_ROTATION
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.postponed import Piece
from imu_velocity_ros.rotations import angle_of, quaternion_from_matrix
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.visual.alignment.checks import Checks, Finding, InUse
from imu_velocity_ros.visual.alignment.explanations import UNITY_AXES
from imu_velocity_ros.visual.alignment.extrinsics import FILTER_CAN_REFINE
from imu_velocity_ros.visual.judge import TRACKING
from imu_velocity_ros.visual.ordinary import CALM, VisualState
from imu_velocity_ros.visual.screening import forget_motion

_LONGEST_GUESSING, _REPORT_DELAY, _TINY_UNIT_SHOWS = 12.0, 5.0, 1.5  # s
_TURNING, _SMALL_CLOCK_CHANGE = 0.1, 0.1  # rad/s, s
_SAME_UP, _SAME_YAW = math.cos(math.radians(25)), math.radians(45)


class Aligner:
    def __init__(
        self,
        f: Filter,
        history: History,
        config: Config,
        notices: Notices,
        postponed: deque[Piece],
        shared: VisualState,
    ) -> None:
        self._filter, self._history, self._postponed = f, history, postponed
        self._config, self._notices, self._shared = config, notices, shared
        self.extrinsics_source, self._given_by = "assumed", ""
        self._given: tuple[Array, str] | None = None
        self._repairs: Repairs = {}
        self.on_stale_profile: Callable[[], None] = lambda: None
        self.is_position_only = config.position_only == "on"
        self.is_aligned = self.is_anchored = False
        """Poses may be fused; and the filter has been started on one."""
        self._guessing_since: float | None = None
        self._last_orientation: list[float] = []
        self._first_pose: Array | None = None
        self.restart()

    def restart(self) -> None:
        self.checks = Checks(self._config, self._repairs, self._notices, self._postponed, self._shared.recent)
        self._filter.report_held(False)
        self._report_at = math.inf
        self.pause(until=math.inf)

    def reread(self, repairs: Repairs) -> None:
        """Extrinsics that were fitted to the misreading give way to those that were given, or are fitted afresh."""
        self._repairs = repairs
        if self._given:
            self.set_extrinsics(*self._given)
        else:
            self._filter.forget_extrinsics()
            self.extrinsics_source = "assumed"
        self._history.begin()
        self.restart()

    def restart_checks(self) -> None:
        self.checks.restart()
        self.expect_ordinary_poses(False)

    @property
    def has_given_extrinsics(self) -> bool:
        """Whether or not they are still in use."""
        return self._given is not None

    @property
    def lacks_own_velocity(self) -> bool:
        """Something is misread, or a repair has started the filter afresh."""
        return self.checks.misreading.is_sure or (bool(self._repairs) and not self.checks.problem)

    @property
    def may_be_misread(self) -> bool:
        """The visual tracker or the IMU, so that what has been learned is not worth keeping."""
        return bool(self.checks.problem) or self.checks.is_in_doubt

    def set_extrinsics(self, imu_from_body: Array, source: str) -> None:
        self._filter.set_extrinsics(imu_from_body)
        self._given = None if source == "profile" else (imu_from_body, source)
        by_tf = "TF" if imu_from_body[:6].any() else "TF, or one frame name on both,"
        self.extrinsics_source, self._given_by = source, {"config": "`imu_from_body`", "TF": by_tf}.get(source, "")
        self._start_again()

    def pause(self, until: float) -> None:
        """Until then the attitude is too rough to fuse a pose with."""
        self._shared.levelled_at = until
        forget_motion(self._shared.screen)
        self._start_again()

    def await_scale(self) -> None:
        """A monocular tracker has begun a new map."""
        self.checks.await_scale()
        self._start_again()

    def expect_ordinary_poses(self, are_expected: bool) -> None:
        until = self._report_at if are_expected else -math.inf
        self._shared.ordinary_until = min(until, self.checks.next_check(is_calm=False))
        self._shared.ordinary_if_calm_until = min(until, self.checks.next_check(is_calm=True))

    @property
    def may_explain_runaway(self) -> bool:
        return self.checks.may_explain_divergence(self._filter.is_shaken, self._filter.turn_rate > _TURNING)

    def has_moved(self, pose: Array) -> bool:
        return self._first_pose is not None and bool((pose[:3] != self._first_pose[:3]).any())

    def take(self, pose: Pose, packed: Array, now: float, is_believed: bool) -> bool:
        """The pose in hand. Returns False if a change has spoilt it."""
        f = self._filter
        orientation, self._last_orientation = self._last_orientation, pose.orientation.tolist()
        if self.is_position_only and self._config.position_only == "auto" and orientation != self._last_orientation:
            self._set_position_only(False, now)
            packed[:] = self._shared.packed[:POSE_SIZE]
        self._first_pose = packed.copy() if self._first_pose is None else self._first_pose
        is_at_zero = not (packed[:3].any() or self.has_moved(packed) or self.is_aligned or self.is_position_only)
        if is_at_zero and (packed != self._first_pose)[POSE_QUATERNION : POSE_QUATERNION + 4].any():
            return True  # ARKit turns, but stays at zero, until it has started.
        finding = None
        if not self.is_aligned or (is_believed and not f.is_scattering):
            velocity = None if self.is_aligned else f.velocity_in_imu
            self.checks.recent.add_pose(self._shared.stamp, packed, velocity)
            is_calm = self.is_aligned and f.pose_pull < CALM
            finding = self.checks.check(now, self._in_use, self._guessing_since is not None, is_calm)
        if self.checks.finds_tiny_unit(now, f.metres_per_unit, f.felt_accel) and self.is_aligned:
            self._history.forget_poses(f.time - _TINY_UNIT_SHOWS)
        if finding and self._realign(finding, now):
            return False  # It was placed in time by the old clock, or packed with an orientation.
        if finding:
            f.report_held(self.checks.misreading.is_sure)
        if self.checks.problem:
            self._stop_fusing()
        self.complete(packed)
        if not self.is_aligned and self._is_ready(packed, finding, now):
            self.is_aligned, self._guessing_since, self._report_at = True, None, now + _REPORT_DELAY
        if now > self._report_at and self.is_aligned and not self.checks.is_in_doubt:  # Or the frames may be false.
            self._report_at = math.inf
            self._report_frames()
            self.checks.report_clock(f.clock_offset)
        return True

    def complete(self, packed: Array) -> None:
        """Where the visual tracker has no orientation, our own stands in, and counts for nothing."""
        if self.is_position_only:
            packed[POSE_QUATERNION : POSE_QUATERNION + 4] = quaternion_from_matrix(self._filter.map_from_body)
            packed[-3:] = UNKNOWN_ROTATION

    def _in_use(self) -> InUse:
        f, is_planar = self._filter, bool(self._shared.planarity.is_planar)
        extrinsics, kinds = (f.imu_from_body.copy(), self._given_by), (is_planar, self.is_position_only)
        map_from_level = f.map_from_world @ self._shared.level_from_world.T
        misfit = f.pose_misfit if self.is_aligned else np.full(2, math.inf)
        return InUse(f.clock_offset, *extrinsics, f.metres_per_unit, *kinds, map_from_level, misfit)

    def _start_again(self) -> None:
        self.is_aligned = self.is_anchored = False
        self._guessing_since = None
        self.expect_ordinary_poses(False)

    def _stop_fusing(self) -> None:
        if self.is_aligned:
            self._start_again()
            self._history.do(self._filter.discard_misaligned)

    def _is_ready(self, packed: Array, finding: Finding | None, now: float) -> bool:
        if self._filter.time < self._shared.levelled_at or self.checks.problem:
            return False
        if self.is_position_only:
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
            self._history.do(f.rescale, finding.metres_per_unit, self._shared.state == TRACKING)
            self._stop_fusing()
            f.rebase_odom(now)
        change = math.inf if finding.clock_offset is None else abs(finding.clock_offset - f.clock_offset)
        if self.is_anchored and finding.imu_from_body is None and change < _SMALL_CLOCK_CHANGE:
            # δv = a δt. Starting afresh would leave no velocity at all to a dropout that came now.
            self._history.do(f.realign, finding.clock_offset, None, None)
            self._history.do(f.inflate_motion, f.felt_accel * change)
        elif finding.clock_offset is not None or finding.imu_from_body is not None:
            self._set_coarse_fit(finding.clock_offset, finding.imu_from_body, now)
        return finding.clock_offset is not None

    def _set_coarse_fit(self, clock_offset: float | None, imu_from_body: Array | None, now: float) -> None:
        if imu_from_body is not None:
            turn = angle_of(imu_from_body @ self._filter.imu_from_body.T)
            if self.extrinsics_source == "profile" and turn > 2 * FILTER_CAN_REFINE:
                self.on_stale_profile()
                self._history.do(self._filter.unlearn)
            self.extrinsics_source, self._given_by = "estimated", ""
        # Where a given rotation is wrong, as when an optical frame is mixed up, the lever arm is mostly right.
        lever_arm = self._given[0][:3] if self._given else np.zeros(3)
        is_fitted = self.extrinsics_source in ("assumed", "estimated")
        self._history.do(self._filter.realign, clock_offset, imu_from_body, lever_arm if is_fitted else None)
        self._stop_fusing()
        self._filter.rebase_odom(now)

    def _set_position_only(self, is_on: bool, now: float) -> None:
        self.is_position_only, self._guessing_since = is_on, None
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
            self.checks.drop_poses(-math.inf)

    def _turn_map(self, map_from_level: Array, is_determined: bool, now: float) -> None:
        """While poses are fused the filter knows the yaw better, unless it started far off."""
        f = self._filter
        map_from_imu = map_from_level @ self._shared.level_from_world @ f.world_from_imu
        is_far = angle_of(map_from_imu @ f.imu_from_body @ f.map_from_body.T) > _SAME_YAW
        if not self.is_aligned or (is_determined and is_far):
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

"""Coarse alignment of the tracker with the IMU. It finds what is too far out for the filter to refine."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.postponed import Piece, Stepwise, finish, postpone
from imu_velocity_ros.rotations import angle_of
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.visual.alignment.clock import ClockFit, fit_clock
from imu_velocity_ros.visual.alignment.diagnosis import Search
from imu_velocity_ros.visual.alignment.extrinsics import FILTER_CAN_REFINE, ExtrinsicsFit, fit_extrinsics
from imu_velocity_ros.visual.alignment.gyro_bias import BiasFit, fit_gyro_bias
from imu_velocity_ros.visual.alignment.map_fit import MapFit, fit_map_rotation
from imu_velocity_ros.visual.alignment.misreading import Misreading
from imu_velocity_ros.visual.alignment.scale import ScaleCheck
from imu_velocity_ros.visual.alignment.window import RecentMotion, RecentPoses, Window

_USUAL_CLOCK_OFFSET, _SAME_CLOCK_OFFSET = 0.32, 0.02  # s
_SURE_FORCE_FIT, _SURE_SECONDS = 0.1, 8.0  # share that is left unexplained; s, as a short window fits anything
_LOOK_INTERVAL, _CALM_LOOK_INTERVAL, _SURE_LOOK_INTERVAL = 1.0, 4.0, 10.0  # s
_LOOK_TIME, _RARELY = 0.3, 300.0  # s
_LONGEST_WAIT_SHARE, _WORSE_MISFIT = 0.1, 1.5  # of the time for which it has been sure; factor
_CHECKS_TO_BE_SURE, _MOST_LOOKS_FOR_A_BIAS, _MISMATCHES = 12, 60, 4  # looks
_FELT_TURN, _SPATIAL_FELT_TURN = np.radians([5, 0.3])


@dataclass(frozen=True)
class InUse:
    """How the poses are taken at present."""

    clock_offset: float
    imu_from_body: Array
    extrinsics_given_by: str
    """For a message. Empty if they are not given."""
    metres_per_unit: float
    is_planar: bool
    is_position_only: bool
    map_from_level: Array
    misfit: Array
    """As `Filter.pose_misfit`. Infinite unless poses are being fused."""

    @property
    def has_given_extrinsics(self) -> bool:
        return bool(self.extrinsics_given_by)

    @property
    def expected_imu_from_body(self) -> Array:
        """An estimate may have come from the very fault that is looked for."""
        return self.imu_from_body if self.has_given_extrinsics else np.eye(3)


@dataclass
class Finding:
    """What to change; None leaves a thing as it is."""

    clock_offset: float | None = None
    imu_from_body: Array | None = None
    metres_per_unit: float | None = None
    map_from_level: Array | None = None
    """For a tracker that gives positions only."""
    is_determined: bool = False
    lacks_orientation: bool = False


@dataclass
class _Look:
    """What was in use when a check began, and the fits as they are made."""

    t: float
    in_use: InUse
    offset: float
    make_window: Callable[[], Window | None]
    search: Search
    window: Window | None = None
    clock: ClockFit | None = None
    bias: BiasFit | None = None
    extrinsics: ExtrinsicsFit | None = None
    map: MapFit | None = None


def _cut_window(look: _Look) -> None:
    look.window = look.make_window()


def _fit_extrinsics(look: _Look) -> None:
    if look.window:
        look.extrinsics = fit_extrinsics(
            look.window, look.offset, look.in_use.imu_from_body, look.in_use.metres_per_unit
        )


def _fit_map(look: _Look) -> None:
    if look.window:
        look.map = fit_map_rotation(look.window, look.offset, look.in_use.metres_per_unit, look.in_use.map_from_level)


class Checks:
    def __init__(
        self, config: Config, repairs: Repairs, notices: Notices, postponed: deque[Piece], poses: RecentPoses
    ) -> None:
        self._config, self._notices = config, notices
        self._postponed, self._poses = postponed, poses
        self._gyro_bias: Array | None = None
        self._reported_offset: float | None = None
        self.misreading = Misreading(config, repairs, notices)
        self._diagnosis, self._scale = self.misreading.diagnosis, ScaleCheck(config, notices)
        self.restart()

    def restart(self) -> None:
        self.recent = RecentMotion(self._poses)
        self.seeks_gyro_bias, self.has_matched_turns = True, False
        self._next_check = self._looked_at = self._sure_since = -math.inf
        self._misfit_at_look = np.zeros(2)
        self._look: _Look | None = None
        self._postponed.clear()
        self._agreeing = self._mismatches = self._bias_looks = self._idle_looks = 0

    @property
    def problem(self) -> str:
        """Why the poses can be passed on, but not fused."""
        if self.misreading.is_sure or self._mismatches >= _MISMATCHES:
            return "does not match the IMU"
        return "no metric scale" if self._scale.is_unknown else ""

    @property
    def is_in_doubt(self) -> bool:
        return self._diagnosis.is_in_doubt or self._scale.is_in_doubt

    @property
    def seconds_to_repair(self) -> float:
        """How soon `misreading` should be asked for one again."""
        if self._diagnosis.is_in_doubt or self._mismatches:
            return _LOOK_INTERVAL / 2
        is_unsure = self._agreeing < _CHECKS_TO_BE_SURE and self._looked_at > -math.inf
        return _CALM_LOOK_INTERVAL if self._diagnosis.has_suspects else _SURE_LOOK_INTERVAL if is_unsure else _RARELY

    def may_explain_divergence(self, is_moving: bool, is_turning: bool) -> bool:
        """Until such a motion has once agreed with the IMU, a wrong scale or convention looks like one."""
        is_new = (is_moving and not self._scale.has_agreed) or (is_turning and not self.has_matched_turns)
        return self.is_in_doubt or is_new

    def finds_tiny_unit(self, now: float, metres_per_unit: float, felt_accel: float) -> bool:
        """From the last poses alone, without waiting for a look."""
        scale = self._scale
        return not scale.has_agreed and scale.screen(now, self.recent.latest_accel() * metres_per_unit, felt_accel)

    def take_gyro_bias(self) -> Array | None:
        bias, self._gyro_bias = self._gyro_bias, None
        return bias

    def next_check(self, is_calm: bool) -> float:
        """Before then, `check` has nothing to do."""
        if self._look:
            return self._look.t + _LOOK_TIME
        waits = is_calm and self._idle_looks >= _CHECKS_TO_BE_SURE
        return max(self._next_check, self._looked_at + _CALM_LOOK_INTERVAL) if waits else self._next_check

    def check(self, now: float, in_use: Callable[[], InUse], is_guess: bool, is_calm: bool) -> Finding | None:
        """Looks often until it is sure, then seldom. A rotation that `is_guess` gives way to any better guess.

        Until then it also looks less often while the filter `is_calm` and look after look has found too little motion.
        A look is judged a while after it is begun, so that the fitting can be spread over the samples between.
        """
        if now < self.next_check(is_calm):
            return None
        look, self._look = self._look, None
        if look is None:
            if self._is_as_before(now, used := in_use()):
                self._next_check = now + _CALM_LOOK_INTERVAL
            elif window := self.recent.window_later(now):
                self._begin(now, used, window)
            return None
        finish(self._postponed)
        used, before = in_use(), look.in_use
        is_same = (used.has_given_extrinsics, used.is_position_only) == (
            before.has_given_extrinsics,
            before.is_position_only,
        )
        if look.window is None or not is_same:
            return None
        finding = self._judge_map(look.map) if look.map else self._judge(look, look.window, is_guess)
        is_idle = look.clock is None and look.map is None and finding.imu_from_body is None
        self._idle_looks, self._looked_at = self._idle_looks + 1 if is_idle and not self.is_in_doubt else 0, look.t
        # A change shows in the misfit before it fills the window.
        is_sure, is_unchanged = self._agreeing >= _CHECKS_TO_BE_SURE, self._fits_as_before(before)
        interval = _LOOK_INTERVAL if not is_sure else _SURE_LOOK_INTERVAL if is_unchanged else _CALM_LOOK_INTERVAL
        self._next_check = look.t + interval
        if not (is_sure and is_unchanged) or self._diagnosis.has_suspects:
            self._sure_since = look.t
        self._misfit_at_look = before.misfit
        return finding

    def doubt(self, now: float) -> None:
        """Poses have been undone, and their misfit with them. A clock that has leapt may be the cause."""
        self._sure_since, self._misfit_at_look = now, np.zeros(2)
        self._next_check = min(self._next_check, now + _CALM_LOOK_INTERVAL)

    def drop_poses(self, since: float) -> None:
        self.recent.drop_poses(since)
        self._look = None
        self._postponed.clear()

    def await_scale(self) -> None:
        """A monocular tracker has begun a new map."""
        self.drop_poses(-math.inf)
        self._scale = ScaleCheck(self._config, self._notices, is_awaited=True)
        self._next_check, self._agreeing = -math.inf, 0

    def _is_as_before(self, now: float, used: InUse) -> bool:
        """A clock that leaps or a mount that slips makes poses fit the IMU worse. Until then, a look can wait."""
        may_wait = now - self._looked_at < _LONGEST_WAIT_SHARE * (self._looked_at - self._sure_since)
        return may_wait and self._agreeing > 0 and self._fits_as_before(used)

    def _fits_as_before(self, used: InUse) -> bool:
        return bool((used.misfit < _WORSE_MISFIT * self._misfit_at_look).all())

    def _begin(self, now: float, used: InUse, window: Callable[[], Window | None]) -> None:
        search = Search(self.misreading.in_use, used.expected_imu_from_body, used.is_planar)
        look = self._look = _Look(now, used, used.clock_offset, window, search)
        if used.is_position_only:
            self._postponed += (partial(piece, look) for piece in (_cut_window, _fit_map))
            return
        pieces = _cut_window, self._fit_clock, self._fit_bias, _fit_extrinsics
        self._postponed += [partial(piece, look) for piece in pieces]
        postpone(self._search(look), self._postponed)

    def _fit_clock(self, look: _Look) -> None:
        if look.window:
            look.clock = fit_clock(look.window, look.offset, search_far=self._mismatches > 0)
        if look.clock and look.clock.is_clearly_better and self._config.estimate_clock_offset:
            look.offset = look.clock.offset

    def _fit_bias(self, look: _Look) -> None:
        if look.window and self.seeks_gyro_bias:
            look.bias = fit_gyro_bias(look.window, look.offset, look.in_use.imu_from_body)

    def _search(self, look: _Look) -> Stepwise[None]:
        is_wanted = self._scale.is_worth_a_look or self._diagnosis.is_worth_a_look(look.t)
        if is_wanted and look.window and look.window.seen_turn > 0:
            offset = look.clock.offset if look.clock and look.clock.is_clearly_better else look.offset
            yield from look.search.run(look.window, offset, partial(self._diagnosis.is_due, look.t))

    def _judge_map(self, fit: MapFit) -> Finding:
        self.seeks_gyro_bias, self._mismatches, self._scale = False, 0, ScaleCheck(self._config, self._notices)
        self._scale.has_agreed = fit.is_determined
        self._agreeing += fit.is_determined
        return Finding(map_from_level=fit.map_from_level, is_determined=fit.is_determined)

    def _judge(self, look: _Look, window: Window, is_guess: bool) -> Finding:
        finding, clock, extrinsics, used = Finding(), look.clock, look.extrinsics, look.in_use
        assert extrinsics
        if window.seen_turn == 0:  # So is that of wheel odometry in a straight line, but its height is fixed too.
            moved = np.ptp(window.position, axis=0)
            is_turned = window.felt_turn > (_FELT_TURN if moved[2] == 0 else _SPATIAL_FELT_TURN)
            if self._config.position_only == "auto" and moved.any() and is_turned:
                return Finding(lacks_orientation=True)
        given = used.imu_from_body if used.has_given_extrinsics else None
        # Either would spoil the other fits, which would then only find something to blame.
        if self.misreading.judge(look.t, window, look.search, given, used.is_planar) or self._judge_bias(
            look.bias, clock
        ):
            self._agreeing = 0
            return finding
        if clock:
            self._mismatches = 0 if clock.matches else self._mismatches + 1
            if clock.is_clearly_better:
                finding.clock_offset = self._judge_clock(clock.offset)
        if self._mismatches == 0:
            finding.is_determined = extrinsics.is_determined
            if used.has_given_extrinsics and extrinsics.is_clearly_better:
                finding.imu_from_body = self._judge_given_extrinsics(extrinsics, look)
            elif not used.has_given_extrinsics and (extrinsics.is_clearly_better or is_guess):
                finding.imu_from_body = extrinsics.imu_from_body
            if clock is None or clock.fits_well:
                finding.metres_per_unit = self._scale.judge(look.search, window, look.offset, used.metres_per_unit)
        if self._mismatches >= _MISMATCHES and not self.misreading.take_back():
            self._notices.warn(
                "visual_mismatch",
                "The tracker does not turn as the IMU does, in any axes or convention. Its poses are passed on, but "
                "not fused. If both are on one rigid body, their clocks are over 5 s apart: set `clock_offset`.",
            )
        is_changed = finding.clock_offset is not None or extrinsics.is_clearly_better
        is_doubted = is_changed or self._mismatches or self._scale.is_worth_a_look
        self._agreeing = 0 if is_doubted else self._agreeing + (clock is not None)
        self.has_matched_turns = self._agreeing > 0 or (self.has_matched_turns and not is_changed)
        return finding

    def _judge_bias(self, bias: BiasFit | None, clock: ClockFit | None) -> bool:
        """Returns whether the levelling may be spoilt by one, which would spoil the other fits too."""
        if not self.seeks_gyro_bias or bias is None:
            return False
        self._bias_looks += 1
        self.seeks_gyro_bias = self._bias_looks < _MOST_LOOKS_FOR_A_BIAS
        if clock and not clock.fits_well:
            return False
        if bias.is_clearly_other or bias.is_confirmed:
            self._gyro_bias, self.seeks_gyro_bias = bias.bias, False
        return bias.is_clearly_other

    def report_clock(self, offset: float) -> None:
        """Again, if the filter has since moved away from the coarse fit."""
        if self._reported_offset is not None and abs(offset - self._reported_offset) > _SAME_CLOCK_OFFSET:
            for key in ("visual_clock", "visual_clock_large"):
                self._notices.given.pop(key, None)
            self._judge_clock(offset)

    def _judge_clock(self, offset: float) -> float | None:
        total = offset + self._config.clock_offset
        text = f"The tracker's stamps are {abs(total):.3f} s {'ahead of' if total > 0 else 'behind'} the IMU's."
        remedy = f"Set `clock_offset` to {total:.3f}"
        if not self._config.estimate_clock_offset:
            self._notices.warn("visual_clock", f"{text} {remedy}, or turn `estimate_clock_offset` on.")
            return None
        if abs(offset) > _USUAL_CLOCK_OFFSET:
            self._notices.warn(
                "visual_clock_large", f"{text} That is a large clock offset. {remedy}, or sync the clocks."
            )
        else:
            self._notices.inform("visual_clock", f"{text} This clock offset is corrected. {remedy} to fix it by hand.")
        self._reported_offset = offset
        return offset

    def _judge_given_extrinsics(self, fit: ExtrinsicsFit, look: _Look) -> Array | None:
        """Returns those to use instead. An accelerometer that fits no rotation well says nothing against them."""
        found, given = look.search.as_it_is, look.in_use.imu_from_body
        is_by_force = (
            found
            and found.force_share < _SURE_FORCE_FIT
            and angle_of(found.imu_from_body @ given.T) > FILTER_CAN_REFINE
        )
        if not (fit.is_better_by_rates or (is_by_force and look.search.seconds > _SURE_SECONDS)):
            return None
        repairs = self._config.repair_conventions
        self._notices.warn(
            "visual_mounting_wrong",
            f"The tracker's body turns as if it were mounted {np.degrees(angle_of(fit.imu_from_body @ given.T)):.0f}° "
            f"from what {look.in_use.extrinsics_given_by} says{', so an estimate is used instead' * repairs}. "
            "Correct that, or leave it out.",
        )
        return fit.imu_from_body if repairs else None

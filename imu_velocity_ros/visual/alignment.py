"""Coarse alignment of the tracker with the IMU. It finds what is too far out for the filter to refine."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.postponed import Piece, finish
from imu_velocity_ros.rotations import angle_of
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.visual.clock import ClockFit, fit_clock
from imu_velocity_ros.visual.extrinsics import ExtrinsicsFit, fit_extrinsics
from imu_velocity_ros.visual.gyro_bias import BiasFit, fit_gyro_bias
from imu_velocity_ros.visual.window import Recent, Window

_USUAL_CLOCK_OFFSET = 0.32  # s
_METRIC_SCALES = (0.6, 1.4)  # metres per unit, least and most
_LOOK_INTERVAL, _SURE_LOOK_INTERVAL = 1.0, 10.0  # s
_CHECKS_TO_BE_SURE, _MOST_LOOKS_FOR_A_BIAS, _WRONG_SCALES, _MISMATCHES = 12, 60, 3, 4  # looks


@dataclass
class Finding:
    """What to change; None leaves a thing as it is."""

    clock_offset: float | None = None
    imu_from_body: Array | None = None
    is_determined: bool = False


@dataclass
class _Look:
    """What was in use when a check began, and the fits as they are made."""

    t: float
    offset: float
    imu_from_body: Array
    is_given: bool
    make_window: Callable[[], Window | None]
    window: Window | None = None
    clock: ClockFit | None = None
    bias: BiasFit | None = None
    extrinsics: ExtrinsicsFit | None = None


def _cut_window(look: _Look) -> None:
    look.window = look.make_window()


def _fit_extrinsics(look: _Look) -> None:
    if look.window:
        look.extrinsics = fit_extrinsics(look.window, look.offset, look.imu_from_body)


class Alignment:
    def __init__(self, config: Config, notices: Notices, postponed: deque[Piece]) -> None:
        self._config, self._notices = config, notices
        self._postponed = postponed
        self._gyro_bias: Array | None = None
        self.restart()

    def restart(self) -> None:
        self.recent = Recent()
        self.problem = ""
        """Why the poses can be passed on, but not fused."""
        self.seeks_gyro_bias = True
        self._next_check = -np.inf
        self._look: _Look | None = None
        self._postponed.clear()
        self._agreeing = self._mismatches = self._wrong_scales = self._bias_looks = 0

    def take_gyro_bias(self) -> Array | None:
        bias, self._gyro_bias = self._gyro_bias, None
        return bias

    def check(self, now: float, offset: float, imu_from_body: Array, is_given: bool, is_guess: bool) -> Finding | None:
        """Looks often until it is sure, then seldom. A rotation that `is_guess` gives way to any better guess.

        A look is begun at one pose and judged at the next, so that a node can do the fitting between two samples.
        """
        look, self._look = self._look, None
        if look is None:
            if now >= self._next_check and (window := self.recent.window_later(now)):
                look = self._look = _Look(now, offset, imu_from_body.copy(), is_given, window)
                self._postponed += (
                    partial(piece, look) for piece in (_cut_window, self._fit_clock, self._fit_bias, _fit_extrinsics)
                )
            return None
        finish(self._postponed)
        if look.extrinsics is None or look.is_given != is_given:
            return None
        self._next_check = look.t + (_LOOK_INTERVAL if self._agreeing < _CHECKS_TO_BE_SURE else _SURE_LOOK_INTERVAL)
        return self._judge(look, look.extrinsics, is_guess)

    def drop_poses(self, since: float) -> None:
        self.recent.drop_poses(since)
        self._look = None
        self._postponed.clear()

    def _fit_clock(self, look: _Look) -> None:
        if look.window:
            look.clock = fit_clock(look.window, look.offset, search_far=self._mismatches > 0)
        if look.clock and look.clock.is_clearly_better and self._config.estimate_clock_offset:
            look.offset = look.clock.offset

    def _fit_bias(self, look: _Look) -> None:
        if look.window and self.seeks_gyro_bias:
            look.bias = fit_gyro_bias(look.window, look.offset, look.imu_from_body)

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

    def _judge(self, look: _Look, extrinsics: ExtrinsicsFit, is_guess: bool) -> Finding:
        finding, clock = Finding(), look.clock
        if self._judge_bias(look.bias, clock):
            return finding
        if clock:
            self._mismatches = 0 if clock.matches else self._mismatches + 1
            if clock.is_clearly_better:
                finding.clock_offset = self._judge_clock(clock.offset)
        if self._mismatches == 0:
            finding.is_determined = extrinsics.is_determined
            if look.is_given and extrinsics.is_clearly_better:
                self._warn_of_extrinsics(extrinsics.imu_from_body @ look.imu_from_body.T)
            elif not look.is_given and (extrinsics.is_clearly_better or is_guess):
                finding.imu_from_body = extrinsics.imu_from_body
            if clock is None or clock.fits_well:
                self._judge_scale(extrinsics.metres_per_unit)
        self._judge_match()
        is_changed = finding.clock_offset is not None or extrinsics.is_clearly_better or self._mismatches
        self._agreeing = 0 if is_changed else self._agreeing + (clock is not None)
        return finding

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
        return offset

    def _warn_of_extrinsics(self, difference: Array) -> None:
        self._notices.warn(
            "visual_mounting_wrong",
            f"The tracker's body turns as if it were mounted {np.degrees(angle_of(difference)):.0f}° from what "
            "`imu_from_body` or TF says. Correct the transform, or leave it out to have it estimated.",
        )

    def _judge_scale(self, metres_per_unit: tuple[float, float] | None) -> None:
        if metres_per_unit is None:
            return
        least, most = metres_per_unit
        is_metric = _METRIC_SCALES[0] < most and least < _METRIC_SCALES[1]
        self._wrong_scales = 0 if is_metric else self._wrong_scales + 1
        if self._wrong_scales >= _WRONG_SCALES:
            scale = (least * most) ** 0.5 * self._config.visual_scale
            self._notices.warn(
                "visual_scale",
                f"The tracker has no metric scale: one of its units is about {scale:.3g} m. Its poses are passed on, "
                f"but not fused. Use a stereo, depth or inertial mode, or set `visual_scale` to {scale:.3g}.",
            )

    def _judge_match(self) -> None:
        self.problem = "no metric scale" if self._wrong_scales >= _WRONG_SCALES else ""
        if self._mismatches >= _MISMATCHES:
            self.problem = "does not match the IMU"
            self._notices.warn(
                "visual_mismatch",
                "The tracker does not turn as the IMU does. Its poses are passed on, but not fused. If both are on "
                "one rigid body, their clocks are over 5 s apart: set `clock_offset`.",
            )

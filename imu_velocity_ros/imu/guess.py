"""Chooses how to read the driver's numbers, from the settings and the evidence, and says what it chose."""

from dataclasses import replace

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.blocks import lengths
from imu_velocity_ros.imu.evidence import (
    DEGREE,
    LONG_ENOUGH,
    AccelKind,
    RecentSamples,
    accel_kind,
    gravity_error,
    gyro_verdict,
    has_gravity_in_gyro,
    tilts,
)
from imu_velocity_ros.imu.reading import Reading, has_orientation, world_z_in_imu
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import GRAVITY, ImuBlock
from imu_velocity_ros.settings import Config

GRAVITY_TOLERANCE = 0.035
"""Less than this is an ordinary bias, which the position filter takes care of."""
DEAD_GYRO = (
    "The gyro reads zero, or one constant, while the device turns. No setting can make up for that: have the driver "
    "fill in the turn rate, or check `columns`. A tracker's poses are passed on, but not fused."
)
_ACCEL_SECONDS, _GYRO_SECONDS = 4.0, 1.0


class Guess:
    def __init__(self, config: Config, notices: Notices, rescales_gravity: bool) -> None:
        self._config, self._notices = config, notices
        self._rescales = rescales_gravity and not config.measured_gravity
        self._given_gyro_scale = DEGREE if config.gyro_unit == "deg/s" else 1.0
        self.reading = Reading(
            gyro_scale=self._given_gyro_scale,
            is_exchanged=config.sensors_exchanged == "on",
            accel_axes=config.accel_axes,
            gyro_axes=config.gyro_axes,
            gyro_factor=config.gyro_scale,
        )
        self._may_be_exchanged = config.sensors_exchanged == "auto"
        self.gyro_is_sure = config.gyro_unit != "auto"
        self.kind: AccelKind | None = None
        self._kind_is_sure = self._kind_was_seen_for_long = False
        self._gravity_error = np.nan
        unit = config.accel_unit
        if config.gravity.startswith("removed"):
            self._set_kind("removed", sure=True)
        elif config.measured_gravity or (unit != "auto" and config.gravity == "included"):
            self._set_kind("g" if unit == "g" else "m/s2", sure=True)

    def judge_accel(self, samples: ImuBlock, is_last_chance: bool) -> None:
        if self._may_be_exchanged and not self._judge_exchange(samples):
            return
        window = RecentSamples(self.reading.in_our_axes(samples), _ACCEL_SECONDS)
        is_long = window.seconds >= LONG_ENOUGH
        if is_long and not window.gyro.any() and tilts(window):
            self._notices.warn("imu_gyro_zero", DEAD_GYRO)
        if not self._kind_is_sure and (is_long or not self.kind):
            kind = self._allowed(accel_kind(window), window)
            if kind in (None, "unknown unit"):
                # A take-off can mimic an unknown unit for a few seconds, so a guess in use gets until the last chance.
                if (kind and is_last_chance) or (not self.kind and (kind or is_last_chance)):
                    self._give_up(window)
            elif kind:
                self._set_kind(kind, sure=kind == self.kind and self._kind_was_seen_for_long)
                self._kind_was_seen_for_long = is_long
        if self.kind == "removed":
            self._require_orientation(window.raw)
        elif self.kind and self._rescales:
            self._judge_gravity(window)

    def judge_gyro(self, samples: ImuBlock) -> None:
        if self.gyro_is_sure or not self.kind:
            return
        samples = replace(self.reading, gyro_scale=1.0).in_si_units(samples)
        verdict = gyro_verdict(RecentSamples(replace(samples, accel=np.nan_to_num(samples.accel)), _GYRO_SECONDS))
        if verdict is None:
            return
        if verdict != "rad/s":
            self._notices.inform(
                "imu_gyro_unit", "The gyro seems to read deg/s, and is converted. Set `gyro_unit` to override."
            )
        elif self.reading.gyro_scale != 1:
            self._notices.inform("imu_gyro_revised", "The gyro reads rad/s after all. Set `gyro_unit` to rad/s.")
        self.gyro_is_sure = verdict != "probably deg/s"
        self.reading = replace(self.reading, gyro_scale=1.0 if verdict == "rad/s" else DEGREE)

    def _judge_exchange(self, samples: ImuBlock) -> bool:
        """Returns False while the samples must wait for a verdict."""
        window = RecentSamples(samples, _ACCEL_SECONDS)
        is_long, kind = window.seconds >= LONG_ENOUGH, self._allowed(accel_kind(window), window)
        is_exchanged = kind not in ("m/s2", "g") and has_gravity_in_gyro(window, is_long)
        self._may_be_exchanged = not is_long
        if is_exchanged and is_long:
            self.reading, self.kind = replace(self.reading, is_exchanged=True, gyro_scale=self._given_gyro_scale), None
            self._kind_is_sure, self.gyro_is_sure = False, self._config.gyro_unit != "auto"
            self._notices.warn(
                "imu_exchanged",
                "The acceleration and the turn rate come in each other's place, and are put back. Correct the driver "
                "or `columns`, or set `sensors_exchanged` to on.",
                sensors_exchanged="on",
            )
        return is_long or not is_exchanged or self.kind is not None

    def _allowed(self, kind: AccelKind | None, window: RecentSamples) -> AccelKind | None:
        """A setting rules out some kinds, and then less evidence is enough."""
        unit = self._config.accel_unit
        if kind == "removed":
            return None if self._config.gravity == "included" else kind
        if unit == "m/s2" and kind == "g":
            return "removed" if window.seconds >= LONG_ENOUGH else None
        return unit if unit != "auto" and kind else kind

    def _set_kind(self, kind: AccelKind, sure: bool) -> None:
        config, before = self._config, self.kind
        self.kind, self._kind_is_sure = kind, sure
        if kind == before:
            return
        scale = GRAVITY if "g" in (kind, config.accel_unit) else 1.0
        if config.measured_gravity:
            scale = GRAVITY / config.measured_gravity
        missing = 0.0 if kind != "removed" else -GRAVITY if config.gravity == "removed_ned" else GRAVITY
        self.reading = replace(self.reading, accel_scale=scale, missing_gravity=missing)
        if kind == "g" and config.accel_unit == "auto":
            self._notices.inform(
                "imu_accel_unit", "Acceleration seems to be in g, and is converted. Set `accel_unit` to override."
            )
        elif kind == "m/s2" and before:
            self._notices.inform(
                "imu_accel_revised", "Acceleration is in m/s², with gravity, after all. Set `gravity` and `accel_unit`."
            )

    def _require_orientation(self, samples: ImuBlock) -> None:
        is_guess = self._config.gravity == "auto"
        if not (has_orientation(samples) if is_guess else np.isfinite(world_z_in_imu(samples)).any()):
            raise ImuVelocityError(
                "The acceleration has had gravity removed, and no orientation comes with it to put gravity back. "
                "Use the driver's raw acceleration, or have it publish its orientation. "
                "If gravity is there, set `gravity` to included, and `accel_unit` or `measured_gravity`."
            )
        if is_guess:
            self._notices.inform(
                "imu_gravity_removed",
                "The acceleration seems to have had gravity removed. It is put back from the driver's orientation. "
                "Set `gravity` to override (removed_ned if that orientation has z down), and `accel_unit` if in g.",
            )

    def _judge_gravity(self, window: RecentSamples) -> None:
        nominal = 1.0 if self.kind == "g" else GRAVITY
        error, lay_still = gravity_error(window, self.reading.gyro_scale, nominal)
        earlier, self._gravity_error = error if lay_still else self._gravity_error, error
        in_use = self.reading.gravity_read / nominal - 1
        # A change of speed looks like an error too, but not twice running.
        is_confirmed = abs(error - earlier) < GRAVITY_TOLERANCE / 2 and abs(earlier - in_use) > GRAVITY_TOLERANCE
        if not (is_confirmed and GRAVITY_TOLERANCE < abs(error - in_use) < 0.25):
            return
        read = nominal * (1 + error if abs(error) > GRAVITY_TOLERANCE else 1)
        self.reading = replace(self.reading, accel_scale=GRAVITY / read)
        self._notices.inform(
            "imu_gravity_scale",
            f"The accelerometer reads gravity as {read:.2f}, so it is scaled by {nominal / read:.3f}. "
            "Set `measured_gravity` to override, or run `imu-velocity calibrate`.",
        )

    def _give_up(self, window: RecentSamples) -> None:
        raise ImuVelocityError(
            f"The acceleration averages {lengths(window.accel).mean():.3g}, which is gravity neither in m/s² nor in g. "
            "Set `measured_gravity` to what the sensor reads at rest, or `gravity` to removed if it has none."
        )

"""From a driver's samples to clean, levelled ones."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from imu_velocity_ros.calibration.correction import Correction
from imu_velocity_ros.calibration.file import read_calibration
from imu_velocity_ros.imu.attitude import Attitude, usable_mag
from imu_velocity_ros.imu.blocks import Run
from imu_velocity_ros.imu.bridge import Bridge
from imu_velocity_ros.imu.gyro_bias import GyroBias
from imu_velocity_ros.imu.outage import NO_AIDS, Aids, Leg, Outages
from imu_velocity_ros.imu.repair import Repair
from imu_velocity_ros.imu.rereading import Rereading
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import GRAVITY, Array, CleanImu, ImuBlock
from imu_velocity_ros.settings import Config, Repairs

_SECONDS_TO_WAIT_FOR_MAG = 5.0


class FrontEnd:
    def __init__(self, config: Config, notices: Notices, aids: Aids = NO_AIDS) -> None:
        self._config, self._notices = config, notices
        calibration = read_calibration(Path(config.calibration).expanduser()) if config.calibration else None
        self._correction = Correction(calibration, notices) if calibration else None
        self._repair = Repair(config, notices, rescales_gravity=not (calibration and calibration.accel))
        self._bridge, self.gyro_bias, self._has_new_bias = Bridge(), GyroBias(), False
        self.outages = Outages(config, notices, self._repair.clock, self._bridge.past, aids)
        self._attitude: Attitude | None = None
        self._gyro_scale, self._rereading = 1.0, Rereading(config, {})
        self._first_t, self._has_mag, self._has_levelled = np.nan, False, False

    def update(self, block: ImuBlock) -> list[CleanImu]:
        """The result does not depend on how the stream is cut into blocks."""
        return list(self.in_turn(block))

    def in_turn(self, block: ImuBlock) -> Iterator[CleanImu]:
        """The same, each part levelled only when it is asked for, so that `gyro_bias` can be told in between."""
        for part in self.outages.split(self._repair.screened(block)):
            yield from [self._stand_in(part)] if isinstance(part, Leg) else self._clean(part)

    def reread(self, repairs: Repairs) -> None:
        """From the next sample on. As with a new gyro bias, the levelling starts again."""
        before, self._rereading = self._rereading, Rereading(self._config, repairs)
        if self._rereading.repairs != before.repairs:
            self._has_new_bias = True
            self.gyro_bias.forget()

    @property
    def period(self) -> float:
        """Of the samples. NaN at first."""
        return self._repair.clock.period

    def carry_on(self) -> Iterator[CleanImu]:
        """Stand-ins, if the IMU has fallen silent and an aid has not."""
        return map(self._stand_in, self.outages.carry_on())

    def _stand_in(self, leg: Leg) -> CleanImu:
        offset = self._repair.clock.offset
        run = Run(replace(leg.samples, t=leg.samples.t - offset), offset, bridged=True)
        return replace(self._level(self._bridge.kept(run)), outage=leg.outage)

    def _clean(self, block: ImuBlock) -> Iterator[CleanImu]:
        for run in self._repair.after_screen(block):
            if self._correction or self._rereading.repairs:
                run.samples, run.past = self._corrected(run.samples), run.past and self._corrected(run.past)
            if run.gyro_scale != self._gyro_scale:
                self._gyro_scale = run.gyro_scale
                self._has_new_bias |= bool(self.gyro_bias.value.any())
                self.gyro_bias.forget()
            for bridged in self._bridge.update(run):
                for part, has_new_bias in self.gyro_bias.split(bridged):
                    self._has_new_bias |= has_new_bias
                    yield from (
                        self._await_mag(part) if self._config.use_mag and not self._has_mag else [self._level(part)]
                    )

    def _corrected(self, samples: ImuBlock) -> ImuBlock:
        return self._rereading.apply(self._correction.apply(samples) if self._correction else samples)

    def status(self) -> dict[str, float | str]:
        """What was found out about the IMU."""
        status = self._repair.status()
        if self.outages.since is not None:
            status["imu_silent_s"] = round(self._repair.clock.last - self.outages.since, 2)
        if self._attitude and self._attitude.compass:
            in_use = "ignored" if self._attitude.compass.is_disturbed else "holding the yaw"
            status["magnetometer"] = in_use if self._has_mag else "not heard"
        return status

    def _await_mag(self, run: Run) -> list[CleanImu]:
        heard = np.isfinite(usable_mag(run.samples)[:, 0])
        first = int(heard.argmax()) if heard.any() else len(heard)
        clean = [self._level(run.cut(0, first))] if first else []
        if first and run.samples.t[first - 1] - self._first_t > _SECONDS_TO_WAIT_FOR_MAG:
            self._notices.warn(
                "imu_no_mag", "`use_mag` is set, but no magnetic field comes with the IMU. Check `mag_topic`."
            )
        self._has_mag = bool(heard.any())
        return [*clean, self._level(run.cut(first, None))] if self._has_mag else clean

    def _level(self, run: Run) -> CleanImu:
        samples = run.samples
        if run.restarted or not self._attitude:
            self._attitude = self._new_attitude(run)
        new_bias = self._apply_bias(self._attitude) if self._has_new_bias else None
        levelled = self._attitude.update(samples)
        if levelled and not self._has_levelled:
            self._has_levelled = True
            if levelled.accel_in_imu[:10, 2].mean() < -0.8 * GRAVITY:
                self._notices.inform(
                    "imu_z_down",
                    "The IMU's z axis points down: it is upside down, or has NED axes. Both work as they are. "
                    "To report the pose of an upright frame, set `base_frame` or `imu_from_base`.",
                )
        guessed = self._gyro_scale if self._config.gyro_unit == "auto" else 1.0
        flags = (run.restarted, self._has_mag, run.bridged, new_bias, guessed)
        return CleanImu(samples.t, samples.accel, samples.gyro, levelled, run.stamp_offset, *flags)

    def _apply_bias(self, attitude: Attitude) -> Array:
        bias, self._has_new_bias = self.gyro_bias.value, False
        attitude.set_gyro_bias(bias)
        if not bias.any():
            return bias
        numbers = ", ".join(f"{value:.1f}" for value in np.degrees(bias))
        self._notices.inform(
            "imu_gyro_bias",
            f"The gyro has a bias of ({numbers}) deg/s, which is taken off from now on. "
            "`imu-velocity calibrate` measures it, for `calibration` to take off from the start.",
        )
        return bias

    def _new_attitude(self, run: Run) -> Attitude:
        config, self._first_t = self._config, run.samples.t[0]
        attitude = Attitude(run.samples, config.use_mag, len(config.other_imu_topics), self._notices)
        attitude.set_gyro_bias(self.gyro_bias.value)
        if run.past:
            attitude.update(run.past)
        return attitude

"""Undoes a driver's faults, one kind at a time."""

from imu_velocity_ros.imu.blocks import Run
from imu_velocity_ros.imu.clock import Clock
from imu_velocity_ros.imu.glitches import Spikes
from imu_velocity_ros.imu.limits import RangeCheck
from imu_velocity_ros.imu.screen import Screen
from imu_velocity_ros.imu.units import Units
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config


class Repair:
    """Gives finite samples in SI units on a steady clock. Those that had no fault come through unchanged."""

    def __init__(self, config: Config, notices: Notices, rescales_gravity: bool) -> None:
        self._screen, self.clock = Screen(config, notices), Clock(config, notices)
        self._units, self._limits = Units(config, notices, rescales_gravity), RangeCheck(notices)
        self._notices, self._spikes = notices, Spikes(notices)
        self._emptied: Run | None = None

    def update(self, block: ImuBlock) -> list[Run]:
        return self.after_screen(self.screened(block))

    def screened(self, block: ImuBlock) -> ImuBlock:
        return self._screen.update(block)

    def after_screen(self, block: ImuBlock) -> list[Run]:
        if not len(block.t):
            return []
        runs = []
        for timed in self.clock.update(block):
            for run in self._units.update(timed):
                self._spikes = Spikes(self._notices) if run.restarted else self._spikes
                run.samples = self._spikes.update(self._limits.update(run.samples))
                # A restart must outlive the samples that carried it.
                if self._emptied and not run.restarted:
                    run.restarted, run.past = self._emptied.restarted, self._emptied.past
                self._emptied = None if len(run.samples.t) else run
                if not self._emptied:
                    runs.append(run)
        return runs

    def status(self) -> dict[str, float | str]:
        guess = self._units.guess
        if not guess.kind:
            return {}
        return {
            "imu_rate_hz": round(self.clock.rate, 1),
            "imu_accel_scale": round(guess.reading.accel_scale, 4),
            "imu_gravity": "removed" if guess.reading.missing_gravity else "included",
            "imu_gyro_unit": "rad/s" if guess.reading.gyro_scale == 1 else "deg/s",
        }

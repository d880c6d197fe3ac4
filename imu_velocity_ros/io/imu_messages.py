"""From `Imu` messages to the samples of one IMU, for nodes and bags alike."""

from collections.abc import Sequence

from imu_velocity_ros.imu.merge import ImuMerger
from imu_velocity_ros.imu.overflow import Overflow
from imu_velocity_ros.imu.sources import OneImu
from imu_velocity_ros.io.message_numbers import IMU_ACCEL, IMU_GYRO, IMU_VARIANCES, imu_block
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock


class ImuMessages:
    """A covariance of −1 marks a sensor as absent once each has come alone: some drivers only mean "unknown" by it."""

    def __init__(self, notices: Notices, is_split: bool) -> None:
        """If it `is_split`, the two sensors have a topic each, and the caller marks the absent one."""
        self.source, self._merger, self._stamps = OneImu(notices), ImuMerger(), (Overflow(notices), Overflow(notices))
        self._seen_alone = {(True, False), (False, True)} if is_split else set()

    def take(self, stamps: Array, frames: Sequence[str], numbers: Array) -> tuple[ImuBlock, list[int]]:
        """Also returns the message that completed each sample."""
        variances = numbers[:, IMU_VARIANCES].tolist()
        if len(frames) == 1 and -1 not in variances[0] and not self._seen_alone:  # A node's usual case.
            if self.source.keeps(frames[0]):
                return imu_block(self._stamps[0].mended(stamps), numbers), [0]
            return imu_block(stamps[:0], numbers[:0]), []
        has = [(gyro != -1 or accel == -1, accel != -1 or gyro == -1) for gyro, accel in variances]
        self._seen_alone |= set(has) - {(True, True)}
        is_split, keeps = len(self._seen_alone) == 2, self.source.keeps
        kept = [i for i, frame in enumerate(frames) if (is_split and not has[i][0]) or keeps(frame)]
        if not is_split:
            rows = kept if len(kept) < len(stamps) else slice(None)
            return imu_block(self._stamps[0].mended(stamps[rows]), numbers[rows]), kept
        completed: list[int] = []
        for i in kept:
            if has[i][1]:
                self._merger.add_accel(self._stamps[1].mended(stamps[i : i + 1]).item(), numbers[i, IMU_ACCEL].tolist())
            if has[i][0]:
                self._merger.add_gyro(self._stamps[0].mended(stamps[i : i + 1]).item(), numbers[i, IMU_GYRO].tolist())
            completed += [i] * (len(self._merger) - len(completed))
        return self._merger.take(), completed

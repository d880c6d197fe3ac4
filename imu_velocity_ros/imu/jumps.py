"""When the stamps jump: did only the clock leap, or is a stretch of the motion missing?"""

import numpy as np

from imu_velocity_ros.imu.blocks import Recent, take
from imu_velocity_ros.imu.overflow import OVERFLOW
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config

LONGEST_GAP = 1.0
"""Beyond this, in seconds, too much is missing to carry on."""
SHORTEST_LEAP = 0.25
# Samples are lost more often than a clock steps a little ahead, and less often than it steps far or backwards.
_LONGEST_LIKELY_GAP = 10.0
_EVIDENCE_FOR_SHORT_LEAP, _EVIDENCE_FOR_LONG_LEAP = 2.5, -3.0
_REMEMBERED = 200
_LOOP_TOLERANCE, _FIRST_OVERFLOW = 0.5, 5.5  # s


class Jumps:
    def __init__(self, config: Config, notices: Notices) -> None:
        self._choice, self._notices = config.imu_clock_jumps, notices
        self.before = Recent(_REMEMBERED)

    def is_leap(self, seconds: float, samples: ImuBlock, index: int, since_first_stamp: float) -> bool:
        """`samples` follow those in `before`, and the one at `index` is the first after the jump."""
        if seconds < -SHORTEST_LEAP and abs(since_first_stamp) < _FIRST_OVERFLOW and OVERFLOW in self._notices.given:
            return False  # The stamps have just been mended. Poses were paired with the wrong samples until now.
        loops = seconds < -LONGEST_GAP and abs(since_first_stamp) < _LOOP_TOLERANCE
        if 0 < seconds < SHORTEST_LEAP:
            leaps = False
        elif self._choice != "auto":
            leaps = self._choice == "leap"
        else:
            around = self.before.ending_with(take(samples, slice(index + 1)))
            needed = _EVIDENCE_FOR_SHORT_LEAP if 0 < seconds < _LONGEST_LIKELY_GAP else _EVIDENCE_FOR_LONG_LEAP
            leaps = not loops and _evidence_of_continuity(around) > needed
        self._report(seconds, leaps, loops)
        return leaps

    def _report(self, seconds: float, leaps: bool, loops: bool) -> None:
        if leaps:
            self._notices.count("IMU clock leaps")
            self._notices.inform(
                "imu_clock_leap",
                f"The IMU's clock leapt by {seconds:+.2f} s while the motion went on, so tracking goes on too. "
                "If samples were lost instead, set `imu_clock_jumps` to gap.",
            )
        elif 0 < seconds <= LONGEST_GAP:
            self._notices.count("IMU gaps")
            if seconds >= SHORTEST_LEAP:
                self._notices.warn(
                    "imu_gap",
                    f"The IMU was silent for {seconds:.2f} s, and the motion in between is guessed. "
                    "Check the driver and its link. If only the clock leapt, set `imu_clock_jumps` to leap.",
                )
        else:
            self._notices.count("IMU restarts")
            if seconds > 0:
                key, cause = "imu_stopped", f"The IMU stopped for {seconds:.1f} s"
            else:
                key, cause = (
                    "imu_looped",
                    f"The IMU's stamps went back {-seconds:.1f} s" + loops * ", as in a looping bag",
                )
            remedy = "If only the clock leapt, set `imu_clock_jumps` to leap."
            self._notices.warn(key, f"{cause}, so tracking starts afresh. {remedy}")


def _evidence_of_continuity(samples: ImuBlock) -> float:
    """Log odds that the last sample is the neighbour of the one before, rather than any sample of such a motion."""
    values = np.hstack([samples.accel, samples.gyro])
    if len(values) < 10:
        return 0.0
    steps = np.diff(values, axis=0)
    near = np.mean(steps[:-1] ** 2, axis=0) + 1e-8
    far = np.maximum(2 * values[:-1].var(axis=0), near)
    # Student's t with four degrees of freedom: a heel strike is not a jump, and a far outlier still says "gap".
    squared = steps[-1] ** 2
    odds = np.log(far / near) / 2 - 2.5 * (np.log1p(squared / (2 * near)) - np.log1p(squared / (2 * far)))
    outliers = np.log1p(squared / (25 * far))
    return float((odds - outliers).sum())

"""Deng et al.'s RMPCA: a walker's horizontal acceleration spreads most along the way.

Only its part at the step frequency counts here. The sway from side to side has half that frequency, and on a head it
is the larger.
"""

import numpy as np

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.heading import WindowedHeading
from imu_velocity_ros.methods.learned.windows import Windows, WindowSpec
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, Array, LevelledImu


def _acceleration_and_turn_speed(imu: LevelledImu) -> Array:
    return np.column_stack([imu.accel_in_level, np.linalg.norm(imu.gyro_in_imu, axis=1)])


WINDOW = WindowSpec(rows=200, delay_rows=100, channels=_acceleration_and_turn_speed)
_STEP_HZ = np.arange(1.2, 3.6, 0.1)
_WAVES = np.exp(-2j * np.pi * np.outer(np.arange(WINDOW.rows) / LEVELLED_RATE_HZ, _STEP_HZ))
_WAVES *= np.hanning(WINDOW.rows)[:, None]

# Fitted on training recordings: how far the forward acceleration leads the vertical one.
_USUAL_LEAD, _LEAD_ON_A_RUNNING_LIMB = np.radians([75, -150])
_RUNNING_STEP_HZ, _LIMB_TURN_RATE = 2.25, 0.7  # Hz, rad/s


class PrincipalAxisHeading(WindowedHeading):
    def __init__(self, context: Context, choice: str) -> None:
        super().__init__(WINDOW)

    def yaws(self, windows: Windows) -> Array:
        accel, turn_speed = windows.values[:, :3], windows.values[:, 3].mean(axis=1)
        spectra = (accel - accel.mean(axis=2, keepdims=True)) @ _WAVES
        # The peak of the vertical velocity, |Z| / f. That of the acceleration is often a harmonic, which seems a run.
        step = (np.abs(spectra[:, 2]) / _STEP_HZ).argmax(axis=1)
        x, y, z = spectra[np.arange(len(step)), :, step].T
        axis = np.arctan2(2 * (x * y.conj()).real, abs(x) ** 2 - abs(y) ** 2) / 2
        # An axis has two ends, which the phase against the vertical tells apart.
        is_on_a_running_limb = (_STEP_HZ[step] > _RUNNING_STEP_HZ) & (turn_speed > _LIMB_TURN_RATE)
        lead = np.where(is_on_a_running_limb, _LEAD_ON_A_RUNNING_LIMB, _USUAL_LEAD)
        along = np.cos(axis) * x + np.sin(axis) * y
        return axis + np.pi * ((along * z.conj() * np.exp(-1j * lead)).real < 0)

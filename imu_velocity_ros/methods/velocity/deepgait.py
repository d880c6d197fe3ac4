"""Justa, Šmídl et al., Sensors 22, 3865 (DeepGait): speed from one to three IMUs on a leg."""

from functools import partial
from itertools import combinations

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.model import Model
from imu_velocity_ros.methods.learned.windows import Windows, WindowSpec
from imu_velocity_ros.methods.velocity.speed import SpeedMethod, Spread
from imu_velocity_ros.samples import GRAVITY, Array, LevelledImu

KMH_PER_M_PER_S = 3.6

PLACES = ("foot", "shin", "thigh")
SENSORS = {
    **{str(count): PLACES[:count] for count in (1, 2, 3)},
    **{"+".join(places): places for count in (1, 2, 3) for places in combinations(PLACES, count)},
}
"""Where the IMUs are worn, for each value of the option `sensors`."""


def worn_on(model: Model) -> tuple[str, ...]:
    if (places := SENSORS.get(model.metadata.get("sensors", ""))) is None:
        raise ImuVelocityError(f"The model {model.path} has no valid `sensors`. Train it with `imu-velocity train`.")
    return places


def window(sensors: int) -> WindowSpec:
    return WindowSpec(rows=200, delay_rows=100, channels=partial(_readings, sensors=sensors))


def _readings(imu: LevelledImu, sensors: int) -> Array:
    """Each sensor in its own axes. One that has not been heard reads zero."""
    channels = np.zeros((len(imu.t), sensors, 6))
    for index, sensor in enumerate((imu, *imu.others)[:sensors]):
        channels[:, index] = np.hstack([sensor.accel_in_imu / GRAVITY, sensor.gyro_in_imu / 2])
    return channels.reshape(len(imu.t), -1)


WINDOW = window(sensors=1)


class DeepGaitSpeed(SpeedMethod):
    def __init__(self, context: Context, choice: str) -> None:
        self._model = context.model(choice)
        sensors, given = len(worn_on(self._model)), 1 + len(context.config.other_imu_topics)
        mismatch = f"The model {self._model.path.name} was trained on {sensors} IMU(s), but the config names {given}."
        if given < sensors:
            raise ImuVelocityError(f"{mismatch} List the others in `other_imu_topics`, in the order of training.")
        if given > sensors:
            remedy = f"Train one for all with `imu-velocity train --method deepgait --option sensors={min(given, 3)}`."
            context.notices.warn("deepgait_sensors", f"{mismatch} It uses the first {sensors}. {remedy}")
        super().__init__(context, window(sensors), Spread.of(self._model))

    def speeds(self, windows: Windows) -> Array:
        return windows.through(self._model)[:, 0]

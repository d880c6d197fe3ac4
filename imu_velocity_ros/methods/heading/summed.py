"""Chen et al.'s headings, which sum up turns: the gyro's, for step counting, or those that IONet and L-IONet find."""

from abc import abstractmethod
from collections import deque

import numpy as np

from imu_velocity_ros.estimates import HeadingEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.heading import WindowedHeading
from imu_velocity_ros.methods.learned.default_network import VELOCITY, DefaultNetwork
from imu_velocity_ros.methods.learned.windows import Windows, WindowSpec
from imu_velocity_ros.methods.velocity import ionet
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, ROWS_PER_STEP, Array, LevelledImu

_STEP_SECONDS = ROWS_PER_STEP / LEVELLED_RATE_HZ
_FIRST_TRAVEL = 3.0  # m


class SummedHeading(WindowedHeading):
    """ψ = ψ₀ + Σ ψ̇ Δt. The paper is given ψ₀. Here it is the default network's, over the first metres of travel."""

    def __init__(self, context: Context, window: WindowSpec) -> None:
        super().__init__(window)
        self._network = DefaultNetwork.shared(context, "default")
        self._velocities: deque[tuple[float, complex]] = deque()
        self._turned, self._first_travel = 0.0, 0j

    @abstractmethod
    def turn_rates(self, windows: Windows) -> Array: ...

    def update(self, imu: LevelledImu) -> list[HeadingEstimate]:
        if abs(self._first_travel) < _FIRST_TRAVEL:
            steps = self._network.run(imu)
            self._velocities += zip(steps.t, (steps.outputs[:, VELOCITY] @ np.array([1, 1j, 0])).tolist(), strict=True)
        return super().update(imu)

    def yaws(self, windows: Windows) -> Array:
        yaws = []
        for t, rate in zip(windows.t, self.turn_rates(windows).tolist(), strict=True):
            self._turned += rate * _STEP_SECONDS
            while self._velocities and self._velocities[0][0] <= t and abs(self._first_travel) < _FIRST_TRAVEL:
                self._first_travel += self._velocities.popleft()[1] * _STEP_SECONDS * np.exp(-1j * self._turned)
            yaws.append(np.angle(self._first_travel) + self._turned)
        return np.array(yaws)


class GyroHeading(SummedHeading):
    def __init__(self, context: Context, choice: str) -> None:
        super().__init__(
            context, WindowSpec(ROWS_PER_STEP, delay_rows=0, channels=lambda imu: imu.gyro_in_level[:, 2:])
        )

    def turn_rates(self, windows: Windows) -> Array:
        return windows.values.mean(axis=(1, 2))


class IonetHeading(SummedHeading):
    def __init__(self, context: Context, choice: str) -> None:
        super().__init__(context, ionet.WINDOW)
        self._model = context.model(choice)

    def turn_rates(self, windows: Windows) -> Array:
        return windows.through(self._model)[:, 1] / ionet.WINDOW_SECONDS

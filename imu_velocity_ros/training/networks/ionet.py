"""Chen et al.'s IONet: one bidirectional LSTM from a window to a polar vector."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.methods.velocity.ionet import WINDOW, WINDOW_SECONDS
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, Array
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.labels import fit_speed_spread, mean_speed, mean_velocity
from imu_velocity_ros.training.windowed import WindowRecipe, by_group, muon_and_adamw

_CELLS = 128


class IonetNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(6, _CELLS, bidirectional=True)
        self.head = nn.Linear(2 * _CELLS, 2)
        # Forget gates start open for 1 to 200 rows. From torch's own start, a short run never learns to remember.
        for name, bias in self.lstm.named_parameters():
            if name.startswith("bias_ih"):
                forget = torch.linspace(0, np.log(WINDOW.rows), _CELLS)
                bias.data[: 2 * _CELLS] = torch.cat([-forget, forget])

    def forward(self, windows: Tensor) -> Tensor:
        _, (last, _) = self.lstm(windows.permute(2, 0, 1))
        return self.head(torch.cat([last[0], last[1]], 1))


class IonetRecipe(WindowRecipe):
    window, channels, error_name = WINDOW, 6, "polar_vector_mse"
    steps, steps_per_check, batch_size, learning_rate = 100_000, 3000, 32, 4e-3
    uses_bfloat16 = True
    card = {  # noqa: RUF012
        "description": "A step length and a change of heading from one bidirectional LSTM of 128 cells. After Chen, "
        "Zhao, Lu, Wang, Markham and Trigoni, Deep-Learning-Based Pedestrian Inertial Navigation, IEEE Internet of "
        "Things Journal 7, 2020.",
        "inputs": "`windows`: 200 rows at 100 Hz in the IMU's own axes: acceleration / 4 in m/s², turn rate in rad/s.",
        "outputs": "The horizontal distance between the window's ends (m), and the change of heading (rad).",
        "delay": "1 s: it describes the middle of its window. A slower heading method adds to that.",
        "departures": "As a velocity method it gives the speed alone. As a heading method it sums the changes, from "
        "the default network's first direction, where the paper is given the true one. A heading is the direction of "
        "one second's travel; below 0.2 m/s it turns with the device. One model serves all placements. The rates are "
        "summed at 10 Hz, where the paper chains whole windows and low-passes the result. Muon and AdamW, in batches "
        "of 32 and not 256, at a rate of 0.004 and not 0.00001.",
        "limits": "It reads the IMU's own axes, so it knows only the mountings in its training data. "
        "Fine-tune it for another.",
    }

    def network(self) -> nn.Module:
        return IonetNetwork()

    def optimisers(self, network: nn.Module) -> Iterable[torch.optim.Optimizer]:
        return muon_and_adamw(network, self.learning_rate)

    def labels(self, example: Example) -> Array:
        travel = mean_velocity(example) @ np.array([1, 1j])
        half = WINDOW.delay_rows
        padded = np.pad(travel, half, constant_values=np.nan)
        before, after = padded[: -2 * half], padded[2 * half :]
        is_standing = np.minimum(np.abs(before), np.abs(after)) < STILL_BELOW_SPEED
        # The device's own turn stands in where there is no travel, and tells a tight left turn from a right one.
        yaw = np.pad(np.cumsum(example.gyro_in_level[:, 2], dtype=float) / LEVELLED_RATE_HZ, half, mode="edge")
        turn = yaw[2 * half :] - yaw[: -2 * half]
        turn += np.where(is_standing, 0, np.angle(after * before.conj() * np.exp(-1j * turn)))
        return np.column_stack([mean_speed(example, WINDOW.rows) * WINDOW_SECONDS, turn])

    def errors(self, found: Array, labels: Array) -> Array:
        return np.mean((found - labels) ** 2, axis=1)

    def measure(self, network: nn.Module, examples: list[Example]) -> dict[str, float]:
        found, sample = self.tried(network, examples)
        speed_errors, turn_errors = np.abs(found - sample.labels).T / WINDOW_SECONDS
        return (
            by_group(self.error_name, self.errors(found, sample.labels), sample)
            | by_group("speed_mae_m_per_s", speed_errors, sample)
            | by_group("turn_rate_mae_rad_per_s", turn_errors, sample)
        )

    def metadata(self, network: nn.Module, examples: list[Example]) -> dict[str, str]:
        found, sample = self.tried(network, examples)
        return fit_speed_spread(found[:, 0] / WINDOW_SECONDS, sample.velocities)

"""Chen et al.'s IONet: one bidirectional LSTM from a window to a polar vector."""

import numpy as np
import torch
from torch import Tensor, nn

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.methods.velocity.ionet import WINDOW, WINDOW_SECONDS
from imu_velocity_ros.samples import Array
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.labels import fit_speed_spread, mean_speed, mean_velocity
from imu_velocity_ros.training.windowed import WindowRecipe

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
    window, channels, error_name = WINDOW, 6, "speed_mae_m_per_s"
    steps, batch_size, learning_rate = 3000, 32, 6e-3
    uses_bfloat16 = True
    card = {  # noqa: RUF012
        "description": "A step length and a change of heading from one bidirectional LSTM of 128 cells. After Chen, "
        "Zhao, Lu, Wang, Markham and Trigoni, Deep-Learning-Based Pedestrian Inertial Navigation, IEEE Internet of "
        "Things Journal 7, 2020.",
        "inputs": "`windows`: 200 rows at 100 Hz in the IMU's own axes: acceleration / 4 in m/s², turn rate in rad/s.",
        "outputs": "The horizontal distance between the window's ends (m), and the change of heading (rad).",
        "delay": "1 s: it describes the middle of its window. A slower heading method adds to that.",
        "departures": "The paper is given its first heading. Here the summed changes start from the heading stage's "
        "direction, and are drawn towards it. A heading is the direction of one second's travel, and its change counts "
        "as zero below 0.2 m/s. One model serves all placements. The position filter replaces the paper's low-pass "
        "filters. Small batches at a far higher rate than 0.00001, for a short run.",
        "limits": "It reads the IMU's own axes, so it knows only the mountings in its training data. "
        "Fine-tune it for another.",
    }

    def network(self) -> nn.Module:
        return IonetNetwork()

    def labels(self, example: Example) -> Array:
        travel = mean_velocity(example) @ np.array([1, 1j])
        half = WINDOW.delay_rows
        padded = np.pad(travel, half, constant_values=np.nan)
        before, after = padded[: -2 * half], padded[2 * half :]
        is_standing = np.minimum(np.abs(before), np.abs(after)) < STILL_BELOW_SPEED
        turn = np.where(is_standing, 0, np.angle(after * before.conj()))
        return np.column_stack([mean_speed(example, WINDOW.rows) * WINDOW_SECONDS, turn])

    def errors(self, found: Array, labels: Array) -> Array:
        return super().errors(found, labels) / WINDOW_SECONDS

    def metadata(self, network: nn.Module, examples: list[Example]) -> dict[str, str]:
        found, sample = self.tried(network, examples)
        return fit_speed_spread(found[:, 0] / WINDOW_SECONDS, sample.velocities)

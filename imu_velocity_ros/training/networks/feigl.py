"""Feigl et al.'s hybrid: a ResNet-18 whose features two BLSTM layers follow."""

import numpy as np
import torch
from torch import Tensor, nn

from imu_velocity_ros.methods.velocity.feigl import WINDOW
from imu_velocity_ros.samples import ROWS_PER_STEP, Array
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.labels import fit_speed_spread, mean_speed
from imu_velocity_ros.training.networks.resnet import FEATURES, ResNet18
from imu_velocity_ros.training.windowed import Pool, WindowRecipe

_CELLS = 128
_BIN_EDGES = np.arange(1, 14, 2) / 3.6
_RAREST_BIN = 0.03


class FeiglNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.features = ResNet18(2)
        self.tracker = nn.LSTM(FEATURES, _CELLS, num_layers=2, bidirectional=True)
        self.head = nn.Sequential(nn.Dropout(0.5), nn.Linear(2 * _CELLS, 1))

    def forward(self, windows: Tensor) -> Tensor:
        _, (last, _) = self.tracker(self.features(windows).permute(2, 0, 1))
        return self.head(torch.cat([last[2], last[3]], 1))


class FeiglRecipe(WindowRecipe):
    window, channels, error_name = WINDOW, 2, "speed_mae_m_per_s"
    steps, learning_rate = 6000, 2e-3
    uses_bfloat16 = True
    card = {  # noqa: RUF012
        "description": "Speed from a ResNet-18 and two BLSTM layers of 128 cells, then a scalar Kalman filter. After "
        "Feigl, Kram, Woller, Siddiqui, Philippsen and Mutschler, RNN-Aided Human Velocity Estimation from a Single "
        "IMU, Sensors 20(13), 3656, 2020.",
        "inputs": "`windows`: 128 rows at 100 Hz of (|acceleration| - 9.81) / 2 in m/s², and |turn rate| in rad/s.",
        "outputs": "Horizontal speed (m/s), as the mean over the second around the window's last row.",
        "delay": "None of its own. It waits for the heading method.",
        "departures": "The ResNet is a quarter as wide. The BLSTMs read its last four time steps, unpooled. Speeds are "
        "balanced in the paper's 2 km/h bins by sampling, not by deleting windows; standing is one more bin, and a bin "
        "with under 3 % of the data is not raised fully. All placements are trained together, not only a pocket. The "
        "filter runs at 10 Hz. Batches of 64, not 1024, at a peak rate of 0.002, not 0.01.",
        "limits": "Magnitudes do not depend on the mounting, but cannot tell walking on the spot from walking, or "
        "smooth rolling from rest. The validation figures are those before the Kalman filter.",
    }

    def network(self) -> nn.Module:
        return FeiglNetwork()

    def labels(self, example: Example) -> Array:
        return mean_speed(example)

    def chances(self, pool: Pool) -> Array:
        bins = np.searchsorted(_BIN_EDGES, pool.labels[:, 0])
        return pool.chances / np.bincount(bins, pool.chances).clip(min=_RAREST_BIN)[bins]

    def metadata(self, network: nn.Module, examples: list[Example]) -> dict[str, str]:
        found, sample = self.tried(network, examples)
        changes = np.concatenate([_speed_changes(example) for example in examples])
        variances = {"network_variance": np.mean((found - sample.labels) ** 2), "step_variance": np.mean(changes**2)}
        return fit_speed_spread(found[:, 0], sample.velocities) | {k: f"{v:.4g}" for k, v in variances.items()}


def _speed_changes(example: Example) -> Array:
    """Of the reference, from one step to the next."""
    speed = np.linalg.norm(example.velocity_in_level[::ROWS_PER_STEP, :2], axis=1)
    known = example.is_labelled[::ROWS_PER_STEP]
    return np.diff(speed)[known[1:] & known[:-1]]

"""Feigl et al.'s hybrid: a ResNet-18 whose features two BLSTM layers follow."""

import numpy as np
import torch
from torch import Tensor, nn

from imu_velocity_ros.methods.velocity.feigl import WINDOW, SpeedFilter
from imu_velocity_ros.samples import ROWS_PER_STEP, Array
from imu_velocity_ros.simulation.walk import training_walks
from imu_velocity_ros.training.examples import Example, make_example
from imu_velocity_ros.training.labels import fit_speed_spread, mean_speed
from imu_velocity_ros.training.networks.resnet import WIDTHS, ResNet18
from imu_velocity_ros.training.windowed import Pool, WindowRecipe

_CELLS = 128
_BIN_EDGES = np.arange(1, 14, 2) / 3.6
_RAREST_BIN = 0.03
_NOISE_RATIOS = np.geomspace(0.003, 100, 19)  # Q / R
_STRETCHES, _STRETCH_STEPS = 64, 100


class FeiglNetwork(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.features = ResNet18(2, width)
        self.tracker = nn.LSTM(self.features.features, _CELLS, num_layers=2, bidirectional=True)
        self.head = nn.Sequential(nn.Dropout(0.5), nn.Linear(2 * _CELLS, 1))

    def forward(self, windows: Tensor) -> Tensor:
        _, (last, _) = self.tracker(self.features(windows).permute(2, 0, 1))
        return self.head(torch.cat([last[2], last[3]], 1))


class FeiglRecipe(WindowRecipe):
    window, channels, error_name = WINDOW, 2, "speed_mae_m_per_s"
    steps, steps_per_check, learning_rate = 60_000, 1500, 1e-3
    uses_bfloat16 = stores_float16 = compiles = True
    choices = {"size": tuple(WIDTHS)}  # noqa: RUF012
    unstated_options = {"size": "small"}  # noqa: RUF012
    card = {  # noqa: RUF012
        "description": "Speed from a ResNet-18 and two BLSTM layers of 128 cells, then a scalar Kalman filter. After "
        "Feigl, Kram, Woller, Siddiqui, Philippsen and Mutschler, RNN-Aided Human Velocity Estimation from a Single "
        "IMU, Sensors 20(13), 3656, 2020.",
        "inputs": "`windows`: 128 rows at 100 Hz of (|acceleration| - 9.81) / 2 in m/s², and |turn rate| in rad/s.",
        "outputs": "Horizontal speed (m/s), as the mean over the window.",
        "delay": "0.6 s: it is stamped at the step nearest to its window's middle. A slower heading adds to that.",
        "departures": "The BLSTMs read the ResNet's last four time steps, unpooled. Speeds are "
        "balanced in the paper's 2 km/h bins by sampling, not by deleting windows; standing is one more bin, and a bin "
        "with under 3 % of the data is not raised fully. All placements are trained together, not only a pocket, and "
        "simulated gaits with them. The "
        "filter runs at 10 Hz, with the transition noise that gives the least validation error. AdamW, in batches of "
        "64 and not 1024, at a rate of 0.001 and not 0.01.",
        "limits": "Magnitudes do not depend on the mounting, but cannot tell walking on the spot from walking, or "
        "smooth rolling from rest. The validation figures are those before the Kalman filter.",
    }

    def network(self) -> nn.Module:
        return FeiglNetwork(WIDTHS[self.options["size"]])

    def simulated(self, seed: int) -> list[Example]:
        """Few people are recorded, and a softer step than theirs would read as a slower one."""
        return [make_example(walk) for walk in training_walks(seed, 240, ordinary_share=0.5)]

    def labels(self, example: Example) -> Array:
        return mean_speed(example, WINDOW.rows)

    def chances(self, pool: Pool) -> Array:
        bins = np.searchsorted(_BIN_EDGES, pool.labels[:, 0])
        return pool.chances / np.bincount(bins, pool.chances).clip(min=_RAREST_BIN)[bins]

    def metadata(self, network: nn.Module, examples: list[Example]) -> dict[str, str]:
        found, sample = self.tried(network, examples)
        network_variance = float(np.mean((found - sample.labels) ** 2))
        step_variance = network_variance * self._best_noise_ratio(network, self.pool(examples))
        fitted = {"network_variance": network_variance, "step_variance": step_variance, "delay_rows": WINDOW.delay_rows}
        spread = fit_speed_spread(found[:, 0], sample.velocities)
        return self.options | spread | {name: f"{value:.4g}" for name, value in fitted.items()}

    def _best_noise_ratio(self, network: nn.Module, pool: Pool) -> float:
        """Overlapping windows share their errors, so the speed's own changes do not tell how much to smooth."""
        squares = np.zeros(len(_NOISE_RATIOS))
        count = min(_STRETCHES, len(pool.labels) // _STRETCH_STEPS + 1)
        for first in np.random.default_rng(0).choice(len(pool.labels), count, p=pool.chances):
            last_rows = pool.last_rows[first : first + _STRETCH_STEPS]
            last_rows = last_rows[last_rows == last_rows[0] + ROWS_PER_STEP * np.arange(len(last_rows))]
            speeds = self.found_at(network, pool.channels, last_rows)[:, 0].tolist()
            filtered = np.array([list(map(SpeedFilter(ratio, 1.0).update, speeds)) for ratio in _NOISE_RATIOS])
            squares += np.sum((filtered - pool.labels[first : first + len(speeds), 0]) ** 2, axis=1)
        return float(_NOISE_RATIOS[squares.argmin()])

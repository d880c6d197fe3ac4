"""Justa, Šmídl et al.'s semi-supervised variational autoencoder, with either of its decoders."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.methods.velocity.deepgait import KMH_PER_M_PER_S, PLACES, SENSORS, WINDOW, window
from imu_velocity_ros.rotations import (
    matrix_from_rotvec,
)
from imu_velocity_ros.samples import Array, LevelledImu
from imu_velocity_ros.training.examples import Example
from imu_velocity_ros.training.labels import fit_speed_spread, mean_speed
from imu_velocity_ros.training.recipe import Batch
from imu_velocity_ros.training.windowed import WindowRecipe

_FILTERS, _SINES, _TOKENS = 16, 100, WINDOW.rows // 8
_KL_WEIGHT = 1e-7
# The paper's best for each decoder: LSTM cells, length of the code, and the weight of the speed's error.
_BEST = {"sine": (256, 128, 0.01), "lstm-cnn": (128, 64, 0.1)}


class _SineDecoder(nn.Module):
    """The code sets each wave's amplitude, frequency and phase, and each channel is a sum of the waves."""

    def __init__(self, code: int, channels: int) -> None:
        super().__init__()
        self.waves = nn.Linear(code, 3 * _SINES)
        self.mix = nn.Linear(_SINES, channels)
        self.waves.bias.data[_SINES : 2 * _SINES] = torch.linspace(0, 40, _SINES)  # rad/s: a gait's harmonics.

    def forward(self, code: Tensor) -> Tensor:
        amplitude, frequency, phase = self.waves(code).float()[:, None].chunk(3, dim=2)
        seconds = torch.linspace(-1, 1, WINDOW.rows, device=code.device)[:, None]
        return self.mix(amplitude * torch.sin(frequency * seconds + phase)).transpose(1, 2)


class _LstmCnnDecoder(nn.Module):
    """The encoder in reverse."""

    def __init__(self, code: int, cells: int, channels: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(code, cells)
        first, second = nn.ConvTranspose1d(cells, _FILTERS, 8, 4, 2), nn.ConvTranspose1d(_FILTERS, channels, 6, 2, 2)
        self.filters = nn.Sequential(first, nn.ReLU(), second)

    def forward(self, code: Tensor) -> Tensor:
        return self.filters(self.lstm(code.expand(_TOKENS, -1, -1))[0].permute(1, 2, 0))


class DeepGaitNetwork(nn.Module):
    def __init__(self, channels: int, decoder: str) -> None:
        super().__init__()
        cells, code, _ = _BEST[decoder]
        first, second = nn.Conv1d(channels, _FILTERS, 6, 2, 2), nn.Conv1d(_FILTERS, _FILTERS, 8, 4, 2)
        self.filters = nn.Sequential(first, nn.ReLU(), second, nn.ReLU())
        self.lstm = nn.LSTM(_FILTERS, cells)
        self.code = nn.Linear(cells, 2 * code)
        self.code.bias.data[code:] = -3  # A code that starts as noise teaches nothing.
        self.speed = nn.Sequential(nn.Linear(code, 64), nn.ReLU(), nn.Linear(64, 1))
        self.decoder = _SineDecoder(code, channels) if decoder == "sine" else _LstmCnnDecoder(code, cells, channels)

    def encode(self, windows: Tensor) -> tuple[Tensor, ...]:
        """The code's mean and the log of its σ."""
        _, (last, _) = self.lstm(self.filters(windows).permute(2, 0, 1))
        return self.code(last[0]).float().chunk(2, dim=1)

    def forward(self, windows: Tensor) -> Tensor:
        return self.speed(self.encode(windows)[0])


class DeepGaitRecipe(WindowRecipe):
    error_name = "speed_mae_m_per_s"
    steps, steps_per_check, learning_rate = 30_000, 500, 3e-3
    uses_bfloat16 = True
    choices = {"decoder": tuple(_BEST), "sensors": tuple(SENSORS)}  # noqa: RUF012
    card = {  # noqa: RUF012
        "description": "Speed from IMUs on a leg, by a semi-supervised variational autoencoder: convolutions and an "
        "LSTM encode, and a decoder of sine waves, or an LSTM and convolutions, regularises the training. After Justa, "
        "Šmídl et al., Sensors 22, 3865, 2022.",
        "inputs": "`windows`: 200 rows at 100 Hz. For each sensor, in its own axes: acceleration in g, and turn rate "
        "over 2 rad/s. The sensors' order is foot, shin, thigh.",
        "outputs": "Horizontal speed (m/s), as the mean over the window's middle second.",
        "delay": "1 s: it describes the middle of its window. A slower heading method adds to that.",
        "departures": "100 Hz, not 512. The paper does not give the kernels or the predictor: here two convolutions "
        "stride by 8 in all, and the predictor has one hidden layer. The label is the foot's own mean speed, not that "
        "of a wheel beside the walker. Augmentation is the paper's: each sensor turned by 2.5°, and 1 % of noise.",
        "limits": "It reads each sensor's own axes, so it knows only the mounting in its training data. A stride's "
        "mean speed is far from a foot's speed of the moment, and its variance says so. More than one sensor has been "
        "tried on simulated legs only.",
    }

    def __init__(self, method: str, options: Mapping[str, str] | None = None) -> None:
        super().__init__(method, options)
        self._worn = [PLACES.index(place) for place in SENSORS[self.options["sensors"]]]
        self._sensors = len(self._worn)
        self.window, self.channels = window(self._sensors), 6 * self._sensors

    def network(self) -> nn.Module:
        return DeepGaitNetwork(self.channels, self.options["decoder"])

    def usable(self, examples: list[Example]) -> list[Example]:
        """The recordings from a foot, where any are marked as such."""
        enough = [e for e in examples if 1 + (0 if e.others is None else e.others.shape[1]) >= self._sensors]
        if examples and not enough:
            raise ImuVelocityError(f"No recording has {self._sensors} IMUs. Lower `--option sensors`.")
        return [example for example in enough if example.group == "foot"] or enough

    def rows(self, example: Example) -> LevelledImu:
        """A recording of the whole leg gives the chosen sensors. One with fewer is taken to hold just those."""
        rows = super().rows(example)
        sensors = (rows, *rows.others)
        if len(sensors) < len(PLACES):
            return rows
        first, *others = (sensors[index] for index in self._worn)
        return replace(first, others=tuple(others))

    def labels(self, example: Example) -> Array:
        return mean_speed(example)

    def augmented(self, windows: Array, labels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        tilts = matrix_from_rotvec(rng.normal(0, np.radians(2.5), (len(windows) * self._sensors, 3)))
        tilted = (tilts[:, None] @ windows.reshape(len(tilts), 2, 3, -1)).reshape(windows.shape)
        return tilted * (1 + 0.01 * rng.standard_normal(windows.shape, np.float32)), labels

    def loss(self, network: nn.Module, batch: Batch) -> Tensor:
        assert isinstance(network, DeepGaitNetwork)
        mean, log_sigma = network.encode(batch["windows"])
        code = mean + log_sigma.exp() * torch.randn_like(mean)
        speed_kmh2 = functional.mse_loss(network.speed(code).float(), batch["labels"]) * KMH_PER_M_PER_S**2
        reconstruction = functional.mse_loss(network.decoder(code).float(), batch["windows"])
        divergence = ((mean**2 + (2 * log_sigma).exp() - 1) / 2 - log_sigma).sum(1).mean()
        return _BEST[self.options["decoder"]][2] * speed_kmh2 + reconstruction + _KL_WEIGHT * divergence

    def metadata(self, network: nn.Module, examples: list[Example]) -> dict[str, str]:
        found, sample = self.tried(network, examples)
        return self.options | fit_speed_spread(found[:, 0], sample.velocities)
